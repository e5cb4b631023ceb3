"""Voltage levels split into bands of frequency.

Meter noise is the same in every band, and loads are far stronger in the slow ones, which increments would throw away.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct

from ....arrays import Floats, Ints
from ....progress import Progress
from ...increments import remove_mean_day
from ..gram import completed

BAND_EDGES = (0.0, 0.02, 0.25, 1.0)  # shares of the highest frequency; loads fall several-fold from band to band


@dataclass(frozen=True)
class Bands:
    cov: Floats  # bands x rows x rows, slowest first, without what all meters share
    samples: Floats  # for each band
    fast_cov: Floats  # rows x rows, with what all meters share

    def blurred(self, variance: float) -> Bands:
        """As if every meter had this much more noise."""
        count = len(self.fast_cov)
        return replace(self, cov=self.cov + variance * (np.eye(count) - 1 / count))

    def take(self, rows: Ints) -> Bands:
        return Bands(self.cov[:, rows[:, None], rows], self.samples, self.fast_cov[np.ix_(rows, rows)])


def split_into_bands(vm_pu: Floats, noise_pu: Floats, per_day: int, progress: Progress) -> Bands:
    levels = _levels(vm_pu, noise_pu, progress)
    steps = levels.shape[1]
    rest = levels.copy()
    remove_mean_day(rest, per_day)
    waves = dct(rest, norm="ortho")[:, 1:]
    parts = np.split(waves, [max(int(edge * steps), rank + 1) for rank, edge in enumerate(BAND_EDGES[1:-1])], axis=1)
    fast = np.hstack(parts[1:])
    samples = np.array([part.shape[1] for part in parts]) * (1 - per_day / steps)
    if per_day:  # the mean day is as strong, and as much shared between homes, as the slowest band
        parts[0] = np.hstack([parts[0], (levels - rest)[:, :per_day] * np.sqrt(steps / per_day)])
        samples[0] += per_day
    parts = [part - part.mean(axis=0) for part in parts]
    cov = np.array([part @ part.T / count for part, count in zip(parts, samples)])
    return Bands(cov, samples, fast @ fast.T / fast.shape[1])


def _levels(vm_pu: Floats, noise_pu: Floats, progress: Progress) -> Floats:
    """Logarithms about each meter's mean, so that its gain error drops out, with no gaps."""
    levels = np.log(vm_pu[:, ~np.isnan(vm_pu).all(axis=0)])
    gaps = np.isnan(levels)
    levels -= np.nanmean(levels, axis=1, keepdims=True)
    if gaps.any():
        # Means over different times differ by more than neighbours do, so they are taken from the common movement.
        levels -= np.nanmean(levels - np.nanmean(levels, axis=0), axis=1, keepdims=True)
        levels = completed(levels, progress)[0]
        # An expectation has no noise, and would pass for a very good meter.
        levels += gaps * noise_pu[:, None] * np.random.default_rng(0).standard_normal(levels.shape)
    return levels - levels.mean(axis=1, keepdims=True)


def denoised_distances(bands: Bands, noise_variance: Floats) -> Floats:
    """Rows x rows: the squared distance between meters in the patterns that stand out of the noise."""
    scale = np.sqrt(noise_variance)
    total = np.zeros(bands.cov.shape[1:])
    for cov, samples in zip(bands.cov[1:], bands.samples[1:]):
        values, vectors = np.linalg.eigh(cov / scale / scale[:, None])
        ratio = len(cov) / samples
        clear = values > (1 + np.sqrt(ratio)) ** 2  # the largest that noise alone gives
        points = scale[:, None] * vectors[:, clear] * np.sqrt(values[clear] - 1 - ratio)
        blur = (2 * clear.sum() + 2) * noise_variance.mean() / samples
        lengths = (points**2).sum(axis=1)
        apart = np.maximum(lengths[:, None] + lengths - 2 * points @ points.T, 0) + blur
        total += apart / np.sort(apart, axis=1)[:, min(5, len(cov) - 1)].mean()
    return total
