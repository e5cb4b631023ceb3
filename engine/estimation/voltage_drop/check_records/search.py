"""Start from the records, and make each change that the voltages clearly ask for, until none is left."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Bools
from ....progress import Progress
from ...priors import CLEAR_NATS, PHASE_RECORD_NATS, WRONG_PHASE_SHARE, measured_shift
from ..model import phases
from ..model.fleet import Fleet
from ..model.groups import groups
from .choice import choose, proposals
from .judge import SAME_PLACE_M, Judgement, judge
from .naming import rename_feeders
from .rings import note_closed_rings
from .services import moves_of, regroupings
from .solution import Move, Solution

MOST_ROUNDS = 20  # a round mends one group on each feeder, and any number of single meters
SERVICE_ROUNDS = 10  # undrawn services settle in five or six
SAFE_NATS = 50.0  # no change of one meter further off than `SAME_PLACE_M` undoes this much evidence


def search(state: Solution, fleet: Fleet, progress: Progress) -> None:
    """`state` must have its models."""
    everywhere, edges = np.ones(len(state.wiring.xy), bool), len(state.wiring.ends)
    unsettled, stale, rings_known = everywhere, ~everywhere, False
    for done in range(MOST_ROUNDS):
        step = progress.part(1 - 0.55**done, 1 - 0.55 ** (done + 1))  # each round has about half the work of the last
        state.refit(fleet, stale, step.part(0, 0.3))
        judged = _judge_all(state, fleet, unsettled, step.part(0.3, 0.9))
        wanted = proposals(judged, state.wiring)
        touched = _keep_evidence(state, fleet, judged, {each.group.top for each in wanted})
        ready = [each for each in wanted if rings_known or not each.is_faint]
        made, waiting = choose(ready, state, fleet, step.part(0.9, 1))
        waiting += [each.group.top for each in wanted if each.is_faint and not rings_known]
        if done == MOST_ROUNDS - 1 or (rings_known and not made and not touched):
            break
        rewired: list[int] = []
        if not rings_known and (not made or done >= MOST_ROUNDS // 2):
            rings_known = True
            made = note_closed_rings(state, fleet, edges, step.part(1, 1)) or made
            rewired = state.wiring.ends[state.rings].ravel().tolist() + rename_feeders(state, fleet, step.part(1, 1))
        stale, unsettled = _affected(state, fleet, made, touched, rewired)
        unsettled[waiting] = True
        state.make(made)


def settle_services(state: Solution, fleet: Fleet, progress: Progress) -> None:
    """Give each meter with no drawn service the cable that its voltage follows, and question no drawn line."""
    stale = np.ones(len(state.wiring.xy), bool)
    for done in range(SERVICE_ROUNDS):
        step = progress.part(done / SERVICE_ROUNDS, (done + 1) / SERVICE_ROUNDS)
        state.refit(fleet, stale, step.part(0, 0.4))
        judged = _judge_all(state, fleet, stale & _feeds_one_meter(state, fleet), step.part(0.4, 1))
        judged = [each for each in judged if not each.group.is_island]
        wanted = proposals(judged, state.wiring)
        touched = _keep_evidence(state, fleet, judged, {each.group.top for each in wanted})
        made = [each.move for each in wanted if each.is_guess]
        made += _regrouped(state, fleet, stale, made, step.part(1, 1))
        stale = _affected(state, fleet, made, touched, [])[0]
        state.make(made)
        if not stale.any():
            break


def doubt_regrouped(state: Solution, fleet: Fleet, progress: Progress) -> None:
    """A meter is no surer of its guessed cable than it and its neighbours are together."""
    for regrouping, log_odds in regroupings(state, fleet, np.ones(len(state.wiring.xy), bool), progress):
        state.log_odds[regrouping.inner] = np.minimum(state.log_odds[regrouping.inner], -log_odds)


def _regrouped(state: Solution, fleet: Fleet, stale: Bools, made: list[Move], progress: Progress) -> list[Move]:
    """The moves of the likeliest regroupings, one on each feeder, where no single meter has just moved."""
    feeder = state.wiring.tree.feeder
    busy = {feeder[node] for move in made for node in (move.inner, move.outer)}
    moves: list[Move] = []
    for regrouping, log_odds in regroupings(state, fleet, stale, progress):
        feeders = {feeder[regrouping.inner[0]], feeder[regrouping.outer[0]]}
        if log_odds > CLEAR_NATS and not feeders & busy:
            moves += moves_of(regrouping, state)
            busy |= feeders
    return moves


def review(state: Solution, fleet: Fleet, progress: Progress) -> None:
    """Weigh each single meter's place and mend its phase, but move nothing."""
    state.refit(fleet, np.ones(len(state.wiring.xy), bool), progress.part(0, 0.4))
    state.support[:] = np.inf
    _keep_evidence(state, fleet, _judge_all(state, fleet, _feeds_one_meter(state, fleet), progress.part(0.4, 1)), set())


def _feeds_one_meter(state: Solution, fleet: Fleet) -> Bools:
    return state.wiring.tree.count_below(np.unique(fleet.leaf)) == 1


def _judge_all(state: Solution, fleet: Fleet, unsettled: Bools, progress: Progress) -> list[Judgement]:
    is_modelled = np.isin(state.wiring.tree.root, list(state.models))
    found = groups(state.wiring, fleet.leaf, unsettled & is_modelled)
    return judge([group for group in found if is_modelled[group.top]], state, fleet, progress)


def _affected(
    state: Solution, fleet: Fleet, moves: list[Move], touched: list[int], rewired: list[int]
) -> tuple[Bools, Bools]:
    """By node: whose model is out of date, and what must be judged again, once these moves are made.

    `touched` are the nodes of single meters that changed, and `rewired` those of larger changes.
    """
    wiring, tree = state.wiring, state.wiring.tree
    is_one_meter = _feeds_one_meter(state, fleet) & (tree.parent >= 0)
    touched = touched + [node for move in moves for node in (move.inner, move.outer)]
    rewired = rewired + [
        node for move in moves if move.tie >= 0 or not is_one_meter[move.inner] for node in (move.inner, move.outer)
    ]
    changed = touched + rewired
    stale = np.isin(tree.root, tree.root[changed])
    unsettled = np.isin(tree.feeder, tree.feeder[changed])
    if changed:
        is_near = np.isfinite(cKDTree(wiring.xy[changed]).query(wiring.xy, distance_upper_bound=SAME_PLACE_M)[0])
        unsettled &= is_near | (state.support < SAFE_NATS) | np.isin(tree.feeder, tree.feeder[rewired])
    return stale, unsettled | (stale & ~np.isin(tree.root, wiring.roots))


def _keep_evidence(state: Solution, fleet: Fleet, judged: list[Judgement], misplaced: set[int]) -> list[int]:
    """Returns the leaves whose phase changed. A misplaced meter fits none of the phases where it is, and waits."""
    changed = []
    for each in judged:
        rows, chain = each.group.rows, each.group.chain
        state.support[chain] = each.support
        state.log_odds[chain] = each.log_odds
        if each.best and each.best.tie < 0 and each.group.is_one_meter and each.group.top not in misplaced:
            state.runners_up[int(chain[0])] = each.best
        is_doubtful = each.group.top in misplaced or each.support < -CLEAR_NATS
        if each.phase_evidence is None or is_doubtful or fleet.phase_known[rows].any():
            continue
        phase, log_odds = phases.choose(each.phase_evidence, fleet.recorded_phase[rows], state.phase_record_nats)
        state.phase_log_odds[rows] = log_odds
        if (phase != state.phase[rows]).any():
            state.phase[rows] = phase
            changed.append(int(chain[0]))
    _measure_phase_records(state, fleet)
    return changed


def _measure_phase_records(state: Solution, fleet: Fleet) -> None:
    """Trust a recorded phase as far as those of this area have proved right."""
    is_checked = fleet.is_single & (fleet.recorded_phase >= 0) & (state.phase_log_odds > 2 * state.phase_record_nats)
    wrong = int((state.phase != fleet.recorded_phase)[is_checked].sum())
    state.phase_record_nats = max(PHASE_RECORD_NATS - measured_shift(wrong, is_checked.sum(), WRONG_PHASE_SHARE), 0)
