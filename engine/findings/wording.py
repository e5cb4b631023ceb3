"""The names that a finding's sentences use: the utility's own wherever it has one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints
from ..network.issues import listed
from ..text import moment
from .estimated import EstimatedNetwork


def meters_are(ids: Sequence[str]) -> str:
    return f"Meter {ids[0]} is" if len(ids) == 1 else f"{len(ids):,} meters are"


def when(time: np.datetime64) -> str:
    return moment(int(time.astype("datetime64[s]").astype(np.int64)))


def supply_at(estimate: EstimatedNetwork, node: int) -> str:
    """What feeds a node, as "feeder F3"."""
    feeder, transformer = estimate.feeder_ids[node], estimate.transformer_ids[node]
    return f"feeder {feeder}" if feeder else f"the busbar of {transformer}" if transformer else "another cable"


def line_at(estimate: EstimatedNetwork, node: int) -> str:
    """A drawn line there, a main if there is one."""
    wiring = estimate.wiring
    edges = np.flatnonzero((wiring.ends == node).any(axis=1) & wiring.closed)
    lines, main_ends = estimate.line_ids[edges], wiring.is_main[wiring.ends[edges]].sum(axis=1)
    best = max(zip(lines != "", main_ends, lines), default=(False, 0, ""))[2]
    return f"line {best}" if best else estimate.node_ids[node]


def lines_of(estimate: EstimatedNetwork, edges: Ints) -> str:
    """As "line L7" or "line L7, L8"."""
    return f"line {listed(sorted(set(estimate.line_ids[edges]) - {''}))}"
