"""Start from the records, and make each change that the voltages clearly ask for, until none is left."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from ....arrays import Bools
from ....progress import Progress
from ...wiring import CLEAR_NATS
from ..model import phases
from ..model.drop import evidence_for
from ..model.fleet import Fleet
from ..model.groups import groups
from .choice import choose, is_faint, wishes
from .judge import Judge, Judgement
from .rings import note_closed_rings
from .solution import Solution, after_moves

SMALL_FEEDER_ROWS = 12  # with more on each phase than a channel has voters, the first guess does not mix them up
MOST_ROUNDS = 20  # a round mends one group on each feeder, and any number of single meters


def search(state: Solution, fleet: Fleet, progress: Progress) -> None:
    unsettled, edges = np.ones(len(state.wiring.xy), bool), len(state.wiring.ends)
    stale, rings_known = unsettled if state.switchings else ~unsettled, False
    for done in range(MOST_ROUNDS):
        step = progress.part(1 - 0.55**done, 1 - 0.55 ** (done + 1))  # each round has about half the work of the last
        state.refit(fleet, stale, step.part(0, 0.3))
        tree, judged = state.wiring.tree, _judge_all(state, fleet, unsettled, step.part(0.3, 0.9))
        wanted = wishes(judged, state.wiring)
        touched = _keep_evidence(state, fleet, judged, {each.group.top for each, _ in wanted})
        made, waiting = choose([wish for wish in wanted if rings_known or not is_faint(wish)], state, fleet, step)
        waiting += [wish[0].group.top for wish in wanted if is_faint(wish) and not rings_known]
        if done == MOST_ROUNDS - 1 or (rings_known and not made and not touched):
            break
        if not rings_known and (not made or done >= MOST_ROUNDS // 2):
            rings_known = True
            note_closed_rings(state, fleet, edges, step.part(1, 1))
            touched += state.wiring.ends[state.rings].ravel().tolist() + _rename_small_feeders(state, fleet, step)
        touched += [node for move in made for node in (move.inner, move.outer)]
        stale, unsettled = np.isin(tree.root, tree.root[touched]), np.isin(tree.feeder, tree.feeder[touched])
        unsettled |= stale & ~np.isin(tree.root, state.wiring.roots)
        unsettled[waiting] = True
        state.wiring, made = after_moves(state.wiring, made)
        state.moves += made


def _rename_small_feeders(state: Solution, fleet: Fleet, progress: Progress) -> list[int]:
    """A few meters can vouch for each other with two phases swapped. Returns the leaves of those that are mended."""
    tree = state.wiring.tree
    changed: list[int] = []
    for feeder in np.unique(tree.feeder[fleet.leaf]):
        rows, root = np.flatnonzero(tree.feeder[fleet.leaf] == feeder), int(tree.root[feeder])
        is_anchored = len(set(fleet.leaf[rows])) < len(rows) or fleet.phase_known[rows].any()
        if not 1 < len(rows) <= SMALL_FEEDER_ROWS or is_anchored:
            continue
        namings, nats = np.array(list(permutations(range(3))))[:, state.phase[rows]], []
        for naming in namings:
            progress.check()
            state.phase[rows] = naming
            agreed = (naming == fleet.recorded_phase[rows]).sum()
            nats.append(
                evidence_for(-state.model(state.wiring, root, fleet).misfit, fleet, rows)
                + agreed * phases.PHASE_RECORD_NATS
            )
        best = np.argmax(nats) if max(nats) > nats[0] + CLEAR_NATS else 0
        state.phase[rows] = namings[best]
        changed += fleet.leaf[rows].tolist() if best else []
    return changed


def review(state: Solution, fleet: Fleet, progress: Progress) -> None:
    """Weigh each single meter's place and mend its phase, but move nothing."""
    everywhere, tree = np.ones(len(state.wiring.xy), bool), state.wiring.tree
    state.refit(fleet, everywhere, progress.part(0, 0.4))
    state.support[:] = np.inf
    _keep_evidence(
        state,
        fleet,
        _judge_all(state, fleet, tree.count_below(np.unique(fleet.leaf)) == 1, progress.part(0.4, 1)),
        set(),
    )


def _judge_all(state: Solution, fleet: Fleet, unsettled: Bools, progress: Progress) -> list[Judgement]:
    judge = Judge(state.wiring, fleet, state.zones, state.rings)
    waiting = [group for group in groups(state.wiring, fleet.leaf) if unsettled[group.top] or group.is_island]
    judged = []
    for done, group in enumerate(waiting):
        progress(done / len(waiting))
        judged.append(judge(group))
    return judged


def _keep_evidence(state: Solution, fleet: Fleet, judged: list[Judgement], misplaced: set[int]) -> list[int]:
    """Returns the leaves whose phase changed. A misplaced meter fits none of the phases where it is, and waits."""
    changed = []
    for each in judged:
        rows, chain = each.group.rows, each.group.chain
        state.support[chain], state.log_odds[chain] = each.support, -each.best.log_odds if each.best else np.inf
        is_doubtful = each.group.top in misplaced or each.support < -CLEAR_NATS
        if each.phase_evidence is None or is_doubtful or fleet.phase_known[rows].any():
            continue
        phase, state.phase_log_odds[rows] = phases.choose(each.phase_evidence, fleet.recorded_phase[rows])
        if (phase != state.phase[rows]).any():
            state.phase[rows] = phase
            changed.append(int(chain[0]))
    return changed
