// The map: spans to cut, nodes to fail, and the selected connection's primary and protection.

import { byId, fill, html, rem, svg, textWidth } from "./dom.js";
import { holds, placeLabels, placeNodes, routeSpans } from "./layout.js";
import { showLegend } from "./legend.js";
import { hops } from "./network.js";
import { singleClick } from "./orders.js";
import { counted, pair, short } from "./words.js";

const ARROWS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };

export class NetworkMap {
  /** A target is a span's position, or the number of spans plus a node's position. */
  constructor(setup, network, order) {
    Object.assign(this, { plan: setup.plan, network, spans: network.spans, order });
    this.load = this.spans.map(() => 0);
    for (const { primary } of this.plan.connections) {
      for (const span of this.indexes(hops(primary))) this.load[span]++;
    }
    this.asked = null;
    this.pointed = null;
    this.focused = this.load.indexOf(Math.max(...this.load));
    this.root = byId("map");
    this.root.addEventListener("pointermove", (event) => this.point(this.nearest(event)));
    this.root.addEventListener("pointerleave", () => this.point(null));
    this.root.onclick = singleClick((event) => {
      const target = this.nearest(event);
      if (target !== null) this.toggle(target);
    });
    new ResizeObserver(() => this.layOut()).observe(byId("map-box"));
  }

  indexes(spans) {
    return spans.map((ends) => this.network.span(...ends));
  }

  /** The node under the pointer, or else the nearest span: a click need not be exact. */
  nearest(event) {
    const box = this.root.getBoundingClientRect();
    const away = ({ x, y }) => Math.hypot(x + box.x - event.clientX, y + box.y - event.clientY);
    const node = this.nodes.findIndex((at) => away(at) < 0.7 * this.unit);
    if (node >= 0) return this.spans.length + node;
    let [best, least] = [null, 1.3 * rem()];
    this.routes.forEach((route, span) => {
      for (const apart of [...route.points, route.middle].map(away)) {
        if (apart < least) [best, least] = [span, apart];
      }
    });
    return best;
  }

  layOut() {
    const { clientWidth: width, clientHeight: height } = byId("map-box");
    const unit = rem() * Math.max(0.55, Math.min(1, (14 / this.network.nodes.length) ** 0.3));
    this.unit = unit;
    this.root.style.setProperty("--unit", `${unit}px`);
    this.nodes = placeNodes(this.network.positions, width, height, unit);
    const joined = this.spans.map((span) =>
      span.ends.map((end) => this.network.nodeIndex.get(end)),
    );
    this.routes = routeSpans(joined, this.nodes, width, height, unit);
    const radius = 0.5 * unit;
    const hadFocus = this.root.contains(document.activeElement);
    this.under = svg("g");
    this.over = svg("g");
    this.marks = svg("g");
    this.traced = svg("g");
    this.lines = this.routes.map(({ path: d, middle }, span) =>
      this.button(span, middle, { class: "span", "data-span": span }, [
        svg("path", { class: "halo", d }),
        svg("path", { class: "fibre", d }),
      ]),
    );
    this.dots = this.nodes.map(({ x, y }) =>
      svg("circle", { class: "node", cx: x, cy: y, r: radius }),
    );
    const sites = this.nodes.map((at, node) =>
      this.button(this.spans.length + node, at, { class: "site", "data-node": node }, [
        svg("circle", { class: "halo", cx: at.x, cy: at.y, r: radius }),
        this.dots[node],
      ]),
    );
    this.buttons = [...this.lines, ...sites];
    this.labels = svg("g");
    fill(this.root, this.under, this.traced, this.lines, this.over, this.labels, sites, this.marks);
    this.placeNames([]);
    if (hadFocus) this.buttons[this.focused].focus();
    if (this.controls) this.show(this.controls);
    if (this.views) this.showRoutes(this.views, this.backwards);
    this.trace(this.tracedRoute);
  }

  /** The names keep clear of these marks. */
  placeNames(marks) {
    const { clientWidth: width, clientHeight: height } = byId("map-box");
    const names = [...this.network.nodes.map((node) => node.name), ...marks.map(() => null)];
    const { routes, unit } = this;
    const places = [...this.nodes, ...marks.map((at) => ({ ...at, radius: 0.8 * unit }))];
    fill(this.labels, drawNames(names, places, routes, width, height, unit, 0.5 * unit));
    this.nameBoxes = [...this.labels.querySelectorAll(".name")].map((name) => name.getBBox());
  }

  button(target, at, attributes, parts) {
    const onkeydown = (event) => {
      if (event.key in ARROWS) {
        this.buttons.at((target + ARROWS[event.key]) % this.buttons.length).focus();
      } else if (event.key === "Enter" || event.key === " ") {
        if (!event.repeat) this.toggle(target);
      } else return;
      event.preventDefault();
    };
    const onfocus = () => {
      this.buttons[this.focused].setAttribute("tabindex", -1);
      this.buttons[(this.focused = target)].setAttribute("tabindex", 0);
      this.point(target);
    };
    const tabindex = target === this.focused ? 0 : -1;
    const events = { onkeydown, onfocus, onblur: () => this.point(null) };
    const place = { "data-x": at.x, "data-y": at.y };
    return svg("g", { ...attributes, role: "button", tabindex, ...place, ...events }, parts);
  }

  /** Whether a span is cut, or ends at a failed node. */
  isDown(span) {
    const { cuts, failed_nodes: failed } = this.controls;
    const { nodeIndex } = this.network;
    return span in cuts || this.spans[span].ends.some((end) => failed.includes(nodeIndex.get(end)));
  }

  /** Whether a dot at this point would hide part of a node or a name. */
  covers(point, radius) {
    const near = ({ x, y }) => Math.hypot(x - point.x, y - point.y) < 0.6 * this.unit + radius;
    return this.nodes.some(near) || this.nameBoxes.some((box) => holds(box, point, radius));
  }

  /** What a click on a target would do now. */
  describe(target) {
    const node = target - this.spans.length;
    if (node >= 0) {
      const down = this.controls.failed_nodes.includes(node);
      const name = short(this.network.nodes[node].name);
      return {
        down,
        name,
        verb: down ? "Restore" : "Fail",
        body: { node },
        facts: "the whole node",
      };
    }
    const down = target in this.controls.cuts;
    const { ends, km } = this.spans[target];
    const facts = `${Math.round(km)} km · ${counted(this.load[target], "connection")}`;
    return { down, name: pair(ends), verb: down ? "Repair" : "Cut", body: { span: target }, facts };
  }

  /** A target looks as it did until a lab has really done it. Only the prompt answers at once. */
  async toggle(target) {
    if (this.asked?.target === target) return;
    const asked = (this.asked = { target, ...this.describe(target) });
    const { verb, name, body } = asked;
    this.prompt();
    const refused = await this.order(`${verb} ${name}`, verb.toLowerCase(), body);
    if (refused && this.asked === asked) this.asked = null;
    this.prompt();
  }

  point(target) {
    if (target === this.pointed) return;
    this.pointed = target;
    this.prompt();
  }

  prompt() {
    const target = this.pointed;
    this.buttons.forEach((button, index) => button.classList.toggle("pointed", index === target));
    this.root.classList.toggle("pointing", target !== null);
    const down = this.buttons.map((_, each) => this.describe(each)).filter((each) => each.down);
    let parts = [html("b", {}, "Click a span to cut it, or a node to fail it,"), " in both labs."];
    if (this.asked) parts = html("b", {}, `${this.asked.verb} ${this.asked.name}…`);
    else if (target !== null) {
      const { verb, name, facts } = this.describe(target);
      parts = [html("b", {}, `${verb} ${name}`), ` · ${facts}`];
    } else if (down.length) {
      const names = down.length > 2 ? `${down.length} parts` : down.map((d) => d.name).join(", ");
      parts = [html("b", { class: "bad" }, `✕ Down: ${names}.`), " Click again to repair."];
    }
    fill(byId("prompt"), parts);
  }

  /** Light up the part of a tree that a line of "Why it works" is about. */
  trace(route) {
    this.tracedRoute = route;
    if (!this.routes) return;
    const spans = this.indexes(hops(route ?? []));
    const at = route && this.nodes[this.network.nodeIndex.get(route.at(-1))];
    fill(
      this.traced,
      spans.map((span) => svg("path", { class: "traced", d: this.routes[span].path })),
      at && svg("circle", { class: "traced", cx: at.x, cy: at.y, r: 0.5 * this.unit }),
    );
  }

  /** Draw one direction of the selected connection, as each lab's scheme carries it. */
  showRoutes(views, backwards) {
    Object.assign(this, { views, backwards });
    if (!this.routes || views[0].connection !== views[1].connection) return;
    const flows = views.map((view) => ({ ...view, ...view.flows[Number(backwards)] }));
    const [first, second] = flows;
    const samePrimary = JSON.stringify(first.primary) === JSON.stringify(second.primary);
    const mates = flows.find((flow) => flow.mates.length)?.mates ?? [];
    const draw = (kind, spans) =>
      this.indexes(spans).map((span) =>
        svg("path", { class: kind, "data-on": span, d: this.routes[span].path }),
      );
    fill(this.under, draw("protection lab0", first.spans));
    fill(
      this.over,
      mates.map((mate) => draw("mate", hops(mate))),
      draw("protection lab1", second.spans),
      draw("primary", hops(first.primary)),
      !samePrimary && draw("primary other lab1", hops(second.primary)),
    );
    const endsAt = (name) => (route) => route[0] === name || route.at(-1) === name;
    this.network.nodes.forEach(({ name }, index) => {
      this.dots[index].classList.toggle("end", endsAt(name)(first.primary));
      this.dots[index].classList.toggle("mate-end", mates.some(endsAt(name)));
    });
    showLegend(flows, samePrimary, first.connection, this.plan);
  }

  show(controls) {
    this.controls = controls;
    if (this.asked && this.asked.down !== this.describe(this.asked.target).down) this.asked = null;
    if (!this.routes) return;
    this.buttons.forEach((button, target) => {
      const { down, verb, name } = this.describe(target);
      button.classList.toggle("cut", target < this.spans.length && this.isDown(target));
      button.setAttribute("aria-pressed", down);
      button.setAttribute("aria-label", `${verb} ${name}`);
    });
    fill(
      this.marks,
      Object.entries(controls.cuts).map(([span, silent]) =>
        cutMark(this.routes[span].middle, this.unit, silent),
      ),
      controls.failed_nodes.map((node) => cutMark(this.nodes[node], 0.75 * this.unit, false)),
    );
    const marks = Object.keys(controls.cuts).map((span) => this.routes[span].middle);
    if (marks.some((at) => this.nameBoxes.some((box) => holds(box, at, 0.7 * this.unit))))
      this.placeNames(marks);
    this.prompt();
  }
}

export function cutMark({ x, y }, unit, silent) {
  const arm = 0.4 * unit;
  return svg(
    "g",
    { class: `cut-mark${silent ? " silent" : ""}`, transform: `translate(${x} ${y})` },
    svg("circle", { r: 0.95 * unit }),
    svg("path", { d: `M${-arm} ${-arm}L${arm} ${arm}M${-arm} ${arm}L${arm} ${-arm}` }),
  );
}

/** The nodes' names, as large as they can be while all of them find room. Null is no name. */
export function drawNames(fullNames, nodes, routes, width, height, unit, radius) {
  const names = fullNames.map((name) => name && short(name));
  let [boxes, pixels] = [[], 0];
  for (const scale of [1.05, 0.92, 0.8]) {
    pixels = Math.max(9, scale * unit);
    const sizes = names.map(
      (name) => name && { width: textWidth(name, pixels, 700) + 6, height: pixels * 1.3 + 2 },
    );
    boxes = placeLabels(nodes, sizes, routes, width, height, radius);
    if (boxes.every((box, index) => box || !names[index])) break;
  }
  return boxes.map((box, index) => {
    if (!box) return null;
    const { x, y } = nodes[index];
    const middle = { x: box.x + box.width / 2, y: box.y + box.height / 2 };
    return [
      box.leader &&
        svg("path", { class: "leader", d: `M${x} ${y}L${box.leader.x} ${box.leader.y}` }),
      svg("text", { class: "name", ...middle, "font-size": pixels }, names[index]),
    ];
  });
}
