"""A program's rules as OpenFlow 1.3 messages."""

from __future__ import annotations

from typing import Any

from codedpath.controller.framework import ofp, parser
from codedpath.controller.program import Rule


def flow_mod(datapath: Any, rule: Rule, group: int | None = None, **fields: Any) -> Any:
    """The flow that carries out a rule, through its `failover_group` if it has one."""
    match: dict[str, object] = {"in_port": rule.in_port}
    if rule.mac:
        match["eth_dst"] = rule.mac
    if rule.label:
        match["vlan_vid"] = rule.label | ofp.OFPVID_PRESENT
    actions = _actions(rule, *rule.outputs[0]) if group is None else [parser.OFPActionGroup(group)]
    return parser.OFPFlowMod(
        datapath,
        match=parser.OFPMatch(**match),
        instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)],
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        **fields,
    )


def failover_group(datapath: Any, rule: Rule, group: int) -> Any:
    buckets = [
        parser.OFPBucket(watch_port=port, actions=_actions(rule, port, label))
        for port, label in rule.outputs
    ]
    return parser.OFPGroupMod(datapath, ofp.OFPGC_ADD, ofp.OFPGT_FF, group, buckets)


def delete_flows(datapath: Any, **fields: Any) -> Any:
    return parser.OFPFlowMod(
        datapath,
        table_id=ofp.OFPTT_ALL,
        command=ofp.OFPFC_DELETE,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        **fields,
    )


def delete_groups(datapath: Any) -> Any:
    return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, 0, ofp.OFPG_ALL)


def packed(message: Any) -> bytes:
    message.serialize()
    return bytes(message.buf)


def _actions(rule: Rule, port: int, label: int) -> list[Any]:
    actions = []
    if label and not rule.label:
        actions.append(parser.OFPActionPushVlan())
    if label:
        actions.append(parser.OFPActionSetField(vlan_vid=label | ofp.OFPVID_PRESENT))
    elif rule.label:
        actions.append(parser.OFPActionPopVlan())
    # OpenFlow sends a frame back where it came from only when told so by this name.
    return [*actions, parser.OFPActionOutput(ofp.OFPP_IN_PORT if port == rule.in_port else port)]
