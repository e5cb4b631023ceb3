"""The clean table of readings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, Texts, Times
from ..network.columns import Columns

Fault = Literal["silent", "stuck", "sparse", "twin", "scale", "clock", "spikes"]
Absence = Literal["no_smart_meter", "outside_export"]


@dataclass(frozen=True)
class MeterProblem:
    meter_id: str
    fault: Fault
    explanation: str
    repaired: bool  # if not, the meter has no rows in the table
    confidence: float  # by how far it stands out from the other meters
    is_fleet_wide: bool = False  # so many meters share it that it is said once, in a note, and is no finding


@dataclass(frozen=True)
class Timing(Columns):
    """When each row was read, as far as its stamps and the voltages show."""

    late: Floats  # intervals after the fleet's usual moment, in the export; about 0 for most
    sampling: Texts  # "mean" or "snapshot"; "" where all meters read alike, since only a contrast shows it
    # What is left once the series are made comparable: the correlation of increments that close neighbours around
    # this row lack by reading at different moments. Under 0.15 is as good as none; 0.3 to 0.7 is usual otherwise.
    mismatch: Floats


@dataclass(frozen=True)
class Readings:
    """Usable channels by time, with gaps as NaN.

    Rows are sorted by meter and channel, so a three-phase meter has three rows in a run.
    The two-dimensional arrays are float64 and may be mapped from disk: read them by rows.
    """

    times: Times  # evenly spaced
    meter_ids: Texts  # for each row, spelt as in the layers
    channel: Ints  # 0, 1 or 2, as exported; a single-phase meter's says little about its phase
    vm_pu: Floats  # rows x times
    nominal_v: Floats  # for each row, the volts of 1 pu
    step_pu: Floats  # resolution; 0 if the readings are not rounded
    noise_pu: Floats  # standard deviation of one reading's error, rounding included; about 0 if exact
    va_deg: Floats | None = None  # rows x times
    p_kw: Floats | None = None  # rows x times; a meter's total is split evenly over its rows
    q_kvar: Floats | None = None
    problems: tuple[MeterProblem, ...] = ()
    unmatched_ids: tuple[str, ...] = ()  # in the export, but in no layer
    notes: tuple[str, ...] = ()  # every guess and repair, in plain sentences
    timing: Timing | None = None  # None if the meters read together
    # Customers that have no rows through no fault of a meter. They have no entry in `problems`.
    absent: Mapping[str, Absence] = field(default_factory=dict)

    @property
    def interval_s(self) -> int:
        return int((self.times[1] - self.times[0]) / np.timedelta64(1, "s"))

    def take(self, rows: Ints) -> Readings:
        """These rows alone, in memory."""
        names = ("meter_ids", "channel", "vm_pu", "nominal_v", "step_pu", "noise_pu", "va_deg", "p_kw", "q_kvar")
        present = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        parts = {name: values[rows] for name, values in present.items()}
        timing = self.timing.take(rows) if self.timing else None
        return replace(self, problems=(), unmatched_ids=(), notes=(), timing=timing, absent={}, **parts)
