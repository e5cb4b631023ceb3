"""Whether an edge that the radial search left open is in truth closed, so that it completes a ring."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Floats, Ints
from ....progress import Progress
from ...wiring import CLEAR_NATS, Wiring
from ..model.drop import evidence_for, fit
from ..model.fleet import Fleet
from .judge import SAME_PLACE_M
from .solution import Solution

UNDRAWN_TIE_M = 40.0  # two loose ends further apart are not two halves of one cable
ALIKE = 0.5  # across an open point the two sides' drops are independent, which gives 1


def note_closed_rings(state: Solution, fleet: Fleet, recorded_edges: int, progress: Progress) -> None:
    """Put in `state.rings` the ties that are plainly closed, be they drawn or only two loose ends."""
    first = len(state.wiring.ends)
    state.wiring = wiring = state.wiring.with_cables(_facing_ends(state.wiring))
    ties = np.r_[state.ties(recorded_edges), first : len(wiring.ends)]
    ties = ties[[_gap_share(state, fleet, *wiring.ends[tie]) < ALIKE for tie in ties]] if len(ties) else ties
    odds = evidence_closed(state, fleet, ties, progress) - np.maximum(wiring.switch_cost[ties], 0)
    busy: set[int] = set()
    for tie in ties[np.argsort(-odds)][: (odds > CLEAR_NATS).sum()].tolist():
        feeders = set(wiring.tree.feeder[wiring.ends[tie]].tolist())
        if tie < first or not feeders <= busy:  # near a real ring, any guessed cable would fit better than none
            state.rings.append(tie)
            busy |= feeders


def evidence_closed(state: Solution, fleet: Fleet, edges: Ints, progress: Progress) -> Floats:
    """For each of these open edges, nats in favour of its being closed, from the feeders at its two ends."""
    wiring, evidence = state.wiring, np.zeros(len(edges))
    for done, edge in enumerate(edges):
        progress(done / len(edges))
        nodes, roots = wiring.tree.feeders_at(wiring.ends[edge])
        rows = np.flatnonzero(np.isin(fleet.leaf, nodes))
        if len(rows) < 2 or not np.isin(roots, wiring.roots).all():
            continue
        ring = wiring.switched([], [*state.rings, edge])
        radial, closed = (fit(each, nodes, roots, fleet, state.phase) for each in (ring.switched([edge], []), ring))
        evidence[done] = evidence_for(radial.misfit - closed.misfit, fleet, rows)
    return evidence


def _facing_ends(wiring: Wiring) -> Ints:
    """Each loose end, and the nearest main that is far from it along the cables; another loose end if there is one."""
    tree, mains, pairs = wiring.tree, np.flatnonzero(wiring.is_main), []
    loose = mains[wiring.is_loose_end[mains]]
    for end, near in zip(loose, cKDTree(wiring.xy[mains]).query_ball_point(wiring.xy[loose], UNDRAWN_TIE_M)):
        others = mains[near]
        others = others[(tree.root[others] != tree.root[end]) | (tree.path_m(end, others) > 2 * SAME_PLACE_M)]
        if len(others):
            apart_m = wiring.distance_m(end, others) + UNDRAWN_TIE_M * ~wiring.is_loose_end[others]
            pairs.append(sorted((end, others[np.argmin(apart_m)])))
    return np.unique(np.array(pairs, np.int64).reshape(-1, 2), axis=0)


def _gap_share(state: Solution, fleet: Fleet, first: int, second: int) -> float:
    """The variance of the voltage across the gap, over that of the drops on the way to its two sides."""
    drops, rows = [], []
    for node in (first, second):
        root = int(state.wiring.tree.root[node])
        if root not in state.zones:
            return np.inf
        drops.append(state.zones[root].voltage.at(np.array([root, node]), fleet.leaf[:0])[0])
        rows.append(state.zones[root].model.rows)

    def variance(weights: Floats, of: Ints) -> float:
        return float(np.vdot(weights @ fleet.signals.covariance[np.ix_(of, of)], weights))

    across = variance(np.c_[drops[0][1], -drops[1][1]], np.concatenate(rows))
    return across / (sum(variance(ends[0] - ends[1], of) for ends, of in zip(drops, rows)) + np.finfo(float).eps)
