// Where the map's nodes, spans and labels go, in pixels. Nothing here touches the page.

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const MOST_STRETCH = 1.45;

/** Fit the positions to the box, then part the nodes that are too close to tell apart. */
export function placeNodes(positions, width, height, unit, stretch = MOST_STRETCH) {
  const margin = { x: Math.min(3.6 * unit, width / 5), y: Math.min(1.9 * unit, height / 5) };
  const low = [0, 1].map((axis) => Math.min(...positions.map((point) => point[axis])));
  const extent = low.map((at, axis) =>
    Math.max(1e-6, ...positions.map((point) => point[axis] - at)),
  );
  const fits = [(width - 2 * margin.x) / extent[0], (height - 2 * margin.y) / extent[1]];
  const scale = fits.map((fit) => Math.min(fit, stretch * Math.min(...fits)));
  const nodes = positions.map(([x, y]) => ({
    x: width / 2 + (x - low[0] - extent[0] / 2) * scale[0],
    y: height / 2 - (y - low[1] - extent[1] / 2) * scale[1],
  }));
  const room = Math.min(4.2 * unit, 0.62 * Math.sqrt((width * height) / nodes.length));
  for (let pass = 0; pass < 120; pass++) {
    nodes.forEach((a, index) => {
      for (const b of nodes.slice(index + 1)) {
        const apart = distance(a, b);
        if (apart >= room) continue;
        const angle = apart ? Math.atan2(b.y - a.y, b.x - a.x) : index;
        const [dx, dy] = [Math.cos(angle), Math.sin(angle)].map((d) => (d * (room - apart)) / 4);
        [a.x, a.y, b.x, b.y] = [a.x - dx, a.y - dy, b.x + dx, b.y + dy];
      }
    });
    for (const node of nodes) {
      node.x = clamp(node.x, margin.x / 2, width - margin.x / 2);
      node.y = clamp(node.y, margin.y / 2, height - margin.y / 2);
    }
  }
  return nodes;
}

function curve(a, b, bend) {
  const length = distance(a, b) || 1;
  const pull = {
    x: (a.x + b.x) / 2 + (2 * bend * (a.y - b.y)) / length,
    y: (a.y + b.y) / 2 + (2 * bend * (b.x - a.x)) / length,
  };
  const at = (t) => ({
    x: (1 - t) ** 2 * a.x + 2 * t * (1 - t) * pull.x + t * t * b.x,
    y: (1 - t) ** 2 * a.y + 2 * t * (1 - t) * pull.y + t * t * b.y,
  });
  const steps = Math.ceil(length / 6);
  const points = Array.from({ length: steps + 1 }, (_, step) => at(step / steps));
  return { path: `M${a.x} ${a.y}Q${pull.x} ${pull.y} ${b.x} ${b.y}`, at, points, length };
}

/** A span is straight, unless it would then seem to call at a node that it only passes. */
export function routeSpans(spans, nodes, width, height, unit) {
  const routes = spans.map(([from, to]) => {
    const others = nodes.filter((_, index) => index !== from && index !== to);
    const options = [0, 1, -1, 2, -2, 3, -3].map((step) => {
      const option = curve(nodes[from], nodes[to], step * 0.9 * unit);
      let cost = Math.abs(step) * 0.08 * unit;
      for (const node of others) {
        cost += Math.max(0, 1.2 * unit - Math.min(...option.points.map((p) => distance(p, node))));
      }
      const outside = option.points.some(
        (p) => p.x < 4 || p.y < 4 || p.x > width - 4 || p.y > height - 4,
      );
      return { ...option, cost: outside && step ? Infinity : cost };
    });
    return options.reduce((best, option) => (option.cost < best.cost ? option : best));
  });
  // A cut's mark goes where no other span crosses, so that it is plain which one is cut.
  for (const route of routes) {
    const others = routes.filter((other) => other !== route).flatMap((other) => other.points);
    const clear = (point) =>
      others.reduce((least, p) => Math.min(least, distance(p, point)), 1.1 * unit);
    route.middle = [0.5, 0.42, 0.58, 0.34, 0.66]
      .map(route.at)
      .reduce((best, point) => (clear(point) > clear(best) ? point : best));
  }
  return routes;
}

export const holds = (box, point, pad) =>
  point.x > box.x - pad &&
  point.x < box.x + box.width + pad &&
  point.y > box.y - pad &&
  point.y < box.y + box.height + pad;

const meet = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

function* boxesAround(node, size, radius, ring) {
  const reach = radius + 2 + ring * size.height * 0.7;
  for (let turn = 0; turn < 16; turn++) {
    const [dx, dy] = [Math.cos((turn * Math.PI) / 8), Math.sin((turn * Math.PI) / 8)];
    yield {
      x: node.x + dx * reach + ((clamp(2 * dx, -1, 1) - 1) * size.width) / 2,
      y: node.y + dy * reach + ((clamp(2 * dy, -1, 1) - 1) * size.height) / 2,
      ...size,
      leader: ring ? { x: node.x + dx * reach, y: node.y + dy * reach } : null,
    };
  }
}

/**
 * A box for each label that overlaps no other label and no node, or null where there is no room.
 * A label keeps off the spans if it can, and has a leader line if it stands away from its node.
 */
export function placeLabels(nodes, sizes, routes, width, height, radius) {
  const ink = routes.flatMap((route) => route.points);
  const inkCost = routes.length > 20 ? 1 : 3; // a sparse drawing has room to spare
  const crowding = nodes.map((a) => nodes.reduce((sum, b) => sum + 1 / (1 + distance(a, b)), 0));
  const boxes = nodes.map(() => null);
  for (const index of [...nodes.keys()].sort((a, b) => crowding[b] - crowding[a])) {
    if (!sizes[index]) continue;
    const others = nodes.filter((_, other) => other !== index);
    let least = Infinity;
    let best = null;
    for (let ring = 0; ring < 9 && ring * 14 < least; ring++) {
      for (const box of boxesAround(nodes[index], sizes[index], radius, ring)) {
        if (box.x < 0 || box.y < 0 || box.x + box.width > width || box.y + box.height > height)
          continue;
        if (boxes.some((other) => other && meet(box, other))) continue;
        if (others.some((node) => holds(box, node, (node.radius ?? radius) + 1))) continue;
        const cost =
          ring * 14 +
          inkCost * ink.filter((point) => holds(box, point, 1)).length +
          10 * others.filter((node) => holds(box, node, 2.4 * radius)).length +
          8 * routes.filter((route) => holds(box, route.middle, radius)).length;
        if (cost < least) [least, best] = [cost, box];
      }
    }
    boxes[index] = best;
  }
  return boxes;
}
