"""The work on one area, from its readings to its outcome."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from ...arrays import Ints
from ...batch.area import Area, Arrays
from ...progress import Progress
from ...readings.table import Readings
from ..channels import Channels
from ..topology import Connections
from ..wiring import Wiring
from .areas import Region
from .build_tree.build import sketch
from .build_tree.zones import Seeds
from .check_records.search import search
from .check_records.solution import Solution
from .check_records.switching import settle_transfers
from .model.fleet import Fleet
from .model.phases import first_guess
from .model.signals import measure
from .outcome import conclude


def area_of(region: Region, wiring: Wiring, channels: Channels, seeds: Seeds | None) -> Area:
    part, here = wiring.part(region.nodes)[0], np.isin(channels.leaf, region.nodes)
    inputs = {item.name: getattr(part, item.name) for item in fields(Wiring)}
    inputs["leaf"] = np.searchsorted(region.nodes, channels.leaf[here])
    inputs |= {"recorded_phase": channels.recorded_phase[here], "phase_known": channels.phase_known[here]}
    if seeds is not None:
        inputs["seed"] = np.searchsorted(region.nodes, seeds.supply[channels.meter[here]])
        inputs["is_sure"] = seeds.is_sure[channels.meter[here]]
        inputs["station_of"] = np.searchsorted(region.nodes, seeds.station_of[region.nodes])
    return Area(channels.row[here], inputs)


def solve_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    wiring = Wiring(**{item.name: inputs[item.name] for item in fields(Wiring)})
    signals = measure(readings, progress.part(0, 0.2))
    fleet = Fleet(signals, inputs["leaf"], inputs["recorded_phase"], inputs["phase_known"])
    if "seed" in inputs:
        return vars(
            sketch(wiring, fleet, Seeds(inputs["seed"], inputs["is_sure"], inputs["station_of"]), progress.part(0.2, 1))
        )
    if not len(wiring.roots):
        wiring = replace(wiring, roots=_steadiest_nodes(wiring, fleet))
    return vars(_audit(wiring, fleet, progress.part(0.2, 1)))


def _audit(wiring: Wiring, fleet: Fleet, progress: Progress) -> Connections:
    state, edges = Solution.starting(wiring, first_guess(fleet, wiring.tree.root[fleet.leaf])), len(wiring.ends)
    state.refit(fleet, np.ones(len(wiring.xy), bool), progress.part(0, 0.1))
    ties = state.ties(edges)
    fleet = settle_transfers(state, fleet, ties, progress.part(0.1, 0.25))
    search(state, fleet, progress.part(0.25, 0.8))
    seen = [*ties, *(edge for event in state.switchings for edge in event[:2])]
    fleet = settle_transfers(state, fleet, np.setdiff1d(state.ties(edges), seen), progress.part(0.8, 0.82))
    return conclude(state, fleet, edges, progress.part(0.82, 1))


def _steadiest_nodes(wiring: Wiring, fleet: Fleet) -> Ints:
    """With no supply on record, each circuit is taken to be fed beside the meter whose voltage moves least."""
    leaves = fleet.leaf[np.argsort(np.diag(fleet.signals.covariance)[: len(fleet.leaf)], kind="stable")]
    first = np.unique(wiring.tree.root[leaves], return_index=True)[1]
    return np.array([wiring.main_above(leaf) for leaf in leaves[first]], dtype=np.int64)
