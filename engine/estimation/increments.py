"""Voltage increments from one reading to the next. An increment beside a gap is NaN."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..readings.table import Readings
from ..readings.times.timestamps import DAY_S

# With fewer days, the mean day holds so much of each day's own increments that removing it costs more than it gives.
MIN_DAYS_FOR_MEAN_DAY = 6


def increments(vm_pu: Floats, va_deg: Floats | None = None) -> Floats:
    """Rows x (times - 1) relative changes, complex if angles are given.

    They are increments of the logarithm, from which a meter's scale and fixed gain error drop out.
    """
    change = np.diff(np.log(vm_pu), axis=1)
    if va_deg is None:
        return change
    turn_deg = (np.diff(va_deg, axis=1) + 180) % 360 - 180
    return change + 1j * np.deg2rad(turn_deg)


def steps_per_day(readings: Readings) -> int:
    """The length of the daily pattern, or 0 if there is none to remove."""
    steps, rest = divmod(DAY_S, readings.interval_s)
    return steps if rest == 0 and steps > 1 and len(readings.times) > MIN_DAYS_FOR_MEAN_DAY * steps else 0


def remove_mean_day(changes: Floats, per_day: int) -> None:
    """Take away, in place, each row's mean for the time of day: habits and tariffs that all households share."""
    if not per_day:
        return
    days = [changes[:, start : start + per_day] for start in range(0, changes.shape[1], per_day)]
    total, count = np.zeros_like(days[0]), np.zeros(per_day)
    for day in days:
        total[:, : day.shape[1]] += day
        count[: day.shape[1]] += 1
    total /= count
    for day in days:
        day -= total[:, : day.shape[1]]
