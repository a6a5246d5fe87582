// What each line on the map stands for, in the words of the two schemes that run.

import { byId, fill, html, svg } from "./dom.js";
import { letter, pair, short, way } from "./words.js";

const NAMED_MATES = 4;

/** `flows` holds each lab's routes for the flow that is shown, with its scheme and its group. */
export function showLegend(flows, samePrimary, connection, plan) {
  const entry = (kind, text) =>
    html(
      "li",
      {},
      svg("svg", {}, svg("line", { class: kind, x1: "12%", x2: "88%", y1: "50%", y2: "50%" })),
      html("span", {}, text),
    );
  const coded = flows.find((flow) => flow.mates.length);
  const place = coded?.members.indexOf(connection) ?? -1;
  const primaries = samePrimary
    ? entry("primary", place < 0 ? "Primary" : `Primary of ${letter(place)}`)
    : flows.map((flow, lab) =>
        entry(lab ? "primary other lab1" : "primary", `${short(flow.scheme)} primary`),
      );
  const protections = flows.map(({ scheme, kind }, lab) =>
    entry(kind && `protection lab${lab}`, `${short(scheme)}${kind ? ` ${kind}` : ": none planned"}`),
  );
  fill(
    byId("legend"),
    primaries,
    protections,
    coded && entry("mate", `Rest of its ${short(coded.scheme)} group: ${mates(coded, place, plan)}`),
  );
  byId("legend").lastChild.classList.toggle("group", Boolean(coded));
}

/** Members of a two-way group have the letters that "Why it works" gives them. */
function mates(flow, place, plan) {
  const lettered = (id, index) => {
    const { ends } = plan.connections.find((each) => each.id === id);
    return `${letter(index)}\u00a0${pair(ends).replace("–", "–\u2060")}`;
  };
  const names =
    place < 0
      ? flow.mates.map((route) => way([route[0], route.at(-1)]))
      : flow.members.map(lettered).toSpliced(place, 1);
  const more = names.length - NAMED_MATES;
  return names.slice(0, NAMED_MATES).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
