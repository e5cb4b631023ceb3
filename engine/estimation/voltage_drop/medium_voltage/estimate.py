"""The MV lines, as a list of steps. They are checked as an LV network is, with a whole substation for each customer."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....batch.area import Runner
from ....network.model import Network
from ....progress import Progress
from ....readings.table import Readings
from ...channels import Channels
from ...topology import Connections, Topology
from ...wiring import CERTAIN_NATS, Wiring
from ..joining import with_cables, with_channels, with_edges
from .from_below import site_readings
from .sites import MvSites, mv_sites

# An MV network is laid out like an LV one at this scale: substations some hundreds of metres apart as homes are some
# ten, and a primary substation that drops as much as a kilometre or more of cable as a distribution one does of 25 m.
SCALE = 50.0
FEWEST_SITES = 4


def check_wiring(wiring, channels, readings, runner, progress):
    from ..solve import solve_area

    inputs = {item.name: getattr(wiring, item.name) for item in fields(Wiring)}
    inputs |= {"leaf": channels.leaf, "recorded_phase": channels.recorded_phase, "phase_known": channels.phase_known}
    return Connections(**solve_area(readings, inputs, progress)), channels.leaf < 0


def with_medium_voltage(
    topology: Topology, network: Network, readings: Readings, monitors: Ints, runner: Runner, progress: Progress
) -> Topology:
    """Add what the MV voltages say. `monitors` are the rows that no lower level has studied."""
    wiring = topology.layout.wiring
    is_mv = np.zeros(len(wiring.xy), bool)
    is_mv[: len(network.nodes.xy)] = network.nodes.is_mv
    is_mv[topology.layout.leaf] = network.nodes.is_mv[network.meters.node]
    sites = mv_sites(topology, network, readings, monitors, is_mv)
    if len(sites.node) < FEWEST_SITES:
        return _noted(topology, _why_unchecked(network))
    seen = site_readings(readings, sites.rows, sites.site, sites.phase, runner, progress.part(0, 0.3))
    nodes = np.flatnonzero(is_mv)
    lines, edges = wiring.part(nodes)
    lines, leaf = _with_sites(lines, np.searchsorted(nodes, sites.node), np.isin(sites.node, topology.layout.leaf))
    every = np.arange(len(leaf))
    channels = Channels(every, every, leaf, sites.phase, np.ones(len(leaf), bool), sites.has_phases)
    found, is_misfit = check_wiring(_shrunk(lines), channels, seen, runner, progress.part(0.3, 1))
    topology = _with_lines(topology, found, nodes, edges, len(lines.ends))
    return _with_monitors(topology, network, readings, monitors, sites, is_misfit)


def _noted(topology: Topology, note: str) -> Topology:
    return replace(topology, notes=(*topology.notes, note))


def _why_unchecked(network: Network) -> str:
    if network.nodes.is_mv[network.supplies.node].any():
        return "The MV lines were not checked: too few of their transformers have meters whose voltages fit."
    return "The MV lines were not checked: no source is on record. Add the substation to the transformers' layer."


def _with_sites(lines: Wiring, nodes: Ints, is_leaf: Bools) -> tuple[Wiring, Ints]:
    """With a leaf for each site that is not one already; and each site's leaf. A transformer is not moved."""
    leaf, added = nodes.copy(), np.flatnonzero(~is_leaf)
    leaf[added] = len(lines.xy) + np.arange(len(added))
    whole = lines.with_nodes(lines.xy[nodes[added]]).with_cables(np.c_[nodes[added], leaf[added]])
    is_new = np.arange(len(whole.ends)) >= len(lines.ends)
    whole = replace(
        whole,
        is_main=~np.isin(np.arange(len(whole.xy)), leaf),
        closed=whole.closed | is_new,
        recorded_closed=whole.recorded_closed | is_new,
        is_tail=whole.is_tail | is_new,
        prior_log_odds=np.where(is_new, CERTAIN_NATS, whole.prior_log_odds),
    )
    return whole, leaf


def _shrunk(lines: Wiring) -> Wiring:
    return replace(lines, xy=lines.xy / SCALE, length_m=lines.length_m / SCALE)


def _with_lines(topology: Topology, found: Connections, nodes: Ints, edges: Ints, recorded_edges: int) -> Topology:
    """`found` is about these nodes and edges of the layout, then about the sites' own, and then about its cables."""
    laid = np.flatnonzero(found.closed[recorded_edges:] & (found.cables < len(nodes)).all(axis=1))
    topology, cables = with_cables(topology, nodes[found.cables[laid]])
    there, here = np.r_[: len(edges), recorded_edges + laid], np.r_[edges, cables]
    _, first, member = np.unique(found.cause[there], return_index=True, return_inverse=True)
    columns = {name: getattr(found, name)[there] for name in ("closed", "closes_ring", "support", "log_odds")}
    topology = with_edges(topology, here, cause=here[first][member], **columns)
    is_on_lines = found.switchings[:, :2].max(axis=1) < len(edges)
    events, earlier = found.switchings[is_on_lines], topology.connections
    odds = found.switching_log_odds[is_on_lines[: len(found.switching_log_odds)]]
    connections = replace(
        earlier,
        switchings=np.vstack([earlier.switchings, np.c_[edges[events[:, :2]], events[:, 2]]]),
        switching_log_odds=np.r_[earlier.switching_log_odds, odds],
    )
    return replace(topology, connections=connections)


def _with_monitors(
    topology: Topology, network: Network, readings: Readings, monitors: Ints, sites: MvSites, is_misfit: Bools
) -> Topology:
    """A monitor's channels keep their places as their phases, since only their mean was studied."""
    rows = np.intersect1d(monitors, sites.rows)
    meter = pd.Index(network.meters.ids).get_indexer(readings.meter_ids[rows])
    rows, meter = (each[np.bincount(meter)[meter] > 0] for each in (rows, meter))
    place, yes = readings.channel[rows], np.ones(len(rows), bool)
    channels = Channels(rows, meter, topology.layout.leaf[meter], place, yes, len(rows) > len(np.unique(meter)))
    return with_channels(topology, channels, place, np.full(len(rows), np.inf))
