"""Why a meter of the layers has no voltages: its own fault, or none."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats
from ..succession import succession
from .health.fleet import nearest_others

# Head ends reach 97 to 99 % of working meters. Where more are missing, most never report voltage, and nothing in
# the export tells the few broken ones from them.
_MOST_SILENT = 0.05
_FEW = 2  # so many may be silent however small the fleet
_NEIGHBOURS = 20  # with a third of the homes reporting, 20 in a row are silent once in 3,000 times


def outside_export(xy: Floats, reports: Bools) -> Bools:
    """Meters in parts of the map that the export does not cover, and at their edges."""
    if (~reports).sum() <= _NEIGHBOURS:
        return np.zeros(len(xy), bool)
    near = nearest_others(xy, _NEIGHBOURS)
    outside = ~reports & ~reports[near].any(axis=1)
    outside[near[outside]] = True
    return outside | (~reports & outside[near].any(axis=1))


def silent_meters(reports: Bools, listed: Bools, outside: Bools) -> Bools:
    """Meters that should have voltages, by how rare it is to have none. `listed` marks the ids in the export."""
    most = max(_MOST_SILENT * reports.sum(), _FEW)
    missing = ~reports & ~outside
    for suspects in (missing, missing & listed):
        if suspects.sum() <= most:
            return suspects
    return np.zeros(len(reports), bool)


def silence_confidence(xy: Floats, reports: Bools, silent: Bools) -> Floats:
    """For each silent meter, by its neighbours that report against those that are silent too."""
    if not silent.any():
        return np.empty(0)
    expected = reports | silent
    neighbours = nearest_others(xy[expected], _NEIGHBOURS)[silent[expected]]
    is_reporting = reports[expected][neighbours]
    return succession(is_reporting.sum(axis=1), (~is_reporting).sum(axis=1))
