"""Improve a tree under the voltage-drop model, with the cables' impedances free.

The shared impedance is a sum over cables, so near the present fit the likelihood is quadratic in
their impedances. Offering each cable's two rival groupings as further cables, and solving for
impedances that are not negative, shows all at once which neighbouring junctions should swap.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ....arrays import Bools, Floats, Ints
from ....progress import Progress
from ...priors import COUPLING, MAIN_OHM_PER_M, TRANSFORMER_OHM
from ..model.variances import first_variances, refine_variances
from .dendrogram import Dendrogram

FITTING_ROUNDS = 2
SWAP_ROUNDS = 5  # a round moves a meter by one junction; the first guess is seldom further off
MOST_RIVALS = 100  # only the shortest cables are doubted, which bounds the work on a large transformer
DAMPING = 0.02  # rival groupings are nearly collinear
VARIANCE_ROUNDS = 3
LEAST_CURVATURE = 1 / (3000 * MAIN_OHM_PER_M) ** 2  # one reading says at least that no cable is kilometres long


class Growth:
    def __init__(self, sample_cov: Floats, meter: Ints, phase: Ints, dendrogram: Dendrogram) -> None:
        self._sample_cov, self._meter, self._on_phase = sample_cov, meter, np.eye(3)[phase]
        by_meter = np.eye(dendrogram.meters)[meter]
        self._three_phase = by_meter[:, by_meter.sum(axis=0) == 3]
        self._transformer_ohm, self.dendrogram = TRANSFORMER_OHM, dendrogram
        self._variances = first_variances(self._causes(self._impedance()), sample_cov)

    def run(self, progress: Progress) -> Floats:
        """Returns the standard error of each cable's impedance from one reading, in ohms."""
        for done in range(FITTING_ROUNDS + SWAP_ROUNDS):
            progress(done / (FITTING_ROUNDS + SWAP_ROUNDS))
            curvature = self._step(MOST_RIVALS if done >= FITTING_ROUNDS else 0, progress)
        return np.r_[np.sqrt(np.diag(np.linalg.inv(curvature + LEAST_CURVATURE * np.eye(len(curvature)))))[:-1], 1]

    def _impedance(self) -> Floats:
        members, on_phase = self.dendrogram.members()[:, self._meter], self._on_phase
        cables = (members.T * self.dendrogram.ohm) @ members * (on_phase @ COUPLING @ on_phase.T)
        return cables + self._transformer_ohm * on_phase @ on_phase.T

    def _causes(self, impedance: Floats) -> Floats:
        return np.c_[impedance, impedance @ self._three_phase, self._on_phase, np.ones(len(impedance))]

    def _step(self, rivals: int, progress: Progress) -> Floats:
        parent, ohm, members = self.dendrogram.parent.copy(), self.dendrogram.ohm, self.dendrogram.members()[:-1]
        meters, cables = self.dendrogram.meters, len(members)
        children = np.argsort(parent, kind="stable")[1:].reshape(-1, 2)
        doubted = meters + np.argsort(ohm[meters:-1], kind="stable")[:rivals]
        pair, sibling = children[doubted - meters], children[parent[doubted] - meters].sum(axis=1) - doubted
        offered = np.vstack([members, *(members[child] | members[sibling] for child in pair.T)])
        now = np.r_[ohm[:-1], np.zeros(2 * len(doubted)), self._transformer_ohm]
        slope, curvature = self._quadratic(offered)
        progress.check()
        column = np.r_[np.arange(cables), len(offered)]
        if len(doubted):
            worth = _best_ohms(slope, curvature, now) * np.sqrt(np.diag(curvature))
            rival = worth[cables:-1].reshape(2, -1)
            busy: set[int] = set()
            for index in np.argsort(worth[doubted] - rival.max(axis=0), kind="stable"):
                node, stays = doubted[index], np.argmax(rival[:, index])
                if rival[stays, index] > worth[node] and not busy & {node, parent[node]}:
                    busy |= {node, parent[node]}
                    parent[pair[index, 1 - stays]], parent[sibling[index]] = parent[node], node
                    column[node] = cables + stays * len(doubted) + index
        kept = curvature[np.ix_(column, column)]
        best = _best_ohms((slope - curvature @ now)[column] + kept @ now[column], kept, now[column])
        self.dendrogram, self._transformer_ohm = Dendrogram(parent, np.r_[best[:-1], 0]), best[-1]
        return kept

    def _quadratic(self, offered: Bools) -> tuple[Floats, Floats]:
        """The misfit's gradient and Fisher information, by the ohms of each offered cable and of the transformer."""
        impedance, rows, three = self._impedance(), len(self._sample_cov), self._three_phase
        causes = self._causes(impedance)
        self._variances, precision = refine_variances(causes, self._sample_cov, self._variances, VARIANCE_ROUNDS)
        loads = np.diag(self._variances[:rows]) + (three * self._variances[rows : rows + three.shape[1]]) @ three.T
        # A cable's part of the impedance has rank three: it is `factor @ factor.T` over its three columns.
        factor = offered[:, self._meter].T[:, :, None] * (self._on_phase @ np.linalg.cholesky(COUPLING))[:, None]
        factor = np.c_[factor.reshape(rows, -1), self._on_phase]
        effect = impedance @ loads @ factor
        white_factor, white_effect, count = precision @ factor, precision @ effect, len(offered) + 1
        slope = (white_factor * (effect - self._sample_cov @ white_effect)).sum(axis=0).reshape(count, 3).sum(axis=1)
        mixed = white_factor.T @ effect
        curvature = (white_factor.T @ factor) * (white_effect.T @ effect) + mixed * mixed.T
        return slope, curvature.reshape(count, 3, count, 3).sum(axis=(1, 3))


def _damped(curvature: Floats) -> Floats:
    return curvature + np.diag(DAMPING * np.diag(curvature) + LEAST_CURVATURE)


def _best_ohms(slope: Floats, curvature: Floats, now: Floats) -> Floats:
    upper = cholesky(_damped(curvature))
    return nnls(upper, upper @ now - solve_triangular(upper, slope, trans="T"), maxiter=30 * len(now))[0]
