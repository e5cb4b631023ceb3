"""The statistics of voltage increments on which the paper's method rests."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.gram import covariance, difference_variances, ridged
from ..estimation.increments import increments
from ..progress import Progress
from ..readings.limits import MIN_READINGS
from ..readings.table import Readings

_LAGS = 12
_COARSER = (1, 2, 4, 8)
_LONGEST_INTERVAL_S = 4 * 3600


@dataclass(frozen=True)
class IntervalTrial:
    """What the readings would be worth, averaged over this interval."""

    interval_s: int
    increments: int
    apart_pu: float  # a typical meter's increments less those of the meter most like it; standard deviation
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
    unit, lags = standardised(changes), range(1, min(_LAGS, changes.shape[1] // 4) + 1)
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


def try_intervals(readings: Readings, meter: Ints, progress: Progress) -> tuple[IntervalTrial, ...]:
    """The readings' own interval, and coarser ones while enough readings are left. `meter` labels the rows."""
    trials: list[IntervalTrial] = []
    for done, factor in enumerate(_COARSER):
        progress(done / len(_COARSER))
        times, interval_s = len(readings.times) // factor, readings.interval_s * factor
        changes = increments(readings.vm_pu[:, : times * factor].reshape(len(meter), times, factor).mean(axis=2))
        count = int(np.median(np.isfinite(changes).sum(axis=1)))
        if trials and (count < 2 * MIN_READINGS or interval_s > _LONGEST_INTERVAL_S):
            break
        apart = difference_variances(covariance(changes, progress=progress))
        apart[meter[:, None] == meter] = np.inf
        noise = 2 * readings.noise_pu**2 / factor  # an increment holds two readings' errors
        apart_pu, noise_pu = np.sqrt(np.median([apart.min(axis=1), noise + noise[apart.argmin(axis=1)]], axis=1))
        lag_one = float(np.median(autocorrelation(changes)[:, 0]))
        trials.append(IntervalTrial(interval_s, count, float(apart_pu), float(noise_pu), lag_one))
    return tuple(trials)


def _row_means(values: Floats) -> Floats:
    return np.nansum(values, axis=1) / np.maximum(np.isfinite(values).sum(axis=1), 1)
