// The page: it keeps the server's latest topics, and redraws the parts that they change.

import { delayTop, drawStrips, keyOf } from "./charts.js";
import { byId, fill, html, setText } from "./dom.js";
import { LabColumn, showHistory } from "./labs.js";
import { NetworkMap } from "./map.js";
import { Network } from "./network.js";
import { Orders, singleClick } from "./orders.js";
import { Replay, replayedFlow } from "./replay.js";
import { address, listen } from "./server.js";
import { Traffic } from "./traffic.js";
import { VideoTab } from "./video.js";
import { RoundLesson } from "./why.js";
import { pair, short } from "./words.js";

const TABS = ["video", "replay", "recovery", "delay", "why", "history"];
const state = {};
const orders = new Orders(() => showControls());
const order = (...what) => orders.give(...what);
let map, network, columns, schemes, traffic, replay, lesson, video;
let picked = null; // the flow whose row or direction the user chose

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
  network = new Network(setup);
  schemes = new Map(setup.schemes.map((scheme) => [scheme.name, scheme]));
  map = new NetworkMap(setup, network, order);
  traffic = new Traffic(map);
  replay = new Replay(network, schemes, pick);
  video = new VideoTab(setup, cutAgain);
  lesson = new RoundLesson(
    setup,
    () => select(state.controls.selected),
    (route) => map.trace(route),
  );
  columns = [0, 1].map(
    (lab) =>
      new LabColumn(lab, setup, (scheme) => order(`Run ${scheme}`, "scheme", { lab, scheme })),
  );
  const choice = (id, field, values, label) => {
    fill(
      byId(id),
      values.map((value) => html("option", { value }, label(value))),
    );
    byId(id).onchange = ({ target: { value } }) =>
      order(label(Number(value)), id, { [field]: Number(value) });
  };
  choice("bfd", "bfd_ms", setup.bfd_choices_ms, (each) => (each ? `BFD ${each} ms` : "BFD off"));
  choice("switches", "x_ms", setup.x_choices_ms, (each) => `Switch ${each} ms`);
  fill(
    byId("connection"),
    plan.connections.map(({ id, ends }) =>
      html("option", { value: id }, `${pair(ends)} (no. ${id})`),
    ),
  );
  byId("connection").onchange = (event) => select(Number(event.target.value));
  byId("silent").onchange = ({ target: { checked: on } }) =>
    order(on ? "Silent cuts" : "Plain cuts", "silent", { on });
  byId("controllers").onclick = singleClick(({ target }) =>
    order(target.textContent, "controllers", { on: !state.controls.controllers }),
  );
  byId("play-video").onclick = singleClick(({ target }) => {
    const on = !state.controls.video;
    showTab(on ? "video" : "replay");
    if (!simulated) order(target.textContent, "video", { on });
  });
  byId("reset").onclick = () => order("Zero the counts", "reset");
  byId("download").onclick = () =>
    html("a", { href: address("results.zip"), download: "" }).click();
  for (const name of TABS) byId(`tab-${name}`).onclick = () => showTab(name);
  const first = state.controls.video ? "video" : "replay";
  showTab(TABS.find((name) => `#${name}` === location.hash) ?? first);
  new ResizeObserver(() => redraw(state)).observe(byId("details"));
}

function select(connection) {
  order("Select", "select", { connection });
}

function pick(flow) {
  picked = keyOf(flow);
  if (flow.connection !== state.controls.selected) select(flow.connection);
  redraw({ controls: state.controls });
}

/** Mend the video's latest cut, change something, and make the cut again. */
function cutAgain(cut, action, body) {
  const { cuts, failed_nodes: failed } = state.controls;
  const node = network.nodeIndex.get(cut.node);
  const span = cut.ends && network.span(...cut.ends);
  if (failed.includes(node)) order("Restore", "restore", { node });
  if (span in cuts) order("Repair", "repair", { span });
  order("Change the labs", action, body);
  if (cut.node) order("Fail again", "fail", { node });
  else order("Cut again", "cut", { span });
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
  const rows = document.body.dataset.tab === "recovery" && state.cut0;
  orders.show({ busy: state.controls.busy, key: rows ? "● delivered   ○ late   ✕ lost" : "" });
}

function showControls() {
  const { controls, setup } = state;
  const running = controls.schemes.map((name) => schemes.get(name));
  const detects = running.some((scheme) => scheme.needs_detection);
  // A control keeps what the user has just chosen, until the labs have done it or refused.
  const settled = (action) => !orders.awaits(action);
  if (settled("select")) byId("connection").value = controls.selected;
  if (settled("silent")) byId("silent").checked = controls.silent;
  if (settled("bfd")) byId("bfd").value = controls.bfd_ms;
  if (settled("switches")) byId("switches").value = controls.x_ms;
  if (settled("scheme"))
    columns.forEach((column, lab) => (column.chooser.value = controls.schemes[lab]));
  byId("bfd").disabled = !detects;
  byId("switches").disabled = !running.some((scheme) => scheme.uses_controller);
  setText(byId("play-video"), controls.video ? "Stop the video" : "Play the video");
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
  const resolution = Number((1000 / trial.rate_pps).toPrecision(2));
  const own = running.some((each) => each.own_controller) ? ", less finely under your controller" : "";
  const facts = [
    controls.video ? "Real time" : `Cuts are timed to ${resolution} ms${own}`,
    `rounds of ${settings.round_ms} ms`,
    settings.hitless && "hitless",
    settings.ambulance && "ambulance",
    detection,
  ];
  const control = `control messages to ${short(settings.controller_at)} ${settings.control_delay ? "at fibre speed" : "with no delay"}`;
  const times = [
    `${controls.x_ms} ms to set a switch`,
    settings.rule_ms && `${settings.rule_ms} ms a rule`,
    settings.compute_ms && `${settings.compute_ms} ms to compute a backup`,
    settings.node_ms && `${settings.node_ms} ms a node`,
  ];
  fill(
    byId("conditions"),
    `${facts.filter(Boolean).join(" · ")}. `,
    html("b", {}, "Modelled: "),
    `fibre delay, ${control}, ${times.filter(Boolean).join(", ")}. ${setup.length_note}`,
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
    if (touched(`cut${lab}`, "controls") || !cuts[lab]) column.showCut(cuts[lab], controls);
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
  if (touched("live0", "live1", "controls")) video.show(lives, controls, schemes);
  if (touched("cut0", "cut1", "routes0", "routes1", "controls")) {
    const flow = replayedFlow(cuts, controls.selected, picked);
    const routes = [state.routes0, state.routes1];
    const back = routes[0].flows[1].primary[0];
    const replaysBack = flow?.connection === routes[0].connection && flow.ends[0] === back;
    map.showRoutes(routes, replaysBack && !controls.video);
    if (byId("replay").hidden) replay.pause();
    else replay.show(cuts, flow);
    if (!byId("recovery").hidden) drawStrips(cuts, flow && keyOf(flow), pick);
  }
  if (touched("round", "controls") || lives.some((live) => live.dead_because)) {
    const teaches = lives.some((live) => schemes.get(live.scheme).has_rounds && !live.dead_because);
    lesson.show(
      state.round,
      controls.selected,
      teaches ? null : "No running lab codes packets, as cpp does, so there is no round to show.",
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
