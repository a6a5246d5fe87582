"""The probes: numbered UDP packets that time a flow, and know nothing of the scheme."""
