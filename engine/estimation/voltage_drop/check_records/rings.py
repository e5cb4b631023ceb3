"""Whether an edge that the radial search left open is in truth closed, so that it completes a ring."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Floats, Ints
from ....progress import Progress
from ...priors import CLEAR_NATS, UNDRAWN_TIE_M
from ...wiring import Wiring
from ..model.circuit import NEARBY_ROWS
from ..model.drop import DropModel
from ..model.fleet import Fleet
from .comparison import Comparison
from .judge import SAME_PLACE_M
from .solution import Move, Solution

OPEN_ROWS = 30  # five on each phase and side are enough to confirm a plain open point
FEW_FEEDERS = 3  # in an area with no more, every tie is tried by the whole model
MOST_CUTS = 12  # on each side of a tie, spread along the way to its supply
ALIKE = 0.5  # across an open point the two sides' drops are independent, which gives 1


def note_closed_rings(state: Solution, fleet: Fleet, recorded_edges: int, progress: Progress) -> list[Move]:
    """Put in `state.rings` the ties that are plainly closed, be they drawn or only two loose ends.

    A moved open point closes a tie too, so a ring must also beat each such move. Returns the moves that win.
    """
    first = len(state.wiring.ends)
    state.wiring = wiring = state.wiring.with_cables(_facing_ends(state.wiring))
    ties = np.concatenate([state.ties(recorded_edges), np.arange(first, len(wiring.ends))])
    ties = ties[np.array([_gap_share(state, fleet, wiring.ends[tie]) < ALIKE for tie in ties], bool)]
    log_odds = evidence_closed(state, fleet, ties, progress) - np.maximum(wiring.switch_cost[ties], 0)
    busy: set[int] = set()
    moves = []
    for tie in ties[np.argsort(-log_odds)][: (log_odds > CLEAR_NATS).sum()].tolist():
        feeders = set(wiring.tree.feeder[wiring.ends[tie]].tolist())
        if tie < first and not feeders & busy and (move := _moved_open_point(tie, state, fleet)):
            moves.append(move)
            busy |= feeders
        elif tie < first or not feeders <= busy:  # near a real ring, any guessed cable would fit better than none
            state.rings.append(tie)
            busy |= feeders
    if not busy and len(np.unique(wiring.tree.feeder[fleet.leaf])) <= FEW_FEEDERS:
        tried = (_moved_open_point(tie, state, fleet) for tie in state.ties(recorded_edges).tolist())
        clear = [move for move in tried if move and move.log_odds > CLEAR_NATS]
        return sorted(clear, key=lambda move: -move.log_odds)[:1]
    return moves


def _moved_open_point(tie: int, state: Solution, fleet: Fleet) -> Move | None:
    """By the whole model. Between just two feeders the quick score is blind: the fleet's mean holds the other one."""
    wiring = state.with_rings(state.wiring)
    comparison = Comparison.around(wiring.ends[tie], state, fleet)
    as_open = comparison.fit(wiring).misfit
    gain_as_ring = as_open - comparison.fit(wiring.switched([], [tie])).misfit
    moves = []
    for inner, outer in (wiring.ends[tie].tolist(), wiring.ends[tie, ::-1].tolist()):
        for cut in _cuts_above(inner, outer, state, fleet):
            gain = as_open - comparison.fit(wiring.switched([cut], [tie])).misfit
            cost = float(wiring.switch_cost[[tie, cut]].sum())
            moves.append(Move(inner, outer, tie, cut, cost, gain, comparison.evidence(gain) - cost))
    best = max(moves, key=lambda move: move.gain, default=None)
    return best if best and best.gain > gain_as_ring else None


def _cuts_above(inner: int, outer: int, state: Solution, fleet: Fleet) -> list[int]:
    """Edges whose opening would leave other sets of meters to be fed from `outer` through `inner`."""
    tree = state.wiring.tree
    fed = tree.count_below(fleet.leaf)
    path = tree.path_up(inner)
    path = path[~tree.below(path, outer) & (fed[path] > 0)]
    cheapest_first = path[np.argsort(state.wiring.switch_cost[tree.edge[path]], kind="stable")]
    cuts = tree.edge[cheapest_first[np.unique(fed[cheapest_first], return_index=True)[1]]]
    return cuts[:: max(math.ceil(len(cuts) / MOST_CUTS), 1)].tolist()


def evidence_closed(state: Solution, fleet: Fleet, edges: Ints, progress: Progress) -> Floats:
    """For each of these open edges, nats in favour of its being closed, from the feeders at its two ends."""
    wiring = state.with_rings(state.wiring)
    evidence = np.zeros(len(edges))
    for done, edge in enumerate(edges):
        progress(done / len(edges))
        # Cables thicker than the model's also gain by a ring, but leave the voltage across the gap as it is.
        may_be_closed = edge in state.rings or _gap_share(state, fleet, wiring.ends[edge]) < ALIKE
        most_rows = NEARBY_ROWS if may_be_closed else OPEN_ROWS
        comparison = Comparison.around(wiring.ends[edge], state, fleet, most_rows=most_rows)
        if len(comparison.rows) > 1 and np.isin(comparison.circuit.roots, wiring.roots).all():
            gain = comparison.gain(wiring.switched([edge], []), wiring.switched([], [edge]))
            evidence[done] = comparison.evidence(gain if may_be_closed else min(gain, 0))
    return evidence


def _facing_ends(wiring: Wiring) -> Ints:
    """Each loose end, and the nearest main that is far from it along the cables; another loose end if there is one."""
    mains = np.flatnonzero(wiring.is_main)
    loose = mains[wiring.is_loose_end[mains]]
    if not len(loose):
        return np.empty((0, 2), np.int64)
    near = cKDTree(wiring.xy[mains]).query_ball_point(wiring.xy[loose], UNDRAWN_TIE_M)
    end, other = np.repeat(loose, [len(each) for each in near]), mains[np.concatenate(near).astype(np.int64)]
    pairs = np.c_[end, other][wiring.tree.path_m(end, other) > 2 * SAME_PLACE_M]
    apart_m = wiring.distance_m(*pairs.T) + UNDRAWN_TIE_M * ~wiring.is_loose_end[pairs[:, 1]]
    pairs = pairs[np.lexsort((pairs[:, 1], apart_m))]
    nearest = pairs[np.unique(pairs[:, 0], return_index=True)[1]]
    return np.unique(np.sort(nearest, axis=1), axis=0)


def _gap_share(state: Solution, fleet: Fleet, ends: Ints) -> float:
    """The variance of the voltage across the gap, over that of the drops on the way to its two sides."""
    roots = state.wiring.tree.root[ends].tolist()
    if not all(root in state.models for root in roots):
        return np.inf
    near, far = (state.models[root] for root in roots)
    near_busbar, near_end = near.voltage_weights(np.array([roots[0], ends[0]]))
    far_busbar, far_end = far.voltage_weights(np.array([roots[1], ends[1]]))
    between = near.sample_cov if near is far else fleet.signals.covariance.take(near.rows, 0).take(far.rows, 1)
    across = _variance(near_end, near) + _variance(far_end, far) - 2 * np.vdot(near_end @ between, far_end)
    drops = _variance(near_busbar - near_end, near) + _variance(far_busbar - far_end, far)
    return float(across / (drops + np.finfo(float).eps))


def _variance(weights: Floats, model: DropModel) -> float:
    """Summed over the three phases."""
    return float(np.vdot(weights @ model.sample_cov, weights))
