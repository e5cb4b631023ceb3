"""Name the phases where the records hardly do. Neighbours vouch for each other, so whole groups are tried at once."""

from __future__ import annotations

import numpy as np

from ....arrays import Ints
from ....progress import Progress
from ...priors import CLEAR_NATS
from ...wiring import Wiring
from ..model.circuit import NEARBY_ROWS, circuit_of
from ..model.drop import fit
from ..model.fleet import Fleet
from ..model.phases import RENAMINGS
from .comparison import FIT_ERROR, Comparison
from .solution import Solution

FEW_RECORDS = 12  # with more on each phase than a channel has voters, the first guess does not mix them up
MERGERS = np.array([[0, 1, 2], [0, 0, 0], [0, 0, 2], [0, 1, 0], [0, 1, 1]])


def is_named(rows: Ints, fleet: Fleet) -> bool:
    """Whether a three-phase meter, a crew or enough records say which of these rows' phases is which."""
    recorded = rows[fleet.recorded_phase[rows] >= 0]
    has_three_phases = len(np.unique(fleet.leaf[recorded])) < len(recorded)
    return bool(has_three_phases or fleet.phase_known[rows].any() or len(recorded) > FEW_RECORDS)


def naming_after_move(rows: Ints, comparison: Comparison, wiring: Wiring, state: Solution) -> Ints:
    """The new phase for each old one of a group that has moved as in `wiring`. It was named where it did not belong."""
    if is_named(rows, comparison.fleet):
        return RENAMINGS[0]
    recorded = comparison.fleet.recorded_phase[rows]
    namings = RENAMINGS[np.sort(np.unique(RENAMINGS[:, state.phase[rows]], axis=0, return_index=True)[1])]
    nats = [
        state.phase_record_nats * (naming[state.phase[rows]] == recorded).sum()
        - comparison.evidence(comparison.renamed(rows, naming).fit(wiring).misfit, rows)
        for naming in namings
    ]
    return namings[np.argmax(nats)]


def merge_false_phases(state: Solution, fleet: Fleet, progress: Progress) -> None:
    """With no phase on record the first guess makes three, though a transformer's meters may all be on one or two."""
    tree = state.wiring.tree
    for root in state.roots(fleet):
        progress.check()
        rows = np.flatnonzero(tree.root[fleet.leaf] == root)
        if (fleet.recorded_phase[rows] < 0).all() and len(rows) > 2:
            _rename(rows, rows[:0], MERGERS, state, fleet)


def rename_feeders(state: Solution, fleet: Fleet, progress: Progress) -> list[int]:
    """A feeder's meters may have two phases swapped. Returns the leaves of those that are mended."""
    tree = state.wiring.tree
    feeder, root = tree.feeder[fleet.leaf], tree.root[fleet.leaf]
    changed: list[int] = []
    for name in np.unique(feeder[np.isin(root, state.roots(fleet))]):
        progress.check()
        rows = np.flatnonzero(feeder == name)
        others = np.flatnonzero((root == tree.root[name]) & (feeder != name))
        if len(rows) < 2 or not len(others) or is_named(rows, fleet):
            continue
        is_renamed, log_odds = _rename(rows, others, RENAMINGS, state, fleet)
        # The letters of the largest feeder are the measure of the others', unless the records name them.
        if (fleet.recorded_phase[others] >= 0).any() or len(rows) <= np.bincount(feeder[others]).max():
            state.naming_log_odds[rows] = log_odds
        if is_renamed:
            changed += fleet.leaf[rows].tolist()
    return changed


def _rename(rows: Ints, others: Ints, namings: Ints, state: Solution, fleet: Fleet) -> tuple[bool, float]:
    """Give the rows the best of these namings, each a new phase for every old one, as seen beside `others`.

    Returns whether that is a change, and its log odds against the next best.
    """
    wiring = state.wiring
    held = np.union1d(_evenly(rows, state, fleet), _evenly(others, state, fleet))
    circuit = circuit_of(wiring, fleet.leaf, wiring.tree.feeders_at(fleet.leaf[held])[0], held)
    sample_cov = fleet.signals.covariance[np.ix_(held, held)]
    weight = 1 / (1 / fleet.signals.weight(rows) + FIT_ERROR)
    options = namings[:, state.phase[rows]]
    options = options[np.sort(np.unique(options, axis=0, return_index=True)[1])]
    if len(options) < 2:
        return False, np.inf

    nats = np.empty(len(options))
    for index, option in enumerate(options):
        phase = state.phase.copy()
        phase[rows] = option
        misfit = fit(state.with_rings(wiring), circuit, phase[held], sample_cov).misfit
        nats[index] = state.phase_record_nats * (option == fleet.recorded_phase[rows]).sum() - weight * misfit
    is_recorded = (fleet.recorded_phase[rows] >= 0).any()
    best = int(np.argmax(nats)) if nats.max() > nats[0] + CLEAR_NATS * is_recorded else 0
    state.phase[rows] = options[best]
    return best > 0, float(nats[best] - np.delete(nats, best).max())


def _evenly(rows: Ints, state: Solution, fleet: Fleet) -> Ints:
    """Up to half of `NEARBY_ROWS`, taken evenly from all branches."""
    walk = rows[np.argsort(state.wiring.tree.start[fleet.leaf[rows]], kind="stable")]
    return walk[np.linspace(0, len(rows) - 1, min(len(rows), NEARBY_ROWS // 2)).astype(np.int64)]
