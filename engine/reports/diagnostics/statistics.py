"""The statistics of voltage increments on which the paper's method rests."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...estimation.every_bus.gram import covariance, difference_variances, ridged
from ...estimation.increments import increments
from ...progress import Progress
from ...readings.limits import MIN_READINGS
from ...readings.table import Readings

_LAGS = 12
_COARSER = (2, 4, 8)
_LONGEST_INTERVAL_S = 4 * 3600


@dataclass(frozen=True)
class IntervalTrial:
    """What the readings would be worth, averaged over this interval."""

    interval_s: int
    increments: int
    apart_pu: float  # a typical meter's increments less those of a meter near it; standard deviation
    noise_pu: float  # the part of that which is the two meters' own error
    lag_one: float  # autocorrelation

    @property
    def signal_share(self) -> float:
        """The share of the difference's variance that comes from the cable between the two."""
        return max(1 - (self.noise_pu / self.apart_pu) ** 2, 0) if self.apart_pu else 0.0

    @property
    def worth(self) -> float:
        """In exact increments: the Fisher information on a variance falls with the square of its share."""
        return self.increments * self.signal_share**2


def standardised(changes: Floats) -> Floats:
    """Each row with a mean of 0 and a variance of 1. Gaps stay NaN."""
    centred = changes - _row_means(changes)[:, None]
    return centred / (np.sqrt(_row_means(centred**2))[:, None] + 1e-300)


def autocorrelation(changes: Floats) -> Floats:
    """Rows x lags, from a lag of one reading."""
    unit, lags = standardised(changes), range(1, np.clip(changes.shape[1] // 4, 1, _LAGS) + 1)
    return np.column_stack([_row_means(unit[:, lag:] * unit[:, :-lag]) for lag in lags])


def excess_kurtosis(changes: Floats) -> float:
    """The median over the rows; 0 for a Gaussian."""
    return float(np.median(_row_means(standardised(changes) ** 4))) - 3


def conditional_correlation(cov: Floats) -> Floats:
    """Between each two rows, given all the others. The diagonal is 0."""
    precision = np.linalg.inv(ridged(cov))
    scale = np.sqrt(np.abs(precision.diagonal()))
    conditional = np.clip(-precision / scale / scale[:, None], -1, 1)
    np.fill_diagonal(conditional, 0)
    return conditional


def try_intervals(readings: Readings, rank: int, progress: Progress) -> tuple[IntervalTrial, ...]:
    """The readings' own interval, and coarser ones while enough readings are left."""
    trials = [try_interval(readings, 1, rank, progress)]
    for done, factor in enumerate(_COARSER, 1):
        progress(done / (len(_COARSER) + 1))
        if trials[-1].increments < 4 * MIN_READINGS or readings.interval_s * factor > _LONGEST_INTERVAL_S:
            break
        trials.append(try_interval(readings, factor, rank, progress))
    return tuple(trials)


def try_interval(readings: Readings, factor: int, rank: int, progress: Progress) -> IntervalTrial:
    """Average `factor` readings, and set each row against the row of another meter that is `rank`-th most like it."""
    rows, times = len(readings.meter_ids), len(readings.times) // factor
    changes = increments(readings.vm_pu[:, : times * factor].reshape(rows, times, factor).mean(axis=2))
    apart = difference_variances(covariance(changes, progress=progress))
    apart[readings.meter_ids[:, None] == readings.meter_ids] = np.inf
    partner = np.argsort(apart, axis=1, kind="stable")[:, min(rank - 1, rows // 6)]  # still on its own phase
    noise = 2 * readings.noise_pu**2 / factor  # an increment holds two readings' errors
    apart_pu, noise_pu = np.sqrt(np.median([apart[np.arange(rows), partner], noise + noise[partner]], axis=1))
    count, lag_one = np.median([np.isfinite(changes).sum(axis=1), autocorrelation(changes)[:, 0]], axis=1)
    return IntervalTrial(readings.interval_s * factor, int(count), float(apart_pu), float(noise_pu), float(lag_one))


def _row_means(values: Floats) -> Floats:
    return np.nansum(values, axis=1) / np.maximum(np.isfinite(values).sum(axis=1), 1)
