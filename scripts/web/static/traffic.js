// Dots on the map: one sets off whenever a span's counter has gained frames, if there is room.

import { byId, reducedMotion } from "./dom.js";

const UNITS_PER_S = 5;
const APART_MS = 350;
const FRAME_MS = 66;
// On two cores, the browser has time for the videos only if the dots give way.
const BESIDE_VIDEO_MS = 200;

export class Traffic {
  constructor(map) {
    Object.assign(this, { map, canvas: byId("traffic"), dots: [], before: null, still: false });
    const tick = () => {
      setTimeout(tick, byId("video-sides").hidden ? FRAME_MS : BESIDE_VIDEO_MS);
      if (!document.hidden) this.draw();
    };
    tick();
  }

  /** `frames` holds each span's running counts, from its first end and from its second. */
  count(source, frames, colour) {
    const before = this.source === source ? this.before : null;
    if (!before) this.dots = [];
    Object.assign(this, { source, before: frames, colour });
    const now = performance.now();
    frames.forEach((counts, span) =>
      counts.forEach((total, way) => {
        const crowded = (dot) => dot.span === span && dot.way === way && now - dot.start < APART_MS;
        if (total > before?.[span][way] && !this.dots.some(crowded))
          this.dots.push({ span, way, start: now });
      }),
    );
  }

  /** Under reduced motion, a span that carries frames has one dot each way, which stands still. */
  draw() {
    const { canvas, map } = this;
    if (!map.routes || this.still) return;
    const now = performance.now();
    const gone = ({ span, start }) =>
      (((now - start) / 1000) * UNITS_PER_S * map.unit) / map.routes[span].length;
    this.dots = this.dots.filter((dot) => gone(dot) < 1);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const scale = Math.min(2, devicePixelRatio);
    const [wide, high] = [width, height].map((size) => Math.round(size * scale));
    if (canvas.width !== wide || canvas.height !== high)
      [canvas.width, canvas.height] = [wide, high];
    const pen = canvas.getContext("2d");
    pen.setTransform(scale, 0, 0, scale, 0, 0);
    pen.clearRect(0, 0, width, height);
    Object.assign(pen, { fillStyle: this.colour, strokeStyle: "#fff", lineWidth: 2 });
    pen.beginPath();
    const [radius, calm] = [0.2 * map.unit, reducedMotion()];
    for (const dot of this.dots) {
      const along = calm ? 0.3 : gone(dot);
      const { x, y } = map.routes[dot.span].at(dot.way ? 1 - along : along);
      if (map.isDown(dot.span) || map.covers({ x, y }, radius)) continue;
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.stroke();
    pen.fill();
  }
}
