// "Replay": one flow around the last cut, in slow motion, in both labs side by side.

import { byId, fill, html, reducedMotion, rem, setText, svg } from "./dom.js";
import { cross, keyOf, stripEnd } from "./charts.js";
import { legsOf, momentsOf, placesAt } from "./journeys.js";
import { placeNodes, routeSpans } from "./layout.js";
import { cutMark, drawNames } from "./map.js";
import { hops } from "./network.js";
import { count, ms, short, way } from "./words.js";

const PLAY_S = 10;
const FRAME_MS = 50;
const MOST_NAMES = 10;

/** The flow to replay. One that the user picked comes first, then one that both labs lost. */
export function replayedFlow(cuts, selected, picked) {
  const inBoth = (flow) => cuts.every((cut) => cut?.strips.some((s) => keyOf(s) === keyOf(flow)));
  const own = (flow) => flow.connection === selected;
  const flows = cuts.flatMap((cut) => cut?.strips ?? []);
  const wishes = [
    (flow) => own(flow) && keyOf(flow) === picked,
    (flow) => own(flow) && inBoth(flow),
    own,
    inBoth,
    () => true,
  ];
  return wishes.map((wish) => flows.find(wish)).find(Boolean);
}

export class Replay {
  /** `onTurn` is called with the flow's other direction, when the user asks for that. */
  constructor(network, schemes, onTurn) {
    Object.assign(this, { network, schemes, timer: null, key: null });
    this.scrubber = byId("scrubber");
    this.sides = [0, 1].map((lab) => new ReplaySide(lab, network));
    this.scrubber.oninput = () => {
      this.pause();
      this.draw();
    };
    byId("play").onclick = () => (this.timer ? this.pause() : this.play());
    byId("direction").onclick = () => onTurn(this.reverse);
  }

  /** A new cut plays by itself, once both labs have measured it, unless motion is unwelcome. */
  show(cuts, flow) {
    byId("player").hidden = byId("replay-sides").hidden = !flow;
    if (!flow) return this.pause();
    const strips = cuts.map((cut) => cut?.strips.find((strip) => keyOf(strip) === keyOf(flow)));
    this.reverse = cuts
      .flatMap((cut) => cut?.strips ?? [])
      .find(({ connection, ends }) => connection === flow.connection && ends[0] !== flow.ends[0]);
    byId("direction").disabled = !this.reverse;
    const routes = strips.flatMap((strip) => [strip?.primary ?? [], strip?.recovery_route ?? []]);
    this.sides.forEach((side, lab) => {
      const scheme = this.schemes.get(cuts[lab]?.summary.scheme);
      side.prepare(cuts[lab], strips[lab], scheme, routes);
    });
    setText(byId("direction"), `${way(flow.ends)} ⇄`);
    const end = stripEnd(cuts.filter(Boolean));
    Object.assign(this.scrubber, { min: -end / 8, max: end });
    const key = cuts.map((cut) => cut?.summary.number).join();
    if (key !== this.key) {
      this.key = key;
      this.pause();
      this.scrubber.value = reducedMotion() ? 0 : this.scrubber.min;
      if (!reducedMotion() && cuts.every(Boolean)) this.play();
    }
    this.draw();
  }

  play() {
    const [start, end] = [Number(this.scrubber.min), Number(this.scrubber.max)];
    const from = this.scrubber.valueAsNumber < end ? this.scrubber.valueAsNumber : start;
    const began = performance.now();
    this.timer = setInterval(() => {
      this.scrubber.value = from + ((performance.now() - began) / 1000 / PLAY_S) * (end - start);
      if (this.scrubber.valueAsNumber >= end) this.pause();
      this.draw();
    }, FRAME_MS);
    setText(byId("play"), "Pause");
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    setText(byId("play"), "Play");
  }

  draw() {
    const now = this.scrubber.valueAsNumber;
    setText(byId("clock"), ms(now));
    for (const side of this.sides) side.draw(now);
  }
}

/** One lab's half: the flow's routes, its packets on them, and the recorded moments. */
class ReplaySide {
  constructor(lab, network) {
    this.network = network;
    this.root = svg("svg", { role: "img", "aria-label": "The flow’s packets on its routes" });
    this.tally = html("p", { class: "tally", id: `tally${lab}` });
    this.timeline = html("ol", { class: "timeline", id: `timeline${lab}` });
    byId("replay-sides").append(
      html(
        "div",
        { class: `column lab${lab}`, id: `replay${lab}` },
        html("div", { class: "drawing" }, this.root),
        this.tally,
        this.timeline,
      ),
    );
  }

  /** Both halves lay out all of `routes`, so that a node stands at the same place in each. */
  prepare(cut, strip, scheme, routes) {
    Object.assign(this, { cut, strip, scheme });
    for (const part of [this.root, this.tally, this.timeline]) fill(part);
    const { width, height } = this.root.getBoundingClientRect();
    this.ready = strip && width > 0;
    if (cut && !strip) fill(this.tally, `${short(scheme.name)}: the cut did not touch this flow.`);
    if (!this.ready) return;
    const { network } = this;
    const names = [...new Set(routes.flat())];
    const unit = (this.unit = rem() * Math.max(0.8, Math.min(1, (9 / names.length) ** 0.4)));
    this.root.style.setProperty("--unit", `${unit}px`);
    const positions = names.map((name) => network.positions[network.nodeIndex.get(name)]);
    const nodes = placeNodes(positions, width, height, unit, 4);
    const spans = [...new Set(routes.flatMap(hops).map((ends) => network.span(...ends)))];
    const joined = spans.map((span) => network.spans[span].ends.map((end) => names.indexOf(end)));
    const curves = routeSpans(joined, nodes, width, height, unit);
    this.curves = new Map(spans.map((span, index) => [span, curves[index]]));
    const draw = (kind, route) =>
      hops(route ?? []).map((ends) =>
        svg("path", { class: kind, d: this.curves.get(network.span(...ends)).path }),
      );
    this.spare = svg("g", {}, draw(scheme.coded ? "band" : "detour", strip.recovery_route));
    const failed = nodes[names.indexOf(cut.summary.node)];
    const middles = (down) => down.map((span) => this.curves.get(span)?.at(0.5)).filter(Boolean);
    const mark = (at) => cutMark(at, 0.7 * unit, cut.summary.silent);
    this.marks = svg("g", {}, (failed ? [failed] : middles(cut.dead_spans)).map(mark));
    const own = [...new Set([...strip.primary, ...(strip.recovery_route ?? [])])];
    this.dots = new Map(
      own.map((name) => {
        const { x, y } = nodes[names.indexOf(name)];
        const kind = strip.ends.includes(name) ? "stop end" : "stop";
        return [name, svg("circle", { class: kind, cx: x, cy: y, r: 0.45 * unit })];
      }),
    );
    const chief = [...strip.ends, ...(failed ? [cut.summary.node] : (cut.summary.ends ?? []))];
    const named = names.length > MOST_NAMES ? chief.filter((name) => own.includes(name)) : own;
    const texts = names.map((name) => (named.includes(name) ? name : null));
    this.moving = svg("g");
    const labels = drawNames(texts, nodes, curves, width, height, unit, 0.6 * unit);
    const dots = [...this.dots.values()];
    const marks = [middles(cut.earlier_spans).map(mark), this.marks];
    fill(this.root, this.spare, draw("route", strip.primary), labels, dots, marks, this.moving);
    this.legs = legsOf(strip, cut, scheme, network);
    this.moments = momentsOf(cut, strip, scheme);
    fill(
      this.timeline,
      this.moments.map(({ kind, name, at }) =>
        html("li", { "data-kind": kind, "data-ms": at }, html("i"), name, html("b", {}, ms(at))),
      ),
      !scheme.uses_controller && html("li", { class: "quiet" }, "no controller involved"),
      !strip.pause_ms && html("li", { class: "bad" }, "not restored"),
      strip.pause_ms?.[1] === 0 && html("li", { class: "good" }, "never paused"),
    );
  }

  draw(now) {
    if (!this.ready) return;
    const { cut, strip, scheme } = this;
    fill(
      this.moving,
      placesAt(this.legs, now).map((place) => this.glyph(place)),
    );
    this.marks.classList.toggle("ahead", now < 0);
    this.moments.forEach(({ at }, i) =>
      this.timeline.children[i].classList.toggle("past", at <= now),
    );
    const reports = cut.events.filter(({ kind, at_ms: at }) => kind === "port-down" && at <= now);
    const set = new Map(Object.entries(strip.set_ms).filter(([, at]) => at <= now));
    for (const [name, dot] of this.dots) {
      dot.classList.toggle(
        "port-down",
        reports.some(({ node }) => node === name),
      );
      dot.classList.toggle("installed", set.has(name));
    }
    this.spare.classList.toggle("idle", scheme.uses_controller && !set.size && !strip.cut_earlier);
    const lost = strip.lost_ms.filter((at) => at <= now).length;
    const back = strip.arrived_ms.filter((at) => strip.pause_ms?.[1] <= at && at <= now).length;
    fill(
      this.tally,
      `${short(scheme.name, 13)}, ${now > cut.end_ms ? `probed to ${ms(cut.end_ms)}` : "so far"}: `,
      html("b", { class: lost ? "lost bad" : "lost" }, count(lost)),
      " lost, ",
      html("b", { class: "back" }, count(back)),
      scheme.coded ? " decoded" : scheme.sends_ahead ? " as copies" : " rerouted",
    );
  }

  glyph({ kind, from, to, along }) {
    const span = this.network.span(from, to);
    const forwards = this.network.spans[span].ends[0] === from;
    const { x, y } = this.curves.get(span).at(forwards ? along : 1 - along);
    const r = 0.4 * this.unit;
    if (kind === "dead") return svg("path", { class: "dead-packet", d: cross(x, y, r) });
    if (!kind.startsWith("sum")) return svg("circle", { class: `moving ${kind}`, cx: x, cy: y, r });
    return svg(
      "g",
      { class: `moving ${kind.replace("sum", "xor")}` },
      svg("circle", { cx: x, cy: y, r: 1.3 * r }),
      svg("path", { d: `M${x - 1.3 * r} ${y}h${2.6 * r}M${x} ${y - 1.3 * r}v${2.6 * r}` }),
    );
  }
}
