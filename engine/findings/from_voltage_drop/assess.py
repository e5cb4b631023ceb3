"""The method for ordinary meters, as a list of steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Ints
from ...batch.area import Runner
from ...estimation.every_bus.branches import selection
from ...estimation.voltage_drop import areas
from ...estimation.voltage_drop.build_tree.zones import Seeds, seeds_of
from ...estimation.channels import Channels, channels_of
from ...estimation.layout import Layout, lay_out
from ...estimation.voltage_drop.outcome import Outcome
from ...estimation.voltage_drop.solve import area_of, solve_area
from ...network.model import Network
from ...network.snapping.drawing import components
from ...progress import Progress
from ...readings.table import Readings
from ..assessment import Assessment
from . import labels, tables
from .estimate import Estimate
from .explain import Explainer
from .gaps import with_openings_placed
from .notes import notes_on
from .witness import Evidence

METHOD = "voltage drop"


def assess_customers(
    network: Network, readings: Readings, only_meters: str | None, runner: Runner, progress: Progress
) -> Assessment:
    estimate = with_openings_placed(_estimate(network, readings, only_meters, runner, progress.part(0, 0.95)))
    evidence = Evidence(estimate, readings, progress)
    findings = Explainer(estimate, evidence, readings.times).findings() + labels.wrong_phases(estimate, evidence)
    if not network.is_drawn:
        findings += labels.wrong_supplies(estimate, evidence)
    verdict, confidence = tables.verdicts(estimate)
    notes = notes_on(estimate, readings, verdict)
    return Assessment(
        METHOD, tables.branches(estimate), tables.supply(estimate), verdict, confidence, tuple(findings), notes
    )


def _estimate(
    network: Network, readings: Readings, only_meters: str | None, runner: Runner, progress: Progress
) -> Estimate:
    layout = lay_out(network)
    wiring, channels = layout.wiring, channels_of(network, readings, layout)
    seeds = None if network.is_drawn else seeds_of(network, len(wiring.xy))
    wanted = channels.leaf[selection(readings, only_meters)[channels.row]] if only_meters else None
    regions = areas.split(wiring, channels.leaf, _zones(network, layout, channels, seeds), wanted)
    work = [area_of(region, wiring, channels, seeds) for region in regions]
    outcomes = [Outcome(**output) for output in runner(solve_area, readings, work, progress.part(0.02, 1))]
    outcome = areas.merge(wiring, channels.leaf, regions, outcomes)
    studied = outcome.phase >= 0
    outcome = replace(outcome, phase=outcome.phase[studied], phase_odds=outcome.phase_odds[studied])
    return Estimate(network, layout, channels.take(studied), outcome)


def _zones(network: Network, layout: Layout, channels: Channels, seeds: Seeds | None) -> Ints:
    """For each node, a number for the piece of network that it must share an area with."""
    wiring = layout.wiring
    if seeds is None:
        zone = components(len(wiring.xy), wiring.ends[wiring.closed])
        is_mesh = np.bincount(zone[channels.leaf], minlength=len(zone))[zone] > areas.MOST_ROWS_A_SUPPLY
        zone = np.where(is_mesh, len(zone) + wiring.tree.root, zone)
    elif len(wiring.roots):
        zone = seeds.station_of.copy()
        zone[network.meters.node] = zone[layout.leaf] = seeds.station_of[seeds.supply]
    else:
        zone = areas.cells(wiring.xy)[wiring.tree.root]
    return np.unique(zone, return_inverse=True)[1]
