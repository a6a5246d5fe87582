// One lab's parts of the page: its scheme and counts, its verdict on the last cut, and its delay.

import { drawDelay } from "./charts.js";
import { byId, fill, html, setText, svg } from "./dom.js";
import { circumstances, count, counted, ms, pair, short, way } from "./words.js";

const NAMED_CONNECTIONS = 2;

export class LabColumn {
  constructor(index, setup, onScheme) {
    Object.assign(this, { index, setup });
    const part = (name, tag, kind) =>
      (this[name] = html(tag, { class: kind, id: `${name}${index}` }));
    const figure = (name, label) =>
      html("div", { class: "figure" }, part(name, "b", null), html("span", {}, label));
    this.chooser = html(
      "select",
      {
        id: `scheme${index}`,
        "aria-label": `The ${index ? "second" : "first"} lab’s scheme`,
        onchange: (event) => onScheme(event.target.value),
      },
      setup.schemes.map(({ name, refused }) =>
        html("option", { value: name, disabled: Boolean(refused), title: refused }, short(name)),
      ),
    );
    this.score = html(
      "div",
      { class: `panel score lab${index}`, id: `score${index}` },
      html("h2", {}, this.chooser, part("title", "span", "title")),
      part("facts", "div", "facts"),
      html(
        "div",
        { class: "figures" },
        figure("delivered", "delivered"),
        figure("lost", "lost"),
        figure("decoded", "decoded"),
      ),
      part("health", "div", "health"),
    );
    this.delay = svg("svg", { role: "img", "aria-label": "Delay against time" });
    byId("scores").append(this.score);
    byId("verdicts").append(
      html("div", {}, part("heading", "h3", null), part("verdict", "div", "verdict")),
    );
    byId("delay").append(
      html(
        "div",
        { class: `column lab${index}` },
        part("flow", "h3", null),
        html("div", { class: "drawing" }, this.delay),
      ),
    );
  }

  showCounts(live, controls) {
    const scheme = (this.scheme = this.setup.schemes.find(({ name }) => name === live.scheme));
    document.body.style.setProperty(`--lab${this.index}`, scheme.colour);
    setText(this.title, scheme.title);
    const spare = scheme.spare !== null && `${Math.round(100 * scheme.spare)}% spare (planned)`;
    let needs = scheme.uses_controller ? "needs the controller" : "needs no controller";
    if (!controls.controllers) needs = "controller STOPPED";
    setText(this.facts, [spare, needs].filter(Boolean).join(" · "));
    setText(this.delivered, count(live.delivered));
    setText(this.lost, count(live.lost));
    setText(this.decoded, scheme.coded ? count(live.decoded) : "–");
    this.lost.classList.toggle("bad", live.lost > 0);
    const trouble = troubleOf(live, controls, this.setup.plan, scheme.coded);
    this.health.className = `health ${trouble ? "bad" : "good"}`;
    const wrong = live.wrong ? `. ${count(live.wrong)} came out of order, twice or damaged` : "";
    const health = html("div", {}, trouble ?? `✓ Every flow is getting through${wrong}`);
    // A list that is open stays so for as long as it is true.
    if (health.textContent !== this.health.textContent) fill(this.health, health);
    this.score.classList.toggle("dead", Boolean(live.dead_because));
  }

  showDelay(live, connection, topMs) {
    setText(this.flow, `${short(live.scheme)}: delay, ${way(connection.ends)}`);
    drawDelay(this.delay, live, topMs);
  }

  showCut(cut, { measuring, video }) {
    if (!cut) {
      const heading = measuring ? "Measuring…" : "What will happen at a cut";
      setText(this.heading, `${short(this.scheme.name)} · ${heading}`);
      fill(
        this.verdict,
        !measuring && html("p", { class: "forecast" }, this.scheme.explanation),
        video && html("p", { class: "quiet" }, "Stop the video to have cuts timed and replayed."),
      );
      return;
    }
    const { summary } = cut;
    const title = `Cut ${summary.number}: ${circumstances(summary)}`;
    setText(this.heading, `${short(summary.scheme)} · ${title}`);
    this.heading.title = title;
    fill(
      this.verdict,
      html(
        "p",
        { class: "outcome" },
        html("b", { class: summary.lost ? "bad" : "good" }, `${count(summary.lost)} lost`),
        " · ",
        recoveryOf(summary),
      ),
      html(
        "p",
        { class: "quiet", title: summary.invalid_because.join("; ") },
        `${counted(summary.timed, summary.node ? "transit flow" : "flow")} · `,
        summary.delay_ms !== null && `delay ≤ ${ms(summary.delay_ms)} · `,
        validityOf(summary, this.setup),
        this.scheme.own_controller && `, to ${ms(summary.resolution_ms)}`,
      ),
      summary.down_already > 0 &&
        html("p", { class: "bad" }, `${counted(summary.down_already, "flow")} down already`),
      summary.remarks.length > 0 &&
        html(
          "details",
          {},
          html("summary", {}, counted(summary.remarks.length, "remark")),
          html("div", { class: "unfolded" }, summary.remarks.join(" ")),
        ),
      summary.lost_at_failed_nodes > 0 &&
        html(
          "p",
          { class: "quiet" },
          `${count(summary.lost_at_failed_nodes)} of the lost were to or from a failed node`,
        ),
    );
  }
}

/** Those that the scheme fails come before those that no scheme could carry. */
function unrecoverableList(live, controls, plan, coded) {
  const failed = controls.failed_nodes.map((node) => plan.network.nodes[node].name);
  const lost = plan.connections.filter(({ id }) => live.unrecoverable.includes(id));
  const names = (atFailed) =>
    lost
      .filter(({ ends }) => ends.some((end) => failed.includes(end)) === atFailed)
      .map(({ ends }) => pair(ends));
  const [transit, ending] = [names(false), names(true)];
  const more = lost.length - Math.min(NAMED_CONNECTIONS, transit.length);
  const first = transit.slice(0, NAMED_CONNECTIONS).join(", ");
  const brief = transit.length
    ? `${first}${more ? ` and ${more} more` : ""}`
    : `only the ${more} at a failed node`;
  const list = (title, each) =>
    each.length > 0 && html("p", {}, html("b", {}, `${title} (${each.length}): `), each.join(", "));
  return html(
    "details",
    {},
    html("summary", {}, `Unrecoverable now: ${brief}`),
    html(
      "div",
      { class: "unfolded", tabindex: 0 },
      list("Not carried by this scheme", transit),
      list("Ending at a failed node", ending),
      coded &&
        transit.length > 0 &&
        html("p", { class: "quiet" }, "Some may get through while their group is idle."),
    ),
  );
}

function troubleOf(live, controls, plan, coded) {
  if (live.dead_because) return `✕ This lab is dead. ${live.dead_because}`;
  if (live.unrecoverable.length) return unrecoverableList(live, controls, plan, coded);
  return live.flows_down ? `✕ ${counted(live.flows_down, "flow")} down now` : null;
}

function recoveryOf(summary) {
  if (!summary.timed) return "no primary crosses it";
  if (summary.unrecovered)
    return html("b", { class: "bad" }, `${counted(summary.unrecovered, "flow")} not back`);
  if (!summary.restoration_ms) return "no flow paused";
  return ["all back in ", html("b", {}, ms(summary.restoration_ms))];
}

function validityOf(summary, setup) {
  if (setup.simulated_because) return "simulated";
  return summary.valid
    ? `valid run${summary.slow > 1 ? `, slowed ${summary.slow}×` : ""}`
    : html("b", { class: "bad" }, "invalid run");
}

/** The table of every cut that can be downloaded, newest first. */
export function showHistory(histories, setup) {
  const rows = histories
    .flatMap((history, lab) => history.cuts.map((summary) => ({ ...summary, lab })))
    .sort((a, b) => b.number - a.number || a.lab - b.lab);
  const head = ["Cut", "Scheme", "Lost", "Recovery", "Worst delay", "Run"].map((name) =>
    html("th", { scope: "col" }, name),
  );
  const body = rows.map((row, index) => {
    const first = rows[index - 1]?.number !== row.number;
    return html(
      "tr",
      { class: first ? "first" : null },
      html("td", {}, first && `${row.number}. ${circumstances(row)}`),
      html("td", {}, short(row.scheme)),
      html(
        "td",
        {},
        count(row.lost),
        row.lost_at_failed_nodes > 0 && ` (${count(row.lost_at_failed_nodes)} at a failed node)`,
      ),
      html("td", {}, recoveryOf(row), row.down_already > 0 && `, ${row.down_already} down already`),
      html("td", {}, row.delay_ms === null ? "–" : ms(row.delay_ms)),
      html(
        "td",
        {},
        validityOf(row, setup),
        row.invalid_because.length > 0 && `: ${row.invalid_because.join("; ")}`,
        row.remarks.map((remark) => html("p", { class: "quiet" }, remark)),
      ),
    );
  });
  fill(
    byId("history"),
    rows.length
      ? html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, body))
      : html("p", { class: "quiet" }, "No cut has been measured yet."),
  );
}
