"""A small sample of every meter's increments: enough to tell who is near whom, and it fits in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from ...readings.table import Readings

SAMPLE_TIMES = 512  # measures a correlation to about 0.05
MIN_INCREMENTS = 12  # fewer cannot tell even a bus's nearest neighbour from chance
CHUNK_ROWS = 256


@dataclass(frozen=True)
class Sample:
    changes: Floats  # rows x sampled times, float32, NaN in gaps
    counts: Ints  # each row's increments in the whole period
    moving: Bools  # it has enough increments, and they are not all zero
    mean_pu: Floats

    def take(self, rows: Ints) -> Sample:
        return Sample(self.changes[rows], self.counts[rows], self.moving[rows], self.mean_pu[rows])


def draw_sample(readings: Readings, progress: Progress) -> Sample:
    rows, steps = readings.vm_pu.shape
    times = _times_with_readings(readings.vm_pu)
    changes = np.empty((rows, len(times)), dtype=np.float32)
    counts, spread, mean_pu = np.full(rows, steps - 1), np.empty(rows), np.empty(rows)
    for start in range(0, rows, CHUNK_ROWS):
        progress(start / rows)
        part = slice(start, start + CHUNK_ROWS)
        block = np.asarray(readings.vm_pu[part])
        changes[part] = np.log(block.take(times + 1, axis=1) / block.take(times, axis=1))
        mean_pu[part] = block.mean(axis=1)
        if np.isnan(mean_pu[part]).any():
            present = ~np.isnan(block)
            counts[part] = (present[:, 1:] & present[:, :-1]).sum(axis=1)
            mean_pu[part] = np.nansum(block, axis=1) / np.maximum(present.sum(axis=1), 1)
        spread[part] = np.fmax.reduce(block, axis=1) - np.fmin.reduce(block, axis=1)
    return Sample(changes, counts, (counts >= MIN_INCREMENTS) & (spread > 1e-10 * mean_pu), mean_pu)


def _times_with_readings(vm_pu: Floats) -> Ints:
    """Times at random, passing over those at which a spread of meters all have a gap."""
    present = ~np.isnan(vm_pu[:: max(len(vm_pu) // CHUNK_ROWS, 1)])
    times = np.flatnonzero((present[:, 1:] & present[:, :-1]).any(axis=0))
    return np.sort(np.random.default_rng(0).permutation(times)[:SAMPLE_TIMES])


def correlations(first: Floats, second: Floats) -> Floats:
    """Between every row of one sample and every row of another, each pair over the times that both have."""
    gaps = np.isnan(first), np.isnan(second)
    if not (gaps[0].any() or gaps[1].any()):
        return _unit(first) @ _unit(second).T
    a, b = np.where(gaps[0], 0, first), np.where(gaps[1], 0, second)
    has_a, has_b = (~gaps[0]).astype(a.dtype), (~gaps[1]).astype(a.dtype)
    scale = np.sqrt((a * a) @ has_b.T) * np.sqrt(has_a @ (b * b).T)
    return np.where(has_a @ has_b.T >= MIN_INCREMENTS, (a @ b.T) / (scale + 1e-30), 0)


def paired_correlations(first: Floats, second: Floats) -> Floats:
    """Between each row of one sample and the same row of another."""
    gaps = np.isnan(first + second)
    if gaps.any():
        first, second = np.where(gaps, 0, first), np.where(gaps, 0, second)
    return np.einsum("ij,ij->i", _unit(first), _unit(second))


def _unit(rows: Floats) -> Floats:
    return rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-30)
