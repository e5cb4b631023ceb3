"""Put each opening where a crew would look for it.

Between the last meter fed from one side and the last fed from the other, no metered current flows, so
the voltages cannot say which piece of that stretch is open.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Ints
from ..estimation.priors import CERTAIN_NATS
from .estimated import EstimatedNetwork


def dead_stretch(estimate: EstimatedNetwork, edge: int, meters_below: Ints) -> Ints:
    """The edges on either side of this open one that feed no meter with readings, and itself, in order."""
    wiring, tree = estimate.wiring, estimate.tree
    first, second = (tree.path_up(end) for end in wiring.ends[edge])
    before, after = (
        tree.edge[side[(meters_below[side] == 0) & ~np.isin(side, other)]]
        for side, other in ((first, second), (second, first))
    )
    stretch = np.r_[before[::-1], edge, after]
    is_no_surer = wiring.prior_log_odds[stretch] <= wiring.prior_log_odds[edge]
    is_no_surer |= _is_switch(estimate, stretch) & (wiring.prior_log_odds[stretch] < CERTAIN_NATS)
    return stretch[wiring.recorded_closed[stretch] & is_no_surer]


def _is_switch(estimate: EstimatedNetwork, edges: Ints) -> Bools:
    segment = estimate.topology.segment[edges]
    return (segment >= 0) & (estimate.network.segments.switch[segment] >= 0)


def with_openings_placed(estimate: EstimatedNetwork) -> EstimatedNetwork:
    """Open the dead stretch's middlemost switch, else its middle segment; of a service drawn wrongly, the service."""
    wiring, found, segment = estimate.wiring, estimate.connections, estimate.topology.segment
    if estimate.topology.branches is not None:  # a branch between two meters is open from end to end
        return estimate
    closed, support, log_odds, cause = (
        part.copy() for part in (wiring.closed, found.support, found.log_odds, found.cause)
    )
    switchings, meters_below = found.switchings.copy(), estimate.count_below(estimate.channels.meter)
    recabled = cause[estimate.is_cable & wiring.closed]
    for edge in np.flatnonzero(wiring.recorded_closed & ~wiring.closed & (segment >= 0)).tolist():
        stretch, middle = dead_stretch(estimate, edge, meters_below), edge
        if cause[edge] not in recabled:
            along_m = np.cumsum(wiring.length_m[stretch])
            middle = stretch[np.searchsorted(along_m, along_m[-1] / 2)]
            if (is_switch := _is_switch(estimate, stretch)).any():
                middle = stretch[is_switch][np.argmin(np.abs(along_m - along_m[-1] / 2)[is_switch])]
        opened = stretch[segment[stretch] == segment[middle]]
        closed[edge], closed[opened] = True, False
        support[opened], log_odds[opened], cause[opened] = support[edge], log_odds[edge], cause[edge]
        others = np.setdiff1d(stretch, opened)  # the opening could as well be there
        if cause[edge] not in recabled:
            support[others], log_odds[others] = 0, 0
        switchings[:, :2][switchings[:, :2] == edge] = middle
    placed = replace(found, closed=closed, support=support, log_odds=log_odds, cause=cause, switchings=switchings)
    return replace(estimate, topology=replace(estimate.topology, connections=placed))
