"""The names that a finding's sentences use: the utility's own wherever it has one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints
from ..network.issues import listed
from ..network.switching import switch_name
from ..text import moment
from .edits import switch_segments
from .estimated import EstimatedNetwork


def meters_are(ids: Sequence[str]) -> str:
    return f"Meter {ids[0]} is" if len(ids) == 1 else f"{len(ids):,} meters are"


def when(time: np.datetime64) -> str:
    return moment(int(time.astype("datetime64[s]").astype(np.int64)))


def supply_at(estimate: EstimatedNetwork, node: int) -> str:
    """What feeds a node, as "feeder F3"."""
    feeder, transformer = estimate.feeder_ids[node], estimate.transformer_ids[node]
    if feeder:
        return f"feeder {feeder}"
    return f"the busbar of {transformer}" if transformer else line_at(estimate, node)


def line_at(estimate: EstimatedNetwork, node: int) -> str:
    """The cabinet there, else a drawn line there: a main if there is one."""
    wiring, cabinets = estimate.wiring, estimate.network.cabinets
    if len(here := cabinets.ids[cabinets.node == node]):
        return f"cabinet {here[0]}"
    edges = np.flatnonzero((wiring.ends == node).any(axis=1) & wiring.closed)
    lines, main_ends = estimate.line_ids[edges], wiring.is_main[wiring.ends[edges]].sum(axis=1)
    best = max(zip(lines != "", main_ends, lines), default=(False, 0, ""))[2]
    return f"line {best}" if best else estimate.node_ids[node]


def name_of(estimate: EstimatedNetwork, edges: Ints) -> str:
    """As "line L7", or "switch SW12 in cabinet CB3" where a switch does the same."""
    network, switches = estimate.network, switch_segments(estimate, edges)
    names = [switch_name(network, switch) for switch in np.unique(network.segments.switch[switches[switches >= 0]])]
    if lines := sorted(set(estimate.line_ids[edges[switches < 0]]) - {""}):
        names.append(f"line {listed(lines)}")
    return " and ".join(names) or "the cable"


def are_switches(estimate: EstimatedNetwork, edges: Ints) -> bool:
    return bool((switch_segments(estimate, edges) >= 0).all())


def switching_order(estimate: EstimatedNetwork, opened: Ints, closed: Ints) -> str:
    """The correction as a sentence. It says "in the records", so that no crew takes it for an order to switch."""
    steps = [
        f"{verb} {name_of(estimate, edges)}" for verb, edges in (("open", opened), ("close", closed)) if len(edges)
    ]
    return f"If so, then in the records {', and '.join(steps)}."
