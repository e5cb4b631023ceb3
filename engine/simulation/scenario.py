"""A whole test case: a true network, records with mistakes, and simulated readings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from typing import get_args

import numpy as np

from ..network.layers.layer import Layers
from ..network.model import Network
from ..progress import SILENT, Progress
from .district import District, Habits, make_district
from .metering import Defect, Recording, measure
from .mistakes import draw_records, flipped, plant_mistakes
from .options import MeterQuality
from .sites import Mistake
from .sizing import sized
from .topology import switched
from .voltages import Conditions, Switching, simulate_voltages
from .weather import Clock

_SWITCHING_AT = (0.3, 0.7)  # shares of the period
_TRANSFER_SHARE = 0.1  # how long a passing transfer lasts


@dataclass(frozen=True)
class Scenario:
    district: District
    truth: Network  # as it stands at the end of the period
    layers: Layers  # the records
    recording: Recording
    mistakes: tuple[Mistake, ...]


def make_scenario(
    seed: int = 0,
    habits: Habits | None = None,
    quality: MeterQuality | None = None,
    mistakes: Mapping[str, int] | None = None,
    conditions: Conditions | None = None,
    *,
    switch_back: bool = False,
    progress: Progress = SILENT,
) -> Scenario:
    """`mistakes` counts each kind of finding to plant; with `switch_back` a switching is a passing transfer.

    Each step has its own random stream, so that another meter quality leaves all else as it was.
    """
    habits, quality = habits or Habits(), quality or MeterQuality()
    conditions = replace(conditions or Conditions(), balanced=habits.meter_at_every_bus)
    laying, planting, loading, metering = random_streams(seed, 4)
    district = make_district(habits, laying)
    network, clock = sized(district.network), Clock.of(quality.days, quality.simulated_minutes)
    planted = [
        _timed(mistake, clock, switch_back, planting) if mistake.kind == "switching" else mistake
        for mistake in plant_mistakes(network, mistakes or {}, planting)
    ]
    switchings = _switchings(network, [mistake for mistake in planted if mistake.kind == "switching"])
    true = simulate_voltages(network, clock, conditions, loading, switchings, progress)
    recording = measure(true, network.meters.ids, quality, metering, habits.crossed_share)
    for mistake, defect in zip((each for each in planted if each.kind == "bad_meter"), cycle(get_args(Defect))):
        recording = recording.with_defect(network.meters.ids[mistake.meters[0]], defect)
    truth = switched(network, switchings[-1].closed) if switchings else network
    return Scenario(district, truth, draw_records(network, planted), recording, tuple(planted))


def random_streams(seed: int, count: int) -> list[np.random.Generator]:
    return [np.random.default_rng([seed, stream]) for stream in range(count)]


def _timed(mistake: Mistake, clock: Clock, switch_back: bool, rng: np.random.Generator) -> Mistake:
    start = rng.uniform(*_SWITCHING_AT)
    since, until = (clock.times[int(share * len(clock.times))] for share in (start, start + _TRANSFER_SHARE))
    return replace(mistake, since=since, until=until if switch_back else None)


def _switchings(network: Network, events: list[Mistake]) -> list[Switching]:
    changes = sorted(
        ((time, event) for event in events for time in (event.since, event.until) if time is not None),
        key=lambda change: change[0],
    )
    closed, switchings = network.segments.closed, []
    for time, event in changes:
        closed = flipped(closed, [event])
        switchings.append(Switching(time, closed))
    return switchings
