"""The conductances of a set of possible branches, by maximum likelihood.

If L is the network's Laplacian, L v is each bus's own load. With independent loads of unknown variance, minus twice the
log likelihood is sum(log var((L v)_i)) - 2 log det L. Unlike a regression, this gives a branch one conductance for both
its ends, and allows for a load's effect on the neighbours' voltages, which misleads regressions inside loops.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ...arrays import Floats, Ints
from ...progress import Progress
from .gram import ridged

ROUNDS = 40
TOLERANCE = 1e-3


@dataclass(frozen=True)
class ConductanceFit:
    flows: Floats  # each branch's conductance times the standard deviation of its drop
    # The share of a current between its ends that each branch carries: 1 on no loop, about 1 - 1/n on a loop of n like
    # branches, and 0 if the voltages do not need it.
    shares: Floats
    cost: float  # minus twice the log likelihood of one reading
    converged: bool


@dataclass(frozen=True)
class _LoadModel:
    """Its conductances g are in the units of `ConductanceFit.flows`."""

    incidence: Floats  # buses x branches, +1 and -1
    scaled: Floats  # the same, such that L = scaled diag(g) scaled'
    drops: Floats  # the correlations of the branches' voltage drops

    def cost(self, g: Floats) -> float:
        flows = self.incidence * g
        loads = np.einsum("ij,ij->i", flows @ self.drops, flows)
        sign, log_det = np.linalg.slogdet((self.scaled * g) @ self.scaled.T)
        return float(np.log(loads).sum() - 2 * log_det) if sign > 0 and loads.min() > 0 else np.inf

    def transfer(self, g: Floats) -> Floats:
        """The drop along each branch for a unit current between the ends of each."""
        return self.scaled.T @ np.linalg.solve(ridged((self.scaled * g) @ self.scaled.T), self.scaled)

    def derivatives(self, g: Floats) -> tuple[Floats, Floats, Floats]:
        """Half the gradient, and half the Hessian's convex and concave parts."""
        pulls = ((self.incidence * g) @ self.drops) * self.incidence
        loads = pulls @ g
        pulls /= loads[:, None]
        transfer = self.transfer(g)
        convex = self.drops * ((self.incidence.T / loads) @ self.incidence) + transfer**2
        return pulls.sum(axis=0) - transfer.diagonal(), convex, 2 * pulls.T @ pulls


def fit_conductances(cov: Floats, pairs: Ints, start: Floats, progress: Progress) -> ConductanceFit:
    """Newton's method from the flows `start`, one for each of `pairs` (branches x 2 series).

    `cov` is series x series, of increments, and its last series is the stiff source. The pairs with a positive `start`
    must join every bus to it.
    """
    incidence = np.zeros((len(cov), len(pairs)))
    incidence[pairs.T, np.arange(len(pairs))] = [[1], [-1]]
    drops = incidence.T @ ridged(cov) @ incidence
    deviation = np.sqrt(drops.diagonal())
    model = _LoadModel(incidence[:-1], incidence[:-1] / np.sqrt(deviation), drops / deviation / deviation[:, None])
    g, cost, caution = start, model.cost(start), 0.3
    converged = False
    for _ in range(ROUNDS if np.isfinite(cost) else 0):  # with very few readings, a bus may be left with no load
        progress.check()
        step, caution = _newton_step(model, g, caution)
        for length in 0.5 ** np.arange(14):
            trial = np.maximum(g + length * step, 0)
            if (trial_cost := model.cost(trial)) < cost:
                break
        else:
            converged = True  # no step downhill is left
            break
        g, cost, fall = trial, trial_cost, cost - trial_cost
        caution = max(caution / 3, 1e-4) if length == 1 else min(2 * caution, 1)
        if converged := fall < TOLERANCE:
            break
    return ConductanceFit(g, np.clip(g * model.transfer(g).diagonal(), 0, 1), cost, converged)


def _newton_step(model: _LoadModel, g: Floats, caution: float) -> tuple[Floats, float]:
    """`caution` is the share of the concave part that is left out. It rises until the Hessian is positive."""
    gradient, convex, concave = model.derivatives(g)
    while True:
        try:
            return _bounded_step(convex - (1 - caution) * concave, gradient, g), caution
        except LinAlgError:
            if caution == 1:
                return -gradient / convex.diagonal(), caution
            caution = min(4 * caution, 1)


def _bounded_step(hessian: Floats, gradient: Floats, g: Floats) -> Floats:
    """Branches that the step would take below zero go to zero, and the rest are solved for again."""
    free = (g > 0) | (gradient < 0)
    for _ in range(8):
        step = np.where(free, 0, -g)
        factor = cho_factor(hessian[np.ix_(free, free)], check_finite=False)
        step[free] = -cho_solve(factor, (gradient + hessian @ step)[free], check_finite=False)
        below = free & (g + step < 0)
        if not below.any():
            break
        free &= ~below
    return step
