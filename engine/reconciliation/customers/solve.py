"""The work on one area, from its readings to its outcome."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from ...arrays import Ints
from ...batch.area import Area, Arrays
from ...progress import Progress
from ...readings.table import Readings
from .areas import Region
from .fleet import Fleet
from .judge import SMALL_ISLAND_ROWS
from .layout import Channels
from .outcome import conclude
from .phases import first_guess
from .search import search
from .signals import measure
from .sketch import sketch
from .wiring import Wiring

_DAY_S = 86_400


def area_of(region: Region, wiring: Wiring, channels: Channels, is_drawn: bool) -> Area:
    part, here = wiring.part(region.nodes)[0], np.isin(channels.leaf, region.nodes)
    inputs = {item.name: getattr(part, item.name) for item in fields(Wiring)}
    inputs |= {"leaf": np.searchsorted(region.nodes, channels.leaf[here]), "is_drawn": np.array(is_drawn)}
    inputs |= {"recorded_phase": channels.recorded_phase[here], "phase_known": channels.phase_known[here]}
    return Area(channels.row[here], inputs)


def solve_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    wiring = Wiring(**{item.name: inputs[item.name] for item in fields(Wiring)})
    signals = measure(readings.vm_pu, _DAY_S // readings.interval_s, progress.part(0, 0.2))
    fleet = Fleet(signals, inputs["leaf"], inputs["recorded_phase"], inputs["phase_known"])
    if not inputs["is_drawn"]:
        return vars(sketch(wiring, fleet, progress.part(0.2, 1)))
    if not len(wiring.roots):
        wiring = replace(wiring, roots=_steadiest_nodes(wiring, fleet))
    solution = search(wiring, fleet, first_guess(fleet, wiring.tree.root[fleet.leaf]), progress.part(0.2, 0.8))
    return vars(conclude(solution, fleet, len(wiring.ends), progress.part(0.8, 1)))


def _steadiest_nodes(wiring: Wiring, fleet: Fleet) -> Ints:
    """With no supply on record, each circuit is taken to be fed beside the meter whose voltage moves least."""
    leaves = fleet.leaf[np.argsort(np.diag(fleet.signals.covariance), kind="stable")]
    _, first, rows = np.unique(wiring.tree.root[leaves], return_index=True, return_counts=True)
    return np.array([wiring.main_above(leaf) for leaf in leaves[first[rows > SMALL_ISLAND_ROWS]]], dtype=np.int64)
