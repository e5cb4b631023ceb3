"""The diagnostics, as a list of steps."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...estimation.every_bus.gram import covariance
from ...estimation.every_bus.lasso import bus_path
from ...estimation.every_bus.sample import correlations
from ...estimation.every_bus.screening import mutual_information
from ...estimation.increments import increments, steps_per_day
from ...estimation.options import MethodOptions
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ...readings.timing.wording import timing_cost
from .excerpt import most_alike, take_excerpt
from .measures import Measures
from .settling import Settling, branch_pairs, settle
from .statistics import (
    autocorrelation,
    conditional_correlation,
    excess_kurtosis,
    standardised,
    try_interval,
    try_intervals,
)
from .verdicts import Diagnostics, judge

_MOST_ROWS = 300
_STREET_RANK = 8  # with meters at customers only, the question is which street's cable, not which house is next
_TIMES_A_ROW = 4  # with fewer, conditional correlations are mostly chance


def diagnose(network: Network, readings: Readings, options: MethodOptions, progress: Progress) -> Diagnostics:
    excerpt = take_excerpt(network, readings, options.report_meter, progress.part(0, 0))
    settling = settle(excerpt, options, progress.part(0, 0.8))
    typical_count = int(np.median(np.isfinite(np.diff(excerpt.readings.vm_pu)).sum(axis=1)))
    most = int(np.clip(typical_count // _TIMES_A_ROW, 4, _MOST_ROWS))
    close, bus = most_alike(excerpt.readings, options.report_meter, most, progress.part(0.8, 0.8))
    changes = increments(close.vm_pu)
    cov = covariance(changes, steps_per_day(close), progress.part(0.8, 0.85))
    intervals = try_intervals(close, 1 if settling.every_bus else _STREET_RANK, progress.part(0.85, 1))
    measures = Measures(
        readings=close,
        autocorrelation=autocorrelation(changes),
        excess_kurtosis=excess_kurtosis(changes),
        information=mutual_information(cov),
        conditional=conditional_correlation(cov),
        hops=_hops(close, settling) if settling.every_bus else None,
        load_correlation=_load_correlation(close),
        bus=bus,
        path=bus_path(cov, bus, int(np.isfinite(changes[bus]).sum())),
        closest=intervals[0] if settling.every_bus else try_interval(close, 1, 1, progress),
        intervals=intervals,
        settling=settling,
    )
    return judge(measures, excerpt, timing_cost(readings))


def _hops(readings: Readings, settling: Settling) -> Ints:
    """Rows x rows: 1 for estimated neighbours, 2 for theirs, 3 for all further, 0 within one meter."""
    meter, ids = pd.factorize(readings.meter_ids)
    number = {name: row for row, name in enumerate(ids)}
    joined = np.zeros((len(ids),) * 2)
    for first, second in (pair for pair in branch_pairs(settling.whole) if len(pair & number.keys()) == 2):
        joined[number[first], number[second]] = joined[number[second], number[first]] = 1
    hops = np.select([np.eye(len(ids), dtype=bool), joined > 0, joined @ joined > 0], [0, 1, 2], 3)
    return hops[np.ix_(meter, meter)]


def _load_correlation(readings: Readings) -> Floats | None:
    """Between the load increments of every two meters that report power."""
    if readings.p_kw is None:
        return None
    changes = np.diff(readings.p_kw[np.unique(readings.meter_ids, return_index=True)[1]], axis=1)
    changes = standardised(changes[np.nansum(np.abs(changes), axis=1) > 0])
    return correlations(changes, changes)[np.triu_indices(len(changes), 1)] if len(changes) > 1 else None
