"""How far it is between places, and which way: by road or as the crow flies. Coordinates are metres."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import distance

from ..arrays import Floats, Ints, Shapes
from ..graph import components
from ..progress import Progress

MOSTLY_JOINED = 0.8  # a layer cut out of a larger map loses a few streets at its edge, but not a fifth
_JOIN_M = 1.0  # a road that ends this near another joins it; no two separate roads come so close
_SOURCES_AT_ONCE = 16  # keeps the table of distances small, and cancelling quick, on a region's roads


class ByStraightLine:
    def __init__(self, places: Floats) -> None:
        self.places = places

    def distances_m(self, progress: Progress) -> Floats:
        return distance.cdist(self.places, self.places)

    def path(self, visits: Sequence[int], legs_m: Floats) -> Floats:
        return self.places[list(visits)]


class ByRoad:
    """Shortest paths on roads that are all taken as two-way.

    Roads join where they share a vertex or where one ends on another, so a bridge does not join
    what it crosses, unless the roads fall apart without that. Only the largest connected part is
    used. A place is reached by a straight line from the nearest point on it.
    """

    def __init__(self, places: Floats, roads: Shapes) -> None:
        xy, edges, self.share_joined = _largest_part(roads)
        self.crossings_joined = False
        if self.share_joined < MOSTLY_JOINED:
            noded = _largest_part(np.array([shapely.union_all(roads)]))
            if noded[2] > 1.01 * self.share_joined:
                (xy, edges, self.share_joined), self.crossings_joined = noded, True
        which, nearest = shapely.STRtree(shapely.linestrings(xy[edges])).query_nearest(shapely.points(places))
        first = np.unique(which, return_index=True)[1]
        self._xy, edges, self._nodes = _attach(xy, edges, places, nearest[first])
        self.off_road_m = _lengths_m(self._xy, edges[-len(places) :])
        self._graph = _graph(edges, _lengths_m(self._xy, edges))
        self._junctions, self._at = _without_bends(self._graph, self._nodes)

    def distances_m(self, progress: Progress) -> Floats:
        rows = []
        for start in range(0, len(self._at), _SOURCES_AT_ONCE):
            progress(start / len(self._at))
            sources = self._at[start : start + _SOURCES_AT_ONCE]
            rows.append(csgraph.dijkstra(self._junctions, indices=sources)[:, self._at])
        return np.concatenate(rows)

    def path(self, visits: Sequence[int], legs_m: Floats) -> Floats:
        """The legs' lengths are known by now, and spare searching any farther."""
        nodes = [self._nodes[visits[0]]]
        for goal, leg_m in zip(self._nodes[list(visits[1:])], legs_m):
            towards_goal = csgraph.dijkstra(self._graph, indices=goal, return_predecessors=True, limit=leg_m + 1)[1]
            while nodes[-1] != goal:
                nodes.append(towards_goal[nodes[-1]])
        return self._xy[nodes]


def _vertices_and_edges(roads: Shapes) -> tuple[Floats, Ints, Ints]:
    """Distinct vertices, the pairs that a road runs between, and the vertices at which a road ends."""
    points, road = shapely.get_coordinates(shapely.get_parts(roads), return_index=True)
    distinct, vertex = np.unique(points.round(3) @ [1, 1j], return_inverse=True)
    onward = road[1:] == road[:-1]
    edges = np.column_stack([vertex[:-1], vertex[1:]])[onward]
    ends = np.unique(vertex[np.append(True, ~onward) | np.append(~onward, True)])
    return np.column_stack([distinct.real, distinct.imag]), edges[edges[:, 0] != edges[:, 1]], ends


def _join_ends(xy: Floats, edges: Ints, ends: Ints) -> tuple[Floats, Ints]:
    tree = shapely.STRtree(shapely.linestrings(xy[edges]))
    end, edge = tree.query(shapely.box(*(xy[ends] - _JOIN_M).T, *(xy[ends] + _JOIN_M).T))
    other = (edges[edge] != ends[end, None]).all(axis=1)
    end, edge = ends[end[other]], edge[other]
    near = shapely.distance(shapely.points(xy[end]), tree.geometries[edge]) <= _JOIN_M
    xy, edges, copies = _attach(xy, edges, xy[end[near]], edge[near])
    return xy, np.concatenate([edges, np.column_stack([end[near], copies])])


def _attach(xy: Floats, edges: Ints, points: Floats, onto: Ints) -> tuple[Floats, Ints, Ints]:
    """Add each point as a vertex, linked to the nearest spot on its edge. The links are the last edges."""
    start, stop = xy[edges[onto, 0]], xy[edges[onto, 1]]
    span = stop - start
    along = np.clip(((points - start) * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-12), 0, 1)
    feet = len(xy) + np.arange(len(points))
    added = feet + len(points)
    order = np.lexsort((along, onto))
    in_turn = np.column_stack([feet[order][:-1], feet[order][1:]])[np.diff(onto[order]) == 0]
    links = [np.column_stack([feet, other]) for other in (edges[onto, 0], edges[onto, 1], added)]
    return np.concatenate([xy, start + along[:, None] * span, points]), np.concatenate([edges, in_turn, *links]), added


def _largest_part(roads: Shapes) -> tuple[Floats, Ints, float]:
    """Vertices, the edges of the largest connected part, and that part's share of the drawn length."""
    xy, drawn, ends = _vertices_and_edges(roads)
    xy, edges = _join_ends(xy, drawn, ends)
    part = components(len(xy), edges)
    length_m = np.bincount(part[drawn[:, 0]], _lengths_m(xy, drawn))
    return xy, edges[part[edges[:, 0]] == length_m.argmax()], float(length_m.max() / length_m.sum())


def _lengths_m(xy: Floats, edges: Ints) -> Floats:
    return np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T)


def _graph(edges: Ints, length_m: Floats) -> sparse.csr_matrix:
    """Both ways, with only the shortest of parallel edges. scipy would take a length of 0 for no edge."""
    size = int(edges.max()) + 1
    shortest_first = np.argsort(length_m, kind="stable")
    pairs, first = np.unique(np.sort(edges[shortest_first], axis=1).astype(np.int64) @ [size, 1], return_index=True)
    one_way = sparse.csr_matrix(
        (np.maximum(length_m[shortest_first[first]], 1e-9), np.divmod(pairs, size)), (size, size)
    )
    return one_way + one_way.T


def _without_bends(graph: sparse.csr_matrix, places: Ints) -> tuple[sparse.csr_matrix, Ints]:
    """The same distances between far fewer vertices, since most only bend a road; and the places' numbers in it."""
    is_bend = np.diff(graph.indptr) == 2
    is_bend[places] = False
    from_bends = graph[is_bend]
    inside, outward = from_bends[:, is_bend], from_bends[:, ~is_bend].tocoo()
    direct = graph[~is_bend][:, ~is_bend].tocoo()
    run = csgraph.connected_components(inside, directed=False)[1]  # each run of bends has two ways out
    by_run = np.argsort(run[outward.row], kind="stable")
    run_m = np.bincount(run, np.ravel(inside.sum(axis=1))) / 2 + outward.data[by_run].reshape(-1, 2).sum(axis=1)
    edges = np.concatenate([np.column_stack([direct.row, direct.col]), outward.col[by_run].reshape(-1, 2)])
    return _graph(edges, np.concatenate([direct.data, run_m])), np.cumsum(~is_bend)[places] - 1
