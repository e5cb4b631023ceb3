"""With no lines on record: the branches as cables, and each island's link to its supply."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ...arrays import Floats, Ints
from ...graph import components
from ...network.model import Network
from ...network.shapes import straight_lines
from ...network.trace import commonest_names
from ..channels import Channels
from ..layout import Layout
from ..priors import CLEAR_NATS
from ..seen import seen_by_crews
from ..topology import UNTESTED_NATS, BranchList, Topology
from .buses import Buses
from .model import Branches
from .placing import topology_of, upstream_first

AT_BUSBAR_M = 1.0  # a meter this near a transformer's point measures its busbar
FIRST_SPAN_M = 30.0  # supplies that are both within about this of an island's top are about equally likely


def without_drawing(
    network: Network, layout: Layout, channels: Channels, buses: Buses, found: Branches, is_whole: bool
) -> Topology:
    """`is_whole` is False if only some meters' neighbours were estimated."""
    is_step, ends = buses.steps_down(found.ends), buses.own[found.ends]
    busbar = _busbar_nodes(network, layout, buses)
    tops, feed, feed_log_odds = _island_feeds(network, layout, buses, found, busbar)
    is_fed = (feed >= 0) & is_whole
    feeds, feed_log_odds = np.c_[feed, tops][is_fed], feed_log_odds[is_fed]

    # Cables to a meter that measures a supply's busbar carry the supply, and are not shown.
    to_busbar = np.isin(feeds[:, 1], ends[is_step, 1])
    to_own_meter = np.c_[network.supplies.node, busbar][busbar != network.supplies.node]
    shown = np.vstack([ends, feeds[~to_busbar]])
    cables = np.vstack([shown, feeds[to_busbar], to_own_meter])
    certain = np.full(len(to_own_meter), np.inf)
    log_odds = np.r_[found.log_odds, feed_log_odds[~to_busbar], feed_log_odds[to_busbar], certain]

    recorded = len(layout.wiring.ends)
    roots = np.union1d(layout.wiring.roots if len(busbar) else feeds[:, 0], tops[~is_fed])
    closed = np.r_[np.zeros(recorded, bool), np.ones(len(cables), bool)]
    log_odds = np.r_[np.zeros(recorded), log_odds]
    topology = topology_of(found.method, layout, roots, channels, cables, closed, log_odds, log_odds)
    edge = recorded + np.arange(len(shown))
    transformers, busbars = edge[: len(ends)][is_step], np.arange(recorded + len(shown), len(closed))
    topology = replace(topology, transformers=transformers, busbars=busbars, supply_nodes=busbar)
    shown = np.where(upstream_first(topology, shown, edge)[:, None], shown, shown[:, ::-1])
    of_edge = np.full(len(closed), -1)
    of_edge[edge] = np.arange(len(edge))
    geometry = straight_lines(*topology.wiring.xy[shown.T])
    return replace(topology, branches=BranchList(shown, edge, log_odds[edge], geometry, of_edge))


def _island_feeds(
    network: Network, layout: Layout, buses: Buses, found: Branches, busbar: Ints
) -> tuple[Ints, Ints, Floats]:
    """For each island that holds no supply's busbar: its top node, the node that feeds it or -1, and the log odds."""
    is_step, ends = buses.steps_down(found.ends), buses.own[found.ends]
    island = components(len(layout.wiring.xy), ends[~is_step])
    tops = np.r_[ends[is_step, 1], buses.own[found.roots]]
    tops = tops[np.unique(island[tops], return_index=True)[1]]
    tops = tops[~np.isin(island[tops], island[busbar])]
    if len(busbar):
        spare = np.flatnonzero(~np.isin(busbar, ends[~is_step]))
        supply, log_odds = _likeliest_supplies(network, layout, island, tops, spare)
        is_mv = np.isin(island[tops], island[ends[is_step, 0]])  # above the transformers, and so fed by none of them
        supply[is_mv & ~network.supplies.is_head[supply]] = -1
        log_odds[~np.isin(tops, ends)] = -CLEAR_NATS  # a meter that no branch reaches is seldom a feeder to itself
        return tops, np.append(busbar, -1)[supply], log_odds
    feed, constant = np.full(len(tops), -1), np.unique(buses.own[~found.examined])
    if len(constant) == 1:  # a constant series is a stiff source's or a stuck meter's: even odds
        feed[~np.isin(tops, ends[is_step, 1]) & (tops != constant[0])] = constant[0]
    return tops, feed, np.zeros(len(tops))


def _busbar_nodes(network: Network, layout: Layout, buses: Buses) -> Ints:
    """For each supply: the leaf of its LV meter, else its own node if it has readings or no meter stands on it."""
    supplies = network.supplies
    busbar = supplies.node.astype(np.int64)
    rows = np.setdiff1d(buses.first_rows, buses.sides[:, 0])
    tree = shapely.STRtree(shapely.points(layout.wiring.xy[buses.own[rows]]))
    supply, near = tree.query(shapely.points(supplies.xy.reshape(-1, 2)), "dwithin", distance=AT_BUSBAR_M)
    row = rows[near]
    order = np.lexsort([row, buses.nominal_v[row], buses.own[row] != busbar[supply]])
    supply, first = np.unique(supply[order], return_index=True)
    busbar[supply] = buses.own[row[order][first]]
    return np.where(buses.sides[:, 1] >= 0, buses.own[buses.sides[:, 1]], busbar)


def _likeliest_supplies(network: Network, layout: Layout, island: Ints, tops: Ints, spare: Ints) -> tuple[Ints, Floats]:
    """For each island's top: the spare supply that crews or the records name, else the nearest; and the log odds.

    The voltages play no part in this. Odds from the map go with the inverse square of the distance.
    """
    supplies, meters = network.supplies, network.meters
    if not len(spare) or not len(tops):
        return np.full(len(tops), -1), np.zeros(len(tops))
    by_heads = supplies.is_head[spare].any()
    spare = spare[supplies.is_head[spare] == by_heads]
    apart_m, nearest = cKDTree(supplies.xy[spare]).query(layout.wiring.xy[tops], 2)
    log_odds = 2 * np.log((apart_m[:, 1] + FIRST_SPAN_M) / (apart_m[:, 0] + FIRST_SPAN_M))
    field = "feeder_id" if by_heads else "transformer_id"
    seen, recorded = (
        commonest_names(island[layout.leaf], names) for names in (seen_by_crews(network, field), getattr(meters, field))
    )
    names = seen.combine_first(recorded)
    named = pd.Index(supplies.ids[spare]).get_indexer(names.reindex(island[tops]))
    log_odds = np.minimum(np.where(named >= 0, np.inf, log_odds), UNTESTED_NATS)
    return spare[np.where(named >= 0, named, nearest[:, 0])], log_odds
