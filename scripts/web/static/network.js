// The plan's network, with nodes and spans found by name.

export const hops = (route) => route.slice(1).map((node, index) => [route[index], node]);

export class Network {
  constructor({ plan, positions, span_delays_ms: delays }) {
    Object.assign(this, {
      nodes: plan.network.nodes,
      spans: plan.network.spans,
      positions,
      delays,
    });
    this.nodeIndex = new Map(this.nodes.map((node, index) => [node.name, index]));
    this.spanIndex = new Map();
    this.spans.forEach(({ ends: [a, b] }, index) => {
      this.spanIndex.set(JSON.stringify([a, b]), index).set(JSON.stringify([b, a]), index);
    });
  }

  span(a, b) {
    return this.spanIndex.get(JSON.stringify([a, b]));
  }

  delayMs(a, b) {
    return this.delays[this.span(a, b)];
  }
}
