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


def timing_notes(readings: Readings) -> list[str]:
    timing = readings.timing
    if timing is None:
        return []
    first = np.unique(readings.meter_ids, return_index=True)[1]
    late, sampling = timing.late[first], timing.sampling[first]
    minutes, notes = readings.interval_s / 60, []
    if (is_mean := sampling == "mean").any():
        offset = float(np.median(late[~is_mean]) - np.median(late[is_mean]))
        notes.append(
            f"{counted(int(is_mean.sum()), 'meter')} give the mean of each interval, and {(~is_mean).sum():,} a "
            f"snapshot about {abs(offset) * minutes:.0f} min {'after' if offset > 0 else 'before'} its middle. "
            "The snapshots were averaged over the same intervals."
        )
    has_own_moments = not is_mean.any() and spread(late) > 2 * APART
    if has_own_moments:
        notes.append(f"The meters read at their own moments, spread over about {spread(late) * minutes:.0f} min.")
    if is_mismatched(readings):
        notes.append(
            "Neighbouring meters do not read at the same moment, so their changes from one reading to the next "
            f"correlate {timing.mismatch.mean():.2f} less than if they did. Slower changes still tell, but need a "
            "longer history. Export interval means, if the meters have them."
        )
    return notes
