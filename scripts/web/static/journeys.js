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

/** One leg for each copy of each packet: its kind, its route, when it starts and when it ends. */
export function legsOf(strip, cut, scheme, network) {
  const { primary, recovery_route: recovery } = strip;
  const times = timesAlong(primary, network);
  const darkAt = hops(primary).map((ends) => {
    const span = network.span(...ends);
    if (cut.earlier_spans.includes(span)) return -Infinity;
    return cut.dead_spans.includes(span) ? 0 : Infinity;
  });
  const spare = recovery && { route: recovery, times: timesAlong(recovery, network) };
  const legs = [];
  strip.sent_ms.forEach((sent, number) => {
    const arrived = strip.arrivals_ms[number];
    const hop = darkAt.findIndex((dark, index) => sent + times[index + 1] > dark);
    const meetsCut = hop >= 0;
    const onPrimary = { kind: "packet", route: primary, times, from: sent };
    if (!meetsCut) legs.push({ ...onPrimary, to: sent + times.at(-1) });
    else if (arrived === null || scheme.sends_ahead) {
      const to = Math.max(darkAt[hop], sent + 0.7 * times[hop] + 0.3 * times[hop + 1]);
      legs.push({ ...onPrimary, to, dies: true });
    }
    if (!spare) return;
    const kind = scheme.coded ? "sum" : "packet";
    const takes = spare.times.at(-1);
    if (meetsCut && arrived !== null) {
      const from = scheme.coded ? sent : arrived - takes;
      const stretched = spare.times.map((time) => (time * (arrived - from)) / takes);
      legs.push({ route: recovery, times: stretched, kind, from, to: arrived });
    } else if (!meetsCut && scheme.sends_ahead)
      legs.push({ ...spare, kind: `${kind} unneeded`, from: sent, to: sent + takes });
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
  const installs = Object.values(strip.set_ms);
  const way = scheme.coded ? "decoded" : scheme.sends_ahead ? "spare copy" : "rerouted";
  return [
    { kind: "cut", name: cut.summary.node ? "node fails" : "cut", at: 0 },
    reports.length && { kind: "port-status", name: "port-status", at: Math.min(...reports) },
    installs.length && { kind: "flow-mods", name: "switches set", at: Math.max(...installs) },
    strip?.pause_ms && { kind: "restored", name: `first ${way}`, at: strip.pause_ms[1] },
  ]
    .filter(Boolean)
    .sort((a, b) => a.at - b.at);
}
