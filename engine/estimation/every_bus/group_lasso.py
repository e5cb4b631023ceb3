"""The group lasso on Gram matrices: the paper's (15) for complex weights, and its joint AND problem (21).

Minimise the sum over buses of (b'Gb / 2 - Re c'b) / penalty, plus the sum over groups of the group's length.
A length |b| is the least of (|b|^2 / size + size) / 2 over size >= 0. For given sizes the weights are a ridge
regression, and what is left is smooth and convex in the sizes. Newton's method solves that in a few steps, where
coordinate descent on series as collinear as voltages takes millions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix

from ...arrays import Bools, Floats, Ints
from ...progress import SILENT, Progress
from .gram import ridged
from .lars import LassoPath, Regressions

PENALTY_SHARES = np.geomspace(1, 1e-7, 22)  # of the top penalty; a bus's own load is this small beside its voltage
LEAST_PENALTY_SHARE = 1e-9  # the loss is divided by the penalty
ROUNDS = 300  # one group a bus enters in each, and most problems take 10 to 50
TOLERANCE = 1e-4  # of the optimality conditions, relative to the penalty


@dataclass(frozen=True)
class _Objective:
    regressions: Regressions
    penalty: Floats  # for each bus
    group: Ints  # buses x K
    part: Ints  # for each bus; no group spans two parts, so each part takes its own step

    def weights(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The ridge solution, non-negative if real, and each term's pull on the residual over the penalty."""
        size, regressions = sizes[self.group], self.regressions
        ridge, active = self.penalty[:, None] / np.where(size > 0, size, np.inf), size > 0
        for _ in range(20):
            weights = regressions.solve(active, regressions.target, ridge)
            pull = regressions.residual_pull(weights) / self.penalty[:, None]
            if np.iscomplexobj(weights):
                return weights, pull
            earlier, active = active, (size > 0) & np.where(active, weights > 0, pull > 0)
            if (earlier == active).all():
                break
        return np.maximum(weights, 0), np.maximum(pull, 0)

    def cost(self, sizes: Floats, weights: Floats, part_of_group: Ints) -> Floats:
        size = sizes[self.group]
        ridge = (np.abs(weights) ** 2 / np.where(size > 0, size, 1)).sum(axis=1)
        fit = self.regressions.residual_variance(weights) / self.penalty
        return np.bincount(self.part, fit + ridge) + np.bincount(part_of_group, sizes)

    def hessian(self, sizes: Floats, pull: Floats, free: Bools) -> coo_matrix:
        slots, used, gram = self.regressions.packed(free[self.group] & (pull != 0))
        group, pull = np.take_along_axis(self.group, slots, axis=1), np.take_along_axis(pull, slots, axis=1) * used
        gram = ridged(gram) / self.penalty[:, None, None]
        curve = np.linalg.solve(gram * sizes[group][:, None, :] + np.eye(slots.shape[1]), gram)
        blocks = 2 * (pull.conj()[:, :, None] * curve * pull[:, None, :]).real
        rows, columns = np.broadcast_arrays(group[:, :, None], group[:, None, :])
        kept = blocks != 0
        return coo_matrix((blocks[kept], (rows[kept], columns[kept])), shape=(len(sizes), len(sizes)))


def group_lasso(
    regressions: Regressions, penalty: Floats, start: Floats, group: Ints | None = None, progress: Progress = SILENT
) -> tuple[Floats, Bools]:
    """Solve from the weights `start` (buses x K), with a `penalty` for each bus in the units of its covariances.

    `group` (buses x K) numbers each term's group from 0; by default each weight is a group of its own. Returns the
    weights, and for each bus whether all its groups meet the optimality conditions.
    """
    penalty = np.maximum(penalty, LEAST_PENALTY_SHARE * regressions.top_penalty)
    part = np.arange(len(start)) if group is None else np.zeros(len(start), dtype=np.int64)
    group = np.arange(start.size).reshape(start.shape) if group is None else group
    problem = _Objective(regressions, penalty, group, part)
    part_of_group = np.zeros(group.max() + 1, dtype=np.int64)
    part_of_group[group] = part[:, None]
    sizes = np.sqrt(np.bincount(group.ravel(), np.abs(start.ravel()) ** 2))
    weights, pull = problem.weights(sizes)
    stuck = np.zeros(part.max() + 1, dtype=bool)
    for done in range(ROUNDS + 1):
        progress.check()
        slope = 1 - np.bincount(group.ravel(), np.abs(pull.ravel()) ** 2)
        unmet = np.where(sizes > 0, np.abs(slope), -slope) > TOLERANCE
        going = (np.bincount(part_of_group, unmet) > 0) & ~stuck
        if not going.any() or done == ROUNDS:
            break
        step = _newton_step(problem, sizes, pull, slope, going[part_of_group])
        cost, length = problem.cost(sizes, weights, part_of_group), going.astype(float)
        for _ in range(25):
            trial = np.maximum(sizes + length[part_of_group] * step, 0)
            weights, pull = problem.weights(trial)
            worse = problem.cost(trial, weights, part_of_group) > cost * (1 + 1e-9)
            if not worse.any():
                break
            length[worse] /= 3
        sizes, stuck = trial, stuck | (going & (length < 1e-9))
    return weights, np.count_nonzero(unmet[group], axis=1) == 0


def _newton_step(problem: _Objective, sizes: Floats, pull: Floats, slope: Floats, going: Bools) -> Floats:
    """On the groups in use and, for each bus, the one that most wants to enter: its rivals are nearly the same."""
    from scipy.sparse import diags
    from scipy.sparse.linalg import spsolve

    wanting = np.where(sizes > 0, 0, slope)[problem.group]
    entering = problem.group[np.arange(len(wanting)), wanting.argmin(axis=1)]
    free = sizes > 0
    free[entering] |= slope[entering] < -TOLERANCE
    free &= going
    hessian = problem.hessian(sizes, pull, free).tocsr()
    diagonal = hessian.diagonal()
    leaving = free & (slope > 0) & (sizes * diagonal <= slope)
    step = np.where(leaving, -sizes, 0)
    free &= ~leaving
    while free.any():
        system = hessian[free][:, free] + diags(1e-12 * diagonal[free])
        step[free] = 0
        step[free] = -spsolve(system.tocsc(), (slope + hessian @ step)[free])
        blocked = free & (sizes == 0) & (step < 0)
        if not blocked.any():
            break
        step[blocked], free = 0, free & ~blocked
    return step


def group_lasso_path(regressions: Regressions, progress: Progress = SILENT) -> LassoPath:
    """For complex increments: the real and imaginary parts of a weight are one group, as in (14)."""
    penalties = PENALTY_SHARES[:, None] * regressions.top_penalty
    solutions = [np.zeros(regressions.target.shape, dtype=complex)]
    converged = np.ones(len(regressions.variance), bool)
    for penalty in penalties[1:]:
        weights, is_solved = group_lasso(regressions, penalty, solutions[-1], progress=progress)
        solutions.append(weights)
        converged &= is_solved
    return LassoPath(penalties, np.array(solutions), converged)
