"""Which settings can affect which schemes."""

from codedpath.controller.schemes import Scheme

_ONLY_IF = {
    "round_ms": "coded",
    "ambulance": "two_way",
    "hitless": "sends_ahead",
    "bfd_ms": "needs_detection",
    "x_ms": "uses_controller",
    "rule_ms": "uses_controller",
    "compute_ms": "computes_backups",
    "controller_at": "uses_controller",
    "control_delay": "uses_controller",
}
"""What a scheme must be for a setting to matter. Any other setting matters to all."""


def affects(setting: str, scheme: Scheme) -> bool:
    return setting not in _ONLY_IF or bool(getattr(scheme, _ONLY_IF[setting]))
