"""A network (a tree but for a few loops) with its conductances, loads and meter noise, fitted to the readings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Floats, Ints
from ....progress import Progress
from ..gram import difference_variances
from .likelihood import SPREAD, Moments, Parts, Scales, fit
from .spectrum import Bands

NOISE_LEEWAY = 2.0


@dataclass(frozen=True)
class FittedNetwork:
    """Its variables are each bus's voltage above the root's, and last the common habit."""

    pairs: Ints
    root: int
    log_conductance: Floats
    log_load: Floats  # of each bus's own load's variance
    habit_share: Floats  # how strongly each bus follows the common habit
    scales: Scales
    habit: Floats  # its variance in each band
    noise: Floats  # each meter's variance
    stated_noise: Floats  # as it came with the readings

    @property
    def count(self) -> int:
        return len(self.log_load)

    @property
    def typical_conductance(self) -> float:
        return float(self.log_conductance.mean())

    def resistances(self) -> Floats:
        """Between every two buses."""
        incidence = self.whole().incidence[0]
        laplacian = (incidence * np.exp(self.log_conductance - self.typical_conductance)) @ incidence.T
        return difference_variances(np.linalg.inv(laplacian + 1 / self.count)) / np.exp(self.typical_conductance)

    def whole(self) -> Parts:
        incidence = np.zeros((self.count, len(self.pairs)))
        incidence[self.pairs.T, np.arange(len(self.pairs))] = [[1], [-1]]
        rest = np.column_stack([np.zeros((self.count, self.count)), -self.habit_share])
        typical = np.r_[np.full(len(self.pairs), self.typical_conductance), np.zeros(self.count)]
        balanced = (np.arange(self.count) != self.root).astype(float)
        drops, parameters = np.pad(incidence.T, ((0, 0), (0, 1))), np.r_[self.log_conductance, self.log_load]
        return Parts(incidence[None], drops[None], rest[None], balanced[None], parameters[None], typical[None])


def moments_of(tree: FittedNetwork, bands: Bands) -> Moments:
    """Nothing is assumed of the root's voltage, so the source may move as it likes."""
    count = tree.count
    rows = tree.whole().balances()[0][0]
    rows[tree.root, tree.root] = 1
    response = np.linalg.inv(np.vstack([rows, np.eye(1, count + 1, count)]))
    own = np.delete(response[:, :count], tree.root, axis=1)
    prior = tree.scales.loads[:, None, None] * (own @ own.T)
    prior += tree.habit[:, None, None] * np.outer(response[:, count], response[:, count])
    posterior = _posterior(tree, rows)
    gain = posterior[:, :, :count] @ _noise_precision(tree)
    return Moments(prior[None], posterior[None], (gain @ bands.cov @ gain.transpose(0, 2, 1))[None])


def _noise_precision(tree: FittedNetwork) -> Floats:
    """Of the readings' differences."""
    weights = 1 / tree.noise
    return np.diag(weights) - np.outer(weights, weights) / weights.sum()


def _posterior(tree: FittedNetwork, rows: Floats) -> Floats:
    rows = np.delete(rows, tree.root, axis=0)
    precision = (rows.T @ rows) / tree.scales.loads[:, None, None] + np.pad(_noise_precision(tree), (0, 1))
    precision[:, -1, -1] += 1 / tree.habit
    free = np.flatnonzero(np.arange(tree.count + 1) != tree.root)
    posterior = np.zeros(precision.shape)
    posterior[:, free[:, None], free] = np.linalg.inv(precision[:, free[:, None], free])
    return posterior


def first_tree(pairs: Ints, root: int, bands: Bands, noise: Floats, samples: Floats) -> FittedNetwork:
    """Like loads on like cables, of the size that the readings suggest."""
    count = len(noise)
    spread = np.maximum(np.trace(bands.cov, axis1=1, axis2=2) / count - noise.mean(), 0.01 * noise.mean())
    scales = Scales(samples, spread / spread[-1])
    tree = FittedNetwork(
        pairs, root, np.zeros(len(pairs)), np.zeros(count), np.ones(count), scales, scales.loads / 50, noise, noise
    )
    prior = moments_of(tree, bands).prior[0, -1, :count, :count]
    size = np.trace(prior) / count - prior.mean()
    return replace(tree, log_conductance=np.full(len(pairs), np.log(size / spread[-1]) / 2))


def relaxed(tree: FittedNetwork) -> FittedNetwork:
    """Without the extreme values that a misplaced branch forces, and from which a fit does not find its way back."""
    log_conductance = np.minimum(tree.log_conductance, tree.typical_conductance + 2 * SPREAD)
    return replace(tree, log_conductance=log_conductance, log_load=np.maximum(tree.log_load, -SPREAD))


def refitted(tree: FittedNetwork, bands: Bands, rounds: int, progress: Progress) -> FittedNetwork:
    for _ in range(rounds):
        progress.check()
        tree = _rescaled(tree, bands)
        whole = tree.whole()
        parameters = fit(whole, moments_of(tree, bands), whole.precision(), tree.scales, 3, np.inf, progress)[0][0]
        log_conductance, log_load = np.split(parameters, [len(tree.pairs)])
        # The readings fix only the ratio of loads to conductances, so the typical load is made the unit.
        unit = np.median(log_load)
        habit = tree.habit * np.exp(-unit / 2)
        tree = replace(tree, log_conductance=log_conductance - unit / 2, log_load=log_load - unit, habit=habit)
    return tree


def _rescaled(tree: FittedNetwork, bands: Bands) -> FittedNetwork:
    """Scale each variance by what the readings show of it over what they should show."""
    moments, rows = moments_of(tree, bands), tree.whole().balances()[0][0]
    seen, expected = moments.seen[0], (moments.prior - moments.posterior)[0]

    def ratio(shown: Floats, due: Floats) -> Floats:
        return np.clip(shown / np.where(due > 0, due, np.abs(shown) + 1e-300), 0.2, 5)

    loads = ratio(*(((rows @ moment) * rows).sum(axis=(1, 2)) for moment in (seen, expected)))
    habit = np.maximum(tree.habit * ratio(seen[:, -1, -1], expected[:, -1, -1]), 1e-3 * tree.scales.loads)
    precision = _noise_precision(tree)
    residual = precision - precision @ moments.posterior[0, :, :-1, :-1] @ precision
    shown, due = ((residual @ bands.cov) * residual).sum(axis=2), np.diagonal(residual, axis1=1, axis2=2)
    noise = tree.noise * ratio(bands.samples @ shown, bands.samples @ due)
    # Left free, a misplaced meter's noise would grow to cover its misfit.
    usual = tree.stated_noise * np.median(noise / tree.stated_noise)
    noise = np.clip(noise, usual / NOISE_LEEWAY, usual * NOISE_LEEWAY)
    scales = replace(tree.scales, loads=tree.scales.loads * loads / loads[-1])
    # Homes that vary more follow the habit more, but far less than in proportion.
    share = np.exp(np.where(np.arange(tree.count) == tree.root, 0, tree.log_load) / 4)
    return replace(tree, scales=scales, habit=habit, noise=noise, habit_share=share)
