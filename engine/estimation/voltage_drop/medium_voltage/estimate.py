"""The MV lines, as a list of steps. They are checked as an LV network is, with a whole substation for each customer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....batch.area import Runner
from ....graph import components
from ....network.model import Network
from ....progress import Progress
from ....readings.table import Readings
from ....text import counted
from ...channels import Channels
from ...priors import CERTAIN_NATS, MAIN_OHM_PER_M, RECORD_NATS
from ...topology import Connections, Topology
from ...wiring import Wiring
from ..joining import with_cables, with_channels, with_edges
from ..low_voltage import check_wiring, misfits_of
from .from_below import site_readings
from .sites import MvSites, mv_sites

# An MV network is laid out like an LV one at this scale: substations some hundreds of metres apart as homes are some
# ten, and a primary substation that drops as much as a kilometre or more of cable as a distribution one does of 25 m.
SCALE = 50.0
FEWEST_SITES = 4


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
        return _noted(topology, "The MV lines were not checked: too few transformers have meters whose voltages fit.")
    seen = site_readings(readings, sites.rows, sites.site, sites.phase, runner, progress.part(0, 0.3))
    nodes = np.flatnonzero(is_mv)
    lines, edges = wiring.part(nodes)
    is_leaf = np.isin(sites.node, topology.layout.leaf)
    lines, leaf = _with_sites(lines, np.searchsorted(nodes, sites.node), is_leaf)
    every = np.arange(len(leaf))
    channels = Channels(every, every, leaf, sites.phase, np.ones(len(leaf), bool), sites.has_phases)
    checked = check_wiring(_shrunk(lines), channels, seen, runner, progress.part(0.3, 1))
    found = _without_doubted(checked.connections, lines, leaf[checked.doubt > 0])
    topology = _with_lines(topology, found, nodes, edges, len(lines.ends))
    if doubted := int(((checked.doubt > 0) & ~is_leaf).sum()):
        note = f"The MV lines to {counted(doubted, 'site')} are unverified: their voltages could not test them."
        topology = _noted(topology, note)
    return _with_monitors(topology, network, readings, monitors, sites, checked.doubt * is_leaf)


def _noted(topology: Topology, note: str) -> Topology:
    return replace(topology, notes=(*topology.notes, note))


def _with_sites(lines: Wiring, nodes: Ints, is_leaf: Bools) -> tuple[Wiring, Ints]:
    """With a leaf for each site that is not one already; and each site's leaf. A transformer is not moved."""
    leaf, added = nodes.copy(), np.flatnonzero(~is_leaf)
    leaf[added] = len(lines.xy) + np.arange(len(added))
    whole = lines.with_nodes(lines.xy[nodes[added]]).with_cables(np.c_[nodes[added], leaf[added]])
    at_site = np.isin(np.arange(len(whole.xy)), leaf)
    is_new = np.arange(len(whole.ends)) >= len(lines.ends)
    whole = replace(
        whole,
        has_load=whole.has_load | at_site,
        closed=whole.closed | is_new,
        recorded_closed=whole.recorded_closed | is_new,
        is_tail=whole.is_tail | is_new,
        prior_log_odds=np.where(is_new, CERTAIN_NATS, whole.prior_log_odds),
    )
    return whole, leaf


def _shrunk(lines: Wiring) -> Wiring:
    """Cable types keep their proportions. All lines are mains, and no monitor's place is a guess."""
    ohm_per_m = lines.recorded_ohm_per_m
    if np.isfinite(ohm_per_m).any():
        ohm_per_m = ohm_per_m * MAIN_OHM_PER_M / np.nanmedian(ohm_per_m)
    return replace(
        lines,
        xy=lines.xy / SCALE,
        length_m=lines.length_m / SCALE,
        recorded_ohm_per_m=ohm_per_m,
        is_main=~(lines.has_load & (np.bincount(lines.ends.ravel(), minlength=len(lines.xy)) == 1)),
        is_guess=np.zeros(len(lines.ends), bool),
        prior_log_odds=np.maximum(lines.prior_log_odds, RECORD_NATS),
    )


def _without_doubted(found: Connections, lines: Wiring, doubted: Ints) -> Connections:
    """With every circuit that holds one of these nodes as recorded, and with no support."""
    whole = lines.with_cables(found.cables)
    circuit = components(len(whole.xy), whole.ends[whole.closed | found.closed])
    is_blind = np.asarray(np.isin(circuit[whole.ends], circuit[doubted]).any(axis=1))
    return replace(
        found.without_switchings(is_blind),
        closed=np.where(is_blind, whole.closed, found.closed),
        closes_ring=np.where(is_blind, whole.closes_ring, found.closes_ring),
        support=np.where(is_blind, 0, found.support),
        log_odds=np.where(is_blind, whole.prior_log_odds, found.log_odds),
    )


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
    odds = found.switching_log_odds[is_on_lines]
    connections = replace(
        earlier,
        switchings=np.vstack([earlier.switchings, np.c_[edges[events[:, :2]], events[:, 2]]]),
        switching_log_odds=np.r_[earlier.switching_log_odds, odds],
    )
    return replace(topology, connections=connections)


def _with_monitors(
    topology: Topology, network: Network, readings: Readings, monitors: Ints, sites: MvSites, doubt: Ints
) -> Topology:
    """A monitor's channels keep their places as their phases, since only their mean was studied."""
    rows = np.intersect1d(monitors, sites.rows)
    meter = pd.Index(network.meters.ids).get_indexer(readings.meter_ids[rows])
    place, yes = readings.channel[rows], np.ones(len(rows), bool)
    channels = Channels(rows, meter, topology.layout.leaf[meter], place, yes, len(rows) > len(np.unique(meter)))
    misfits = misfits_of(network, channels, doubt[sites.site[np.searchsorted(sites.rows, rows)]])
    topology = replace(topology, misfits=(*topology.misfits, *misfits))
    return with_channels(topology, channels, place, np.full(len(rows), np.inf))
