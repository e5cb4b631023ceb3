"""The numbers behind the diagnostics' plots and verdicts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...estimation.every_bus.lasso import BusPath
from ...readings.table import Readings
from .settling import Settling
from .statistics import IntervalTrial


@dataclass(frozen=True)
class Measures:
    readings: Readings  # the rows that the arrays describe
    autocorrelation: Floats  # rows x lags
    excess_kurtosis: float
    information: Floats  # rows x rows, in nats
    conditional: Floats  # rows x rows
    hops: Ints | None  # rows x rows, by the estimate; None unless there is a meter at every bus
    load_correlation: Floats | None  # for each pair of meters; None without kW
    bus: int  # the row whose path is shown
    path: BusPath
    closest: IntervalTrial  # each meter against the one most like it, at the readings' own interval
    intervals: tuple[IntervalTrial, ...]
    settling: Settling

    def label(self, row: int) -> str:
        meter_id = self.readings.meter_ids[row]
        has_several = np.count_nonzero(self.readings.meter_ids == meter_id) > 1 or self.readings.channel[row] > 0
        return f"{meter_id} L{self.readings.channel[row] + 1}" if has_several else meter_id

    def conditional_at(self, hops: int) -> Floats:
        """The size of the conditional correlation of each pair that is so far apart."""
        return np.abs(self.conditional[np.triu(self.hops == hops)])
