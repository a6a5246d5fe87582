"""Plan a network of your own, and time CPP across a cut in it. Run it as root."""

import networkx as nx

from codedpath import Lab, make_plan

graph = nx.Graph(name="north")
graph.add_edge("Oslo", "Stockholm", km=520)
graph.add_edge("Oslo", "Gothenburg", km=290)
graph.add_edge("Stockholm", "Gothenburg", km=470)
graph.add_edge("Stockholm", "Copenhagen", km=650)
graph.add_edge("Gothenburg", "Copenhagen", km=310)


def main(**settings):
    plan = make_plan(graph, time_limit_s=2)
    print(f"{len(plan.connections)} connections, {plan.spare.cpp:.0%} spare capacity")
    with Lab(plan, scheme="cpp", **settings) as lab:
        result = lab.measure(cut=("Oslo", "Gothenburg"))
    for flow in result.affected:
        print(f"{flow.source} to {flow.target}: lost {flow.lost}, gap {flow.gap_ms} ms")
    return result


if __name__ == "__main__":
    main()
