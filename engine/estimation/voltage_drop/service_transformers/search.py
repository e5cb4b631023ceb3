"""Start from the records, move meters while the voltages and the map ask for it, and say how sure each then is."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, logsumexp

from ....arrays import Bools, Floats, Ints
from ....network.model import LONGEST_SECONDARY_M
from ....progress import Progress
from ...priors import CERTAIN_NATS, UNMAPPED_NATS, WRONG_PHASE_ONE_IN, WRONG_TRANSFORMER_ONE_IN
from ...topology import UNTESTED_NATS
from .assignment import Assignment
from .district import POLYPHASE, ServiceDistrict
from .prior import measure_prior
from .scores import Likelihood, Scores

PASSES = 3  # each measures the prior again, from the last one's estimate
MOST_ROUNDS = 30  # a round makes one change at each transformer
STRAYS_PER_SEEN = 2  # about half of those with swapped ids belong to another area, and pass for wrong records
SETTLED_NATS = 0.1  # keeps a change from going to and fro


@dataclass(frozen=True)
class Pairing:
    transformer: Ints  # for each meter
    support: Floats  # nats from the voltages against its being fed with other meters than these
    log_odds: Floats  # that this is its transformer, with the map and the records
    sharing: Floats  # nats from the voltages that it shares a winding with that transformer's other meters
    phase: Ints  # for each transformer: 0, 1, 2 or POLYPHASE
    phase_log_odds: Floats
    is_stray: Bools  # for each meter: its voltage belongs to a transformer that no secondary could reach


def pair_meters(district: ServiceDistrict, likelihood: Likelihood, likeness: Floats, progress: Progress) -> Pairing:
    """The likeliest transformer of each meter. `likeness` is meters x meters: the correlation of their drops."""

    def scores_after(transformer: Ints, chance_wrong: Floats, phase: Ints) -> Scores:
        votes = likelihood.by_transformer(transformer, len(phase))[:, :3]
        return Scores(district, likelihood, measure_prior(district, transformer, chance_wrong, phase, votes))

    phase = likelihood.by_transformer(district.home, len(district.xy))[:, :3].argmax(axis=1)
    phase[district.recorded_phase == POLYPHASE] = POLYPHASE
    chance_wrong = np.full(len(district.home), 1 / WRONG_TRANSFORMER_ONE_IN)
    state = Assignment(scores_after(district.home, chance_wrong, phase), likeness)
    for done in range(PASSES):
        unsettled = set(range(len(district.xy)))
        for _ in range(MOST_ROUNDS):
            progress(done / PASSES)
            if not (unsettled := _improve(state, unsettled) or _rename(state)):
                break
        pairing = _conclude(state)
        state.scores = scores_after(state.transformer, expit(-pairing.log_odds), pairing.phase)
    return pairing


def _improve(state: Assignment, unsettled: set[int]) -> set[int]:
    """Make the best changes that leave each other whole. Returns the transformers that are still unsettled."""
    changes = state.changes(unsettled)
    gains = state.gains(changes).sum(axis=1)
    wanted = [changes[index] for index in np.argsort(-gains, kind="stable")[: (gains > SETTLED_NATS).sum()]]
    touched: set[int] = set()
    for change in wanted:
        if not touched & {change[0], change[2]}:
            state.make(change)
            touched |= {change[0], change[2]}
    return {transformer for change in wanted for transformer in (change[0], change[2])}


def _rename(state: Assignment) -> set[int]:
    """The voltages group the meters, and only the map and the records say whose group is which: an assignment
    problem. Returns the transformers that get another group."""
    costs, earlier = state.renaming_costs(), state.members
    state.rename(linear_sum_assignment(costs + SETTLED_NATS * ~np.eye(len(costs), dtype=bool))[1])
    return {each for each, meters in enumerate(earlier) if meters != state.members[each]}


def _conclude(state: Assignment) -> Pairing:
    """Each meter's transformer against every change and renaming, one that the map lacks, and a swapped id."""
    changes, sharing, prior = state.changes(), _sharing(state), state.scores.prior
    by_voltages, by_prior = state.gains(changes).T
    moving = [state.members[change[0]] ^ change[1] for change in changes]
    change = np.repeat(np.arange(len(changes)), list(map(len, moving)))
    meter = np.fromiter(chain.from_iterable(moving), np.int64)
    before, after = np.full((2, len(sharing)), -CERTAIN_NATS)
    np.logaddexp.at(before, meter, by_prior[change])
    np.logaddexp.at(after, meter, (by_voltages + by_prior)[change])
    unmapped = -prior.is_right - UNMAPPED_NATS - sharing
    district = state.scores.district
    has_moved = state.transformer != district.home
    apart_m = np.linalg.norm(district.meter_xy - district.xy[state.transformer], axis=1)
    is_stray = has_moved & (apart_m > LONGEST_SECONDARY_M)
    swapped_id = np.log(STRAYS_PER_SEEN * is_stray.mean()) if is_stray.any() else -CERTAIN_NATS
    elsewhere = swapped_id + prior.is_right * has_moved - sharing
    against = np.logaddexp.reduce([after, unmapped, elsewhere, _renaming_odds(state)[state.transformer]])
    support = np.minimum(before - after, -unmapped)
    return Pairing(state.transformer.copy(), support, -against, sharing, *_phases(state, swapped_id), is_stray)


def _phases(state: Assignment, swapped_id: float) -> tuple[Ints, Floats]:
    """Each transformer's phase, and its log odds. `swapped_id` are those of a meter's having another's voltages."""
    prior = state.scores.prior
    nats = state.scores.likelihood.by_transformer(state.transformer, len(state.members)) + prior.phase
    phase = nats.argmax(axis=1)
    # A phase is only as sure as the voltages make it, those of the lateral's other transformers included.
    by_voltages = nats - prior.recorded_phase
    by_voltages[phase != POLYPHASE, POLYPHASE] = -np.inf
    earned = np.maximum(_log_odds(by_voltages, phase), UNTESTED_NATS)
    rests_on_one = np.bincount(state.transformer, minlength=len(phase)) == 1
    is_doubtful = rests_on_one & (phase != state.scores.district.recorded_phase)
    earned[is_doubtful] = np.minimum(earned[is_doubtful], -swapped_id - np.log(WRONG_PHASE_ONE_IN))
    return phase, np.minimum(_log_odds(nats, phase), earned)


def _sharing(state: Assignment) -> Floats:
    present = [(here, state.members[here]) for here in state.transformer.tolist()]
    without = [(here, meters - {meter}) for meter, (here, meters) in enumerate(present)]
    return (state.scores.of(present) - state.scores.of(without))[:, 0]


def _renaming_odds(state: Assignment) -> Floats:
    """For each transformer, the log odds of the likeliest round of renamings that takes its meters elsewhere."""
    costs = state.renaming_costs() + SETTLED_NATS
    np.fill_diagonal(costs, np.inf)
    for via in range(len(costs)):  # Floyd and Warshall's shortest paths; the diagonal becomes the shortest rounds
        np.minimum(costs, costs[:, via, None] + costs[via], out=costs)
    return -np.diag(costs)


def _log_odds(nats: Floats, chosen: Ints) -> Floats:
    """Of each row's chosen column against its others."""
    is_chosen = np.arange(nats.shape[1]) == chosen[:, None]
    return nats[is_chosen] - logsumexp(np.where(is_chosen, -np.inf, nats), axis=1)
