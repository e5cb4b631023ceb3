"""The LV cables below each transformer, as a list of steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Ints
from ...batch.area import Runner
from ...graph import components
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ..channels import Channels, channels_of
from ..layout import Layout, lay_out
from ..options import MethodOptions
from ..selection import selection
from ..topology import Connections, Topology
from . import areas
from .build_tree.zones import Seeds, seeds_of
from .solve import area_of, solve_area

METHOD = "voltage drop"


def estimate_low_voltage(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Topology:
    only_meters = options.only_meters
    layout = lay_out(network)
    wiring, channels = layout.wiring, channels_of(network, readings, layout)
    seeds = None if network.is_drawn else seeds_of(network, len(wiring.xy))
    wanted = channels.leaf[selection(readings, only_meters)[channels.row]] if only_meters else None
    regions = areas.split(wiring, channels.leaf, _zones(network, layout, channels, seeds), wanted)
    work = [area_of(region, wiring, channels, seeds) for region in regions]
    outcomes = [Connections(**output) for output in runner(solve_area, readings, work, progress.part(0.02, 1))]
    outcome = areas.merge(wiring, channels.leaf, regions, outcomes)
    studied = outcome.phase >= 0
    outcome = replace(outcome, phase=outcome.phase[studied], phase_log_odds=outcome.phase_log_odds[studied])
    return Topology(METHOD, layout, channels.take(studied), outcome)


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
