// "Why it works": one real round, as a sum that the room can check line by line.

import { byId, fill, html, setText } from "./dom.js";
import { blockName, count, letter, pair, short, way } from "./words.js";

/** While the tab is open, the round on it changes only with the connection, or when asked. */
export class RoundLesson {
  constructor(setup, fetchRound, onRoute) {
    Object.assign(this, { setup, onRoute, round: null, step: 0, wanted: false });
    byId("back").onclick = () => this.go(this.step - 1);
    byId("next").onclick = () => this.go(this.step + 1);
    byId("another").onclick = () => {
      this.wanted = true;
      if (this.latest === this.round) fetchRound();
      else this.show(this.latest, this.selected, this.whyNone);
    };
  }

  /** `whyNone` is what to say if no lab has a round to give. */
  show(latest, selected, whyNone) {
    if (latest?.connection !== selected) latest = null;
    Object.assign(this, { latest, selected, whyNone });
    const current = this.round?.connection === selected && this.round.steps.length && !whyNone;
    const reading = !byId("why").hidden && current && !this.wanted;
    if (latest !== this.round && !reading)
      Object.assign(this, { round: latest, step: 0, wanted: false });
    const newer = latest && latest !== this.round;
    setText(byId("another"), newer ? "Show the newer round" : "Another round");
    this.go(this.step);
  }

  go(step) {
    const { round } = this;
    const { plan, simulated_because: simulated } = this.setup;
    const last = (round?.steps.length ?? 0) - 1;
    const turned = step !== this.step;
    this.step = Math.max(0, Math.min(last, step));
    byId("back").disabled = this.step === 0;
    byId("next").disabled = this.step >= last;
    byId("sum-key").hidden = last < 0;
    this.onRoute(byId("why").hidden ? null : round?.steps[this.step]?.route);
    if (last < 0) {
      fill(byId("sheet"));
      fill(byId("step"));
      return fill(byId("moral"), this.whyNone ?? excuse(round, plan));
    }
    const members = round.members.map((id) => plan.connections.find((each) => each.id === id));
    fill(byId("sheet"), table(round, members, this.step));
    if (turned) byId("sheet").querySelector(".current").scrollIntoView({ block: "nearest" });
    const ended = this.step === last;
    fill(byId("moral"), ended ? moral(round, members) : narration(round.steps[this.step]));
    byId("moral").className = `moral ${ended ? round.outcome : ""}`;
    const source = simulated ? "simulated" : "real";
    setText(
      byId("step"),
      `Step ${this.step + 1} of ${last + 1}, ${source} round ${count(round.round)}`,
    );
  }
}

function excuse(round, plan) {
  if (!round) return "Asking the agents for a round…";
  const reason = plan.unprotected.find((each) => each.connection === round.connection)?.reason;
  if (reason) return `This connection is unprotected: ${reason}. Select another.`;
  if (!round.members.length) return "No group carries this connection. Select another.";
  return "The agents had no finished round to show. Ask for another.";
}

function narration(step) {
  const node = short(step.route[0]);
  const sum = (slots) => html("b", {}, slots.map(blockName).join(" ⊕ ") || "nothing");
  const names = (slots) => html("b", {}, slots.map(blockName).join(", "));
  const cancels = step.cancelled.length > 0 && [names(step.cancelled), " went in twice: gone. "];
  if (step.kind === "arrives")
    return [
      `${node} XORs all that the tree brings. `,
      cancels,
      "That makes ",
      sum(step.slots),
      ".",
    ];
  if (step.kind === "knows") {
    if (!step.slots.length) return `${node} sent and received none of these blocks itself.`;
    return [`${node} already has `, names(step.slots), ", so it XORs that out of the sum."];
  }
  return [
    step.added.length > 0 && [
      `${node} XORs in what it sent and received: `,
      names(step.added),
      ". ",
    ],
    cancels,
    `${node} sends `,
    sum(step.slots),
    ` to ${short(step.route.at(-1))}.`,
  ];
}

const chip = (slot, kind, sign = "+") =>
  html("span", { class: `chip ${kind}` }, (kind === "added" ? sign : "") + blockName(slot));

function table(round, members, current) {
  const slots = [...Array(2 * members.length).keys()];
  const heads = members.map((member, index) => {
    const failed = round.unheard.some((slot) => slot >> 1 === index);
    return html(
      "th",
      { colspan: 2, scope: "colgroup", class: "pair-start", title: pair(member.ends) },
      html(
        "b",
        { class: failed ? "bad" : null },
        letter(index),
        failed && (members.length > 5 ? " ✕" : " ✕ cut"),
      ),
      member.ends.map((end, side) => html("small", {}, `${side + 1} ${short(end, 12)}`)),
    );
  });
  const rows = round.steps.map((step, index) => {
    const cells = slots.map((slot) => {
      let kind = null;
      if (step.slots.includes(slot)) kind = step.added.includes(slot) ? "added" : "carried";
      else if (step.cancelled.includes(slot)) kind = "cancelled";
      const wanted = slot === round.wanted && round.outcome === "decoded";
      return html(
        "td",
        { class: `${slot & 1 ? "" : "pair-start"}${wanted ? " wanted" : ""}` },
        kind && chip(slot, kind, members.length > 8 ? "" : "+"),
      );
    });
    const size =
      step.kind === "link" &&
      step.slots.length > 0 &&
      html("small", {}, ` of ${count(step.size_bytes)}`);
    return html(
      "tr",
      { class: `${step.kind} ${index === current ? "current" : index > current ? "later" : ""}` },
      html("th", { scope: "row", title: way(step.route) }, caption(step, round)),
      cells,
      html(
        "td",
        { class: "bytes pair-start" },
        html("code", {}, step.slots.length ? step.sample : "nothing"),
        size,
      ),
    );
  });
  return html(
    "table",
    { class: members.length > 5 ? "sum wide" : "sum" },
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        html("th", { scope: "col" }, "On the tree"),
        heads,
        html("th", { scope: "col", class: "pair-start" }, "Its bytes"),
      ),
    ),
    html("tbody", {}, rows),
  );
}

function caption(step, round) {
  const node = short(step.route[0]);
  if (step.kind === "link") return way(step.route);
  if (step.kind === "arrives") return `All that reaches ${node}`;
  if (step.kind === "knows") return `XOR those that ${node} has`;
  return round.outcome === "decoded" ? `= what ${node} decodes` : "= what is left";
}

function moral(round, members) {
  const [source, target] = members[round.wanted >> 1].ends.map((end) => short(end));
  const name = blockName(round.wanted);
  const last = round.steps.at(-1);
  if (round.outcome === "decoded") {
    const sent = round.samples[round.wanted];
    return [
      html("b", {}, `✓ ${target} decoded ${name}`),
      `, which the cut primary never brought. ${source} sent `,
      html("code", {}, sent ?? "a block"),
      `, and ${target} found `,
      html("code", {}, last.sample),
      ".",
    ];
  }
  const left = last.slots.map(blockName).join(" ⊕ ");
  if (round.outcome === "primary") {
    return [
      html("b", {}, `${name} came on its primary`),
      `, so ${target} has nothing to decode. `,
      left
        ? `What is left, ${left}, belongs to others.`
        : "All the rest cancels. Now cut that primary.",
    ];
  }
  if (!(round.wanted in round.samples)) return `${source} sent nothing in this round. Try another.`;
  return [
    html("b", {}, `✕ ${target} did not get ${name} from this sum. `),
    last.slots.includes(round.wanted) && last.slots.length > 1
      ? `One sum cannot give the ${last.slots.length} unknown blocks ${left}.`
      : "The tree did not bring it.",
  ];
}
