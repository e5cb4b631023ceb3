"""From the network on record: which lines are MV though nothing says so, and which meters watch a busbar."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....graph import components
from ....network.model import HIGHEST_LV_KV, Network
from ....network.trace import trace

# An LV cable loses a tenth of its voltage within about a kilometre, and has a customer every few tens of metres.
MV_REACH_M = 1000.0
MV_SPACING_M = 200.0
LARGEST_DISTRIBUTION_KVA = 2500.0
FEWEST_MONITORS = 4
AT_BUSBAR_M = 10.0


def with_mv_recognised(network: Network) -> tuple[Network, tuple[str, ...]]:
    """With the circuits marked as MV whose meters can only stand for whole substations; and a note if any are."""
    segments, meters, supplies = network.segments, network.meters, network.supplies
    if not network.is_drawn or network.nodes.is_mv.any():
        return network, ()
    circuit = components(len(network.nodes.xy), segments.ends)
    of_segment, of_meter, count = circuit[segments.ends[:, 0]], circuit[meters.node], circuit.max() + 1
    sites = np.bincount(circuit[np.unique(meters.node)], minlength=count)
    is_sparse = np.bincount(of_segment, segments.length_m, count) > MV_SPACING_M * sites
    kv = network.by_segment(network.lines.kv, np.nan)
    is_stated_mv, is_stated_lv = (
        np.isin(np.arange(count), of_segment[is_so]) for is_so in (kv > HIGHEST_LV_KV, kv <= HIGHEST_LV_KV)
    )
    if not ((is_sparse | is_stated_mv) & ~is_stated_lv & (sites >= FEWEST_MONITORS)).any():
        return network, ()
    reach_m = pd.Series(trace(network).distance_m[meters.node]).groupby(of_meter).median().reindex(range(count))
    is_large = np.isin(np.arange(count), circuit[supplies.node[supplies.kva > LARGEST_DISTRIBUTION_KVA]])
    is_mv = is_stated_mv | (is_sparse & ((reach_m.to_numpy() > MV_REACH_M) | is_large))
    is_mv &= ~is_stated_lv & (sites >= FEWEST_MONITORS)
    if not is_mv.any():
        return network, ()
    note = (
        f"{is_mv[of_meter].sum():,} meters stand on lines that are MV, by their recorded voltage or by their length. "
        "Each was taken as the monitor of a whole substation."
    )
    nodes, segments = replace(network.nodes, is_mv=is_mv[circuit]), replace(segments, is_mv=is_mv[of_segment])
    lines = replace(network.lines, is_mv=np.isin(np.arange(len(network.lines.ids)), segments.line[segments.is_mv]))
    return replace(network, nodes=nodes, segments=segments, lines=lines), (note,)


def busbar_monitors(network: Network, home: Ints, is_service: Bools) -> Bools:
    """For each meter: it is the only one of a substation on the MV lines, and stands at it. `home` is its supply."""
    supplies = network.supplies
    if not (supplies.hv_node >= 0).any():
        return np.zeros(len(home), bool)
    is_alone = np.bincount(home[home >= 0], minlength=len(supplies.ids))[home] == 1
    is_there = np.linalg.norm(network.meters.xy - supplies.xy[home], axis=1) <= AT_BUSBAR_M
    is_named = supplies.lv_meter[home] == network.meters.ids
    return (home >= 0) & is_alone & (is_there | is_named) & (supplies.hv_node[home] >= 0) & ~is_service[home]
