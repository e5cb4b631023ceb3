"""Each customer's load, for a model that is solved at one moment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...graph import groups
from ...readings.table import Readings
from .response import row_means

DEMAND_FIELDS = ("kw", "kvar", "peak_kw", "peak_kvar")
_ROWS_AT_ONCE = 2000


def demand_by_meter(readings: Readings, meter: Ints, root: Ints) -> pd.DataFrame:
    """The mean load, and that at the peak of the meter's transformer. NaN where the export does not say.

    `meter` is by row of the readings, with -1 for none, and `root` is by meter.
    """
    values = np.full((len(meter), len(DEMAND_FIELDS)), np.nan)
    known = np.flatnonzero(meter >= 0)
    if readings.p_kw is None:
        return pd.DataFrame(np.nan, np.arange(len(root)), list(DEMAND_FIELDS))
    for members in groups(root[meter[known]]):
        pieces = np.array_split(known[members], len(members) // _ROWS_AT_ONCE + 1)
        peak = np.argmax(sum(np.nansum(readings.p_kw[rows], axis=0) for rows in pieces))
        for rows in pieces:
            for column, power in enumerate((readings.p_kw, readings.q_kvar)):
                if power is not None:
                    values[rows, column], values[rows, column + 2] = row_means(power[rows]), power[rows, peak]
    by_row = pd.DataFrame(values[known], columns=list(DEMAND_FIELDS))
    return by_row.groupby(meter[known]).sum(min_count=1).reindex(np.arange(len(root)))
