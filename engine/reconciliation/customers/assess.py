"""The method for ordinary meters, as a list of steps."""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ...batch.area import Runner
from ...network.graph import components
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ..assessment import Assessment
from . import areas, labels, tables
from .estimate import Estimate
from .explain import Explainer
from .gaps import with_openings_placed
from .layout import Channels, Layout, channels_of, lay_out
from .outcome import Outcome
from .solve import area_of, solve_area
from .stations import Seeds, seeds_of
from .witness import Evidence


def assess_customers(network: Network, readings: Readings, runner: Runner, progress: Progress) -> Assessment:
    layout = lay_out(network)
    channels = channels_of(network, readings, layout)
    seeds = None if network.is_drawn else seeds_of(network, len(layout.wiring.xy))
    regions = areas.split(layout.wiring, channels.leaf, _zones(network, layout, channels, seeds))
    work = [area_of(region, layout.wiring, channels, seeds) for region in regions]
    outcomes = [Outcome(**output) for output in runner(solve_area, readings, work, progress.part(0.02, 0.95))]
    outcome = areas.merge(layout.wiring, channels.leaf, regions, outcomes)
    estimate = with_openings_placed(Estimate(network, layout, channels, outcome))
    evidence = Evidence(estimate, readings)
    findings = Explainer(estimate, readings).findings()
    progress(0.97)
    findings += labels.wrong_phases(estimate, evidence)
    if not network.is_drawn:
        findings += labels.wrong_supplies(estimate, evidence)
    verdict, confidence = tables.verdicts(estimate)
    notes = _notes(estimate, readings)
    return Assessment(
        "voltage drop", tables.branches(estimate), tables.supply(estimate), verdict, confidence, tuple(findings), notes
    )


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


def _notes(estimate: Estimate, readings: Readings) -> tuple[str, ...]:
    return ()
