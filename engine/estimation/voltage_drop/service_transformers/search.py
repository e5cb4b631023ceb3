"""Start from the records, and move meters between transformers while the voltages and the map ask for it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, logsumexp

from ....arrays import Floats, Ints
from ....graph import groups
from ....progress import Progress
from ...priors import CERTAIN_NATS
from ...topology import UNTESTED_NATS
from .district import POLYPHASE, ServiceDistrict
from .prior import WRONG_TRANSFORMER_ONE_IN, Prior, measure_prior
from .secondary import Rows, Windings

Meters = frozenset[int]
Feed = tuple[int, Meters]  # a transformer with its meters
Change = tuple[int, Meters, int, Meters]  # two transformers, each with the meters that it would then feed

PASSES = 3  # each measures the prior again, from the last one's estimate
MOST_ROUNDS = 30  # a round makes one change at each transformer
SETTLED_NATS = 0.1  # keeps a change from going to and fro
PLAIN_NATS = 40.0  # against some rows' being on one phase
ALIKE = 0.35  # a correlation of two drops that chance hardly gives
UNMAPPED_NATS = 12.0  # against a meter's being on a transformer that the map lacks, beyond a wrong record's own odds


@dataclass(frozen=True)
class Pairing:
    transformer: Ints  # for each meter
    support: Floats  # nats from the voltages against its being fed with other meters than these
    log_odds: Floats  # that this is its transformer, with the map and the records
    sharing: Floats  # nats from the voltages that it shares a winding with that transformer's other meters
    phase: Ints  # for each transformer: 0, 1, 2 or POLYPHASE
    phase_log_odds: Floats


class Search:
    """The chance of an assignment is a product over the transformers, so that a change concerns only two."""

    def __init__(self, district: ServiceDistrict, windings: Windings, phase_nats: Floats, likeness: Floats) -> None:
        """`phase_nats` is rows x 3, and `likeness` meters x meters: the correlation of their drops."""
        self._district, self._windings = district, windings
        self._partner = likeness.argmax(axis=1)  # however far off, since a meter may be mapped wrongly
        self._alike = [frozenset(np.flatnonzero(row > ALIKE).tolist()) for row in likeness]
        self._rows = [rows.tolist() for rows in groups(district.meter)]
        self._row_phase = phase_nats.argmax(axis=1).tolist()
        self._phase_nats = np.zeros((len(self._rows), 4))
        np.add.at(self._phase_nats[:, :3], district.meter, phase_nats - phase_nats.max(axis=1, keepdims=True))
        self._transformer = district.home.copy()
        self._members = [frozenset(np.flatnonzero(district.home == each).tolist()) for each in range(len(district.xy))]
        self._scores: dict[Feed, list[float]] = {}
        by_votes = np.where(district.recorded_phase == POLYPHASE, POLYPHASE, self._votes().argmax(axis=1))
        self._prior = self._measured(by_votes, np.full(len(self._rows), 1 / WRONG_TRANSFORMER_ONE_IN))

    def run(self, progress: Progress) -> Pairing:
        for done in range(PASSES):
            if done:
                pairing = self._conclude()
                self._prior = self._measured(pairing.phase, expit(-pairing.log_odds))
            unsettled = set(range(len(self._members)))
            for _ in range(MOST_ROUNDS):
                progress(done / PASSES)
                if not (unsettled := self._improve(unsettled) or self._rename()):
                    break
        return self._conclude()

    def _votes(self) -> Floats:
        """Transformers x 3: nats from their meters' voltages for each phase."""
        votes = np.zeros((len(self._members), 3))
        np.add.at(votes, self._transformer, self._phase_nats[:, :3])
        return votes

    def _measured(self, phase: Ints, doubt: Floats) -> Prior:
        self._scores.clear()
        return measure_prior(self._district, self._transformer, doubt, phase, self._votes())

    def _improve(self, unsettled: set[int]) -> set[int]:
        """Make the best changes that leave each other whole. Returns the transformers that they touch."""
        changes = [change for change in self._changes() if unsettled & {change[0], change[2]}]
        gains = self._gains(changes).sum(axis=1)
        touched: set[int] = set()
        waiting: set[int] = set()
        for index in np.argsort(-gains, kind="stable")[: (gains > SETTLED_NATS).sum()]:
            first, first_meters, second, second_meters = changes[index]
            if {first, second} & touched:
                waiting |= {first, second}
                continue
            touched |= {first, second}
            for transformer, meters in ((first, first_meters), (second, second_meters)):
                self._members[transformer], self._transformer[list(meters)] = meters, transformer
        return touched | waiting

    def _rename(self) -> set[int]:
        """The voltages group the meters, and only the map and the records say whose group is which: an assignment
        problem. Returns the transformers that get another group."""
        costs = self._renaming_costs()
        _, given = linear_sum_assignment(costs + SETTLED_NATS * ~np.eye(len(costs), dtype=bool))
        earlier, self._transformer = list(self._members), given[self._transformer]
        for here, there in enumerate(given.tolist()):
            self._members[there] = earlier[here]
        return {each for each, meters in enumerate(earlier) if meters != self._members[each]}

    def _renaming_costs(self) -> Floats:
        """Transformers x transformers: the nats that it costs to give the first one's meters to the second."""
        district, members, count = self._district, self._members, len(self._members)
        is_offered = np.eye(count, dtype=bool)
        is_offered[self._transformer[:, None], np.c_[district.nearest, district.home]] = True
        is_offered[[not meters for meters in members]] = True
        here, there = np.nonzero(is_offered)
        scores = np.full((count, count), -np.inf)
        scores[here, there] = self._scored(
            [(new, members[old]) for old, new in zip(here.tolist(), there.tolist())]
        ).sum(1)
        return np.diag(scores)[:, None] - scores

    def _renaming_odds(self) -> Floats:
        """For each transformer, the log odds of the likeliest round of renamings that takes its meters elsewhere."""
        costs = self._renaming_costs() + SETTLED_NATS
        np.fill_diagonal(costs, np.inf)
        onward = costs.copy()
        for via in range(len(costs)):  # Floyd and Warshall's shortest paths; the diagonal becomes the shortest rounds
            np.minimum(onward, onward[:, via, None] + onward[via], out=onward)
        return -np.diag(onward)

    def _changes(self) -> list[Change]:
        """Move one meter, or those that move with it, or all of its transformer's; or trade it for another."""
        district, members = self._district, self._members
        offers = np.c_[district.nearest, district.home, self._transformer[self._partner]].tolist()
        found: dict[Change, None] = {}
        for meter, here in enumerate(self._transformer.tolist()):
            own, one = members[here], frozenset([meter])
            some = own & self._alike[meter] | one
            for there in sorted(set(offers[meter]) - {here}):
                others = members[there]
                options: list[tuple[Meters, Meters]] = [(own - moving, others | moving) for moving in (one, some, own)]
                for other in others if len(own) + len(others) > 2 else ():
                    if district.home[other] == here or district.home[meter] == there:
                        options.append((own - one | {other}, (others | one) - {other}))
                for left, joined in options:
                    found[(here, left, there, joined) if here < there else (there, joined, here, left)] = None
        return list(found)

    def _gains(self, changes: list[Change]) -> Floats:
        """Changes x 2: nats from the voltages, and nats from the prior."""
        now = self._scored(list(enumerate(self._members)))
        after = self._scored([change[:2] for change in changes]) + self._scored([change[2:] for change in changes])
        return after - now[[change[0] for change in changes]] - now[[change[2] for change in changes]]

    def _scored(self, feeds: list[Feed]) -> Floats:
        """Feeds x 2: nats from the voltages, on the likeliest phase, and nats from the prior."""
        if unknown := list({feed: None for feed in feeds if feed not in self._scores}):
            self._scores.update(zip(unknown, self._score(unknown).tolist()))
        return np.array([self._scores[feed] for feed in feeds]).reshape(-1, 2)

    def _score(self, feeds: list[Feed]) -> Floats:
        district, prior = self._district, self._prior
        transformer = np.array([each for each, _ in feeds], np.int64)
        counts = np.array([len(meters) for _, meters in feeds], np.int64)
        feed = np.repeat(np.arange(len(feeds)), counts)
        meter = np.fromiter(chain.from_iterable(meters for _, meters in feeds), np.int64)
        voltages = np.zeros((len(feeds), 4))
        np.add.at(voltages, feed, self._phase_nats[meter])
        odds = voltages + prior.phase[transformer]
        phase, every = odds.argmax(axis=1), np.arange(len(feeds))
        is_mixed = voltages[every, phase] < -PLAIN_NATS
        windings = [
            self._windings_of(meters, on, mixed)
            for (_, meters), on, mixed in zip(feeds, phase.tolist(), is_mixed.tolist())
        ]
        shared = self._windings.of_each(list(chain.from_iterable(windings)))
        heard = voltages[every, phase] + np.bincount(every.repeat(list(map(len, windings))), shared, len(feeds))
        expected = logsumexp(odds, axis=1) - voltages[every, phase]
        expected += prior.customers[counts + district.unread[transformer]]
        expected += np.bincount(feed, prior.supply[meter, transformer[feed]], len(feeds))
        return np.c_[heard, expected]

    def _windings_of(self, meters: Meters, phase: int, is_mixed: bool) -> list[Rows]:
        """The rows that would share an impedance. Those plainly on other phases share none, and need no fit."""
        rows = sorted(row for meter in meters for row in self._rows[meter])
        if phase != POLYPHASE and not is_mixed:
            return [tuple(rows)]
        phases = range(3) if phase == POLYPHASE else [phase]
        return [tuple(row for row in rows if self._row_phase[row] == each) for each in phases]

    def _phase_odds(self) -> Floats:
        return np.c_[self._votes(), np.zeros(len(self._members))] + self._prior.phase

    def _conclude(self) -> Pairing:
        """Each meter's transformer against every change and renaming, and against one that the map lacks."""
        changes, sharing = self._changes(), self._sharing()
        heard, expected = self._gains(changes).T
        moving = [list(self._members[change[0]] ^ change[1]) for change in changes]
        change = np.repeat(np.arange(len(changes)), list(map(len, moving)))
        meter = np.fromiter(chain.from_iterable(moving), np.int64)
        before, after = np.full((2, len(sharing)), -CERTAIN_NATS)
        np.logaddexp.at(before, meter, expected[change])
        np.logaddexp.at(after, meter, (heard + expected)[change])
        unmapped = -self._prior.is_right - UNMAPPED_NATS - sharing
        against = np.logaddexp.reduce([after, unmapped, self._renaming_odds()[self._transformer]])
        support = np.minimum(before - after, -unmapped)
        odds = self._phase_odds()
        phase = odds.argmax(axis=1)
        # The phase is only as sure as the voltages make it, the lateral's other transformers included.
        by_voltages = _log_odds(odds - self._prior.recorded_phase, phase, ignored=POLYPHASE)
        phase_log_odds = np.minimum(_log_odds(odds, phase), np.maximum(by_voltages, UNTESTED_NATS))
        return Pairing(self._transformer, support, -against, sharing, phase, phase_log_odds)

    def _sharing(self) -> Floats:
        """For each meter: nats from the voltages that it shares a winding with its transformer's other meters."""
        present = [(here, self._members[here]) for here in self._transformer.tolist()]
        without = [(here, meters - {meter}) for meter, (here, meters) in enumerate(present)]
        return (self._scored(present) - self._scored(without))[:, 0]


def _log_odds(nats: Floats, chosen: Ints, ignored: int | None = None) -> Floats:
    """Of each row's chosen column against its others."""
    is_other = (np.arange(nats.shape[1]) != chosen[:, None]) & (np.arange(nats.shape[1]) != ignored)
    return nats[np.arange(len(nats)), chosen] - logsumexp(np.where(is_other, nats, -np.inf), axis=1)
