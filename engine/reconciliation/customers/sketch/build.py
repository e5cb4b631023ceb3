"""With no cables on record, build the network from the voltages, the meters' places and the supplies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree
from scipy.special import log_ndtr, logit

from ....arrays import Floats, Ints
from ....progress import Progress
from ..audit.search import review
from ..audit.solution import Solution
from ..audit.switching import settle_transfers
from ..model.drop import thinness
from ..model.fleet import Fleet
from ..model.phases import first_guess
from ..model.wiring import Wiring
from ..outcome import Outcome, conclude
from . import stations
from .clades import first_clades
from .growth import Growth

BUSBAR_M = 5.0  # cables that share less than this cannot be told from separate feeders
MOST_GROWN_ROWS = 1000  # the work grows with the cube; a larger transformer keeps the first guess
SERVICE_PULL = 0.15  # on a junction, against 1 for each main: enough to follow the street, too little to zigzag
CLEAR_MAJORITY = 0.6  # of a group's meters; the nearest transformer is the true one for some nine in ten
TIE_M = 80.0  # feeders that come no closer have no switch between them
# Loads are not quite independent, which puts errors of about this into the fitted lengths however long the history.
LENGTH_ERROR_M = 4.0


@dataclass(frozen=True)
class _Tree:
    """A station's cables. Ends that are negative count its junctions: -1 is the first."""

    junctions: Floats
    ends: Ints
    length_m: Floats
    odds: Floats


def sketch(wiring: Wiring, fleet: Fleet, seeds: stations.Seeds, progress: Progress) -> Outcome:
    """`seeds` has its supplies by row."""
    seed, station_of = seeds.supply, seeds.station_of
    site, zone = wiring.tree.parent[fleet.leaf], _zones(wiring, fleet, seed, station_of)
    phase, trees, stale = first_guess(fleet, zone), {}, np.unique(zone)
    for step in (progress.part(0, 0.7), progress.part(0.7, 0.9)):  # again where the tree has corrected a phase
        for done, name in enumerate(stale):
            rows, part = np.flatnonzero(zone == name), step.part(0.8 * done / len(stale), 0.8 * (done + 1) / len(stale))
            heads = np.where(station_of[seed[rows]] == name, seed[rows], name) if len(wiring.roots) else None
            trees[name] = _grow(wiring.xy, site[rows], heads, fleet, rows, phase[rows], part)
        if len(stale):
            grown, odds = _joined(wiring, list(trees.values()))
            state = Solution.starting(_with_ties(grown, fleet), phase)
            review(state, fleet, step.part(0.8, 1))
            stale, phase = np.unique(zone[state.phase != phase]), state.phase
    settle_transfers(state, fleet, np.arange(len(grown.ends), len(state.wiring.ends)), progress.part(0.9, 1))
    outcome, edges = (
        conclude(state, fleet, len(wiring.ends), progress.part(1, 1)),
        slice(len(wiring.ends), len(grown.ends)),
    )
    outcome.support[edges] = np.minimum(outcome.support[edges], _name_odds(grown, fleet, zone, seeds)[edges])
    outcome.odds[edges] = np.minimum(odds, outcome.support[edges])
    anchor = np.zeros(len(grown.xy), np.int64)
    anchor[grown.tree.root[site]] = zone if len(wiring.roots) else site
    anchors = np.r_[wiring.ends[:, 1], anchor[grown.tree.root[outcome.cables[:, 1]]]]
    return replace(outcome, junctions=grown.xy[len(wiring.xy) :], anchor=anchors)


def _name_odds(wiring: Wiring, fleet: Fleet, zone: Ints, seeds: stations.Seeds) -> Floats:
    """For each edge. The voltages group the meters, but only the map or the records can name a group's transformer."""
    share = np.bincount(zone, np.where(seeds.is_sure, zone == seeds.station_of[seeds.supply], 0.5))[zone]
    share /= np.bincount(zone)[zone]
    odds = np.full(len(wiring.xy), np.inf)
    if np.isin(seeds.supply, wiring.roots).all():
        odds[wiring.tree.root[fleet.leaf]] = np.where(share < CLEAR_MAJORITY, logit(share), np.inf)
    return odds[wiring.tree.root[wiring.ends[:, 1]]]


def _zones(wiring: Wiring, fleet: Fleet, seed: Ints, station_of: Ints) -> Ints:
    if not len(wiring.roots):
        return stations.unnamed(fleet)
    names = np.unique(station_of[wiring.roots])
    return names[
        stations.assign(fleet, np.searchsorted(names, station_of[seed]), wiring.xy[fleet.leaf], wiring.xy[names])
    ]


def _grow(
    xy: Floats, site: Ints, heads: Ints | None, fleet: Fleet, rows: Ints, phase: Ints, progress: Progress
) -> _Tree:
    seen, (sites, meter) = fleet.signals.covariance[np.ix_(rows, rows)], np.unique(site, return_inverse=True)
    busbar_xy = xy[site[np.argmin(np.diag(seen))]] if heads is None else xy[heads].mean(axis=0)
    clades, error_m = first_clades(seen, meter, phase, xy[sites] - busbar_xy), np.full(2 * len(sites) - 1, np.inf)
    if len(sites) > 2 and len(rows) <= MOST_GROWN_ROWS:
        growth = Growth(seen, meter, phase, clades)
        error_m = growth.run(progress) / np.sqrt(fleet.signals.weight(rows))
        clades = growth.clades
    is_junction = np.arange(len(clades.parent)) >= len(sites)
    on_busbar = is_junction & (clades.depth_m() < BUSBAR_M)
    kept, inner = np.flatnonzero(~on_busbar), np.flatnonzero(is_junction & ~on_busbar)
    name = np.r_[sites, np.zeros(len(sites) - 1, np.int64)]
    name[inner] = -1 - np.arange(len(inner))
    ends, members = np.c_[name[clades.parent[kept]], name[kept]], clades.members()
    for cable in np.flatnonzero(on_busbar[clades.parent[kept]] | (clades.parent[kept] < 0)):
        ends[cable, 0] = -1 - len(inner) if heads is None else np.bincount(heads[members[kept[cable], meter]]).argmax()
    deviations = clades.length_m / np.hypot(error_m, LENGTH_ERROR_M)
    odds = np.where(is_junction, log_ndtr(deviations - 1) - log_ndtr(1 - deviations), np.inf)
    return _Tree(_placed(ends, xy, len(inner) + (heads is None)), ends, clades.length_m[kept], odds[kept])


def _placed(ends: Ints, xy: Floats, junctions: int) -> Floats:
    """Each junction at the weighted mean of its neighbours."""
    if not junctions:
        return np.empty((0, 2))
    fixed = np.unique(ends[ends >= 0])
    index = np.where(ends < 0, -1 - ends, junctions + np.searchsorted(fixed, ends))
    pull = np.where(ends[:, 1] >= 0, SERVICE_PULL, 1)
    springs = csr_matrix((pull, tuple(index.T)), shape=(junctions + len(fixed),) * 2)
    springs = (springs + springs.T)[:junctions]
    stiffness = diags(np.asarray(springs.sum(axis=1)).ravel()) - springs[:, :junctions]
    return spsolve(stiffness.tocsc(), springs[:, junctions:] @ xy[fixed]).reshape(junctions, 2)


def _joined(wiring: Wiring, trees: list[_Tree]) -> tuple[Wiring, Floats]:
    offsets = len(wiring.xy) + np.cumsum([0] + [len(tree.junctions) for tree in trees])
    ends = np.vstack(
        [np.where(tree.ends < 0, offset - 1 - tree.ends, tree.ends) for tree, offset in zip(trees, offsets)]
    )
    grown = wiring.with_nodes(np.vstack([tree.junctions for tree in trees])).with_cables(ends)
    length_m = np.concatenate([wiring.length_m, *(tree.length_m for tree in trees)])
    roots = wiring.roots if len(wiring.roots) else offsets[1:] - 1
    is_main = np.arange(len(grown.xy)) >= len(wiring.xy)
    is_main[roots] = True
    grown = replace(grown, closed=np.ones(len(length_m), bool), length_m=length_m, roots=roots, is_main=is_main)
    return replace(grown, length_m=length_m / thinness(grown)), np.concatenate([tree.odds for tree in trees])


def _with_ties(wiring: Wiring, fleet: Fleet) -> Wiring:
    """An open cable wherever two feeders come closest, across which a transfer can be looked for."""
    nodes = np.unique(wiring.tree.parent[fleet.leaf])
    pairs = nodes[cKDTree(wiring.xy[nodes]).query_pairs(TIE_M, output_type="ndarray")]
    pairs = pairs[np.lexsort((*pairs.T, wiring.distance_m(*pairs.T) - wiring.tree.depth_m[pairs].min(axis=1) / 4))]
    feeders, first = np.unique(np.sort(wiring.tree.feeder[pairs], axis=1), axis=0, return_index=True)
    return wiring.with_cables(pairs[first[feeders[:, 0] != feeders[:, 1]]])
