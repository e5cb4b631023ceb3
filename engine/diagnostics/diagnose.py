"""The diagnostics, as a list of steps."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import InputError
from ..estimation.gram import covariance
from ..estimation.increments import increments, steps_per_day
from ..estimation.lasso import bus_path
from ..estimation.options import MethodOptions
from ..estimation.sample import MIN_INCREMENTS, correlations, draw_sample
from ..estimation.screening import mutual_information
from ..network.model import Network
from ..progress import Progress
from ..readings.table import Readings
from .excerpt import take_excerpt
from .measures import Measures
from .settling import Settling, branch_pairs, settle
from .statistics import autocorrelation, conditional_correlation, excess_kurtosis, standardised, try_intervals
from .verdicts import Diagnostics, judge

_MOST_ROWS = 300
_TIMES_A_ROW = 4  # with fewer, conditional correlations are mostly chance


def diagnose(network: Network, readings: Readings, options: MethodOptions, progress: Progress) -> Diagnostics:
    excerpt = take_excerpt(network, readings, options.report_meter)
    settling = settle(excerpt, options, progress.part(0, 0.8))
    close, bus = _closest_rows(excerpt.readings, options.report_meter, progress.part(0.8, 0.8))
    changes = increments(close.vm_pu)
    cov = covariance(changes, steps_per_day(close), progress.part(0.8, 0.85))
    meter = pd.factorize(close.meter_ids)[0]
    measures = Measures(
        readings=close,
        autocorrelation=autocorrelation(changes),
        excess_kurtosis=excess_kurtosis(changes),
        information=mutual_information(cov),
        conditional=conditional_correlation(cov),
        hops=_hops(close, settling) if settling.every_bus else None,
        load_correlation=_load_correlation(close, meter),
        bus=bus,
        path=bus_path(cov, bus, int(np.isfinite(changes[bus]).sum())),
        intervals=try_intervals(close, meter, progress.part(0.85, 1)),
        settling=settling,
    )
    return judge(measures, excerpt)


def _closest_rows(readings: Readings, meter_id: str | None, progress: Progress) -> tuple[Readings, int]:
    """The rows that move most like the chosen meter's first, or like a typical one; and that row's place in them."""
    sample = draw_sample(readings, progress)
    rows = np.flatnonzero(sample.moving)
    if len(set(readings.meter_ids[rows])) < 2:
        raise InputError(
            f"The diagnostics need two meters whose voltage changes in {MIN_INCREMENTS} or more readings in a row. "
            "Give a longer period, or choose another neighbourhood with --report-meter."
        )
    chosen = np.flatnonzero(readings.meter_ids[rows] == meter_id)
    typical = np.argsort(np.nansum(sample.changes[rows] ** 2, axis=1), kind="stable")[len(rows) // 2]
    bus = rows[chosen[0] if len(chosen) else typical]
    likeness = np.where(rows == bus, 2, correlations(sample.changes[[bus]], sample.changes[rows])[0])
    most = min(_MOST_ROWS, int(np.median(sample.counts[rows])) // _TIMES_A_ROW)
    rows = np.sort(rows[np.argsort(-likeness, kind="stable")[: max(most, 4)]])
    return readings.take(rows), int(np.searchsorted(rows, bus))


def _hops(readings: Readings, settling: Settling) -> Ints:
    """Rows x rows: 1 for estimated neighbours, 2 for theirs, 3 for all further, 0 within one meter."""
    meter, ids = pd.factorize(readings.meter_ids)
    number = {name: row for row, name in enumerate(ids)}
    joined = np.zeros((len(ids),) * 2)
    for first, second in (pair for pair in branch_pairs(settling.whole) if len(pair & number.keys()) == 2):
        joined[number[first], number[second]] = joined[number[second], number[first]] = 1
    hops = np.select([np.eye(len(ids), dtype=bool), joined > 0, joined @ joined > 0], [0, 1, 2], 3)
    return hops[np.ix_(meter, meter)]


def _load_correlation(readings: Readings, meter: Ints) -> Floats | None:
    """Between the load increments of every two meters that report power."""
    if readings.p_kw is None:
        return None
    changes = np.diff(readings.p_kw[np.unique(meter, return_index=True)[1]], axis=1)
    changes = standardised(changes[np.nansum(np.abs(changes), axis=1) > 0])
    return correlations(changes, changes)[np.triu_indices(len(changes), 1)] if len(changes) > 1 else None
