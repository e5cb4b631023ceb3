"""The non-negative lasso path of many buses at once, by least angle regression on the Gram matrix.

This is the paper's (16), the lasso (13) on magnitudes, written on covariances. For each bus: minimise
b'Gb / 2 - c'b + penalty * sum(b) over b >= 0. The sign constraint follows from (12), where each weight is a ratio of
admittances. Without it, buses two steps away enter with negative weights.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import SILENT, Progress
from .gram import ridged


@dataclass(frozen=True)
class Regressions:
    """The regression (11) for each of several buses, on K candidates. Weights are buses x K."""

    gram: Floats  # buses x K x K: the candidates' covariance
    target: Floats  # buses x K: their covariance with the bus
    variance: Floats  # of the bus

    @classmethod
    def of(cls, cov: Floats, buses: Ints, candidates: Ints) -> Regressions:
        gram = cov[candidates[:, :, None], candidates[:, None, :]]
        return cls(gram, cov[candidates, buses[:, None]], cov[buses, buses].real)

    @property
    def top_penalty(self) -> Floats:
        """The smallest penalty that leaves each bus with no term."""
        pull = np.abs(self.target) if np.iscomplexobj(self.target) else self.target
        return np.maximum(pull.max(axis=1), 1e-300)

    def take(self, buses: Ints) -> Regressions:
        return Regressions(self.gram[buses], self.target[buses], self.variance[buses])

    def residual_pull(self, weights: Floats) -> Floats:
        """The covariance of each candidate with the residual."""
        return self.target - (self.gram @ weights[:, :, None])[:, :, 0]

    def residual_variance(self, weights: Floats) -> Floats:
        explained = (weights.conj() * (self.target + self.residual_pull(weights))).sum(axis=1).real
        return np.maximum(self.variance - explained, 1e-14 * self.variance + 1e-300)

    def packed(self, active: Bools) -> tuple[Ints, Bools, Floats]:
        """Each bus's active terms moved to the front: their slots, which are in use, and their Gram matrix."""
        slots = np.argsort(~active, axis=1, kind="stable")[:, : max(active.sum(axis=1).max(), 1)]
        used = np.take_along_axis(active, slots, axis=1)
        gram = self.gram[np.arange(len(slots))[:, None, None], slots[:, :, None], slots[:, None, :]]
        return slots, used, np.where(used[:, :, None] & used[:, None, :], gram, np.eye(slots.shape[1]))

    def solve(self, active: Bools, right: Floats, ridge: Floats | None = None) -> Floats:
        """(G + diag(ridge)) x = right on each bus's active terms; x is 0 on the others."""
        slots, used, gram = self.packed(active)
        if ridge is not None:
            gram = gram + np.take_along_axis(ridge, slots, axis=1)[:, :, None] * np.eye(slots.shape[1])
        packed = np.linalg.solve(ridged(gram), (np.take_along_axis(right, slots, axis=1) * used)[:, :, None])
        solution = np.zeros(right.shape, dtype=packed.dtype)
        np.put_along_axis(solution, slots, packed[:, :, 0], axis=1)
        return solution

    def refit(self, active: Bools) -> tuple[Floats, Floats]:
        """Least squares on the active terms: the weights, and the rise in log residual variance without each."""
        weights = self.solve(active, self.target)
        slots, _, gram = self.packed(active)
        spread = np.ones(active.shape)
        np.put_along_axis(spread, slots, np.abs(np.diagonal(np.linalg.inv(ridged(gram)), axis1=1, axis2=2)), axis=1)
        return weights, np.log1p(np.abs(weights) ** 2 / spread / self.residual_variance(weights)[:, None])


@dataclass(frozen=True)
class LassoPath:
    """Solutions at falling penalties. A bus whose path is short repeats its last."""

    penalty: Floats  # steps x buses
    weights: Floats  # steps x buses x K
    converged: Bools  # for each bus: every step was solved, and the path reached its end

    def at(self, penalty: Floats) -> Floats:
        """Each bus's weights at its own penalty. The lasso's path is straight between its steps."""
        buses = np.arange(len(penalty))
        after = np.clip((self.penalty > penalty).sum(axis=0), 1, len(self.penalty) - 1)
        high, low = self.penalty[after - 1, buses], self.penalty[after, buses]
        share = np.clip((high - penalty) / np.maximum(high - low, 1e-300), 0, 1)[:, None]
        return (1 - share) * self.weights[after - 1, buses] + share * self.weights[after, buses]


def lasso_path(regressions: Regressions, progress: Progress = SILENT) -> LassoPath:
    """From the top penalty down to zero, with a step wherever a term enters or leaves. Real increments only."""
    penalty = regressions.top_penalty
    weights: Floats = np.zeros(regressions.target.shape)
    active = np.arange(weights.shape[1]) == regressions.target.argmax(axis=1)[:, None]
    penalties, solutions = [penalty], [weights]
    going = np.flatnonzero(regressions.target.max(axis=1) > 0)
    for _ in range(4 * weights.shape[1]):  # terms leave as well as enter, but seldom this often
        progress.check()
        penalty, weights = penalty.copy(), weights.copy()
        if len(going):
            step = _advance(regressions.take(going), penalty[going], weights[going], active[going])
            penalty[going], weights[going], active[going] = step
        penalties.append(penalty)
        solutions.append(weights)
        going = going[penalty[going] > 0]
        if not len(going):
            break
    return LassoPath(np.array(penalties), np.array(solutions), ~np.isin(np.arange(len(penalty)), going))


def _advance(regressions: Regressions, penalty: Floats, weights: Floats, active: Bools) -> tuple[Floats, Floats, Bools]:
    """Lower the penalty until a term enters or leaves, or it is zero."""
    direction = regressions.solve(active, np.ones(weights.shape))
    closing = 1 - (regressions.gram @ direction[:, :, None])[:, :, 0]
    slack = np.maximum(penalty[:, None] - regressions.residual_pull(weights), 0)
    distance, speed = np.where(active, weights, slack), np.where(active, -direction, closing)
    fall = np.where(speed > 1e-12, distance / np.maximum(speed, 1e-12), np.inf)
    buses, event = np.arange(len(penalty)), fall.argmin(axis=1)
    happens = fall[buses, event] < penalty
    step = np.minimum(fall[buses, event], penalty)
    active[buses, event] ^= happens
    return penalty - step, np.maximum(weights + step[:, None] * direction, 0) * active, active
