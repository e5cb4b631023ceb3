"""With no cables on record, build the network from the voltages, the meters' places and the supplies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logit

from ....arrays import Floats, Ints
from ....progress import Progress
from ...priors import MAIN_OHM_PER_M, SERVICE_OHM_PER_M
from ...topology import Connections
from ...wiring import Wiring
from ..check_records.search import review
from ..check_records.solution import Solution
from ..check_records.switching import settle_transfers
from ..model.channel_order import without_false_order
from ..model.fleet import Fleet
from ..model.phases import first_guess
from ..outcome import conclude
from . import zones
from .station import Cables, grow

CLEAR_MAJORITY = 0.6  # of a group's meters; the nearest transformer is the true one for some nine in ten
TIE_M = 80.0  # feeders that come no closer have no switch between them


def sketch(wiring: Wiring, fleet: Fleet, seeds: zones.Seeds, progress: Progress) -> Connections:
    """`seeds` has its supplies by row."""
    site, zone = wiring.tree.parent[fleet.leaf], _zones(wiring, fleet, seeds)
    fleet = without_false_order(fleet, zone)
    state, trees = _grown(wiring, fleet, zone, progress.part(0, 0.9))
    grown, edges = state.wiring, slice(len(wiring.ends), len(wiring.ends) + sum(len(tree.ends) for tree in trees))
    settle_transfers(state, fleet, np.arange(edges.stop, len(grown.ends)), progress.part(0.9, 1))
    outcome = conclude(state, fleet, len(wiring.ends), progress.part(1, 1))
    limits = (np.concatenate([tree.support for tree in trees]), _name_odds(grown, fleet, zone, seeds)[edges])
    outcome.support[edges] = np.min([outcome.support[edges], *limits], axis=0)
    outcome.log_odds[edges] = np.minimum(np.concatenate([tree.log_odds for tree in trees]), outcome.support[edges])
    anchor = np.zeros(len(grown.xy), np.int64)
    anchor[grown.tree.root[site]] = zone if len(wiring.roots) else site
    anchors = np.r_[wiring.ends[:, 1], anchor[grown.tree.root[outcome.cables[:, 1]]]]
    return replace(outcome, junctions=grown.xy[len(wiring.xy) :], anchor=anchors)


def _zones(wiring: Wiring, fleet: Fleet, seeds: zones.Seeds) -> Ints:
    if not len(wiring.roots):
        return zones.unnamed(fleet)
    names = np.unique(seeds.station_of[wiring.roots])
    seed = np.searchsorted(names, seeds.station_of[seeds.supply])
    return names[zones.assign(fleet, seed, wiring.xy[fleet.leaf], wiring.xy[names])]


def _grown(wiring: Wiring, fleet: Fleet, zone: Ints, progress: Progress) -> tuple[Solution, list[Cables]]:
    """Grow each zone's tree, and once more where the tree has corrected a phase."""
    site, phase, stale = wiring.tree.parent[fleet.leaf], first_guess(fleet, zone), np.unique(zone)
    trees = {}
    for step in (progress.part(0, 0.8), progress.part(0.8, 1)):
        for done, name in enumerate(stale):
            rows, part = np.flatnonzero(zone == name), step.part(0.8 * done / len(stale), 0.8 * (done + 1) / len(stale))
            busbar = int(name) if len(wiring.roots) else None
            trees[name] = grow(wiring.xy, site[rows], busbar, fleet, rows, phase[rows], part)
        state = Solution.starting(_with_ties(_joined(wiring, list(trees.values())), fleet), phase)
        review(state, fleet, step.part(0.8, 1))
        stale, phase = np.unique(zone[state.phase != phase]), state.phase
        if not len(stale):
            break
    return state, list(trees.values())


def _name_odds(wiring: Wiring, fleet: Fleet, zone: Ints, seeds: zones.Seeds) -> Floats:
    """For each edge. The voltages group the meters, but only the map or the records can name a group's transformer."""
    seeded = np.bincount(zone, np.where(seeds.is_sure, zone == seeds.station_of[seeds.supply], 0.5))[zone]
    share = seeded / np.bincount(zone)[zone]
    odds = np.full(len(wiring.xy), np.inf)
    if np.isin(seeds.supply, wiring.roots).all():
        odds[wiring.tree.root[fleet.leaf]] = np.where(share < CLEAR_MAJORITY, logit(share), np.inf)
    return odds[wiring.tree.root[wiring.ends[:, 1]]]


def _joined(wiring: Wiring, trees: list[Cables]) -> Wiring:
    offsets = len(wiring.xy) + np.cumsum([0] + [len(tree.junctions) for tree in trees])
    ends = np.vstack(
        [np.where(tree.ends < 0, offset - 1 - tree.ends, tree.ends) for tree, offset in zip(trees, offsets)]
    )
    grown = wiring.with_nodes(np.vstack([tree.junctions for tree in trees])).with_cables(ends)
    roots = wiring.roots if len(wiring.roots) else offsets[1:] - 1
    is_main = np.arange(len(grown.xy)) >= len(wiring.xy)
    is_main[roots] = True
    grown = replace(grown, closed=np.r_[wiring.closed, np.ones(len(ends), bool)], roots=roots, is_main=is_main)
    # Each cable is as long as its impedance needs, whatever the sketch shows.
    ohm_per_m = np.where(grown.joins_mains, MAIN_OHM_PER_M, SERVICE_OHM_PER_M)[len(wiring.ends) :]
    length_m = np.concatenate([tree.ohm for tree in trees]) / ohm_per_m
    return replace(grown, length_m=np.r_[wiring.length_m, length_m])


def _with_ties(wiring: Wiring, fleet: Fleet) -> Wiring:
    """An open cable wherever two feeders come closest, across which a transfer can be looked for."""
    nodes = np.unique(wiring.tree.parent[fleet.leaf])
    pairs = nodes[cKDTree(wiring.xy[nodes]).query_pairs(TIE_M, output_type="ndarray")]
    pairs = pairs[np.lexsort((*pairs.T, wiring.distance_m(*pairs.T) - wiring.tree.depth_m[pairs].min(axis=1) / 4))]
    feeders, first = np.unique(np.sort(wiring.tree.feeder[pairs], axis=1), axis=0, return_index=True)
    return wiring.with_cables(pairs[first[feeders[:, 0] != feeders[:, 1]]])
