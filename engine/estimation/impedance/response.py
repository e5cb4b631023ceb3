"""How the voltages below one busbar answer to the loads there (docs/planning.md, equations 1 and 2)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ...readings.table import Readings

USUAL_PHASE_V = 230.0
_LINE_TO_LINE_V = (340.0, 700.0)  # LV networks of 380 to 690 V have no such voltage to neutral
_MOST_TIMES = 28 * 96  # with more, the meters' gains would limit the accuracy, and not their noise
_LOWEST_PU = 0.5  # below this the supply is off


@dataclass(frozen=True)
class Conventions:
    """What the export does not say about one transformer's loads, and the voltages must."""

    phase_order: int = 1  # 1 if B lags A, and -1 if it leads
    kvar_per_kw: float = 0.0  # where the export has no kvar
    balanced: bool = False  # each row stands for three equal phases


def phase_volts(nominal_v: Floats) -> Floats:
    """From phase to neutral, also where meters read between phases or in per unit."""
    is_between = (nominal_v > _LINE_TO_LINE_V[0]) & (nominal_v < _LINE_TO_LINE_V[1])
    return np.where(nominal_v < 2, USUAL_PHASE_V, np.where(is_between, nominal_v / np.sqrt(3), nominal_v))


def volts_of(readings: Readings) -> Floats:
    return np.where(readings.vm_pu > _LOWEST_PU, readings.vm_pu, np.nan) * phase_volts(readings.nominal_v)[:, None]


def kva_of(readings: Readings, conventions: Conventions) -> Floats:
    """Complex power drawn, rows x times; NaN where there is no kW."""
    kw = np.full(readings.vm_pu.shape, np.nan) if readings.p_kw is None else readings.p_kw
    kvar = conventions.kvar_per_kw * np.maximum(kw, 0)  # an inverter feeds at a power factor of one
    if readings.q_kvar is not None:
        kvar = np.where(np.isnan(readings.q_kvar), kvar, readings.q_kvar)
    return kw + 1j * kvar


def amps_of(readings: Readings, conventions: Conventions) -> Floats:
    """Complex current drawn, against each row's own voltage; rows x times (equation 1).

    A meter's rows are given their mean voltage, so that its total, split evenly, puts no current in the neutral.
    """
    volts = volts_of(readings)
    volts = np.where(np.isnan(volts), phase_volts(readings.nominal_v)[:, None], volts)
    meter = pd.factorize(readings.meter_ids)[0]
    mean = sparse.csr_matrix((1 / np.bincount(meter)[meter], (meter, np.arange(len(meter)))))
    volts = (mean @ volts)[meter]
    return np.conj(kva_of(readings, conventions)) * (1000 / volts / (3 if conventions.balanced else 1))


def turns(phase: Ints, conventions: Conventions) -> Floats:
    """Each phase's direction, as a complex number of size one."""
    return np.exp(-2j * np.pi / 3 * conventions.phase_order * phase)


def shared_ohm(paths: Bools, phase: Ints, phase_ohm: Floats, neutral_ohm: Floats, conventions: Conventions) -> Floats:
    """The complex matrix Z, rows x rows, for which the drops from the busbar are (Z @ amps).real (equation 2).

    `paths` is rows x sections, `phase_ohm` sections x 3 or x 1, and `neutral_ohm` by section.
    """
    on_path = paths.astype(float)

    def shared(rows: Floats, ohm: Floats) -> Floats:
        return (rows * ohm.real) @ rows.T + 1j * ((rows * ohm.imag) @ rows.T)

    turn = turns(phase, conventions)
    ohm = shared(on_path, neutral_ohm * (not conventions.balanced)) * np.outer(turn.conj(), turn)
    for number, conductor in enumerate(np.broadcast_to(phase_ohm, (len(neutral_ohm), 3)).T):
        rows = np.flatnonzero(phase == number)
        ohm[np.ix_(rows, rows)] += shared(on_path[rows], conductor)
    return ohm


def drops(ohm: Floats, amps: Floats) -> Floats:
    return np.ascontiguousarray(ohm.real) @ amps.real.copy() - np.ascontiguousarray(ohm.imag) @ amps.imag.copy()


def busbar_of(volts: Floats, phase: Ints, weight: Floats | None = None) -> Floats:
    """For each row and time, the weighted mean of the rows on its phase that have a value; 0 where none has."""
    members = (phase == np.arange(3)[:, None]) * (1.0 if weight is None else weight)
    present = np.isfinite(volts)
    return (members @ np.where(present, volts, 0) / np.maximum(members @ present, 1e-300))[phase]


def latest(readings: Readings, since: int, most: int = _MOST_TIMES) -> Readings:
    """From the time `since` on, and no further back than it takes for the typical row to have `most` with power."""
    present = np.isfinite(readings.vm_pu) & (readings.p_kw is not None and np.isfinite(readings.p_kw))
    from_the_end = np.cumsum(present.sum(axis=0)[::-1]) / max(present.any(axis=1).sum(), 1)
    first = max(since, int((from_the_end > most).sum()))
    names = [name for name in ("vm_pu", "p_kw", "q_kvar") if getattr(readings, name) is not None]
    later: dict[str, Any] = {name: getattr(readings, name)[:, first:] for name in names}
    return replace(readings, times=readings.times[first:], va_deg=None, **later)


def held_out_from(present: Bools) -> int:
    """The first time of the last quarter of the readings. `present` is rows x times. Nothing is fitted to those."""
    so_far = np.cumsum(present.sum(axis=0))
    return int(np.searchsorted(so_far, 0.75 * so_far[-1]))


def row_means(values: Floats) -> Floats:
    """Over the times that have a value."""
    count = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
