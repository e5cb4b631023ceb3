"""Put each opening where a crew would look for it.

Between the last meter fed from one side and the last fed from the other, no current flows, so
the voltages cannot say which piece of that stretch is open.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Ints
from .estimate import Estimate


def dead_stretch(estimate: Estimate, edge: int, meters_below: Ints) -> Ints:
    """The edges on either side of this open one that feed no meter, and itself, in order."""
    wiring, tree = estimate.wiring, estimate.tree
    sides = [tree.path_up(end) for end in wiring.ends[edge]]
    sides = [tree.edge[side[(meters_below[side] == 0) & ~np.isin(side, other)]] for side, other in (sides, sides[::-1])]
    stretch = np.r_[sides[0][::-1], edge, sides[1]]
    return stretch[wiring.recorded_closed[stretch] & (wiring.prior_log_odds[stretch] <= wiring.prior_log_odds[edge])]


def with_openings_placed(estimate: Estimate) -> Estimate:
    """Open the whole segment in the middle of the dead stretch; of a service that is drawn wrongly, the service."""
    wiring, outcome, segment = estimate.wiring, estimate.outcome, estimate.segment
    closed, support, odds, cause = (
        part.copy() for part in (wiring.closed, outcome.support, outcome.log_odds, outcome.cause)
    )
    switchings, meters_below = outcome.switchings.copy(), estimate.tree.count_below(estimate.layout.leaf)
    recabled = cause[estimate.is_cable & wiring.closed]
    for edge in np.flatnonzero(wiring.recorded_closed & ~wiring.closed & (segment >= 0)).tolist():
        stretch, middle = dead_stretch(estimate, edge, meters_below), edge
        if cause[edge] not in recabled:
            along_m = np.cumsum(wiring.length_m[stretch])
            middle = stretch[np.searchsorted(along_m, along_m[-1] / 2)]
        opened = stretch[segment[stretch] == segment[middle]]
        closed[edge], closed[opened] = True, False
        support[opened], odds[opened], cause[opened] = support[edge], odds[edge], cause[edge]
        if edge not in opened:
            support[edge], odds[edge] = 0, 0
        switchings[:, :2][switchings[:, :2] == edge] = middle
    placed = replace(outcome, closed=closed, support=support, log_odds=odds, cause=cause, switchings=switchings)
    return replace(estimate, outcome=placed)
