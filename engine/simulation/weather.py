"""What all homes share: the time, the weather, and the voltage that comes from upstream."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Times
from .flow import ROTATION

_START = np.datetime64("2025-02-03T00:00:00", "s")  # a Monday
_SETPOINT_PU = 1.02
_TAP_PU = 0.0125  # one step of the primary substation's tap changer


@dataclass(frozen=True)
class Clock:
    times: Times
    hours: Floats  # since the start, which is a midnight
    step_h: float

    @classmethod
    def of(cls, days: float, interval_minutes: int) -> Clock:
        minutes = np.arange(max(round(days * 1440 / interval_minutes), 2)) * interval_minutes
        return cls(_START + minutes.astype("timedelta64[m]"), minutes / 60, interval_minutes / 60)

    def wander(self, count: int, memory_h: float, rng: np.random.Generator) -> Floats:
        """`count` series of unit variance that forget their past in about `memory_h`."""
        keep = np.exp(-self.step_h / memory_h)
        series = rng.standard_normal((len(self.hours), count))
        series[1:] *= np.sqrt(1 - keep**2)
        for time in range(1, len(series)):
            series[time] += keep * series[time - 1]
        return series.T


@dataclass(frozen=True)
class Weather:
    celsius: Floats
    clearness: Floats  # 0 to 1

    @classmethod
    def of(cls, clock: Clock, rng: np.random.Generator) -> Weather:
        fronts, clouds = clock.wander(2, 40, rng), clock.wander(1, 0.6, rng)[0]
        celsius = 7 + 4 * fronts[0] + 3.5 * np.cos((clock.hours - 15) * np.pi / 12)
        return cls(celsius, 0.1 + 0.9 / (1 + np.exp(-1.5 * fronts[1] - clouds)))


def source_pu(supplies: int, clock: Clock, moving: bool, rng: np.random.Generator) -> Floats:
    """Complex voltage behind each transformer: supplies x 3 x times.

    Most of the movement is shared, as on one medium-voltage line. Neighbours differ by a
    tenth of a percent, and the phases by less.
    """
    level = np.full((supplies, 3, len(clock.hours)), _SETPOINT_PU)
    if moving:
        upstream = 0.006 * clock.wander(1, 8, rng)[0] - 0.008 * np.cos((clock.hours - 16) * np.pi / 12)
        level += _regulated(upstream) + 0.001 * clock.wander(1, 0.4, rng)[0]
        level += 0.0004 * clock.wander(3, 1, rng)
        level += (0.001 * clock.wander(supplies, 1.5, rng) + rng.normal(0, 0.004, (supplies, 1)))[:, None]
    return level * ROTATION[:, None]


def _regulated(deviation_pu: Floats) -> Floats:
    """The tap changer steps once the voltage leaves its dead band."""
    result, tap = np.empty(len(deviation_pu)), 0.0
    for time, deviation in enumerate(deviation_pu):
        if abs(deviation + tap) > 0.75 * _TAP_PU:
            tap -= np.sign(deviation + tap) * _TAP_PU
        result[time] = deviation + tap
    return result
