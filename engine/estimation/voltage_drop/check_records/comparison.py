"""Set two wirings against each other by the whole model's likelihood, around the places where they differ."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Bools, Floats, Ints
from ...wiring import Wiring
from ..model.circuit import NEARBY_ROWS, Circuit, circuit_around
from ..model.drop import DropModel, fit
from ..model.fleet import Fleet
from ..model.variances import misfit
from .solution import Solution

# Two fits of the same meters differ by about this much a reading for reasons other than the wiring, such as cables of
# other sizes than the model's, and variances that have not quite settled.
FIT_ERROR = 0.015
# A mistake in the records gains about alike in every part. A passing event gains in one, and through the variances
# that it distorts also in the others, so the weakest part is then fitted alone.
UNEVEN = 2.0


@dataclass(frozen=True)
class Comparison:
    """The meters around some places, ready to be fitted with any wiring of their feeders."""

    fleet: Fleet
    circuit: Circuit
    phase: Ints  # of the circuit's rows
    sample_cov: Floats

    @classmethod
    def around(
        cls, places: Ints, state: Solution, fleet: Fleet, times: Bools | None = None, most_rows: int = NEARBY_ROWS
    ) -> Comparison:
        """On the readings of these times, or of all."""
        circuit = circuit_around(state.wiring, fleet.leaf, places, most_rows)
        rows, signals = circuit.rows, fleet.signals
        sample_cov = signals.covariance[np.ix_(rows, rows)] if times is None else signals.series.covariance(rows, times)
        return cls(fleet, circuit, state.phase[rows], sample_cov)

    @property
    def rows(self) -> Ints:
        return self.circuit.rows

    def fit(self, wiring: Wiring) -> DropModel:
        return fit(wiring, self.circuit, self.phase, self.sample_cov)

    def renamed(self, rows: Ints, naming: Ints) -> Comparison:
        """With each phase of these rows replaced by its entry in `naming`."""
        return replace(self, phase=np.where(np.isin(self.rows, rows), naming[self.phase], self.phase))

    def gain(self, before: Wiring, after: Wiring) -> float:
        """In nats a reading."""
        return self.fit(before).misfit - self.fit(after).misfit

    def gains_by_part(self, before: Wiring, after: Wiring) -> Floats:
        """The same in each part of the period."""
        series, parts = self.fleet.signals.series, self.fleet.signals.parts
        old, new = self.fit(before), self.fit(after)
        covariances = (series.products(self.rows, times) for times in parts)
        gains = np.array([misfit(old.precision, part) - misfit(new.precision, part) for part in covariances])
        weakest = int(np.argmin(gains))
        if gains.max() > UNEVEN * gains[weakest] > 0:
            alone = replace(self, sample_cov=series.covariance(self.rows, parts[weakest]))
            gains[weakest] = min(gains[weakest], alone.gain(before, after))
        return gains

    def evidence(self, gain: float, rows: Ints | None = None) -> float:
        """What a gain is worth, in nats, if it rests on these rows or on all."""
        return gain / (1 / self.fleet.signals.weight(self.rows if rows is None else rows) + FIT_ERROR)
