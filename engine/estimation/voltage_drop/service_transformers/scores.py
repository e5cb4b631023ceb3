"""The logarithm of the chance that a transformer feeds just these meters. An assignment's is the sum over all."""

from __future__ import annotations

from itertools import chain

import numpy as np
from scipy.special import logsumexp

from ....arrays import Floats, Ints
from ....graph import groups
from ...priors import CERTAIN_NATS
from .district import POLYPHASE, ServiceDistrict
from .prior import Prior
from .secondary import Rows, Windings

MeterSet = frozenset[int]
Feed = tuple[int, MeterSet]  # a transformer with its meters

PLAIN_NATS = 40.0  # against some rows' being on one phase


class Likelihood:
    """What the voltages say, whatever the prior is."""

    def __init__(self, meter: Ints, windings: Windings, phase_nats: Floats) -> None:
        """`meter` and `phase_nats`, which has three columns, are for each row."""
        self.windings = windings
        self._rows = [rows.tolist() for rows in groups(meter)]
        self._row_phase = phase_nats.argmax(axis=1).tolist()
        self.phase_nats = np.zeros((len(self._rows), 4))  # for each meter; more phases than one suit any
        np.add.at(self.phase_nats[:, :3], meter, phase_nats - phase_nats.max(axis=1, keepdims=True))
        has_three = [len({self._row_phase[row] for row in rows}) == 3 for rows in self._rows]
        self.phase_nats[has_three, :3] = -CERTAIN_NATS

    def by_transformer(self, transformer: Ints, count: int) -> Floats:
        """Transformers x 4: nats for each phase, with each meter on this transformer."""
        nats = np.zeros((count, 4))
        np.add.at(nats, transformer, self.phase_nats)
        return nats

    def sharing(self, sets: list[MeterSet], phase: Ints, phase_nats: Floats) -> Floats:
        """Nats that each set shares a transformer on this phase, for which it has these nats."""
        windings = list(map(self._windings_of, sets, phase.tolist(), (phase_nats < -PLAIN_NATS).tolist()))
        nats = self.windings.of_each(list(chain.from_iterable(windings)))
        return np.bincount(np.repeat(np.arange(len(sets)), list(map(len, windings))), nats, len(sets))

    def _windings_of(self, meters: MeterSet, phase: int, is_mixed: bool) -> list[Rows]:
        """The rows that would share an impedance. Those plainly on other phases share none, and need no fit."""
        rows = sorted(row for meter in meters for row in self._rows[meter])
        if phase != POLYPHASE and not is_mixed:
            return [tuple(rows)]
        phases = range(3) if phase == POLYPHASE else [phase]
        return [tuple(row for row in rows if self._row_phase[row] == each) for each in phases]


class Scores:
    """Under one prior. Each feed is scored once."""

    def __init__(self, district: ServiceDistrict, likelihood: Likelihood, prior: Prior) -> None:
        self.district, self.likelihood, self.prior = district, likelihood, prior
        self._known: dict[Feed, list[float]] = {}

    def of(self, feeds: list[Feed]) -> Floats:
        """Feeds x 2: nats from the voltages, on the likeliest phase, and nats from the prior."""
        if unknown := list({feed: None for feed in feeds if feed not in self._known}):
            self._known.update(zip(unknown, self._score(unknown).tolist()))
        return np.array([self._known[feed] for feed in feeds]).reshape(-1, 2)

    def _score(self, feeds: list[Feed]) -> Floats:
        transformer = np.array([each for each, _ in feeds], np.int64)
        sets = [meters for _, meters in feeds]
        counts = np.array([len(meters) for meters in sets], np.int64)
        feed, meter = np.repeat(np.arange(len(feeds)), counts), np.fromiter(chain.from_iterable(sets), np.int64)
        by_phase = np.zeros((len(feeds), 4))
        np.add.at(by_phase, feed, self.likelihood.phase_nats[meter])
        # Its own meters may show that a transformer has more phases than on record, but a neighbour's homes may not.
        newcomers = np.bincount(feed, self.district.home[meter] != transformer[feed], len(feeds))
        by_phase[:, POLYPHASE] += newcomers * self.prior.recorded_phase[transformer, POLYPHASE]
        log_odds = by_phase + self.prior.phase[transformer]
        phase = log_odds.argmax(axis=1)
        on_phase = by_phase[np.arange(len(feeds)), phase]
        # That the meters need more phases than the transformer has on record is the voltages' word.
        overruled = np.where(phase == POLYPHASE, self.prior.recorded_phase[transformer, POLYPHASE], 0)
        by_prior = logsumexp(log_odds, axis=1) - on_phase - overruled
        by_prior += self.prior.customers[counts + self.district.unread[transformer]]
        by_prior += np.bincount(feed, self.prior.supply[meter, transformer[feed]], len(feeds))
        return np.c_[on_phase + overruled + self.likelihood.sharing(sets, phase, on_phase), by_prior]
