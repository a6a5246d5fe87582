"""Run an unmodified program, here ping, across a silent cut. Run it as root."""

import subprocess

import networkx as nx

from codedpath import Lab, make_plan

ring = nx.cycle_graph(["A", "B", "C"])
nx.set_edge_attributes(ring, 400, "km")


def main(scheme="cpp", **settings):
    plan = make_plan(ring, time_limit_s=2)
    connection = plan.connections[0]
    with Lab(plan, scheme, **settings) as lab:
        _, far_address = lab.addresses(connection.id)
        interval_s = 0.02 * lab.deployment.settings.slow
        ping = ["ping", "-n", "-c", "50", "-i", str(interval_s), far_address]
        command = lab.command(connection.ends[0], ping)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                print(line, end="")
                if "icmp_seq=10 " in line:
                    lab.cut(*connection.primary[:2], silent=True)


if __name__ == "__main__":
    main()
