"""The lasso for each bus, with its penalty chosen along its path."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import SILENT, Progress
from .group_lasso import PENALTY_SHARES, group_lasso, group_lasso_path
from .lars import LassoPath, Regressions, lasso_path
from .screening import default_candidates, mutual_information, top_candidates

# Real loads are a little correlated, so with thousands of readings BIC's own price lets in nearly every candidate.
LEAST_TERM_PRICE = 0.03
FOLDS = 5


@dataclass(frozen=True)
class BusPath:
    """One bus's path, step by step."""

    penalty: Floats  # as a share of the smallest that leaves no term
    terms: Ints
    bic: Floats  # log residual variance after refitting, plus the price of the terms
    chosen: int


def bus_path(cov: Floats, row: int, samples: int) -> BusPath:
    """For one row of `cov` (meters x meters), a covariance of `samples` increments."""
    buses, cov = np.array([row]), cov * np.outer(unit_scale(cov), unit_scale(cov))
    candidates = top_candidates(mutual_information(cov), buses, default_candidates(len(cov)))
    regressions = Regressions.of(cov, buses, candidates)
    path = path_of(regressions)
    bic = _criterion(regressions, path, samples)[:, 0]
    terms = np.count_nonzero(path.weights[:, 0], axis=1)
    return BusPath(path.penalty[:, 0] / path.penalty[0, 0], terms, bic, int(bic.argmin()))


def unit_scale(cov: Floats) -> Floats:
    """What gives each bus a variance of one. Unscaled, the penalty favours far buses, whose voltages move most."""
    if np.iscomplexobj(cov):  # the fit is nearly exact as it is, and scaling spoils the joint problem's solution
        return np.ones(len(cov))
    return 1 / np.sqrt(np.maximum(cov.diagonal(), 1e-300))


def term_price(samples: int) -> float:
    """What a term must take off the logarithm of the residual variance: BIC's price in (17), with a floor."""
    return max(LEAST_TERM_PRICE, float(np.log(samples)) / samples)


def path_of(regressions: Regressions, progress: Progress = SILENT) -> LassoPath:
    return (group_lasso_path if np.iscomplexobj(regressions.gram) else lasso_path)(regressions, progress)


def solve_at(regressions: Regressions, path: LassoPath, penalty: Floats, progress: Progress) -> tuple[Floats, Bools]:
    """The weights (buses x K) at each bus's penalty, and whether the solver converged for it."""
    weights = path.at(penalty)
    if np.iscomplexobj(weights):  # its path is curved
        return group_lasso(regressions, penalty, weights, None, progress)
    return weights, path.converged


def by_criterion(regressions: Regressions, path: LassoPath, samples: int) -> tuple[Floats, Floats]:
    """Each bus's penalty and weights at the step that scores best once refitted. This stands for the BIC of (17)."""
    buses, best = np.arange(len(regressions.variance)), _criterion(regressions, path, samples).argmin(axis=0)
    return path.penalty[best, buses], path.weights[best, buses]


def by_cross_validation(
    regressions: Regressions, folds: list[tuple[Regressions, Regressions]], progress: Progress
) -> Floats:
    """Each bus's largest penalty within one standard error of the best. `folds` are (training, held out)."""
    penalties = PENALTY_SHARES[:, None] * regressions.top_penalty
    errors = np.empty((len(folds), *penalties.shape))
    for fold, (training, held_out) in enumerate(folds):
        path = path_of(training, progress)
        for step, share in enumerate(PENALTY_SHARES):
            errors[fold, step] = held_out.residual_variance(path.at(share * training.top_penalty))
    mean, buses = errors.mean(axis=0), np.arange(penalties.shape[1])
    limit = (mean + errors.std(axis=0, ddof=1) / np.sqrt(len(folds)))[mean.argmin(axis=0), buses]
    return penalties[(mean <= limit).argmax(axis=0), buses]


def pruned(regressions: Regressions, active: Bools, price: float) -> Floats:
    """The gain of each term that, refitted, has a positive weight and earns its price; 0 for the others."""
    active, buses = active.copy(), np.arange(len(active))
    while True:
        weights, gains = regressions.refit(active)
        worth = np.where(active, np.where(weights.real > 0, gains, -1 / (1 + gains)), np.inf)
        worst = worth.argmin(axis=1)
        failing = worth[buses, worst] < price
        if not failing.any():
            return gains * active
        active[buses[failing], worst[failing]] = False


def _criterion(regressions: Regressions, path: LassoPath, samples: int) -> Floats:
    """Steps x buses."""
    scores = []
    for active in path.weights != 0:
        left = regressions.residual_variance(regressions.solve(active, regressions.target))
        scores.append(np.log(left) + term_price(samples) * active.sum(axis=1))
    return np.array(scores)
