"""Readings -> their increments, and the covariance of those."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import SILENT, Progress
from ....readings.table import Readings
from ....readings.times.timestamps import DAY_S
from ...increments import remove_mean_day

PARTNERS = 12  # a channel's best partners explain all of it that others can
DAYS_FOR_PROFILE = 14  # with fewer, the mean day holds too much of each single day
BLOCK = 256  # rows at a time, between checks for cancel
# No meter resolves less than a thousandth of the voltage's own movement; exact data needs this to stay invertible.
NOISE_FLOOR = 1e-4
# On true records, the best wrong place for a meter gains up to five times these nats a reading: the first from
# the plain cable model, the second where neighbours differ by less than a step and so round alike.
CABLE_ERROR = 0.001
ROUNDING_ERROR = 0.012
REACTANCE_RATIO = 0.4  # of an LV cable: a kvar drops this share of what a kW does


@dataclass(frozen=True)
class Signals:
    """The series are the rows of the readings and then, where power was exported, the meters' loads."""

    steps: Floats  # series x increments; the rows less the fleet's mean, and with their gaps filled
    common: Floats  # that mean
    covariance: Floats  # series x series, scaled so that the rows' median variance is one
    samples: Ints  # for each row: the increments that it really has
    model_error: Floats  # for each row: nats a reading that may be wrong however many readings there are
    partners: Ints  # rows x PARTNERS: the most correlated rows, best first
    load: Ints  # for a meter's first row, the series of its load; else -1

    @cached_property
    def row_sums(self) -> Floats:
        return self.covariance[: len(self.samples)].sum(axis=0)

    def with_loads(self, rows: Ints) -> Ints:
        return np.r_[rows, self.load[rows][self.load[rows] >= 0]]

    def weight(self, rows: Ints) -> float:
        """What one nat a reading is worth, in nats of evidence about these rows."""
        return float(1 / (1 / max(self.samples[rows].max(), 1) + self.model_error[rows].mean()))

    def with_steps(self, steps: Floats, progress: Progress) -> Signals:
        return replace(self, steps=steps, covariance=_covariance(steps, self.common, len(self.samples), progress))

    def part(self, rows: Ints, times: Bools) -> Signals:
        """These rows at these times, for fitting only: they have no partners and no loads."""
        steps, common = self.steps[np.ix_(rows, times)], self.common[times]
        samples, covariance = np.minimum(self.samples[rows], len(common)), _covariance(steps, common, len(rows), SILENT)
        return Signals(
            steps, common, covariance, samples, self.model_error[rows], self.partners[rows, :0], np.full(len(rows), -1)
        )


def measure(readings: Readings, progress: Progress) -> Signals:
    steps = _increments(readings.vm_pu, 100)
    gaps = np.isnan(steps)
    steps[gaps] = 0
    common = steps.sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1).astype(np.float32)
    steps -= common  # so that a gap starts from the fleet's movement, and float32 loses nothing
    steps[gaps] = 0
    partners = _fill(steps, gaps, progress.part(0, 0.5))
    model_error = CABLE_ERROR + ROUNDING_ERROR * _rounds_alike(steps, partners[:, 0], 100 * readings.step_pu)
    loads, load = _loads(readings)
    steps, per_day = np.vstack([steps, loads]), DAY_S // readings.interval_s
    if steps.shape[1] >= DAYS_FOR_PROFILE * per_day and per_day > 1:
        remove_mean_day(steps, per_day)
    covariance = _covariance(steps, common, len(gaps), progress.part(0.5, 1))
    return Signals(steps, common, covariance, (~gaps).sum(axis=1), model_error, partners, load)


def _increments(levels: Floats, scale: float) -> Floats:
    steps = np.empty((len(levels), levels.shape[1] - 1), np.float32)
    for start in range(0, len(levels), BLOCK):
        steps[start : start + BLOCK] = scale * np.diff(levels[start : start + BLOCK], axis=1)
    return steps


def _loads(readings: Readings) -> tuple[Floats, Ints]:
    """A meter's load shows in the voltage of its own feeder, whatever the meter's own voltage is worth."""
    series = np.full(len(readings.vm_pu), -1)
    if readings.p_kw is None:
        return np.empty((0, len(readings.times) - 1), np.float32), series
    first = np.flatnonzero(np.r_[True, readings.meter_ids[1:] != readings.meter_ids[:-1]])
    loads = np.nan_to_num(_increments(readings.p_kw[first], 1))
    if readings.q_kvar is not None:
        loads += np.nan_to_num(_increments(readings.q_kvar[first], REACTANCE_RATIO))
    spread = loads.std(axis=1)
    series[first[spread > 0]] = len(series) + np.arange((spread > 0).sum())
    return 0.1 * loads[spread > 0] / spread[spread > 0, None], series  # about as large as the voltages' steps


def _rounds_alike(steps: Floats, partner: Ints, step: Floats) -> Floats:
    """From 0 to 1: the largest correlation that a row's rounding error can have with its partner's."""
    apart = np.maximum((steps - steps[partner]).var(axis=1) / 2 - step**2 / 6, 0)
    return np.exp(-2 * np.pi**2 * apart / np.maximum(step**2, 1e-12)) * (step > 0)


def _covariance(steps: Floats, common: Floats, rows: int, progress: Progress) -> Floats:
    shared = (steps @ common).astype(float)
    covariance = _gram(steps, progress).astype(float)
    covariance[:, :rows] += shared[:, None]
    covariance[:rows] += shared
    covariance[:rows, :rows] += float(common.astype(float) @ common)
    covariance /= np.median(np.diag(covariance)[:rows]) or 1
    covariance[np.diag_indices_from(covariance)] += NOISE_FLOOR
    return covariance


def _gram(steps: Floats, progress: Progress) -> Floats:
    gram = np.empty((len(steps),) * 2, np.float32)
    for start in range(0, len(steps), BLOCK):
        progress(start / len(steps))
        rows = slice(start, start + BLOCK)
        gram[rows, start:] = steps[rows] @ steps[start:].T
        gram[start:, rows] = gram[rows, start:].T
    return gram


def _fill(steps: Floats, gaps: Bools, progress: Progress) -> Ints:
    """Fill each gap from the row's partners, plus noise of the size that they leave unexplained.

    The regression is learned where the row has readings, and the noise keeps the row as loosely
    tied to its partners as it really is, so the filling adds no correlation.
    """
    gram = _gram(steps, progress)
    spread = np.sqrt(np.diag(gram)) + np.finfo(np.float32).tiny ** 0.5
    gram /= spread
    np.fill_diagonal(gram, -np.inf)
    count = min(PARTNERS, len(steps) - 1)
    partners = np.argpartition(-gram, count, axis=1)[:, :count]
    partners = np.take_along_axis(partners, np.argsort(-np.take_along_axis(gram, partners, 1), kind="stable"), 1)
    rng = np.random.default_rng(0)
    for _ in range(2):  # the second pass learns from partners whose own gaps are filled
        for row in np.flatnonzero(gaps.any(axis=1)):
            progress.check()
            missing, others = gaps[row], steps[partners[row]]
            absent = others[:, missing]
            steps[row, missing] = 0
            normal = (others @ others.T - absent @ absent.T).astype(float)
            target = (others @ steps[row]).astype(float)
            weights = np.linalg.solve(normal + 1e-5 * (np.trace(normal) or 1) * np.eye(count), target)
            unexplained = max(steps[row] @ steps[row] - weights @ target, 0) / max((~missing).sum() - count, 1)
            steps[row, missing] = weights @ absent + np.sqrt(unexplained) * rng.standard_normal(absent.shape[1])
    return partners
