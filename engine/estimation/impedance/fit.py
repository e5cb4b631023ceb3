"""Fit one transformer's impedances by generalised least squares, with the records as the prior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from ...arrays import Bools, Floats
from ...progress import Progress
from .anomalies import AnomalySearch, Hypotheses, candidates_of
from .model import Terms, Unknowns
from .noise import common_habits, noise_weight, row_variance, unknown_loads
from .response import busbar_of, drops

_ROUNDS = 3  # each fills the gaps from the fit before it
_WEIGHTED_ROUNDS = 2  # these also measure the noise anew, which takes most of the time


class Changes:
    """The changes of drop and current from one reading to the next, rows x times. They cancel a meter's fixed error."""

    def __init__(self, volts: Floats, amps: Floats) -> None:
        self.drop_v, self.amps = -np.diff(volts), np.nan_to_num(np.diff(amps))
        self.has_amps: Bools = np.isfinite(np.diff(amps))
        self.present: Bools = np.isfinite(self.drop_v)
        self._habits = common_habits(self.amps.real)

    def without_habits(self, values: Floats) -> Floats:
        return values - values @ self._habits @ self._habits.T

    def residual(self, unknowns: Unknowns, values: Floats) -> Floats:
        """What neither the loads nor the busbar explain. A gap counts as explained."""
        left = self.drop_v - drops(unknowns.ohm(values), self.amps)
        variance = row_variance(np.nan_to_num(left - busbar_of(left, unknowns.phase)), self.present)
        weight = 1 / np.maximum(variance, np.median(variance))
        return self.without_habits(np.nan_to_num(left - busbar_of(left, unknowns.phase, weight)))


@dataclass(frozen=True)
class Posterior:
    values: Floats  # of the unknowns
    prior_cov: Floats
    information: Floats  # about a departure beyond the prior
    weight: Floats  # the noise's inverse covariance
    candidates: Hypotheses
    search: AnomalySearch
    chosen: list[int]

    def variance(self, sums: sparse.spmatrix) -> tuple[Floats, Floats]:
        """Of each row of `sums` (any x unknowns) times the unknowns: before the voltages were seen, and after."""
        spread = sums @ self.prior_cov
        before = np.asarray(sums.multiply(spread).sum(axis=1)).ravel()
        learnt = spread @ self.information
        directions = self.candidates.directions[:, self.chosen].toarray()
        lever = sums @ directions - learnt @ directions
        anomalies = ((lever @ self.search.amounts(self.chosen)[1]) * lever).sum(axis=1)
        return before, np.maximum(before - (learnt * spread).sum(axis=1), 0) + anomalies


def fit_impedances(unknowns: Unknowns, changes: Changes, noise_v: Floats, progress: Progress) -> Posterior:
    """`noise_v` is the standard deviation of one reading's error, by row (docs/planning.md, equation 4)."""
    prior_cov, candidates = unknowns.prior_cov(), candidates_of(unknowns)
    amps = changes.without_habits(np.vstack([changes.amps.real, changes.amps.imag]))
    values = np.zeros(unknowns.count)
    for done in range(_ROUNDS):
        progress(done / _ROUNDS)
        residual = changes.residual(unknowns, values)
        if done < _WEIGHTED_ROUNDS:
            known = unknown_loads(unknowns.cable_ohm(values), changes.amps, changes.has_amps, unknowns.meter)
            weight = noise_weight(residual, changes.present, unknowns.phase, noise_v, known, is_first=done == 0)
            terms = Terms(unknowns, values)
            full_information = terms.information(weight, amps)
            factors = lu_factor(np.eye(len(values)) + (prior_cov @ full_information).T, check_finite=False)
            information = lu_solve(factors, full_information.T, check_finite=False).T  # symmetric; this spares copies
            precision = candidates.precision(information)
        score = lu_solve(factors, terms.score(weight, amps, residual) + full_information @ values, check_finite=False)
        search = AnomalySearch(candidates, score, information, precision)
        chosen = search.choose()
        anomalies = candidates.directions[:, chosen] @ search.amounts(chosen)[0]
        values = anomalies + prior_cov @ (score - information @ anomalies)
    return Posterior(values, prior_cov, information, weight, candidates, search, chosen)
