"""Meters whose voltage belongs to a place that no service could reach: a swapped id, or a wrong position."""

from __future__ import annotations

import numpy as np

from ....arrays import Bools
from ...priors import LONGEST_SERVICE_M
from ..model.fleet import Fleet
from .solution import Solution

SAMPLE = 200  # meters, whose distances to each other give a share to within a percent or two


def is_stray(state: Solution, fleet: Fleet) -> Bools:
    """For each row: the search has moved its meter alone, by a cable longer than any service."""
    wiring, tree = state.wiring, state.wiring.tree
    replacing = [move.tie for move in state.moves if move.cut >= 0 and not wiring.recorded_closed[move.tie]]
    is_too_long = np.isin(tree.edge, replacing) & (wiring.length_m[tree.edge] > LONGEST_SERVICE_M)
    is_shared = tree.count_below(np.unique(fleet.leaf)) > 1
    return (is_too_long & ~is_shared)[tree.first_above(is_too_long | is_shared)[fleet.leaf]]


def hidden_mix_ups(state: Solution, fleet: Fleet) -> float:
    """Equation 14: how many meters can be expected to have the id of a neighbour, given the strays that were seen."""
    strays = len(np.unique(fleet.leaf[is_stray(state, fleet)]))
    meters = np.unique(fleet.leaf)
    some = meters[np.linspace(0, len(meters) - 1, SAMPLE).astype(np.int64)]
    within_reach = (state.wiring.distance_m(some[:, None], some) <= LONGEST_SERVICE_M).mean()
    return float(strays * within_reach / max(1 - within_reach, 1 / SAMPLE))


def log_odds_against_mix_up(changes: int, hidden: float) -> float:
    """That one of these many changes to single meters is real, if `hidden` of them are due to swapped ids."""
    return float(np.log(max(changes - hidden, 1) / hidden)) if hidden else np.inf
