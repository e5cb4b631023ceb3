"""How sure each change to the records is once the search has ended: equations 11 and 12 of docs/equations.md.

The search makes a change on the quick score. It is kept only if the whole model, with every other change in place,
prefers it to the records in each part of the period, and by more than it prefers the best changes that were not made.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Bools, Ints
from ....graph import components
from ....progress import Progress
from ...priors import CLEAR_NATS, WRONG_SERVICE_SHARE, measured_shift
from ...topology import Connections
from ...wiring import Wiring
from ..model.fleet import Fleet
from ..model.goodness import ERROR_PER_EXCESS, ROUNDING_EXCESS, Goodness
from .comparison import FIT_ERROR, Comparison
from .solution import Solution
from .strays import hidden_mix_ups, is_stray, log_odds_against_mix_up

DECOYS = 8  # each costs two fits
MIXED_UP_TOGETHER = 2  # more neighbours than this are hardly ever all given ids from one other place
PLAIN_NATS = 10.0  # a change or a record this sure counts towards the rate of mistakes whatever the prior was


def with_changes_weighed(
    found: Connections, state: Solution, fleet: Fleet, goodness: Goodness, progress: Progress
) -> Connections:
    """With the log odds that each change has earned. One that is not clear is undone, and its edges have no support."""
    hidden = hidden_mix_ups(state, fleet)
    is_elsewhere = is_stray(state, fleet)
    found = _with_phases_weighed(found, fleet, goodness, is_elsewhere, hidden)
    changes = _changes(found, state)
    if not changes:
        return found

    final = replace(state.wiring, closed=found.closed)
    chance_gain = _chance_gain(state, fleet, progress.part(0, 0.2))
    shift = _rate_shift(found, changes, state, fleet)
    against_mix_up = log_odds_against_mix_up(len(changes) - len(np.unique(fleet.leaf[is_elsewhere])), hidden)
    for done, edges in enumerate(changes):
        progress(0.2 + 0.8 * done / len(changes))
        on_record = _undone(final, edges)
        comparison = Comparison.around(final.ends[edges].ravel(), state, fleet)
        if len(comparison.rows) < 2 or _unsupplied(on_record.part(comparison.circuit.nodes)[0]):
            continue  # live meters must be fed somehow, and the quick score has weighed where
        moved = _rows_below(edges, state, fleet)
        rows = moved if len(moved) else comparison.rows
        rivals = [on_record, *_with_bad_joint(on_record, edges, state)]
        gain = min(comparison.gains_by_part(rival, final).min() for rival in rivals) - chance_gain
        error = FIT_ERROR + ERROR_PER_EXCESS * goodness.mean_excess(rows)
        evidence = gain / (1 / fleet.signals.weight(rows) + error)
        earned = min(evidence - final.prior_log_odds[edges].sum(), found.log_odds[edges].max()) + shift
        if 0 < len(np.unique(fleet.leaf[moved])) <= MIXED_UP_TOGETHER:
            earned = min(earned, against_mix_up)
        found = _with_log_odds(found, edges, earned, final)
    return found


def _with_phases_weighed(
    found: Connections, fleet: Fleet, goodness: Goodness, is_elsewhere: Bools, hidden: float
) -> Connections:
    """A meter that its new phase explains no better than the fleet's mean does has another fault, as a wrong clock."""
    is_new = (found.phase != fleet.recorded_phase) & (fleet.recorded_phase >= 0)
    is_unexplained = is_new & fleet.is_single & (goodness.excess > np.maximum(goodness.explainable, ROUNDING_EXCESS))
    most = np.where(is_new, log_odds_against_mix_up((is_new & ~is_elsewhere).sum(), hidden), np.inf)
    return replace(
        found,
        phase=np.where(is_unexplained, fleet.recorded_phase, found.phase),
        phase_log_odds=np.where(is_unexplained, 0, np.minimum(found.phase_log_odds, most)),
    )


def _with_log_odds(found: Connections, edges: Ints, earned: float, final: Wiring) -> Connections:
    log_odds = found.log_odds.copy()
    log_odds[edges] = earned
    present = replace(final, closed=found.closed)
    on_record = _undone(present, edges)
    if earned >= CLEAR_NATS or _unsupplied(on_record) > _unsupplied(present):
        return replace(found, log_odds=log_odds)
    support, closes_ring = found.support.copy(), found.closes_ring.copy()
    log_odds[edges] = -earned
    support[edges] = 0
    closes_ring[edges] = False
    reclosed = edges[on_record.closed[edges]]
    closes_ring[reclosed[:1]] = 2 * len(reclosed) > len(edges)
    return replace(found, closed=on_record.closed, closes_ring=closes_ring, support=support, log_odds=log_odds)


def _with_bad_joint(on_record: Wiring, edges: Ints, state: Solution) -> list[Wiring]:
    """A meter also seems to belong further up its own feeder if the main has a bad joint just beyond it.

    Returns the records with that much more impedance there, if the change is of this kind.
    """
    tree, recorded = state.wiring.tree, edges[on_record.closed[edges]]
    new = np.flatnonzero(np.isin(tree.edge, edges))
    if len(recorded) != 1 or len(new) != 1 or new[0] not in on_record.ends[recorded[0]]:
        return []
    old_joint, new_joint = on_record.ends[recorded[0]].sum() - new[0], tree.parent[new[0]]
    extra_m = tree.depth_m[old_joint] - tree.depth_m[new_joint]
    beyond = tree.edge[(tree.parent == old_joint) & on_record.is_main]
    if tree.feeder[old_joint] != tree.feeder[new_joint] or extra_m <= 0 or not len(beyond):
        return []
    length_m = on_record.length_m.copy()
    length_m[beyond] += extra_m
    return [replace(on_record, length_m=length_m)]


def _undone(wiring: Wiring, edges: Ints) -> Wiring:
    return wiring.switched(edges[wiring.closed[edges]], edges[~wiring.closed[edges]])


def _changes(found: Connections, state: Solution) -> list[Ints]:
    """The edges of each change to a record, the least sure first. Switchings have had their own test."""
    wiring = state.wiring
    changed = np.flatnonzero(found.closed != wiring.recorded_closed)
    by_cause = (changed[found.cause[changed] == cause] for cause in np.unique(found.cause[changed]))
    switched = state.switched_edges()
    changes = [edges for edges in by_cause if not wiring.is_guess[edges].all() and not np.isin(edges, switched).any()]
    return sorted(changes, key=lambda edges: found.log_odds[edges].max())


def _chance_gain(state: Solution, fleet: Fleet, progress: Progress) -> float:
    """What the whole model gains by the likeliest changes that the search did not make, where the records are right.

    It is the second largest of their gains, since the largest may be a real mistake that was missed.
    """
    tree, wiring = state.wiring.tree, state.with_rings(state.wiring)
    possible = [
        move
        for move in state.runners_up.values()
        if move.cost > CLEAR_NATS and tree.edge[move.inner] == move.cut and not tree.below(move.inner, move.outer)
    ]
    gains = [0.0, 0.0]
    for move in sorted(possible, key=lambda move: -move.log_odds)[:DECOYS]:
        progress.check()
        comparison = Comparison.around(np.array([move.inner, move.outer]), state, fleet)
        gains.append(comparison.gains_by_part(wiring, state.after(move)).min())
    return float(sorted(gains)[-2])


def _rate_shift(found: Connections, changes: list[Ints], state: Solution, fleet: Fleet) -> float:
    wrong = sum(found.log_odds[edges].max() > PLAIN_NATS for edges in changes)
    checked = (state.log_odds[np.unique(fleet.leaf)] > PLAIN_NATS).sum()
    return measured_shift(wrong, max(checked, wrong), WRONG_SERVICE_SHARE)


def _rows_below(edges: Ints, state: Solution, fleet: Fleet) -> Ints:
    tree = state.wiring.tree
    lower_ends = np.flatnonzero(np.isin(tree.edge, edges))
    return np.flatnonzero(tree.below(lower_ends[:, None], fleet.leaf).any(axis=0))


def _unsupplied(wiring: Wiring) -> int:
    """How many nodes no root reaches."""
    circuit = components(len(wiring.xy), wiring.ends[wiring.closed])
    return int((~np.isin(circuit, circuit[wiring.roots])).sum())
