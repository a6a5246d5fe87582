// The page: it keeps the server's latest topics, and redraws the parts that they change.

import { delayTop, drawStrips } from "./charts.js";
import { byId, fill, html, setText } from "./dom.js";
import { LabColumn, showHistory } from "./labs.js";
import { NetworkMap } from "./map.js";
import { Network } from "./network.js";
import { Replay } from "./replay.js";
import { act, address, listen } from "./server.js";
import { Traffic } from "./traffic.js";
import { RoundLesson } from "./why.js";
import { pair, short } from "./words.js";

const TABS = ["replay", "recovery", "delay", "why", "history"];
const state = {};
let map, columns, schemes, traffic, replay, lesson, refusalTimer;
let refusal = null;

async function order(action, body) {
  refusal = await act(action, body);
  clearTimeout(refusalTimer);
  refusalTimer = setTimeout(() => {
    refusal = null;
    showNotice();
  }, 5000);
  showNotice();
  if (refusal) showControls();
  return refusal;
}

function build(setup) {
  const { plan, simulated_because: simulated } = setup;
  setText(
    byId("origin"),
    `${short(plan.network.name, 30)} · ${simulated ? "two simulated networks" : "two live labs, real packets"}`,
  );
  byId("simulated").hidden = !simulated;
  fill(
    byId("simulated"),
    html("b", {}, "SIMULATED. "),
    `No real packet is sent, and every time here is modelled. ${simulated}`,
  );
  const network = new Network(setup);
  schemes = new Map(setup.schemes.map((scheme) => [scheme.name, scheme]));
  map = new NetworkMap(setup, network, order);
  traffic = new Traffic(map);
  replay = new Replay(network, schemes);
  lesson = new RoundLesson(
    setup,
    () => select(state.controls.selected),
    (route) => map.trace(route),
  );
  columns = [0, 1].map(
    (lab) => new LabColumn(lab, setup, (scheme) => order("scheme", { lab, scheme })),
  );
  fill(
    byId("bfd"),
    setup.bfd_choices_ms.map((value) =>
      html("option", { value }, value ? `BFD every ${value} ms` : "BFD off"),
    ),
  );
  byId("bfd").onchange = (event) => order("bfd", { bfd_ms: Number(event.target.value) });
  fill(
    byId("connection"),
    plan.connections.map(({ id, ends }) =>
      html("option", { value: id }, `${pair(ends)} (no. ${id})`),
    ),
  );
  byId("connection").onchange = (event) => select(Number(event.target.value));
  byId("silent").onchange = (event) => order("silent", { on: event.target.checked });
  byId("controllers").onclick = () =>
    state.controls.busy || order("controllers", { on: !state.controls.controllers });
  byId("reset").onclick = () => order("reset");
  byId("download").onclick = () =>
    html("a", { href: address("results.zip"), download: "" }).click();
  for (const name of TABS) byId(`tab-${name}`).onclick = () => showTab(name);
  showTab(TABS.find((name) => `#${name}` === location.hash) ?? TABS[0]);
  new ResizeObserver(() => redraw(state)).observe(byId("details"));
}

function select(connection) {
  lesson.wanted = true;
  order("select", { connection });
}

function showTab(shown) {
  byId("verdicts").hidden = shown !== "replay" && shown !== "recovery";
  for (const name of TABS) {
    byId(name).hidden = name !== shown;
    byId(`tab-${name}`).setAttribute("aria-selected", name === shown);
  }
  // A hash that names an element would scroll to it if it were assigned.
  history.replaceState(null, "", `#${shown}`);
  document.body.dataset.tab = shown;
  redraw(state);
}

function showNotice() {
  const busy = state.controls.busy && `${state.controls.busy}…`;
  const key =
    document.body.dataset.tab === "recovery" && state.cut0 ? "● delivered   ○ late   ✕ lost" : "";
  setText(byId("notice"), refusal ?? busy ?? key);
  byId("notice").className = refusal ? "bad" : busy ? "busy" : "quiet";
}

function showControls() {
  const { controls, setup } = state;
  const detects = controls.schemes.some((name) => schemes.get(name).needs_detection);
  byId("connection").value = controls.selected;
  byId("silent").checked = controls.silent;
  if (!controls.busy) {
    columns.forEach((column, lab) => (column.chooser.value = controls.schemes[lab]));
    byId("bfd").value = controls.bfd_ms;
  }
  byId("bfd").disabled = !detects;
  controls.schemes.forEach((name, lab) => setText(byId("watched").options[lab], short(name)));
  traffic.still = controls.measuring && !setup.simulated_because; // the labs need the CPU
  setText(
    byId("controllers"),
    controls.controllers ? "Stop the controllers" : "Restart the controllers",
  );
  byId("controllers").classList.toggle("alarm", !controls.controllers);
  document.body.classList.toggle("waiting", Boolean(controls.busy));
  showNotice();
  map.show(controls);

  const { settings, trial } = setup;
  const bfd = controls.bfd_ms ? `and by BFD every ${controls.bfd_ms} ms (not tuned)` : "alone";
  const detection = detects && `switches detect cuts by carrier ${bfd}`;
  const facts = [
    `Cuts are timed to ${Number((1000 / trial.rate_pps).toPrecision(2))} ms`,
    `rounds of ${settings.round_ms} ms`,
    settings.hitless && "hitless",
    settings.ambulance && "ambulance",
    detection,
  ];
  const control = `control messages to ${short(settings.controller_at)} ${settings.control_delay ? "at fibre speed" : "with no delay"}`;
  fill(
    byId("conditions"),
    `${facts.filter(Boolean).join(" · ")}. `,
    html("b", {}, "Modelled: "),
    `fibre delay, ${control}, ${settings.x_ms} ms to set a switch. ${setup.length_note}`,
  );
}

function redraw(changed) {
  const touched = (...topics) => topics.some((topic) => topic in changed);
  const { controls, setup } = state;
  const lives = [state.live0, state.live1];
  const cuts = [state.cut0, state.cut1];
  if (touched("controls")) showControls();
  if (touched("cut0")) showNotice();
  columns.forEach((column, lab) => {
    if (touched(`live${lab}`, "controls")) column.showCounts(lives[lab], controls);
    if (touched(`cut${lab}`, "controls") || !cuts[lab])
      column.showCut(cuts[lab], controls.measuring);
    if (touched(`live${lab}`) && !byId("delay").hidden) {
      const connection = setup.plan.connections.find(({ id }) => id === controls.selected);
      column.showDelay(lives[lab], connection, delayTop(lives));
    }
  });
  const watched = Number(byId("watched").value);
  if (touched(`live${watched}`)) {
    const { scheme, frames } = lives[watched];
    traffic.count(`${watched} ${scheme}`, frames, schemes.get(scheme).colour);
  }
  if (touched("cut0", "cut1", "controls")) {
    if (byId("replay").hidden) replay.pause();
    else replay.show(cuts, controls.selected);
    if (!byId("recovery").hidden)
      drawStrips(byId("strips"), byId("axis"), cuts, controls.selected, select);
  }
  if (touched("round", "controls") || lives.some((live) => live.dead_because)) {
    const teaches = lives.some((live) => schemes.get(live.scheme).has_rounds && !live.dead_because);
    lesson.show(
      state.round,
      teaches ? null : "No running lab uses cpp, so there is no round to show.",
    );
  }
  if (touched("history0", "history1")) {
    const histories = [state.history0, state.history1];
    showHistory(histories, setup);
    byId("download").disabled = !histories.some((each) => each.cuts.length);
  }
}

listen(
  (topics) => {
    Object.assign(state, topics);
    if (!map) build(state.setup);
    redraw(topics);
  },
  (online) => {
    byId("offline").hidden = online;
  },
);
