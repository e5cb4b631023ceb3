"""Following the estimated branches out from the supplies: direction, transformer and feeder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from ...arrays import Bools, Floats, Ints, Texts
from ...estimation.every_bus.model import Branches
from ...estimation.every_bus.sites import Sites
from ...graph import components
from ...network.model import Network
from ...network.shapes import distances
from ...network.trace import Trace, along_paths, commonest_names, feeder_names, trace_graph
from .verdicts import Edge

_AT_BUSBAR_M = 1.0  # a meter this near a transformer's point measures its busbar
_NEAREST = 0.8  # trust in a supply that is chosen for being nearest, or for being on most meters' records
_CONSTANT_SOURCE = 0.5  # a constant series is a stiff source's, or a stuck meter's


@dataclass(frozen=True)
class Supplied:
    """By site, but for `edges`."""

    edges: list[Edge]  # each from its upstream end
    parent: Ints
    supply: Ints  # row of `Supplies`; -1 for none
    transformer_id: Texts
    feeder_id: Texts
    confidence: Floats  # of the least sure branch on the way from the supply


def follow_supply(network: Network, sites: Sites, found: Branches, edges: list[Edge], whole: bool) -> Supplied:
    """`whole` is False if only some meters' neighbours were estimated."""
    edges = _down_transformers(sites, edges)
    anchors = _anchors(network, sites)
    ends, traced = _ends(edges), np.array([edge.traced for edge in edges], bool)
    step = _is_transformer(sites, ends)
    roots, root_supply = _island_roots(network, sites, found, ends[traced & ~step], ends[step], anchors)
    if network.is_drawn or not whole:
        root_supply[:] = -1
    else:
        feeds = np.where(root_supply >= 0, np.append(anchors, -1)[root_supply], _constant_source(network, sites, found))
        linked = (feeds >= 0) & ~np.isin(roots, ends[step, 1]) & ~np.isin(roots, anchors)
        trust = np.where(root_supply >= 0, _NEAREST, _CONSTANT_SOURCE)
        edges += [Edge(int(feeds[k]), int(roots[k]), "estimated", trust[k]) for k in np.flatnonzero(linked)]
        roots[linked] = feeds[linked]
        ends, traced, step = _ends(edges), np.r_[traced, linked[linked]], np.r_[step, ~linked[linked]]

    metered = np.arange(len(sites.ids)) < len(network.meters.ids)
    length_m = distances(*sites.xy[ends.T]) if network.is_drawn else np.ones(len(ends))
    tree = trace_graph(ends, length_m, traced & ~step, np.zeros(len(ends), bool), metered, np.r_[anchors, roots])
    supply = np.r_[np.arange(len(anchors)), root_supply, -1][tree.supply]
    own = np.array([*(edge.confidence for edge in edges), 1.0])[tree.via]
    own[roots[(root_supply >= 0) & ~np.isin(roots, anchors)]] = _NEAREST
    edges = [edge if keep else _turned(edge) for edge, keep in zip(edges, step | _runs_down(tree, ends))]
    transformer_id, feeder_id = _names(network, sites, edges, tree, supply)
    return Supplied(edges, tree.parent, supply, transformer_id, feeder_id, along_paths(np.minimum, own, tree.parent))


def _ends(edges: list[Edge]) -> Ints:
    return np.array([(edge.start, edge.stop) for edge in edges], int).reshape(-1, 2)


def _turned(edge: Edge) -> Edge:
    return edge._replace(start=edge.stop, stop=edge.start, route=edge.route.reversed())


def _is_transformer(sites: Sites, ends: Ints) -> Bools:
    """Whether each pair runs from a transformer's HV side to its LV side."""
    named = sites.sides[(sites.sides >= 0).all(axis=1)]
    return sites.steps_down(*ends.T) | np.isin(ends @ [len(sites.ids), 1], named @ [len(sites.ids), 1])


def _down_transformers(sites: Sites, edges: list[Edge]) -> list[Edge]:
    upwards = _is_transformer(sites, _ends(edges)[:, ::-1])
    return [_turned(edge) if turn else edge for edge, turn in zip(edges, upwards)]


def _runs_down(tree: Trace, ends: Ints) -> Bools:
    start, stop = ends.T
    return (tree.parent[stop] == start) | (
        (tree.parent[start] != stop) & (tree.distance_m[start] <= tree.distance_m[stop])
    )


def _anchors(network: Network, sites: Sites) -> Ints:
    """The site at each supply's busbar: its LV meter, else one that stands on it, else the supply itself."""
    meters, supplies = network.meters, network.supplies
    own = len(meters.ids) + np.arange(len(supplies.ids))
    anchors = sites.of_node[supplies.node]
    if not network.is_drawn and (sites.sides[:, 1] < 0).any():
        tree = shapely.STRtree(shapely.points(meters.xy))
        supply, meter = tree.query(shapely.points(supplies.xy), "dwithin", distance=_AT_BUSBAR_M)
        order = np.lexsort([meter, sites.nominal_v[meter]])
        order = order[~np.isin(meter[order], sites.sides[:, 0])]
        near, first = np.unique(supply[order], return_index=True)
        anchors[near] = meter[order][first]
    return np.where(sites.sides[:, 1] >= 0, sites.sides[:, 1], np.where(sites.row[own] >= 0, own, anchors))


def _island_roots(
    network: Network, sites: Sites, found: Branches, ends: Ints, steps: Ints, anchors: Ints
) -> tuple[Ints, Ints]:
    """The top of each estimated island that holds no supply, and the supply that it most likely has, or -1."""
    island = components(len(sites.ids), ends)
    tops = np.r_[steps[:, 1], sites.of_row[found.roots]]
    tops = tops[np.unique(island[tops], return_index=True)[1]]
    tops = tops[~np.isin(island[tops], island[anchors])]
    supplies, meters = network.supplies, network.meters
    spare = np.flatnonzero(~np.isin(anchors, ends))  # whose busbar the estimate does not hold
    spare = spare[supplies.is_head[spare]] if supplies.is_head[spare].any() else spare
    supply = np.full(len(tops), -1)
    if len(spare):
        points = shapely.points(supplies.xy[spare])
        supply = spare[shapely.STRtree(points).nearest(shapely.points(sites.xy[tops]))]
        supply[np.isin(island[tops], island[steps[:, 0]]) & ~supplies.is_head[supply]] = -1  # MV, above them
        named = meters.feeder_id if supplies.is_head[spare[0]] else meters.transformer_id
        recorded = commonest_names(island[: len(named)], named).reindex(island[tops])
        row = dict(zip(supplies.ids[spare], spare))
        supply = np.array([row.get(name, guess) for name, guess in zip(recorded, supply)], int)
    return tops, supply


def _constant_source(network: Network, sites: Sites, found: Branches) -> int:
    """The only meter whose voltage does not move, where no supplies are given; else -1."""
    constant = np.unique(sites.of_row[~found.examined])
    return int(constant[0]) if len(constant) == 1 and not len(network.supplies.ids) else -1


def _names(network: Network, sites: Sites, edges: list[Edge], tree: Trace, supply: Ints) -> tuple[Texts, Texts]:
    """Each site's transformer and feeder."""
    meters, supplies, count = network.meters, network.supplies, len(network.meters.ids)
    transformer = np.append(supplies.ids, "")
    heads, others = np.flatnonzero(supplies.is_head), np.flatnonzero(~supplies.is_head)
    transformer[heads] = ""
    if len(heads) and len(others):
        nearest = shapely.STRtree(shapely.points(supplies.xy[others])).nearest(shapely.points(supplies.xy[heads]))
        transformer[heads] = supplies.ids[others[nearest]]
    recorded = commonest_names(np.where(np.isin(supply, heads), supply, -1)[:count], meters.transformer_id)
    transformer[recorded.index] = recorded.to_numpy(object)

    feeder = np.full(len(edges) + 1, "", object)
    drawn = feeder_names(network)
    for row in np.unique(tree.head[(tree.head >= 0) & (supply >= 0)]).tolist():
        edge = edges[row]
        made_up = f"{supplies.ids[supply[edge.stop]]}/{sites.ids[edge.stop]}"
        feeder[row] = next(filter(None, drawn[list(edge.route.segments)]), made_up)
    if not network.is_drawn:
        recorded = commonest_names(np.where(supply >= 0, tree.head, -1)[:count], meters.feeder_id)
        feeder[recorded.index] = recorded.to_numpy(object)
    return transformer[supply], np.where(np.isin(supply, heads), np.append(supplies.ids, "")[supply], feeder[tree.head])
