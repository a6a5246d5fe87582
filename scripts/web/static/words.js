// How numbers and names are written.

export const count = (value) => value.toLocaleString("en");

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const ms = (value) => `${value.toFixed(value < 100 ? 1 : 0)}\u00a0ms`;

export function short(name, limit = 18) {
  const letters = [...name.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, " ")];
  return letters.length > limit ? `${letters.slice(0, limit - 1).join("")}…` : letters.join("");
}

export const pair = (ends) => ends.map((end) => short(end)).join("–");

export const way = (route) => route.map((node) => short(node)).join(" → ");

/** What was cut or failed, and under which conditions. */
export function circumstances(cut) {
  const notes = [
    cut.node ? `node ${short(cut.node)}` : pair(cut.ends),
    cut.silent && "silent",
    !cut.controller && "no controller",
    cut.other_cuts > 0 && counted(cut.other_cuts, "other cut"),
  ];
  return notes.filter(Boolean).join(", ");
}

/** A group's connections are A, B, C and so on. */
export function letter(index) {
  return (
    (index >= 26 ? letter(Math.floor(index / 26) - 1) : "") + String.fromCharCode(65 + (index % 26))
  );
}

/** The two ends of connection A send the blocks A1 and A2. */
export const blockName = (slot) => `${letter(slot >> 1)}${(slot & 1) + 1}`;
