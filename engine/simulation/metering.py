"""What meters make of the true voltages, and the export that holds it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints, Texts, Times
from ..errors import InputError
from ..readings.table import Readings
from .flow import NOMINAL_V
from .options import MeterQuality
from .voltages import TrueVoltages
from .weather import Clock

Defect = Literal["stuck", "clock", "silent", "scale"]
_LONG_GAP_H = 6  # half of what is lost goes in outages of the meter's radio, of about this length
_POWER_DECIMALS = 3  # meters count whole watts


@dataclass(frozen=True)
class Recording:
    """Rows x times, sorted by meter and channel, with gaps as NaN."""

    times: Times
    meter_ids: Texts
    channel: Ints
    volts: Floats
    quality: MeterQuality
    angle_deg: Floats | None = None
    kw: Floats | None = None  # a meter's total, split evenly over its rows
    kvar: Floats | None = None
    late_s: Ints | None = None  # for each row: how long after `times` it was read, where the stamps show that

    def readings(self) -> Readings:
        """The clean table, without the detour through a file.

        Defects and bad timing are neither found nor repaired: for that, read `frame()`.
        """
        ones, quality = np.ones(len(self.channel)), self.quality
        noise_v = np.sqrt(quality.noise_v**2 + quality.step_v**2 / 12)
        table = Readings(
            self.times,
            self.meter_ids,
            self.channel,
            self.volts / NOMINAL_V,
            ones * NOMINAL_V,
            ones * quality.step_v / NOMINAL_V,
            ones * noise_v / NOMINAL_V,
            self.angle_deg,
            self.kw,
            self.kvar,
        )
        return table.take(np.flatnonzero(np.isfinite(self.volts).any(axis=1)))

    def frame(self) -> pd.DataFrame:
        """The long export: a row for each meter and time that has a reading."""
        first = np.flatnonzero(self.channel == 0)
        meter, phases = np.cumsum(self.channel == 0) - 1, np.diff([*first, len(self.channel)])
        volts = np.full((int(phases.max()), len(first), len(self.times)), np.nan)
        volts[self.channel, meter] = self.volts
        kept = np.isfinite(volts).any(axis=0)
        row, time = np.nonzero(kept)
        stamps = pd.to_datetime(self.times, utc=True)[time]
        if self.late_s is not None:
            stamps += pd.to_timedelta(self.late_s[first][row], "s")
        columns = {"meter_id": self.meter_ids[first][row], "timestamp": stamps}
        for channel, values in enumerate(volts):
            columns["voltage" if len(volts) == 1 else f"voltage_l{channel + 1}"] = values[kept]
        if self.angle_deg is not None:
            columns["angle_deg"] = self.angle_deg[first][kept]
        for name, power in (("kw", self.kw), ("kvar", self.kvar)):
            if power is not None:
                columns[name] = np.round(power[first] * phases[:, None], _POWER_DECIMALS)[kept]
        return pd.DataFrame(columns)

    def with_defect(self, meter_id: str, defect: Defect) -> Recording:
        rows, volts = self.meter_ids == meter_id, self.volts.copy()
        hour = max(60 // self.quality.interval_minutes, 1)
        volts[rows] = {
            "stuck": NOMINAL_V,
            "silent": np.nan,
            "clock": np.pad(volts[rows], ((0, 0), (hour, 0)), constant_values=np.nan)[:, :-hour],
            "scale": np.round(volts[rows] / 10, 10),
        }[defect]
        return replace(self, volts=volts)


def measure(
    true: TrueVoltages, meter_ids: Texts, quality: MeterQuality, rng: np.random.Generator, crossed_share: float = 0
) -> Recording:
    """`true` has a value every `quality.simulated_minutes`.

    `crossed_share` of the three-phase meters have their channels in another order than A, B, C.
    """
    true, late_s = _sampled(true, quality, rng)
    channel = np.arange(len(true.meter)) - np.searchsorted(true.meter, true.meter)
    crossed = (rng.random(len(meter_ids)) < crossed_share)[true.meter]
    order = np.lexsort((np.where(crossed, rng.random(len(channel)), channel), true.meter))
    volts = np.abs(true.volts)[order]
    volts *= 1 + quality.gain_percent / 100 * rng.uniform(-1, 1, (len(volts), 1))
    volts += quality.noise_v * rng.standard_normal(volts.shape)
    if quality.step_v:
        volts = np.round(np.round(volts / quality.step_v) * quality.step_v, 10)
    volts[_gaps(len(meter_ids), volts.shape[1], quality, rng)[true.meter]] = np.nan
    recording = Recording(true.clock.times, meter_ids[true.meter], channel, volts, quality, late_s=late_s)
    lost = np.where(np.isnan(volts), np.nan, 0)
    if quality.with_angles:
        recording = replace(recording, angle_deg=np.angle(true.volts, deg=True)[order] + lost)
    if quality.with_power:
        total = np.round(np.add.reduceat(true.kva, np.flatnonzero(channel == 0)), _POWER_DECIMALS)
        kva = (total / np.bincount(true.meter)[:, None])[true.meter]
        recording = replace(recording, kw=kva.real + lost, kvar=kva.imag + lost)
    return recording


def _sampled(true: TrueVoltages, quality: MeterQuality, rng: np.random.Generator) -> tuple[TrueVoltages, Ints | None]:
    """One value an interval, stamped with its start, and `Recording.late_s`. Power is always a mean."""
    if quality.timing == "means":
        return true, None
    parts = quality.interval_minutes // quality.simulated_minutes
    clock = Clock.of(quality.days, quality.interval_minutes)
    count = min(len(clock.times), len(true.clock.times) // parts)
    clock = replace(clock, times=clock.times[:count], hours=clock.hours[:count])
    volts, kva = (values[:, : count * parts].reshape(-1, count, parts) for values in (true.volts, true.kva))
    phases = np.bincount(true.meter)
    is_own = quality.timing in ("own-moments", "own-minutes")
    part = (rng.integers(parts, size=len(phases)) if is_own else np.full(len(phases), parts - 1))[true.meter]
    read = volts[np.arange(len(volts)), :, part]
    if quality.timing == "mixed":
        single = phases[true.meter] == 1
        read[single] = volts[single].mean(axis=2)
    late_s = part * quality.simulated_minutes * 60 if quality.timing == "own-minutes" else None
    return replace(true, clock=clock, volts=read, kva=kva.mean(axis=2)), late_s


def _gaps(meters: int, times: int, quality: MeterQuality, rng: np.random.Generator) -> Bools:
    half, length = quality.gap_percent / 200, _LONG_GAP_H * 60 / quality.interval_minutes
    lost = rng.random((meters, times)) < half
    for _ in range(rng.poisson(half * meters * times / length)):
        start = rng.integers(times)
        lost[rng.integers(meters), start : start + round(rng.exponential(length))] = True
    if quality.empty_days >= quality.days:
        raise InputError(f"The history has {quality.days} days (--days), so give fewer empty ones (--empty-days).")
    empty = times * quality.empty_days // quality.days
    lost[:, (times - empty) // 2 : (times + empty) // 2] = True
    return lost
