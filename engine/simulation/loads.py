"""Made-up household loads: appliances switched on by daily habit, heat pumps, cars and solar panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .weather import Clock, Weather


class _Appliance(NamedTuple):
    owned: float  # share of homes
    uses_a_day: float
    kw: float
    minutes: float
    power_factor: float
    hours: tuple[float, ...]  # the times of day around which it is used
    spread_h: float
    three_phase: bool = False  # where the home has three phases


# Round figures for a European home. They come to about 4,000 kWh a year before heating and cars.
_APPLIANCES = (
    _Appliance(1.0, 28, 0.10, 18, 0.75, (12,), 24),  # fridge
    _Appliance(1.0, 7, 0.22, 100, 0.95, (7, 14, 19, 21), 2.0),  # lights and screens
    _Appliance(0.95, 4, 1.8, 3.5, 1.0, (7, 10, 16, 20), 1.5),  # kettle, toaster
    _Appliance(0.85, 1.2, 1.9, 28, 1.0, (12, 18, 18.5), 0.9),  # hob
    _Appliance(0.85, 0.35, 1.7, 50, 1.0, (12, 18), 1.5),  # oven
    _Appliance(0.95, 0.6, 1.8, 25, 0.95, (9, 11, 18), 2.5),  # washing machine
    _Appliance(0.7, 0.7, 1.7, 35, 0.98, (13, 20, 22), 1.5),  # dishwasher
    _Appliance(0.4, 0.4, 1.6, 70, 0.9, (11, 15, 20), 2.5),  # dryer
    _Appliance(1.0, 0.8, 0.9, 15, 0.85, (10, 16), 3.0),  # tools, vacuum cleaner
    _Appliance(0.15, 1.0, 2.5, 110, 1.0, (23,), 0.3, True),  # water heater on a night tariff
    _Appliance(0.1, 0.45, 3.7, 170, 0.99, (18, 22), 1.5, True),  # car
)
_HEAT_PUMP_SHARE = 0.12
_EMPTY_SHARE = 0.03  # homes that stand empty and draw almost nothing


@dataclass(frozen=True)
class Homes:
    """A home has one row of load for each of its phases, in a run."""

    phases: Ints  # how many each home has

    @property
    def first_row(self) -> Ints:
        return np.cumsum(self.phases) - self.phases

    def spread(self, load: Floats, homes: Ints, values: Floats) -> None:
        """Add each home's series to `load`, evenly over its phases."""
        for phase in range(3):
            has = self.phases[homes] > phase
            load[self.first_row[homes[has]] + phase] += values[has] / self.phases[homes[has], None]


def household_kva(homes: Homes, clock: Clock, weather: Weather, solar_share: float, rng: np.random.Generator) -> Floats:
    """Complex power drawn, as the mean over each interval: rows x times."""
    count, rows = len(homes.phases), int(homes.phases.sum())
    activity = rng.lognormal(-0.08, 0.4, count) * np.where(rng.random(count) < _EMPTY_SHARE, 0.03, 1)
    habit_h = rng.normal(0, 0.8, count)
    uses = [_uses(appliance, homes, activity, habit_h, clock, rng) for appliance in _APPLIANCES]
    row, start_h, end_h, kva = map(np.concatenate, zip(*uses))
    load = _mean_power(row, start_h, end_h, kva, rows, clock)
    standby = rng.lognormal(np.log(0.08), 0.5, count).repeat(homes.phases) / homes.phases.repeat(homes.phases)
    load += standby[:, None] * (1 + 0.15 * rng.standard_normal(load.shape)) * (1 - 0.2j)
    heated = np.flatnonzero(rng.random(count) < _HEAT_PUMP_SHARE)
    homes.spread(load, heated, _heat_pump_kva(len(heated), clock, weather, rng))
    sunny = np.flatnonzero(rng.random(count) < solar_share)
    homes.spread(load, sunny, -_solar_kw(homes.phases[sunny], clock, weather, rng))
    return load


def _uses(
    appliance: _Appliance, homes: Homes, activity: Floats, habit_h: Floats, clock: Clock, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats, Floats]:
    """Row, start and end in hours, and complex power, of every use."""
    count, days = len(activity), int(clock.hours[-1] // 24) + 2
    owned = rng.random(count) < appliance.owned
    home = np.repeat(np.arange(count), rng.poisson(appliance.uses_a_day * days * activity * owned))
    hour = rng.choice(appliance.hours, len(home)) + habit_h[home] + rng.normal(0, appliance.spread_h, len(home))
    start = 24 * rng.integers(-1, days - 1, len(home)) + hour % 24  # from the day before, so the first night is full
    end = start + appliance.minutes / 60 * rng.lognormal(-0.1, 0.45, len(home))
    kw = (appliance.kw * rng.uniform(0.75, 1.25, count))[home] * rng.uniform(0.85, 1.15, len(home))
    kva = kw * (1 + 1j * np.tan(np.arccos(appliance.power_factor)))
    if not appliance.three_phase:
        return (homes.first_row + rng.integers(0, homes.phases))[home], start, end, kva
    use = np.repeat(np.arange(len(home)), homes.phases[home])
    phase = np.arange(len(use)) - np.searchsorted(use, use)
    return homes.first_row[home[use]] + phase, start[use], end[use], kva[use] / np.sqrt(homes.phases[home[use]])


def _mean_power(row: Ints, start_h: Floats, end_h: Floats, kva: Floats, rows: int, clock: Clock) -> Floats:
    """Sum the uses as steps up and down; a step inside an interval counts there in part."""
    width = len(clock.hours) + 2
    steps = np.zeros(rows * width, complex)
    for hour, change in ((start_h, kva), (end_h, -kva)):
        whole, part = np.divmod(np.clip(hour / clock.step_h, 0, width - 2), 1)
        cell = row * width + whole.astype(int)
        np.add.at(steps, cell, change * (1 - part))
        np.add.at(steps, cell + 1, change * part)
    return np.cumsum(steps.reshape(rows, width)[:, :-2], axis=1)


def _heat_pump_kva(count: int, clock: Clock, weather: Weather, rng: np.random.Generator) -> Floats:
    """Each cycles at its own, drifting pace, and stays on for longer in the cold."""
    pace = clock.step_h / rng.uniform(1.0, 2.5, (count, 1)) * rng.lognormal(0, 0.3, (count, len(clock.hours)))
    cycles = rng.random((count, 1)) + np.cumsum(pace, axis=1)
    duty = np.clip((16 - weather.celsius) / 22, 0.05, 0.9)

    def on_time(cycles: Floats) -> Floats:
        return np.floor(cycles) * duty + np.minimum(cycles % 1, duty)

    return (on_time(cycles) - on_time(cycles - pace)) / pace * rng.uniform(1.5, 3.0, (count, 1)) * (1 + 0.45j)


def _solar_kw(phases: Ints, clock: Clock, weather: Weather, rng: np.random.Generator) -> Floats:
    """All roofs share the clouds, which is what makes solar hard for the method. They face different ways."""
    peak_kw = rng.uniform(2.5, 4.6, len(phases)) * np.sqrt(phases)  # one phase is commonly limited to 4.6 kVA
    from_noon = clock.hours % 24 - 12.5
    daylight = np.clip(np.cos(from_noon * np.pi / 12), 0, None) ** 0.5
    facing = np.clip(np.cos((from_noon - rng.normal(0, 1.2, (len(phases), 1))) * np.pi / 13), 0, None)
    return 0.8 * peak_kw[:, None] * daylight * facing * weather.clearness * rng.lognormal(0, 0.06, facing.shape)
