"""A test district with recorded cable types and power readings, in which some joints are bad and some types wrong."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ..arrays import Floats, Ints
from ..network.cable_types import Catalogue, standard_cables
from ..network.layers.layer import Layers
from ..network.model import Network
from ..network.trace import trace, ways_up
from .district import Habits, make_district
from .flow import conductor_ohms, with_conductors
from .metering import Recording, measure
from .mistakes import draw_records
from .options import MeterQuality
from .scenario import random_streams
from .sizing import sized
from .voltages import Conditions, TrueVoltages, simulate_voltages
from .weather import Clock

_SERVICE_JOINT_OHM, _MAIN_JOINT_OHM = (0.1, 0.5), (0.04, 0.15)
_WRONG_FACTORS = (0.4, 2.5)
_LONG_M = 50
_FEWEST_FED = 5  # by a main with a fault
_APART_M = 60


@dataclass(frozen=True)
class CableFault:
    kind: str  # of the finding that it calls for
    place: Any  # a geometry in metres


@dataclass(frozen=True)
class CableScenario:
    truth: Network
    layers: Layers
    true: TrueVoltages
    recording: Recording
    faults: tuple[CableFault, ...]


def make_cable_scenario(
    seed: int, habits: Habits, quality: MeterQuality, joints: int = 0, wrong_types: int = 0, typed_share: float = 0.8
) -> CableScenario:
    """Joints go to services and mains in turn. Only `typed_share` of the sound lines have their type on record."""
    laying, planting, loading, metering = random_streams(seed, 4)
    recorded = _with_standard_types(sized(make_district(habits, laying).network))
    truth, faults, faulty_lines = _with_faults(recorded, joints, wrong_types, planting)
    clock = Clock.of(quality.days, quality.simulated_minutes)
    true = simulate_voltages(truth, clock, Conditions(), loading)
    recording = measure(true, truth.meters.ids, replace(quality, with_power=True), metering)
    lines, layers = recorded.lines, draw_records(recorded)
    is_typed = (planting.random(len(lines.ids)) < typed_share) | np.isin(np.arange(len(lines.ids)), faulty_lines)
    types = dict(zip(lines.ids[is_typed], lines.cable_type[is_typed]))
    if (cables := layers.feeders) is not None:
        fields = cables.fields.assign(cable_type=cables.fields.line_id.map(types).fillna(""))
        layers = replace(layers, feeders=replace(cables, fields=fields))
    return CableScenario(truth, layers, true, recording, faults)


def loop_r_ohm(network: Network) -> Floats:
    """For each meter of a network with no rings, through its phase and neutral from the busbar."""
    phase_ohm, neutral_ohm = conductor_ohms(network.segments)
    tree, total = trace(network), np.zeros(len(network.meters.ids))
    for meters, nodes in ways_up(tree, network.meters.node):
        total[meters] += np.append((phase_ohm + neutral_ohm).real, 0)[tree.via[nodes]]
    return total


def _with_standard_types(network: Network) -> Network:
    """Each line gets the standard aluminium cable that is nearest to its mean size."""
    segments, lines = network.segments, network.lines
    drawn = segments.line >= 0
    ohm, length_m = (np.bincount(segments.line[drawn], each[drawn]) for each in (segments.r_ohm, segments.length_m))
    cables = [cable for cable in standard_cables() if cable.name.endswith("Al")]
    off = np.log(np.outer(1000 * ohm / length_m, [1 / cable.z1_ohm_per_km.real for cable in cables]))
    names = np.array([cable.name for cable in cables], object)[np.abs(off).argmin(axis=1)]
    typed_ohm = Catalogue().ohm_per_km(network.by_segment(names, ""))[0] * segments.length_m / 1000
    phase_ohm = np.where(drawn, typed_ohm, conductor_ohms(segments)[0])
    return replace(
        network, lines=replace(lines, cable_type=names), segments=with_conductors(segments, phase_ohm, phase_ohm)
    )


def _with_faults(
    network: Network, joints: int, wrong_types: int, rng: np.random.Generator
) -> tuple[Network, tuple[CableFault, ...], list[int]]:
    """The true network, its faults as far as there is room, and the lines whose type is wrong."""
    segments, (phase_ohm, neutral_ohm) = network.segments, conductor_ohms(network.segments)
    tree, fed = trace(network), np.zeros(len(segments.line) + 1, np.int64)
    for _, nodes in ways_up(tree, network.meters.node):
        np.add.at(fed, tree.via[nodes], 1)
    is_service, is_main = fed[:-1] == 1, fed[:-1] >= _FEWEST_FED
    faults: list[CableFault] = []

    def plant(kind: str, choices: list[Ints]) -> Ints:
        for choice in rng.permutation(len(choices)):
            place = shapely.multilinestrings(segments.geometry[choices[choice]])
            if all(place.distance(fault.place) > _APART_M for fault in faults):
                faults.append(CableFault(kind, place))
                return choices[choice]
        return np.empty(0, np.int64)

    lines = [np.flatnonzero(segments.line == line) for line in np.unique(segments.line[is_main & (segments.line >= 0)])]
    long_lines = [rows for rows in lines if segments.length_m[rows[is_main[rows]]].sum() >= _LONG_M]
    faulty_lines: list[int] = []
    for number in range(wrong_types):
        rows, factor = plant("wrong_cable_type", long_lines), _WRONG_FACTORS[number % 2]
        for ohm in (phase_ohm, neutral_ohm):
            ohm[rows] += (factor - 1) * ohm[rows].real
        faulty_lines += segments.line[rows[:1]].tolist()
    for number in range(joints):
        among, ohms = (is_main, _MAIN_JOINT_OHM) if number % 2 else (is_service, _SERVICE_JOINT_OHM)
        rows = plant("high_resistance", list(np.flatnonzero(among)[:, None]))
        (neutral_ohm if number % 4 == 3 else phase_ohm)[rows] += rng.uniform(*ohms)
    return replace(network, segments=with_conductors(segments, phase_ohm, neutral_ohm)), tuple(faults), faulty_lines
