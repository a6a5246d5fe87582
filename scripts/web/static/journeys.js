// Where a flow's packets were at each instant of a replay. Nothing here touches the page.
//
// When a packet left, and whether and when it arrived, are recorded. Its place in between is
// modelled: it moves at the speed of light in fibre, along the route that the plan gives it. A
// sum also waits at nodes for its other inputs, and that wait is spread evenly over its way.

import { hops } from "./network.js";

const SHOWN_DEAD_MS = 4;

/** The time from a route's start to each of its nodes. */
function timesAlong(route, network) {
  const times = [0];
  route.slice(1).forEach((node, hop) => times.push(times[hop] + network.delayMs(route[hop], node)));
  return times;
}

/** The part of a hop that a packet must have passed when the fault strikes, in order to arrive. */
function partBeforeCut([from, to], { summary, cut_at: place }) {
  if (place === null || to === summary.node) return 1;
  if (from === summary.node) return 0;
  return from === summary.ends[0] ? place : 1 - place;
}

/** When a packet that sets off along `route` at `sent` runs into a cut. Undefined if it does not. */
function deathOn({ route, times }, sent, cut, network) {
  for (const [hop, ends] of hops(route).entries()) {
    const span = network.span(...ends);
    const reaches = (part) => sent + times[hop] + part * (times[hop + 1] - times[hop]);
    if (cut.earlier_spans.includes(span)) return reaches(0.5);
    const at = cut.dead_spans.includes(span) && reaches(partBeforeCut(ends, cut));
    if (at > 0) return at;
  }
}

/** One leg for each copy of each packet: its kind, its route, when it starts and when it ends. */
export function legsOf(strip, cut, scheme, network) {
  const timed = (route) => route && { route, times: timesAlong(route, network) };
  const [primary, spare] = [timed(strip.primary), timed(strip.recovery_route)];
  const spareKind = scheme.coded ? "sum" : "packet";
  const legs = [];
  strip.sent_ms.forEach((sent, number) => {
    const arrived = strip.arrivals_ms[number];
    const along = (way, kind) => {
      const death = deathOn(way, sent, cut, network);
      const to = death ?? sent + way.times.at(-1);
      return { ...way, kind, from: sent, to, dies: death !== undefined };
    };
    const first = along(primary, "packet");
    const movedEarlier = strip.cut_earlier && spare && along(spare, spareKind).dies;
    if (scheme.sends_ahead || !first.dies || (arrived === null && !movedEarlier)) legs.push(first);
    if (!spare) return;
    if (first.dies && arrived !== null) {
      const takes = spare.times.at(-1);
      const from = scheme.coded ? sent : arrived - takes;
      const times = spare.times.map((time) => (time * (arrived - from)) / takes);
      legs.push({ route: spare.route, times, kind: spareKind, from, to: arrived });
    } else if (scheme.sends_ahead) legs.push(along(spare, `${spareKind} unneeded`));
    else if (movedEarlier) legs.push(along(spare, spareKind));
  });
  return legs;
}

/** What to draw at `now`: each thing's kind, the span that it is on, and how far along. */
export function placesAt(legs, now) {
  return legs
    .filter((leg) => leg.from <= now && now <= leg.to + (leg.dies ? SHOWN_DEAD_MS : 0))
    .map(({ kind, route, times, from, to }) => {
      const gone = Math.min(now, to) - from;
      const hop = Math.max(
        0,
        times.slice(0, -1).findLastIndex((time) => time <= gone),
      );
      const along = Math.min(1, (gone - times[hop]) / (times[hop + 1] - times[hop] || 1));
      return { kind: now > to ? "dead" : kind, from: route[hop], to: route[hop + 1], along };
    });
}

/** The recorded moments of a cut for one flow, in order. */
export function momentsOf(cut, strip, scheme) {
  const reports = cut.events.filter((e) => e.kind === "port-down").map((e) => e.at_ms);
  const route = strip.recovery_route ?? [];
  const installs = route.map((node) => strip.set_ms[node]).filter((at) => at !== undefined);
  const way = scheme.coded ? "decoded" : scheme.sends_ahead ? "spare copy" : "rerouted";
  return [
    { kind: "cut", name: cut.summary.node ? "node fails" : "cut", at: 0 },
    reports.length && { kind: "port-status", name: "port-status", at: Math.min(...reports) },
    installs.length && { kind: "flow-mods", name: "switches set", at: Math.max(...installs) },
    strip.pause_ms?.[1] && { kind: "restored", name: `first ${way}`, at: strip.pause_ms[1] },
  ]
    .filter(Boolean)
    .sort((a, b) => a.at - b.at);
}
