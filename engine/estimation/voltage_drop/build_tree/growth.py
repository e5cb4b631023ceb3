"""Improve a tree under the voltage-drop model, with the cables' lengths free.

The shared impedance is a sum over cables, so near the present fit the likelihood is quadratic in
their lengths. Offering each cable's two rival groupings as further cables, and solving for
lengths that are not negative, shows all at once which neighbouring junctions should swap.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ....arrays import Bools, Floats, Ints
from ....progress import Progress
from ..model.drop import COUPLING, TRANSFORMER_M, first_variances, refine_variances
from .dendrogram import Dendrogram

LENGTH_ROUNDS = 2
SWAP_ROUNDS = 5  # a round moves a meter by one junction; the first guess is seldom further off
MOST_RIVALS = 100  # only the shortest cables are doubted, which bounds the work on a large transformer
DAMPING = 0.02  # rival groupings are nearly collinear
VARIANCE_ROUNDS = 3


class Growth:
    def __init__(self, seen: Floats, meter: Ints, phase: Ints, clades: Dendrogram) -> None:
        self._seen, self._meter, self._on_phase = seen, meter, np.eye(3)[phase]
        by_meter = np.eye(clades.meters)[meter]
        self._three_phase = by_meter[:, by_meter.sum(axis=0) == 3]
        self._transformer_m, self.clades = TRANSFORMER_M, clades
        self._variances = first_variances(self._causes(self._impedance()), seen)

    def run(self, progress: Progress) -> Floats:
        """Returns the standard error of each cable's length from one reading."""
        for done in range(LENGTH_ROUNDS + SWAP_ROUNDS):
            progress(done / (LENGTH_ROUNDS + SWAP_ROUNDS))
            curvature = self._step(MOST_RIVALS if done >= LENGTH_ROUNDS else 0, progress)
        return np.r_[np.sqrt(np.diag(np.linalg.inv(curvature + 1e-7 * np.eye(len(curvature)))))[:-1], 1]

    def _impedance(self) -> Floats:
        members, on_phase = self.clades.members()[:, self._meter], self._on_phase
        cables = (members.T * self.clades.length_m) @ members * (on_phase @ COUPLING @ on_phase.T)
        return (cables + self._transformer_m * on_phase @ on_phase.T) / 100

    def _causes(self, impedance: Floats) -> Floats:
        return np.c_[impedance, impedance @ self._three_phase, self._on_phase, np.ones(len(impedance))]

    def _step(self, rivals: int, progress: Progress) -> Floats:
        parent, length_m, members = self.clades.parent.copy(), self.clades.length_m, self.clades.members()[:-1]
        meters, cables = self.clades.meters, len(members)
        children = np.argsort(parent, kind="stable")[1:].reshape(-1, 2)
        doubted = meters + np.argsort(length_m[meters:-1], kind="stable")[:rivals]
        pair, sibling = children[doubted - meters], children[parent[doubted] - meters].sum(axis=1) - doubted
        offered = np.vstack([members, *(members[child] | members[sibling] for child in pair.T)])
        now = np.r_[length_m[:-1], np.zeros(2 * len(doubted)), self._transformer_m]
        slope, curvature = self._quadratic(offered)
        progress.check()
        column = np.r_[np.arange(cables), len(offered)]
        if len(doubted):
            worth = _best_lengths(slope, curvature, now) * np.sqrt(np.diag(curvature))
            rival = worth[cables:-1].reshape(2, -1)
            busy: set[int] = set()
            for index in np.argsort(worth[doubted] - rival.max(axis=0), kind="stable"):
                node, stays = doubted[index], np.argmax(rival[:, index])
                if rival[stays, index] > worth[node] and not busy & {node, parent[node]}:
                    busy |= {node, parent[node]}
                    parent[pair[index, 1 - stays]], parent[sibling[index]] = parent[node], node
                    column[node] = cables + stays * len(doubted) + index
        kept = curvature[np.ix_(column, column)]
        best = _best_lengths((slope - curvature @ now)[column] + kept @ now[column], kept, now[column])
        self.clades, self._transformer_m = Dendrogram(parent, np.r_[best[:-1], 0]), best[-1]
        return kept

    def _quadratic(self, offered: Bools) -> tuple[Floats, Floats]:
        """The misfit's gradient and Fisher information, by the length of each offered cable and of the transformer."""
        impedance, rows, three = self._impedance(), len(self._seen), self._three_phase
        causes = self._causes(impedance)
        self._variances, precision = refine_variances(causes, self._seen, self._variances, VARIANCE_ROUNDS)
        loads = np.diag(self._variances[:rows]) + (three * self._variances[rows : rows + three.shape[1]]) @ three.T
        # A cable's part of the impedance has rank three: it is `factor @ factor.T` over its three columns.
        factor = offered[:, self._meter].T[:, :, None] * (self._on_phase @ np.linalg.cholesky(COUPLING))[:, None]
        factor = np.c_[factor.reshape(rows, -1), self._on_phase] / 10
        effect = impedance @ loads @ factor
        white_factor, white_effect, count = precision @ factor, precision @ effect, len(offered) + 1
        slope = (white_factor * (effect - self._seen @ white_effect)).sum(axis=0).reshape(count, 3).sum(axis=1)
        mixed = white_factor.T @ effect
        curvature = (white_factor.T @ factor) * (white_effect.T @ effect) + mixed * mixed.T
        return slope, curvature.reshape(count, 3, count, 3).sum(axis=(1, 3))


def _damped(curvature: Floats) -> Floats:
    return curvature + np.diag(DAMPING * np.diag(curvature) + 1e-7)


def _best_lengths(slope: Floats, curvature: Floats, now: Floats) -> Floats:
    upper = cholesky(_damped(curvature))
    return nnls(upper, upper @ now - solve_triangular(upper, slope, trans="T"), maxiter=30 * len(now))[0]
