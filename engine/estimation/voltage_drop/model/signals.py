"""Readings -> their increments, the covariance of those, and what each row's evidence is worth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....progress import Progress
from ....readings.table import Readings
from ....readings.times.timestamps import DAY_S
from ...plausibility import LEAST_SHARED
from ...priors import REACTIVE_SHARE
from .gaps import best_partners, fill_gaps
from .series import BLOCK, NOISE_FLOOR, Series, gram

DAYS_FOR_PROFILE = 14  # with fewer, the mean day holds too much of each single day
LEAST_SHARE_READ = 0.1  # of the rows: a time with fewer readings says more about the filling than about the network
CLOSEST_PARTNERS = 4  # a reading is evidence only beside a reading of one of these
PARTS = 4  # of the period, in each of which a finding must hold; a week then leaves some 170 readings in each
LOAD_SIZE = 0.1  # percent: the loads are scaled to about the size of the voltages' steps
# On true records that fit the model well, the best wrong place for a meter gains up to five times this, in nats a
# reading, because real cables are not quite the model's.
LEAST_MODEL_ERROR = 0.001


@dataclass(frozen=True)
class Signals:
    """What the search knows of one area's readings. The series are its rows, and then the meters' loads."""

    series: Series
    reading: Ints  # for each time of the series, the reading that its step starts from
    is_read: Bools  # rows x times: the step is real, and not filled in
    covariance: Floats  # series x series, scaled so that the rows' median variance is one
    samples: Ints  # for each row: the independent steps that it has together with its neighbours
    model_error: Floats  # for each row: nats a reading that may be wrong however many readings there are
    partners: Ints  # rows x 12: the most correlated rows, best first
    load: Ints  # for a meter's first row, the series of its load; else -1
    load_kw: Floats  # for such a row, the kW of its share of the load that one unit of that series stands for
    # For each row, the variance that is left at the held-out times by a regression that knows no network (equation 8):
    left_by_partners: Floats  # on its best partners and the fleet's mean
    left_by_mean: Floats  # on the fleet's mean alone

    @property
    def steps(self) -> Floats:
        return self.series.steps

    @property
    def common(self) -> Floats:
        return self.series.common

    @property
    def scale(self) -> float:
        return self.series.scale

    @cached_property
    def row_sums(self) -> Floats:
        """The covariance of each series with the sum of all rows."""
        return self.covariance[: len(self.samples)].sum(axis=0)

    @cached_property
    def parts(self) -> Bools:
        """`PARTS` x times: consecutive stretches of the period, of equal length."""
        return _part_of(len(self.reading)) == np.arange(PARTS)[:, None]

    @property
    def is_held_out(self) -> Bools:
        """For each time: the test of fit keeps it from the model."""
        return _is_held_out(len(self.reading))

    @property
    def share_a_source(self) -> bool:
        """Whether a typical row moves with others at all, as voltages on one grid do."""
        variance = np.diag(self.covariance)[: len(self.samples)]
        return bool(np.median(np.log(variance / self.left_by_partners)) / 2 >= LEAST_SHARED)

    def any_read(self, rows: Ints) -> Bools:
        """For each time."""
        return np.asarray(self.is_read[rows].any(axis=0))

    def with_loads(self, rows: Ints) -> Ints:
        loads = self.load[rows]
        return np.concatenate([rows, loads[loads >= 0]])

    def weight(self, rows: Ints) -> float:
        """Equation 7: what one nat a reading is worth, in nats of evidence about these rows."""
        return float(1 / (1 / max(self.samples[rows].max(), 1) + self.model_error[rows].mean()))

    def with_series(self, series: Series, progress: Progress) -> Signals:
        covariance, left_by_partners, left_by_mean = _summarise(series, progress)
        return replace(
            self, series=series, covariance=covariance, left_by_partners=left_by_partners, left_by_mean=left_by_mean
        )

    def only_at(self, is_kept: Bools, progress: Progress) -> Signals:
        """With each row's other times (rows x times) replaced by kept ones, which leaves the covariance valid."""
        steps = self.steps.copy()
        patterns = np.packbits(is_kept, axis=1)
        _, first, pattern = np.unique(patterns, axis=0, return_index=True, return_inverse=True)
        common = self.common.copy()
        for number, kept in enumerate(is_kept[first]):
            series = self.with_loads(np.flatnonzero(pattern.ravel() == number))
            repeated = np.resize(np.flatnonzero(kept), (~kept).sum())
            steps[np.ix_(series, ~kept)] = steps[np.ix_(series, repeated)]
            if len(first) == 1:
                common[~kept] = common[repeated]
        changed = self.with_series(replace(self.series, common=common).with_steps(steps), progress)
        samples = (self.samples * is_kept.mean(axis=1)).astype(np.int64)
        return replace(changed, samples=samples, is_read=self.is_read & is_kept)

    def slowed(self, window: int, unexplained: Floats, progress: Progress) -> Signals:
        """Of the slower changes, which survive bad timing and rounding; see `Series.slowed`."""
        slow = self.with_series(self.series.slowed(window, unexplained), progress)
        return replace(slow, samples=self.samples // window)


def measure(readings: Readings, progress: Progress) -> Signals:
    """Equation 3: the covariance of the readings' increments, at the times when the fleet was read."""
    steps = _increments(readings.vm_pu, 100)
    rows = len(steps)
    is_read = ~np.isnan(steps)
    count = is_read.sum(axis=0)
    reading = np.flatnonzero(count >= LEAST_SHARE_READ * count.max())
    if len(reading) < len(count):
        steps, is_read = steps.take(reading, 1), is_read.take(reading, 1)

    np.copyto(steps, 0, where=~is_read)
    common = steps.sum(axis=0) / np.maximum(count[reading], 1).astype(np.float32)
    np.subtract(steps, common, out=steps, where=is_read)  # a gap starts from the fleet's movement
    partners = best_partners(gram(steps, progress.part(0, 0.3)))
    fill_gaps(steps, common, is_read, partners, progress.part(0.3, 0.6))
    together = np.zeros_like(is_read)
    for partner in partners[:, :CLOSEST_PARTNERS].T:
        together |= is_read[partner]

    loads, load, load_kw = _loads(readings)
    if len(loads):
        steps = np.vstack([steps, loads[:, reading]])
    _remove_mean_day(steps, reading, DAY_S // readings.interval_s)
    series = Series.of(steps, common, rows)
    covariance, left_by_partners, left_by_mean = _summarise(series, progress.part(0.6, 1))
    return Signals(
        series=series,
        reading=reading,
        is_read=is_read,
        covariance=covariance,
        samples=(is_read & together).sum(axis=1),
        model_error=np.full(rows, LEAST_MODEL_ERROR),
        partners=partners,
        load=load,
        load_kw=load_kw,
        left_by_partners=left_by_partners,
        left_by_mean=left_by_mean,
    )


def _increments(levels: Floats, scale: float) -> Floats:
    steps = np.empty((len(levels), levels.shape[1] - 1), np.float32)
    for start in range(0, len(levels), BLOCK):
        steps[start : start + BLOCK] = scale * np.diff(levels[start : start + BLOCK], axis=1)
    return steps


def _loads(readings: Readings) -> tuple[Floats, Ints, Floats]:
    """The loads' series, and `Signals.load` and `load_kw`. A load shows in the voltages of its own feeder."""
    rows = len(readings.vm_pu)
    series, unit_kw = np.full(rows, -1, np.int64), np.zeros(rows)
    if readings.p_kw is None:
        return np.empty((0, len(readings.times) - 1), np.float32), series, unit_kw
    first = np.flatnonzero(np.r_[True, readings.meter_ids[1:] != readings.meter_ids[:-1]])
    loads = np.nan_to_num(_increments(readings.p_kw[first], 1))
    if readings.q_kvar is not None:
        loads += np.nan_to_num(_increments(readings.q_kvar[first], REACTIVE_SHARE))
    spread = loads.std(axis=1)
    varies = spread > 0
    series[first[varies]] = rows + np.arange(varies.sum())
    unit_kw[first] = spread / LOAD_SIZE
    return LOAD_SIZE * loads[varies] / spread[varies, None], series, unit_kw


def _remove_mean_day(steps: Floats, reading: Ints, per_day: int) -> None:
    """Take away, in place, each series' mean for the time of day: habits and tariffs that all households share."""
    if per_day < 2 or len(reading) < DAYS_FOR_PROFILE * per_day:
        return
    time_of_day = reading % per_day
    is_at = (time_of_day[:, None] == np.arange(per_day)).astype(np.float32)
    mean_day = steps @ is_at / np.maximum(is_at.sum(axis=0), 1)
    steps -= mean_day.take(time_of_day, 1)


def _part_of(times: int) -> Ints:
    return np.arange(times) * PARTS // max(times, 1)


def _is_held_out(times: int) -> Bools:
    return _part_of(times) % 2 == 1


def _summarise(series: Series, progress: Progress) -> tuple[Floats, Floats, Floats]:
    """The covariance of the whole period, and `Signals.left_by_partners` and `left_by_mean`."""
    every, rows = np.arange(len(series.steps)), series.rows
    is_held_out = _is_held_out(len(series.common))
    fitted = series.covariance(every, ~is_held_out, progress.part(0, 0.5))
    held_out = series.covariance(every, is_held_out, progress.part(0.5, 1))

    with_mean = fitted[:rows, :rows].mean(axis=0)
    partners = best_partners(fitted[:rows, :rows] - with_mean - (with_mean - with_mean.mean())[:, None])
    blocks = [_with_partners_and_mean(half[:rows, :rows], partners) for half in (fitted, held_out)]
    left_by_partners = _held_out_residual(*blocks)
    left_by_mean = _held_out_residual(*(block[:, :2, :2] for block in blocks))

    fitted *= 1 - is_held_out.mean()
    held_out *= is_held_out.mean()
    fitted += held_out
    return fitted, left_by_partners, left_by_mean


def _with_partners_and_mean(covariance: Floats, partners: Ints) -> Floats:
    """Rows x k x k: the covariance of each row, the mean of all other rows, and its partners, in that order."""
    rows = np.arange(len(covariance))
    others = max(len(rows) - 1, 1)
    members = np.c_[rows, rows, partners]
    blocks = covariance[members[:, :, None], members[:, None]]
    sums = covariance.sum(axis=0)
    with_mean = (sums[members] - blocks[:, 0]) / others
    with_mean[:, 1] = (sums.sum() - 2 * sums + np.diag(covariance)) / others**2
    blocks[:, 1] = blocks[:, :, 1] = with_mean
    return blocks


def _held_out_residual(fitted: Floats, held_out: Floats) -> Floats:
    """Regress the first series of each block on the rest in `fitted`, and give the variance left in `held_out`."""
    ridge = NOISE_FLOOR / 100 * np.eye(fitted.shape[1] - 1)  # in a small fleet the mean adds nothing to the partners
    normal = fitted[:, 1:, 1:] + ridge
    weights = np.linalg.solve(normal, fitted[:, 1:, :1])[:, :, 0]
    residual = np.c_[np.ones(len(weights)), -weights]
    return np.maximum(np.einsum("ri,rij,rj->r", residual, held_out, residual), NOISE_FLOOR)
