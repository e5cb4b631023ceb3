"""The work on one area, from its readings to its connections."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from ...arrays import Ints
from ...batch.area import Area, Arrays
from ...progress import Progress
from ...readings.table import Readings, Timing
from ..channels import Channels
from ..topology import Connections
from ..wiring import Wiring
from . import fit_test
from .areas import Region
from .build_tree.build import sketch
from .build_tree.zones import Seeds
from .check_records.confidence import with_changes_weighed
from .check_records.naming import merge_false_phases, rename_feeders
from .check_records.own_supply import own_supplies, place_busbars, steadiest_nodes
from .check_records.search import doubt_regrouped, search, settle_services
from .check_records.solution import Solution
from .check_records.switching import settle_transfers
from .model.channel_order import without_false_order
from .model.fleet import Fleet
from .model.goodness import goodness_of
from .model.phases import first_guess
from .model.signals import measure
from .outcome import conclude


def area_of(region: Region, wiring: Wiring, channels: Channels, seeds: Seeds | None) -> Area:
    part = wiring.part(region.nodes)[0]
    here = np.isin(channels.leaf, region.nodes)
    inputs = {item.name: getattr(part, item.name) for item in fields(Wiring)}
    inputs["leaf"] = np.searchsorted(region.nodes, channels.leaf[here])
    inputs["recorded_phase"] = channels.recorded_phase[here]
    inputs["phase_known"] = channels.phase_known[here]
    if seeds is not None:
        inputs["seed"] = np.searchsorted(region.nodes, seeds.supply[channels.meter[here]])
        inputs["is_sure"] = seeds.is_sure[channels.meter[here]]
        inputs["station_of"] = np.searchsorted(region.nodes, seeds.station_of[region.nodes])
    return Area(channels.row[here], inputs)


def solve_area(readings: Readings, inputs: Arrays, progress: Progress) -> Arrays:
    """The fields of `Connections`, and for each row its `doubt` and the `window` of readings that were averaged."""
    wiring = Wiring(**{item.name: inputs[item.name] for item in fields(Wiring)})
    signals = measure(readings, progress.part(0, 0.2))
    fleet = Fleet(signals, inputs["leaf"], inputs["recorded_phase"], inputs["phase_known"])
    if "seed" in inputs:
        seeds = Seeds(inputs["seed"], inputs["is_sure"], inputs["station_of"])
        found, doubt, fleet = _build_tree(wiring, fleet, seeds, readings.timing, progress.part(0.2, 1))
    else:
        found, doubt, fleet = _check_records(wiring, fleet, progress.part(0.2, 1))
    return {**vars(found), "doubt": doubt, "window": np.full(len(doubt), fleet.signals.series.window)}


def _build_tree(
    wiring: Wiring, fleet: Fleet, seeds: Seeds, timing: Timing | None, progress: Progress
) -> tuple[Connections, Ints, Fleet]:
    fleet, kind = fit_test.prepared_without_model(wiring.xy[fleet.leaf], fleet, timing, progress.part(0, 0.1))
    doubt = np.full(len(fleet.leaf), kind, np.int64)
    if not kind:
        return sketch(wiring, fleet, seeds, progress.part(0.1, 1)), doubt, fleet
    state = Solution.starting(wiring, np.maximum(fleet.recorded_phase, 0))
    state.unfit_roots = set(state.roots(fleet))
    return conclude(state, fleet, len(wiring.ends), progress.part(0.1, 1)), doubt, fleet


def _check_records(wiring: Wiring, fleet: Fleet, progress: Progress) -> tuple[Connections, Ints, Fleet]:
    has_supplies = bool(len(wiring.roots))
    if not has_supplies:
        wiring = replace(wiring, roots=steadiest_nodes(wiring, fleet))
    edges = len(wiring.ends)
    zone = wiring.tree.root[fleet.leaf]
    fleet = without_false_order(fleet, zone)
    state = Solution.starting(wiring, first_guess(fleet, zone))
    rename_feeders(state, fleet, progress.part(0, 0.02))
    merge_false_phases(state, fleet, progress.part(0.02, 0.03))
    fleet, doubt = fit_test.prepared(state, fleet, progress.part(0.03, 0.1))
    if doubt.all():
        return conclude(state, fleet, edges, progress.part(0.1, 1)), doubt, fleet

    if wiring.is_guess.any():
        settle_services(state, fleet, progress.part(0.1, 0.15))
    state.refit(fleet, np.ones(len(wiring.xy), bool), progress.part(0.15, 0.2))
    unmapped = own_supplies(state, fleet, progress.part(0.2, 0.2)) if has_supplies else list(state.models)
    place_busbars(unmapped, state, fleet, progress.part(0.2, 0.2))
    ties = state.ties(edges)
    fleet = settle_transfers(state, fleet, ties, progress.part(0.2, 0.3))
    state.refit(fleet, np.full(len(wiring.xy), bool(state.switchings)), progress.part(0.3, 0.3))
    search(state, fleet, progress.part(0.3, 0.8))
    if wiring.is_guess.any():
        doubt_regrouped(state, fleet, progress.part(0.8, 0.8))
    new_ties = np.setdiff1d(state.ties(edges), [*ties, *state.switched_edges()]).astype(np.int64)
    fleet = settle_transfers(state, fleet, new_ties, progress.part(0.8, 0.82))

    goodness = goodness_of(list(state.models.values()), fleet.signals)
    found = conclude(state, fleet, edges, progress.part(0.82, 0.92))
    found = with_changes_weighed(found, state, fleet, goodness, progress.part(0.92, 1))
    return found, np.maximum(doubt, fit_test.final_doubt(state, fleet, goodness)), fleet
