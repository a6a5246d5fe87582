from typing import NamedTuple

import pytest

from codedpath.topo.errors import InputError
from codedpath.topo.readers import Topology, load_demands, load_network


class Read(NamedTuple):
    topology: Topology
    warnings: str

    @property
    def spans(self):
        return {"-".join(span.ends): span.km for span in self.topology.network.spans}

    @property
    def assumed(self):
        return ["-".join(span.ends) for span in self.topology.network.spans if span.assumed]

    @property
    def places(self):
        return {node.name: (node.lon, node.lat) for node in self.topology.network.nodes}


class Files:
    """Writes content to a file and reads it back through the public functions."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def network(self, content, name="net.csv", **options):
        """`name` may be FILE:PART."""
        warnings = []
        self.write(content, name.partition(":")[0])
        topology = load_network(self.folder / name, warn=warnings.append, **options)
        return Read(topology, "\n".join(warnings))

    def refusal(self, content, name="net.csv", **options):
        with pytest.raises(InputError) as refused:
            self.network(content, name, **options)
        return str(refused.value).removeprefix(f"{self.folder}/")

    def demands(self, topology, content=None, name="demands.csv", **options):
        """Connections by pair, and the warnings."""
        warnings = []
        if content is not None:
            self.write(content, name.partition(":")[0])
        spec = None if content is None else self.folder / name
        demands = load_demands(topology, spec, warn=warnings.append, **options)
        return {"-".join(demand.ends): demand.units for demand in demands}, "\n".join(warnings)


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return Files(tmp_path_factory.mktemp("inputs"))
