"""Where a missing cable starts and ends. The quick score says what feeds an island, but hardly at which joint."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Floats, Ints
from ...priors import LOOSE_END_NATS, missing_cable_cost
from ...wiring import Wiring
from ..model.groups import Group
from .comparison import Comparison
from .judge import SAME_PLACE_M
from .solution import Move, Solution

MOST_ENDS = 8  # on each side, the likeliest few by the map; each costs a fit
SAME_GAP_M = 60.0  # with an end this far off, the gap's middle is still within a crew's sight


def entries_of(island: Group, move: Move, wiring: Wiring) -> Ints:
    """Where the cable could reach the island: as the map suggests, and then at its loose ends and forks."""
    is_inside = wiring.is_main & (wiring.tree.root == island.top)
    others = np.flatnonzero(is_inside & (wiring.mains_at != 2))
    return _likeliest(move.inner, others, move.outer, wiring)


def with_best_ends(entries: Ints, move: Move, comparison: Comparison, state: Solution) -> Move:
    """The whole model sees the island's current in the cables that carry it. It also limits how sure the place is."""
    wiring, tree = state.wiring, state.wiring.tree
    nats = _nats([replace(move, inner=entry) for entry in entries.tolist()], comparison, state)
    move = replace(move, inner=int(entries[np.argmax(nats)]))

    on_feeder = np.flatnonzero(wiring.is_main & (tree.feeder == tree.feeder[move.outer]))
    around = on_feeder[tree.path_m(np.array([move.outer]), on_feeder) <= 2 * SAME_PLACE_M]
    joints = _likeliest(move.outer, around, move.inner, wiring)
    nats = _nats([replace(move, outer=joint) for joint in joints.tolist()], comparison, state)
    outer = int(joints[np.argmax(nats)])
    is_near = wiring.distance_m(joints, outer) <= SAME_GAP_M
    log_odds = np.logaddexp.reduce(nats[is_near]) - np.logaddexp.reduce(nats[~is_near], initial=-np.inf)
    return replace(move, outer=outer, log_odds=min(move.log_odds, float(log_odds)))


def _likeliest(first: int, others: Ints, far_end: int, wiring: Wiring) -> Ints:
    others = np.setdiff1d(others, first)
    return np.append(first, others[np.argsort(_cost(others, far_end, wiring), kind="stable")[:MOST_ENDS]])


def _nats(moves: list[Move], comparison: Comparison, state: Solution) -> Floats:
    """For each of these cables, with the prior, up to a constant."""
    inner, outer = np.array([(move.inner, move.outer) for move in moves]).T
    misfits = np.array([comparison.evidence(comparison.fit(state.after(move)).misfit) for move in moves])
    return -misfits - _cost(inner, outer, state.wiring)


def _cost(one_end: Ints, other_end: Ints | int, wiring: Wiring) -> Floats:
    not_loose = (~wiring.is_loose_end).astype(float)
    gap_m = wiring.distance_m(one_end, other_end)
    return missing_cable_cost(gap_m) + LOOSE_END_NATS * (not_loose[one_end] + not_loose[other_end])
