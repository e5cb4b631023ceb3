"""Bringing each channel to per unit. Channels of one voltage level share a base, so that their means compare."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ...text import counted, some
from ..options import ReadingOptions

_ROOT_3 = math.sqrt(3)
_MV_KV = np.array([3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.2, 13.8, 15, 20, 22, 24.94, 30, 33, 66, 110, 132])
# 230 V is 400 V between phases, and is taken as exactly that so that it compares with the levels above it.
_NOMINAL_V = np.concatenate(
    [
        [100 / _ROOT_3, 120, 400 / _ROOT_3, 600 / _ROOT_3, 400, 480, 600, 690, 34_500],
        1e3 * _MV_KV,
        1e3 * _MV_KV / _ROOT_3,
    ]
)
_AMERICAN_V = np.array([120.0, 208.0, 240.0, 277.0])  # closer together than one level's spread elsewhere
_ANSI_RANGE = 0.05  # ANSI C84.1 keeps services this near to nominal
_LEVELS_APART = 0.09  # 208, 240 and 277 V are 14 % apart; one level's meters leave no such gap between them
_USUAL_120_V = 123.0
_VOLTS_IN = {"V": 1.0, "kV": 1e3, "0.1V": 0.1, "0.01V": 0.01, "mV": 1e-3}
_SAME_LEVEL = math.log(1.22)  # a tenth either way, from one end of a level to the other
_FEW = 0.25  # a level of fewer channels than this share of the main one's may be a mistake


@dataclass(frozen=True)
class Levels:
    base: Floats  # 1 pu in the export's units
    nominal_v: Floats  # 1 where the export is per unit and no nominal voltage was given
    misscaled: Floats  # the power of ten by which a channel is off; 1 if it is not
    note: str


def find_levels(level: Floats, may_differ: Bools, options: ReadingOptions) -> Levels:
    """`level` is each channel's median. `may_differ` marks those known to be on a transformer or on MV."""
    groups = _groups(level)
    main = float(np.median(level[groups[0]]))
    nominal, unit = _main_level(main, options)
    main_base = nominal / unit
    base, nominal_v, misscaled = np.full(len(level), main_base), np.full(len(level), nominal), np.ones(len(level))
    for rows in groups[1:]:
        ratio = float(np.median(level[rows])) / main
        power = 10.0 ** round(math.log10(ratio))
        # A level that is the main one but for a power of ten is that level, unless there is a real one just there.
        is_power = power != 1 and abs(ratio / power - 1) < 0.06
        if is_power and not may_differ[rows].any():
            base[rows] = main_base * power
            misscaled[rows] = power if len(rows) <= max(1, _FEW * len(groups[0])) else 1
        else:
            own_unit = _unit(ratio * main, options)
            nominal_v[rows] = _nearest(ratio * main_base * own_unit) if own_unit else 1.0
            base[rows] = nominal_v[rows] / (own_unit or 1.0)
    # An MV meter behind a voltage transformer also reads about 120 V, in any country.
    low = np.flatnonzero((nominal_v > 100) & (nominal_v < 300) & (~may_differ | may_differ.all()))
    volts = level[low] * nominal_v[low] / base[low]
    if options.nominal_v is None and _are_american(volts):
        low = np.flatnonzero((nominal_v > 100) & (nominal_v < 300))
        american = _american_nominal(level[low] * nominal_v[low] / base[low])
        base[low], nominal_v[low] = base[low] * american / nominal_v[low], american
    return Levels(base, nominal_v, misscaled, _described(base[misscaled == 1], nominal_v[misscaled == 1]))


def _are_american(volts: Floats) -> bool:
    """Whether these LV levels include 120 V, or fall apart into 208, 240 and 277 V."""
    if (volts < 150).any():
        return True
    off = np.abs(np.log(volts / _american_nominal(volts)))
    return bool((np.diff(np.log(np.sort(volts))) > _LEVELS_APART).any() and (off < _ANSI_RANGE).all())


def _american_nominal(volts: Floats) -> Floats:
    """Where 120 V services read high, as on the 127/220 V networks of Latin America, so do the others."""
    lowest = volts[volts < 150]
    raised = max(float(np.median(lowest)) / _USUAL_120_V, 1) if len(lowest) else 1
    return _AMERICAN_V[np.abs(np.log(volts[:, None] / raised / _AMERICAN_V)).argmin(axis=1)]


def _groups(level: Floats) -> list[Floats]:
    """The rows of each level, the most populous first."""
    left, groups = np.argsort(level, kind="stable"), []
    while len(left):
        logs = np.log(level[left])
        stops = np.searchsorted(logs, logs + _SAME_LEVEL)
        start = int((stops - np.arange(len(left))).argmax())
        near = np.abs(logs - logs[(start + stops[start] - 1) // 2]) <= _SAME_LEVEL
        groups.append(left[near])
        left = left[~near]
    return groups


def _main_level(median: float, options: ReadingOptions) -> tuple[float, float]:
    """The nominal voltage, and the volts in one of the export's units."""
    unit = _unit(median, options)
    if unit is None:
        return (options.nominal_v or 1.0,) * 2
    if options.nominal_v and options.voltage_unit == "auto":
        unit = 10.0 ** round(math.log10(options.nominal_v / median))
    return options.nominal_v or _nearest(median * unit / 1.01), unit  # networks are run a little above nominal


def _unit(median: float, options: ReadingOptions) -> float | None:
    """Volts in one of the export's units; None for per unit."""
    if options.voltage_unit != "auto":
        return _VOLTS_IN.get(options.voltage_unit)
    if 0.8 < median < 1.2:
        return None
    return 1e3 if median < 50 else 1e-3 if median > 1.5e5 else 1.0


def _nearest(volts: float) -> float:
    """The standard voltage near this one, or else this one itself, rounded."""
    nominal = float(_NOMINAL_V[np.abs(np.log(volts / _NOMINAL_V)).argmin()])
    return nominal if abs(math.log(volts / nominal)) < 0.15 else float(f"{volts:.2g}")


def _described(base: Floats, nominal_v: Floats) -> str:
    pairs, counts = np.unique(np.column_stack([nominal_v, base]), axis=0, return_counts=True)
    levels = []
    for (nominal, one), count in zip(pairs.tolist(), counts.tolist()):
        unit = next((name for name, volts in _VOLTS_IN.items() if math.isclose(nominal / one, volts)), "another unit")
        levels.append(
            counted(count, "channel") + (" per unit" if one == 1 else f" of {nominal:,.0f} V given in {unit}")
        )
    return f"Voltage levels: {some(levels, 8)} (--voltage-unit, --nominal-v)."
