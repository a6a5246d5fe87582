// Dots on the map: one for each frame that a span's counter gained, up to a few at a time.

import { byId, reducedMotion } from "./dom.js";

const CROSSING_MS = 1400;
const FRAME_MS = 66;
const MOST_PER_UPDATE = 2;
const UPDATE_MS = 200;

export class Traffic {
  constructor(map) {
    Object.assign(this, { map, canvas: byId("traffic"), dots: [], before: null, still: false });
    setInterval(() => document.hidden || this.draw(), FRAME_MS);
  }

  /** `frames` holds each span's running counts, from its first end and from its second. */
  count(source, frames, colour) {
    const before = this.source === source ? this.before : null;
    if (!before) this.dots = [];
    Object.assign(this, { source, before: frames, colour });
    const now = performance.now();
    frames.forEach((counts, span) =>
      counts.forEach((total, way) => {
        const gained = Math.min(MOST_PER_UPDATE, total - (before?.[span]?.[way] ?? total));
        for (let each = 0; each < gained; each++)
          this.dots.push({ span, way, start: now + (each * UPDATE_MS) / gained });
      }),
    );
  }

  /** Under reduced motion, a span that carries frames has one dot each way, which stands still. */
  draw() {
    const { canvas, map } = this;
    if (!map.routes || this.still) return;
    const now = performance.now();
    this.dots = this.dots.filter(({ start }) => now - start < CROSSING_MS);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const scale = Math.min(2, devicePixelRatio);
    const [wide, high] = [width, height].map((size) => Math.round(size * scale));
    if (canvas.width !== wide || canvas.height !== high) [canvas.width, canvas.height] = [wide, high];
    const pen = canvas.getContext("2d");
    pen.setTransform(scale, 0, 0, scale, 0, 0);
    pen.clearRect(0, 0, width, height);
    Object.assign(pen, { fillStyle: this.colour, strokeStyle: "#fff", lineWidth: 2 });
    pen.beginPath();
    const [radius, calm] = [0.24 * map.unit, reducedMotion()];
    for (const { span, way, start } of this.dots) {
      if (start > now) continue;
      const along = calm ? 0.3 : (now - start) / CROSSING_MS;
      const route = map.routes[span];
      const { x, y } = route.at(way ? 1 - along : along);
      const ends = [route.at(0), route.at(1)];
      if (ends.some((end) => Math.hypot(end.x - x, end.y - y) < 0.8 * map.unit)) continue;
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.stroke();
    pen.fill();
  }
}
