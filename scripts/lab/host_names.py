"""The names by which a lab's hosts know each other. The machine's own /etc/hosts stays as it is."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from codedpath.scripts.measure.deployment import Deployment
from codedpath.topo.storage import write_file

_WITH_HOSTS_FILE = 'mount --bind "$0" /etc/hosts && exec "$@"'


def host_names(nodes: Mapping[str, int]) -> dict[str, str]:
    """Each node's name as a URL can hold it: "São Paulo" is Sao-Paulo, and "7" is node-7.

    `nodes` holds their indexes. Names that would be the same get theirs added.
    """
    names = {node: _plain(node) for node in nodes}
    while True:
        uses = Counter(name.lower() for name in (*names.values(), "localhost"))
        shared = [node for node, name in names.items() if uses[name.lower()] > 1]
        if not shared:
            return names
        names |= {node: f"{names[node]}-{nodes[node]}" for node in shared}


def hosts_file(deployment: Deployment, node: str) -> str:
    """A line for each host that `node` can reach, with its node's name and its Mininet name."""
    network = deployment.plan.network
    names = host_names(network.node_index)
    taken = {name.lower() for name in names.values()}
    addresses, lines = _connection_addresses(deployment, node), []
    for peer in network.node_index:
        hosts = [(addresses.get(peer), network.numbering.agent_host(peer))]
        if deployment.traffic != "agents":
            hosts = [(host.ip, host) for host in network.numbering.ordinary_hosts(peer)]
        for index, (address, host) in enumerate(hosts):
            words = [names[peer]] if index == 0 else []
            if host.name.lower() not in taken:
                words.append(host.name)
            if address and words:
                lines.append(f"{address} {' '.join(words)}\n")
    return "".join(lines)


def _connection_addresses(deployment: Deployment, node: str) -> dict[str, str | None]:
    """The far end of the first connection between `node` and each other node."""
    addresses: dict[str, str | None] = {node: "127.0.1.1"}
    for connection in deployment.plan.connections:
        if node in connection.ends:
            far = 1 - connection.ends.index(node)
            addresses.setdefault(connection.ends[far], deployment.addresses(connection)[far])
    return addresses


def with_host_names(deployment: Deployment, node: str, folder: Path) -> list[str]:
    """Words to put before a command, so that it alone sees `node`'s names in /etc/hosts."""
    content = hosts_file(deployment, node).encode()
    with suppress(OSError):
        content += Path("/etc/hosts").read_bytes()
    path = folder / f"hosts-{deployment.plan.network.node_index[node]}"
    write_file(path, content)
    path.chmod(0o644)  # a server may give up root
    return ["unshare", "--mount", "sh", "-c", _WITH_HOSTS_FILE, str(path)]


def _plain(node: str) -> str:
    parts = unicodedata.normalize("NFKD", node)
    letters = "".join(part for part in parts if not unicodedata.combining(part))
    name = re.sub(r"[^A-Za-z0-9_]+", "-", letters)[:50].strip("-")
    # A resolver would read "7" and "0x7" as addresses.
    if re.fullmatch(r"\d*|0[xX][0-9A-Fa-f]+", name):
        return f"node-{name}".rstrip("-")
    return name
