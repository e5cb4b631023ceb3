"""Name each feeder that was grown from a busbar by its head."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import logit

from ....arrays import Floats, Ints
from ....network.model import Network
from ....readings.table import Readings
from ....text import counted, some
from ...priors import CERTAIN_NATS, CLEAR_NATS, RECORD_NATS
from ...seen import seen_by_crews
from ...topology import Topology
from .bearings import FULL_GROUP, head_chances
from .zones import stations_of

SURE = 0.9
MOST_NATS = 15.0  # from records or from voltages: either can be wrong about a whole feeder at once
READINGS_PER_SAMPLE = 4.0  # loads have heavy tails and share habits, so a reading is worth less than one


def with_heads_named(network: Network, readings: Readings, topology: Topology) -> Topology:
    """Move each feeder's first cable from its station to the likeliest head, and cap its odds at those of the name."""
    supplies, found, tree = network.supplies, topology.connections, topology.tree
    if network.has_lv_lines or not supplies.is_head.any():
        return topology
    cables, closed, support, log_odds = (
        part.copy() for part in (found.cables, found.closed, found.support, found.log_odds)
    )
    leaf, recorded_edges, station = topology.layout.leaf, len(topology.layout.wiring.ends), stations_of(network)
    meters_below = tree.count_below(leaf)
    unsure: list[str] = []
    for first in np.unique(station[supplies.is_head & ~network.nodes.is_mv[supplies.node]]):
        heads = np.flatnonzero(supplies.is_head & (station == first))
        tops, dissolved = _feeder_tops(topology, meters_below, int(supplies.node[first]), len(heads))
        if not tops:
            continue
        closed[tree.edge[dissolved]] = False
        edges, groups = tree.edge[tops], [np.flatnonzero(tree.below(top, leaf)) for top in tops]
        evidence = _from_records(network, groups, heads) + _from_voltages(network, readings, topology, groups, heads)
        busbar_xy = None if supplies.is_head[first] else supplies.xy[first]
        places = [network.meters.xy[group] for group in groups]
        chances = head_chances(supplies.xy[heads], places, evidence, busbar_xy)
        head = _best_pairing(chances, np.array([len(group) for group in groups]))
        chance = chances[np.arange(len(groups)), head]
        cables[edges - recorded_edges, 0] = supplies.node[heads[head]]
        support[edges] = np.minimum(support[edges], logit(chance))
        log_odds[edges] = np.minimum(log_odds[edges], logit(chance))
        unsure += [str(supplies.ids[heads[each]]) for each in np.unique(head) if chance[head == each].max() < SURE]
    named = replace(found, cables=cables, closed=closed, support=support, log_odds=log_odds)
    return replace(topology, connections=named, notes=topology.notes + _notes(unsure))


def _feeder_tops(topology: Topology, meters_below: Ints, root: int, heads: int) -> tuple[list[int], list[int]]:
    """The first node of each feeder from this busbar, and the junctions that turn out to be the busbar itself.

    While heads are left over, the most doubtful cable that two groups seem to share is taken to be none.
    """
    tree, log_odds = topology.tree, topology.connections.log_odds

    def children(node: int) -> list[int]:
        return np.flatnonzero((tree.parent == node) & (meters_below > 0)).tolist()

    tops, dissolved = children(root), []
    while (meters_below[tops] > 1).sum() < heads:
        forks = [top for top in tops if (meters_below[children(top)] > 1).sum() > 1]
        doubtful = [top for top in forks if log_odds[tree.edge[top]] < CLEAR_NATS]
        if not doubtful:
            break
        dissolved.append(min(doubtful, key=lambda top: log_odds[tree.edge[top]]))
        tops = [top for top in tops if top != dissolved[-1]] + children(dissolved[-1])
    return tops, dissolved


def _best_pairing(chances: Floats, sizes: Ints) -> Ints:
    """For each group its head: one each, so that most meters are right. Strays and groups left over share one."""
    head = chances.argmax(axis=1)
    full = np.flatnonzero(sizes >= FULL_GROUP)
    paired, own = linear_sum_assignment(chances[full] * sizes[full, None], maximize=True)
    is_possible = chances[full[paired], own] > 0
    head[full[paired[is_possible]]] = own[is_possible]
    return head


def _from_records(network: Network, groups: list[Ints], heads: Ints) -> Floats:
    """Groups x heads, in nats: what the meters' feeder field says, and what crews have seen."""
    names, seen = network.supplies.ids[heads], seen_by_crews(network, "feeder_id")
    votes, sightings = (
        np.array([(ids[group, None] == names).sum(axis=0) for group in groups])
        for ids in (network.meters.feeder_id, seen)
    )
    by_record = np.maximum(RECORD_NATS * (votes - votes.max(axis=1, keepdims=True)), -MOST_NATS)
    return by_record + CERTAIN_NATS * sightings / np.array([len(group) for group in groups])[:, None]


def _from_voltages(network: Network, readings: Readings, topology: Topology, groups: list[Ints], heads: Ints) -> Floats:
    """Groups x heads, in nats. A head sags below the other heads when its own feeder's meters sag below them all."""
    evidence, channels = np.zeros((len(groups), len(heads))), topology.channels
    head_of_row = pd.Index(network.supplies.ids[heads]).get_indexer(readings.meter_ids)
    read = np.unique(head_of_row[head_of_row >= 0])
    if len(read) < 2:
        return evidence
    at_heads = np.array([_mean_increments(readings, np.flatnonzero(head_of_row == head)) for head in read])
    at_meters = np.array([_mean_increments(readings, channels.row[np.isin(channels.meter, each)]) for each in groups])
    times = np.isfinite(at_heads).all(axis=0)
    busbar = at_heads[:, times].mean(axis=0)
    drops, sags = np.nan_to_num(at_meters[:, times] - busbar), at_heads[:, times] - busbar
    if times.sum() <= 2 * len(groups):
        return evidence
    inverse = np.linalg.pinv(drops @ drops.T)
    slopes = inverse @ drops @ sags.T
    slope_variance = np.outer(inverse.diagonal(), (sags - slopes.T @ drops).var(axis=1))
    nats = np.sign(slopes) * slopes**2 / (2 * READINGS_PER_SAMPLE * slope_variance + np.finfo(float).tiny)
    evidence[:, read] = np.clip(nats, -MOST_NATS, MOST_NATS)
    return evidence


def _mean_increments(readings: Readings, rows: Ints) -> Floats:
    """Over the rows that have one; NaN where none has."""
    return pd.DataFrame(np.diff(readings.vm_pu[rows], axis=1)).mean().to_numpy()


def _notes(unsure: list[str]) -> tuple[str, ...]:
    if not unsure:
        return ()
    return (
        f"The meters are grouped into feeders, but at {counted(len(unsure), 'feeder head')} the map cannot tell surely "
        f"which group is whose: {some(unsure, 10)}. The meters' confidence shows this. One meter of each feeder with a "
        "feeder_id, voltages at the heads, or points further out along the cables would settle it.",
    )
