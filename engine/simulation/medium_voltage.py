"""A European test case: an MV ring of substations, seen from monitors on their busbars or from their customers."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import shapely

from ..arrays import Floats
from ..estimation.impedance.transformers import SHORT_CIRCUIT_PU
from ..network.layers.layer import Layers
from ..progress import SILENT, Progress
from .district import MADE_UP_CRS, ORIGIN, serial_ids
from .flow import NOMINAL_V, PowerFlow
from .loads import Homes, household_kva
from .medium_voltage_grid import TwoLevelGrid, drawn_layer, referred
from .metering import Recording, measure
from .options import MeterQuality
from .scenario import random_streams
from .voltages import TrueVoltages
from .weather import Clock, Weather, source_pu

_MV_KV = 11.0
_MV_V = 1000 * _MV_KV / np.sqrt(3)
_MV_OHM_KM = 0.32 + 0.11j  # 95 mm2 aluminium
_MAIN_OHM_KM = 0.206 + 0.08j
_SERVICE_OHM_KM = 0.868 + 0.085j
_SUPPLY_OHM = 0.03 + 0.6j  # a 20 MVA primary substation of 10 %
_SUBSTATION_KVA = 400.0
_APART_M = 800.0  # from one substation to the next
_TEE_M = 25.0
_UNSEEN_HOMES = 6  # loads on each busbar that stand for all its other customers
_UNSEEN_SCALE = 5.0  # each moves as much as 25 independent homes


@dataclass(frozen=True)
class Ring:
    """The lines of the ring are numbered from the primary substation round to it again."""

    substations: int = 16
    customers: int = 0  # with a meter on each substation's one LV feeder; 0 gives a monitor on each busbar
    open_line: int = 8
    recorded_open_line: int = 8
    later_open_line: int | None = None  # from the middle of the period on


@dataclass(frozen=True)
class RingScenario:
    layers: Layers  # the records. The MV lines are MV0001 and on, in the ring's order
    recording: Recording


@dataclass
class _Town:
    grid: TwoLevelGrid
    ring: list[int] = field(default_factory=list)  # branches
    cables: list[int] = field(default_factory=list)  # branches
    busbars: list[int] = field(default_factory=list)
    homes: list[int] = field(default_factory=list)


def make_ring_scenario(seed: int, ring: Ring, quality: MeterQuality, progress: Progress = SILENT) -> RingScenario:
    loading, metering = random_streams(seed, 2)
    town, clock = _lay(ring), Clock.of(quality.days, quality.simulated_minutes)
    unseen, homes = np.repeat(town.busbars, _UNSEEN_HOMES), np.array(town.homes, np.int64)
    node = np.r_[unseen, homes]
    phase = np.arange(len(node)) % 3
    kva = household_kva(Homes(np.ones(len(node), np.int64)), clock, Weather.of(clock, loading), 0.1, loading)
    kva[: len(unseen)] *= _UNSEEN_SCALE
    source, half = source_pu(1, clock, True, loading), len(clock.hours) // 2
    later = ring.open_line if ring.later_open_line is None else ring.later_open_line
    volts = np.empty(kva.shape, complex)
    for line, span, start in ((ring.open_line, slice(half), 0), (later, slice(half, None), 0.5)):
        flow = PowerFlow(town.grid.network([town.ring[line]]), node, phase, np.array([referred(_SUPPLY_OHM, _MV_V)]))
        step = progress.part(start, start + 0.5)
        volts[:, span] = flow.solve(NOMINAL_V * source[:, :, span], 1000 * kva[:, span], step)
    if ring.customers:
        true = TrueVoltages(clock, np.arange(len(homes)), volts[len(unseen) :], kva[len(unseen) :])
    else:
        monitors = np.arange(ring.substations).repeat(3)
        true = TrueVoltages(clock, monitors, _by_phase(volts).mean(axis=1), _by_phase(kva).sum(axis=1))
    layers = _layers(ring, town)
    return RingScenario(layers, measure(true, layers.meters.fields["meter_id"].to_numpy(), quality, metering))


def _by_phase(values: Floats) -> Floats:
    """The busbars' loads x times -> each busbar's three phases x its loads on that phase x times."""
    by_busbar = values.reshape(-1, _UNSEEN_HOMES // 3, 3, values.shape[1])
    return by_busbar.swapaxes(1, 2).reshape(-1, _UNSEEN_HOMES // 3, values.shape[1])


def _lay(ring: Ring) -> _Town:
    angles = 2 * np.pi * np.arange(ring.substations + 1) / (ring.substations + 1)
    outwards = np.c_[np.cos(angles), np.sin(angles)]
    sites = ORIGIN + outwards * _APART_M / angles[1]
    town, node = _Town(TwoLevelGrid([sites[0]])), 0
    grid = town.grid
    for site, direction in zip(sites[1:], outwards[1:]):
        town.ring.append(len(grid.ends))
        node = grid.extend(node, site, _MV_V, _MV_OHM_KM, 0)
        tee = grid.transformer(node, _SUBSTATION_KVA / 3, SHORT_CIRCUIT_PU)
        town.busbars.append(tee)
        for _ in range(ring.customers):
            town.cables += [len(grid.ends), len(grid.ends) + 1]
            tee = grid.extend(tee, grid.xy[tee] + _TEE_M * direction, NOMINAL_V, _MAIN_OHM_KM)
            house = grid.xy[tee] + _TEE_M / 2 * direction[::-1] * [1, -1]
            town.homes.append(grid.extend(tee, house, NOMINAL_V, _SERVICE_OHM_KM))
    town.ring.append(grid.join(node, 0, _MV_V, _MV_OHM_KM * _APART_M / 1000))
    return town


def _layers(ring: Ring, town: _Town) -> Layers:
    xy, metered = np.array(town.grid.xy), town.homes or town.busbars
    first_phase = _UNSEEN_HOMES * ring.substations
    phases = ["ABC"[(first_phase + home) % 3] for home in range(len(town.homes))] or "ABC"
    meters = drawn_layer(
        "meters", shapely.points(xy[metered]), MADE_UP_CRS, meter_id=serial_ids("M", len(metered), 4), phase=phases
    )
    lines = [*town.ring, *town.cables]
    feeders = drawn_layer(
        "feeders",
        town.grid.shapes(lines),
        MADE_UP_CRS,
        line_id=np.r_[serial_ids("MV", len(town.ring), 4), serial_ids("L", len(town.cables), 4)],
        state=np.where(np.arange(len(lines)) == ring.recorded_open_line, "open", "closed"),
        kv=np.where(np.isin(lines, town.ring), _MV_KV, 0.4),
    )
    transformers = drawn_layer(
        "transformers",
        shapely.points(xy[[0, *town.busbars]]),
        MADE_UP_CRS,
        transformer_id=["Primary", *serial_ids("T", ring.substations, 4)],
        kva=[20_000.0] + [_SUBSTATION_KVA] * ring.substations,
    )
    return Layers(meters, feeders, transformers)
