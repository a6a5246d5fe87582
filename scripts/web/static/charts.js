// Two charts: delay against time, and every flow's packets around the last cut.

import { byId, fill, rem, svg, textWidth } from "./dom.js";
import { ms, short } from "./words.js";

const CHART_S = 10;

/** The step of 1, 2 or 5 times a power of ten that covers `range` in at most `most` steps. */
function roundStep(range, most) {
  const power = 10 ** Math.floor(Math.log10(range / most));
  return power * [1, 2, 5, 10].find((factor) => factor * power * most >= range);
}

const tidy = (value) => `${Number(value.toPrecision(6))}`;
const text = (x, y, kind, content) => svg("text", { x, y, class: kind }, content);
export const cross = (x, y, arm) =>
  `M${x - arm} ${y - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`;

/** Both labs share one scale, so that heights can be compared. */
export function delayTop(lives) {
  const most = Math.max(1, ...lives.flatMap((live) => live.delays.map((bin) => bin[2] ?? 0)));
  const step = 2 * roundStep(most * 1.05, 5);
  return step * Math.ceil((most * 1.05) / step);
}

export function drawDelay(root, live, topMs) {
  const { width, height } = root.getBoundingClientRect();
  const unit = rem();
  const [left, right, top, bottom] = [
    3.6 * unit,
    width - 0.3 * unit,
    1.3 * unit,
    height - 1.2 * unit,
  ];
  const x = (ago) => right - (Math.min(ago, CHART_S) / CHART_S) * (right - left);
  const y = (value) => bottom - (value / topMs) * (bottom - top);
  const bar = (right - left) / (CHART_S * 10) + 0.5;
  let [bars, losses, lastLoss, lastMark] = ["", "", -Infinity, -Infinity];
  for (const [ago, least, most, lost] of live.delays) {
    if (most !== null) bars += `M${x(ago)} ${y(most) - 1.5}h${bar}V${y(least) + 1.5}h${-bar}z`;
    if (lost && x(ago) - lastLoss > 0.6 * unit) {
      lastLoss = x(ago);
      losses += cross(lastLoss, bottom - 0.45 * unit, 0.3 * unit);
    }
  }
  const marks = live.marks.map(([ago, kind]) => {
    const at = Math.max(left + 1.2 * unit, Math.min(x(ago), right - 1.4 * unit));
    const named = at - lastMark > 2.8 * unit;
    if (named) lastMark = at;
    return [
      svg("path", { class: "moment", d: `M${x(ago)} ${top - 0.2 * unit}V${bottom}` }),
      named && text(at, 0.55 * unit, "middle strong", kind),
    ];
  });
  fill(
    root,
    [0, topMs / 2, topMs].map((value) => [
      svg("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }),
      text(left - 0.3 * unit, y(value), "end", `${tidy(value)} ms`),
    ]),
    text(left, height - 0.5 * unit, "", `${CHART_S} s ago`),
    text(right, height - 0.5 * unit, "end", "now"),
    marks,
    svg("path", { class: "delay", d: bars }),
    svg("path", { class: "loss", d: losses }),
  );
}

/** How long after a cut the replay and the rows of packets go on. */
export function stripEnd(cuts) {
  const wanted = Math.max(40, 1.15 * Math.max(0, ...cuts.map((cut) => cut.last_flow_ms ?? 0)));
  const step = roundStep(wanted, 5);
  return Math.min(step * Math.ceil(wanted / step), Math.max(1, ...cuts.map((cut) => cut.end_ms)));
}

export const keyOf = (strip) => `${strip.connection} ${strip.ends[0]}`;

/** A named row for each flow, with each lab's packets beside the name. Many rows scroll. */
export function drawStrips(cuts, replayed, onSelect) {
  const [heads, root, axis] = ["strip-heads", "strips", "axis"].map(byId);
  const focused = root.contains(document.activeElement) && document.activeElement.dataset.flow;
  const shown = cuts.filter(Boolean);
  const flows = [...new Map(shown.flatMap((c) => c.strips).map((s) => [keyOf(s), s])).values()];
  const { clientWidth: width, clientHeight: room } = root.parentElement;
  const unit = rem();
  const pitch = Math.max(1.1 * unit, Math.min(2.2 * unit, (room - 1) / flows.length));
  const height = pitch * flows.length;
  root.setAttribute("height", height);
  const names = flows.map(({ ends }) => ends.map((end) => short(end, 12)).join(" → "));
  const left = 0.6 * unit + Math.max(0, ...names.map((name) => textWidth(name, 0.9 * unit, 700)));
  const endMs = stripEnd(shown);
  const startMs = -endMs / 8;
  const plot = (width - left) / 2 - 1.2 * unit;
  const scales = [0, 1].map(
    (lab) => (at) => left + lab * (plot + 1.6 * unit) + (plot * (at - startMs)) / (endMs - startMs),
  );
  const rows = flows.map((flow, row) => {
    const y = (row + 0.5) * pitch;
    const strips = cuts.map((cut) => cut?.strips.find((strip) => keyOf(strip) === keyOf(flow)));
    const onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (step) rows.at((row + step) % rows.length).focus();
      else if (event.key === "Enter" || event.key === " ") onSelect(flow);
      else return;
      event.preventDefault();
    };
    const selected = keyOf(flow) === replayed;
    return svg(
      "g",
      {
        class: selected ? "strip selected" : "strip",
        role: "button",
        tabindex: selected ? 0 : -1,
        "aria-pressed": String(selected),
        "data-flow": keyOf(flow),
        onclick: () => onSelect(flow),
        onkeydown,
      },
      svg("rect", { class: "row", y: row * pitch, width, height: pitch }),
      text(left - 0.4 * unit, y, "end flow-name", names[row]),
      strips.map((strip, lab) => {
        const shownMs = [startMs, Math.min(endMs, cuts[lab]?.end_ms)];
        return strip && drawStrip(strip, lab, scales[lab], y, pitch, shownMs);
      }),
    );
  });
  const step = roundStep(endMs, plot < 14 * unit ? 2 : 5);
  const ticks = Array.from({ length: Math.floor(endMs / step) + 1 }, (_, index) => index * step);
  const line = (x, at) =>
    svg("path", { class: at ? "grid" : "moment", d: `M${x(at)} 0V${height}` });
  const ended = cuts.map((cut) => cut && cut.end_ms < endMs);
  const unrecorded = scales.map((x, lab) => {
    const from = ended[lab] && x(cuts[lab].end_ms);
    return from && svg("rect", { class: "unrecorded", x: from, width: x(endMs) - from, height });
  });
  const grid = scales.map((x) => ticks.map((at) => line(x, at)));
  fill(root, flows.length > 0 && [unrecorded, grid], rows);
  rows.find((row) => row.dataset.flow === focused)?.focus();
  fill(
    heads,
    flows.length > 0 &&
      cuts.map((cut, lab) => {
        const note = ended[lab] ? `: probed for ${ms(cut.end_ms)}` : "";
        const name = cut && `${short(cut.summary.scheme)}${note}`;
        return name && text(scales[lab](startMs), 0.6 * unit, "strong", name);
      }),
  );
  fill(
    axis,
    flows.length > 0 && [
      text(
        left - 0.4 * unit,
        0.7 * unit,
        "end",
        height > room ? "scroll for more · ms" : "ms after the cut",
      ),
      scales.map((x) => ticks.map((at) => text(x(at), 0.7 * unit, "middle", tidy(at)))),
    ],
  );
}

function drawStrip(strip, lab, x, y, pitch, [startMs, endMs]) {
  const within = (times) => times.filter((at) => at >= startMs && at <= endMs);
  const apart = x(strip.sent_ms[1] ?? endMs) - x(strip.sent_ms[0] ?? 0);
  const size = Math.max(1.2, Math.min(0.28 * pitch, 0.4 * apart));
  const [from, to] = strip.pause_ms ?? [Math.max(0, ...within(strip.arrived_ms)), endMs];
  const start = x(Math.max(from, startMs));
  const path = (times, shape) => within(times).map(shape).join("");
  return svg(
    "g",
    { class: `lab${lab}` },
    svg("title", {}, strip.pause_ms ? `Restored after ${ms(to)}` : "Not restored"),
    svg("rect", {
      class: "pause",
      x: start,
      y: y - 0.42 * pitch,
      width: Math.max(0, x(to) - start),
      height: 0.84 * pitch,
    }),
    within(strip.late_ms).map((at) => svg("circle", { class: "late", cx: x(at), cy: y, r: size })),
    svg("path", {
      class: "delivered",
      "stroke-width": 2 * size,
      d: path(strip.arrived_ms, (at) => `M${x(at)} ${y}h0`),
    }),
    svg("path", { class: "loss", d: path(strip.lost_ms, (at) => cross(x(at), y, size)) }),
  );
}
