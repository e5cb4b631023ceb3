"""The unknowns of one transformer's network, their prior, and their normal equations (docs/planning.md, 3 and 4).

Every unknown is a departure from the recorded or assumed value. A section with several phases has a resistance for
each and for the neutral, and two reactances. A section with one phase has only its loop resistance. Each meter's
load has a scale, since its kW may be wrong.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from .response import Conventions, shared_ohm, turns
from .sections import Sections

PHASE_R, NEUTRAL, PHASE_X, NEUTRAL_X = slice(0, 3), 3, 4, 5  # the columns of `Unknowns.number`

# Standard deviations of the prior.
_TEMPERATURE_SHARE = 0.1  # all cables alike: 25 K away from the catalogue's temperature
_CLASS_SHARE = 0.5  # all unrecorded cables of one size class alike
_PHASE_SHARE = 0.01  # the cores of one cable are alike
_TAILS_OHM = 0.01  # the fuse and the wires to a meter, which no drawing has
_KW_SHARE = 0.01  # a class 1 meter
_UNKNOWNS_AT_ONCE = 64  # their products then stay in the processor's cache
_ROWS_FOR_REACTANCE = 8  # a section that feeds fewer is thin, and its reactance too small to see


@dataclass(frozen=True)
class Unknowns:
    sections: Sections
    last: Ints  # for each row, the section that ends at it; -1 on the busbar
    phase: Ints
    meter: Ints  # the rows of one meter share a number
    conventions: Conventions

    @cached_property
    def paths(self) -> Bools:
        return self.sections.paths(self.last)

    @cached_property
    def number(self) -> Ints:
        """Sections x 6: the number of each unknown, or -1 where a section has none such."""
        has_phase = self.paths.T.astype(int) @ np.eye(3, dtype=int)[self.phase] > 0
        several = has_phase.sum(axis=1) > 1
        is_main = self.paths.sum(axis=0) >= _ROWS_FOR_REACTANCE
        exists = np.c_[has_phase, several, is_main, is_main & several]
        return np.where(exists, np.cumsum(exists).reshape(exists.shape) - 1, -1)

    @cached_property
    def load_number(self) -> Ints:
        """For each row, the number of its meter's scale."""
        return self.number.max() + 1 + np.unique(self.meter, return_inverse=True)[1]

    @property
    def count(self) -> int:
        return int(self.load_number.max()) + 1

    def directions(self, amounts: Floats) -> sparse.csc_matrix:
        """Unknowns x sections: a column for each section, that changes its own unknowns by `amounts` (sections x 6)."""
        section, part = np.nonzero(self.number >= 0)
        values = np.broadcast_to(amounts, self.number.shape)[section, part]
        return sparse.csc_matrix((values, (self.number[section, part], section)), (self.count, len(self.number)))

    @cached_property
    def thinner(self) -> sparse.csc_matrix:
        """The directions that double each section's resistance."""
        phase, neutral = self.sections.phase_ohm.real, self.sections.neutral_ohm.real
        phase = phase + neutral * ((self.number[:, NEUTRAL] < 0) & (not self.conventions.balanced))
        return self.directions(np.c_[phase, phase, phase, neutral, np.zeros((len(phase), 2))])

    @cached_property
    def loop_weights(self) -> Floats:
        """Sections x 6: what each unknown adds to the loop resistance of a typical phase."""
        has_phase = self.number[:, PHASE_R] >= 0
        weights = np.zeros(self.number.shape)
        weights[:, PHASE_R], weights[:, NEUTRAL] = has_phase / has_phase.sum(axis=1, keepdims=True), 1
        return weights

    def prior_cov(self) -> Floats:
        sections, identity = self.sections, np.eye(6)
        spread, r_ohm, x_ohm = sections.spread, sections.phase_ohm.real, sections.phase_ohm.imag
        ends_at_one_meter = np.isin(np.arange(len(spread)), self.last)
        alone = [_PHASE_SHARE * r_ohm] * 3 + [spread * r_ohm / 2, spread * x_ohm, spread * x_ohm]
        unrecorded = (sections.size[:, None] == np.unique(sections.size)) * (1 - sections.recorded_share[:, None])
        together = np.c_[np.full(len(spread), _TEMPERATURE_SHARE), _CLASS_SHARE * unrecorded]
        causes = sparse.hstack(
            [
                self.thinner @ sparse.diags(spread),
                *(self.directions(np.outer(size, part)) for size, part in zip(alone, identity)),
                self.directions(np.outer(_TAILS_OHM * ends_at_one_meter, identity[PHASE_R].sum(axis=0))),
            ]
        )
        common = self.thinner @ together
        cov = (causes @ causes.T).toarray() + common @ common.T
        cov[self.load_number, self.load_number] = _KW_SHARE**2
        return cov

    def by_section(self, values: Floats) -> Floats:
        """Sections x 6, with 0 where there is no unknown."""
        return np.append(values, 0)[self.number]

    def cable_ohm(self, values: Floats) -> Floats:
        """The matrix of `response.shared_ohm` with these values of the unknowns, for loads as they are metered."""
        change = self.by_section(values)
        phase_ohm = self.sections.phase_ohm[:, None] + change[:, PHASE_R] + 1j * change[:, [PHASE_X]]
        neutral_ohm = self.sections.neutral_ohm + change[:, NEUTRAL] + 1j * change[:, NEUTRAL_X]
        return shared_ohm(self.paths, self.phase, phase_ohm, neutral_ohm, self.conventions)

    def ohm(self, values: Floats) -> Floats:
        """The same with the loads scaled."""
        return self.cable_ohm(values) * (1 + values[self.load_number])


class Terms:
    """The drop that each unknown adds, as a sum of terms: a pattern over the rows times one current in time.

    The normal equations then need only sums over time of products of the rows' currents and residuals.
    """

    def __init__(self, unknowns: Unknowns, values: Floats) -> None:
        """The loads' scales are linearised at these `values`."""
        paths, phase, number = unknowns.paths, unknowns.phase, unknowns.number
        turn, ohm, each_row = turns(phase, unknowns.conventions), unknowns.cable_ohm(values), np.eye(len(phase))
        terms = [(unknowns.load_number, ohm.real, each_row + 0j), (unknowns.load_number, ohm.imag, 1j * each_row)]
        for seen_on in range(3):
            own = paths & (phase == seen_on)[:, None]
            returning = paths * (turn * turns(np.array(seen_on), unknowns.conventions).conj())[:, None]
            for part, amps in ((seen_on, own), (PHASE_X, 1j * own), (NEUTRAL, returning), (NEUTRAL_X, 1j * returning)):
                kept = (number[:, part] >= 0) & (number[:, seen_on] >= 0)
                terms.append((number[kept, part], own[:, kept], amps[:, kept]))
        unknown, self._patterns, amps = (np.concatenate(parts, axis=-1) for parts in zip(*terms))
        self._amps = sparse.csr_matrix(np.vstack([amps.real, -amps.imag]).T)
        self._sums = sparse.csr_matrix((np.ones(len(unknown)), (unknown, np.arange(len(unknown)))))

    def information(self, weight: Floats, amps: Floats) -> Floats:
        """Unknowns x unknowns. `weight` is the noise's inverse covariance; `amps` are real rows, then imaginary."""
        in_time, in_space = self._amps @ (amps @ amps.T), self._patterns.T @ weight
        information = np.empty((self._sums.shape[0],) * 2)
        for start in range(0, len(information), _UNKNOWNS_AT_ONCE):
            sums = self._sums[start : start + _UNKNOWNS_AT_ONCE]
            own = np.unique(sums.indices)
            products = (self._amps @ in_time[own].T) * (in_space @ self._patterns[:, own])
            information[start : start + _UNKNOWNS_AT_ONCE] = sums[:, own] @ (self._sums @ products).T
        return information

    def score(self, weight: Floats, amps: Floats, residual: Floats) -> Floats:
        """The log likelihood's gradient, for a `residual` drop of rows x times."""
        by_row = self._amps @ (amps @ residual.T @ weight)
        return self._sums @ (by_row * self._patterns.T).sum(axis=1)
