"""Take out of the readings what neighbours have in common for other reasons than their wiring."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ....arrays import Floats, Ints
from ....graph import groups
from ....readings.table import Readings
from ...increments import increments
from ..medium_voltage.jumps import jump_sizes, middle, readings_to_drop

# Transformers in a row on one phase, most of which do not switch on a large load at once. Noisy meters need the more.
NEIGHBOURS = (5, 15)
HARMONICS = 2  # of the sawtooth; a home's own drop blurs the higher ones away


def without_jumps(readings: Readings, place: Ints, phase: Ints) -> Readings:
    """Without the readings at which a regulator steps. `place` is each row's in the walk of the primary."""
    steps = increments(readings.vm_pu)
    strays = np.nan_to_num(steps - middle(steps))
    along = np.array([strays[rows].mean(axis=0) for rows in groups(phase * (place.max() + 1) + place)], np.float32)
    step_pu = float(np.median(readings.step_pu))
    sizes = [jump_sizes(median_filter(along, (count, 1), mode="mirror"), step_pu).max(axis=0) for count in NEIGHBOURS]
    return replace(readings, vm_pu=np.where(readings_to_drop(np.max(sizes, axis=0)), np.nan, readings.vm_pu))


def without_shared_rounding(readings: Readings, precision: Floats) -> Readings:
    """`precision` is the fitted model's, rows x rows.

    Where neighbours differ by less than a step, they round up and down together as the primary's voltage moves. That
    error is a sawtooth in the true voltage, which the other meters predict well enough.
    """
    is_read = ~np.isnan(readings.vm_pu)
    levels = np.nan_to_num(readings.vm_pu - np.nanmean(readings.vm_pu, axis=1, keepdims=True))
    levels = np.where(is_read, levels, levels.sum(axis=0) / np.maximum(is_read.sum(axis=0), 1))
    surprise = is_read * (precision @ levels) / np.diag(precision)[:, None]
    step = np.where(readings.step_pu > 0, readings.step_pu, np.inf)[:, None]
    angle = np.nan_to_num(2 * np.pi * (readings.vm_pu - surprise) / step)
    smooth = readings.vm_pu.copy()
    for harmonic in range(1, HARMONICS + 1):
        wave = is_read * np.sin(harmonic * angle)
        size = (wave * surprise).sum(axis=1) / np.maximum((wave**2).sum(axis=1), 1)
        smooth -= size[:, None] * wave
    return replace(readings, vm_pu=smooth)
