"""The fleet's timing and what it costs, in plain sentences."""

from __future__ import annotations

import numpy as np

from ...text import counted
from ..table import Readings
from .align import MISMATCHED
from .moments import APART, spread


def is_mismatched(readings: Readings) -> bool:
    """Whether, after what could be repaired, a good part of the meters still read apart from their neighbours."""
    return readings.timing is not None and float(np.quantile(readings.timing.mismatch, 0.75)) > MISMATCHED


def timing_in_brief(readings: Readings) -> str:
    timing = readings.timing
    if timing is None:
        return "no sign that neighbours read at different moments"
    if (timing.sampling == "mean").any():
        return "means beside snapshots, made " + ("only partly comparable" if is_mismatched(readings) else "comparable")
    return "neighbours read at different moments" if is_mismatched(readings) else "meters read at their own moments"


def timing_notes(readings: Readings) -> list[str]:
    """What was found and repaired, and then what it costs."""
    return [note for note in (_found(readings), timing_cost(readings)) if note]


def timing_cost(readings: Readings) -> str:
    if readings.timing is None or not is_mismatched(readings):
        return ""
    return (
        "Neighbouring meters do not read at the same moment, so their changes from one reading to the next "
        f"correlate {readings.timing.mismatch.mean():.2f} less than if they did. Slower changes still tell, but need "
        "a longer history. Export interval means, if the meters have them."
    )


def _found(readings: Readings) -> str:
    if readings.timing is None:
        return ""
    first, minutes = np.unique(readings.meter_ids, return_index=True)[1], readings.interval_s / 60
    late, is_mean = readings.timing.late[first], readings.timing.sampling[first] == "mean"
    if is_mean.any():
        offset = float(np.median(late[~is_mean]) - np.median(late[is_mean]))
        return (
            f"{counted(int(is_mean.sum()), 'meter')} give the mean of each interval, and {(~is_mean).sum():,} a "
            f"snapshot about {abs(offset) * minutes:.2g} min {'after' if offset > 0 else 'before'} its middle. "
            "The snapshots were averaged over the same intervals."
        )
    if spread(late) > 2 * APART:
        return f"The meters read at their own moments, spread over about {spread(late) * minutes:.0f} min."
    return ""
