"""Where a meter or cable is fed from, and all that it feeds: by the records, and by the estimate."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, dijkstra
from shapely import MultiLineString

from ..arrays import Ints
from .contents import Contents
from .schema import LOADS

_SAME_ROUTE_M = 0.1
_SHORTEST_M = 0.001  # a sparse graph takes a length of 0 for no edge


@dataclass(frozen=True)
class Reach:
    """Geometry is in the result's CRS. Where a loop gives several paths, the shortest counts."""

    supply_id: str = ""  # "" if it reaches none
    path: MultiLineString = field(default_factory=MultiLineString)
    length_m: float = 0.0
    fed: MultiLineString = field(default_factory=MultiLineString)
    meter_ids: tuple[str, ...] = ()  # the meters that it feeds
    unmetered_ids: tuple[str, ...] = ()  # and the customers with no smart meter


@dataclass(frozen=True)
class Supply:
    recorded: Reach
    estimated: Reach


class SupplyPaths:
    """Make one for a result and keep it: each question then takes milliseconds."""

    def __init__(self, result: Contents) -> None:
        self._stretches, self._branches = result.table("stretches"), result.table("branches")
        supplies = set(result.table("supplies").supply_id)
        tops = set(self._branches.from_id) - set(self._branches.to_id)
        # The estimate says which end is upstream, so there a transformer may itself be fed, and a meter be a source.
        self._estimated = _SupplyGraph(result, self._branches, [supplies & tops, supplies, tops])
        self._recorded = _SupplyGraph(result, self._stretches[self._stretches.state == "closed"], [supplies or tops])

    def of_meter(self, meter_id: str) -> Supply:
        """Also takes a transformer's or feeder head's id."""
        return Supply(self._recorded.of_point(meter_id), self._estimated.of_point(meter_id))

    def of_stretch(self, row: int) -> Supply:
        """`row` counts from 0 in the table as it was read."""
        edge = self._stretches.iloc[row]
        recorded = self._recorded.of_edge(edge) if edge.state == "closed" else Reach()
        return Supply(recorded, self._estimated.of_edge(edge))

    def of_branch(self, row: int) -> Supply:
        edge = self._branches.iloc[row]
        return Supply(self._recorded.of_edge(edge), self._estimated.of_edge(edge))


class _SupplyGraph:
    def __init__(self, result: Contents, edges: pd.DataFrame, sources: list[set[str]]) -> None:
        """Each set of `sources` feeds what the sets before it do not reach."""
        self._plane = result.plane
        self._shapes = edges.geometry.to_numpy()
        self._in_metres = shapely.STRtree(self._plane.shapes_to_metres(self._shapes))
        codes, names = pd.factorize(np.concatenate([edges.from_id, edges.to_id]))
        self._ends = codes.reshape(2, -1).T
        self._nodes = {name: node for node, name in enumerate(names)}
        meters, supplies = result.table("meters"), result.table("supplies")
        self._meter_ids = meters.meter_id.to_numpy()
        self._meter_nodes = self._place(meters.meter_id, meters.node_id)
        loads = result.table(LOADS.name)
        self._load_ids = loads.load_id.to_numpy()
        self._load_nodes = self._place(loads.node_id, loads.load_id)
        supply_nodes = self._place(supplies.supply_id, supplies.node_id)
        self._points = dict(zip([*supplies.supply_id, *self._meter_ids], [*supply_nodes, *self._meter_nodes]))
        self._supply_at = {node: name for node, name in zip(supply_nodes, supplies.supply_id) if node >= 0}
        nodes = self._nodes | {name: node for name, node in self._points.items() if node >= 0}
        self._grow([np.array(sorted(nodes[name] for name in names & nodes.keys()), int) for names in sources])

    def of_point(self, name: str) -> Reach:
        node = self._points.get(name, -1)
        return self._reach(node) if node >= 0 else Reach()

    def of_edge(self, edge: pd.Series) -> Reach:
        """For this graph's edge with the same ends or, failing that, on the same route."""
        ends = [self._nodes.get(name, -1) for name in (edge.from_id, edge.to_id)]
        rows = np.flatnonzero(np.isin(self._ends, ends).all(axis=1))
        if not len(rows):
            middle = shapely.line_interpolate_point(self._plane.shapes_to_metres(edge.geometry), 0.5, normalized=True)
            rows = self._in_metres.query_nearest(middle, max_distance=_SAME_ROUTE_M)
        if not len(rows):
            return Reach()
        upper, lower = sorted(self._ends[rows[0]], key=lambda node: self._distance_m[node])
        if self._parent[lower] == upper:
            return self._reach(lower)
        # It closes a loop, so nothing depends on it alone, or it is cut off.
        upstream = self._reach(upper)
        return Reach(upstream.supply_id, upstream.path, upstream.length_m, _lines(self._shapes[rows[:1]]))

    def _place(self, ids: pd.Series, node_ids: pd.Series) -> Ints:
        return np.array([self._nodes.get(name, self._nodes.get(node, -1)) for name, node in zip(ids, node_ids)], int)

    def _grow(self, sources: list[Ints]) -> None:
        count, (upper, lower) = len(self._nodes), self._ends.T
        length_m = np.fmax(shapely.length(self._in_metres.geometries), _SHORTEST_M)
        by_length = np.argsort(length_m, kind="stable")
        pairs = np.sort(self._ends, axis=1)
        rows = by_length[np.unique(pairs[by_length] @ [count, 1], return_index=True)[1]]  # of parallel edges, one
        graph = csr_matrix((length_m[rows], (upper[rows], lower[rows])), (count, count))
        self._distance_m, self._parent = np.full(count, np.inf), np.full(count, -1)
        for roots in sources:
            if len(roots := roots[np.isinf(self._distance_m[roots])]):
                distance_m, parent, _ = dijkstra(graph, False, roots, return_predecessors=True, min_only=True)
                reached = np.isfinite(distance_m)
                self._distance_m[reached], self._parent[reached] = distance_m[reached], parent[reached]
        self._via = np.full(count, -1)
        for parent, child in ((upper[rows], lower[rows]), (lower[rows], upper[rows])):
            used = self._parent[child] == parent
            self._via[child[used]] = rows[used]
        children = np.flatnonzero(self._parent >= 0)
        self._children = csr_matrix((np.ones(len(children)), (self._parent[children], children)), (count, count))

    def _reach(self, node: int) -> Reach:
        chain = [node]
        while self._parent[chain[-1]] >= 0:
            chain.append(self._parent[chain[-1]])
        below = breadth_first_order(self._children, node, return_predecessors=False)
        return Reach(
            next((self._supply_at[step] for step in chain if step in self._supply_at), ""),
            _lines(self._shapes[self._via[chain[:-1]]]),
            float(self._distance_m[node]) if len(chain) > 1 else 0.0,
            _lines(self._shapes[self._via[below[1:]]]),
            tuple(self._meter_ids[np.isin(self._meter_nodes, below)]),
            tuple(self._load_ids[np.isin(self._load_nodes, below)]),
        )


def _lines(shapes: np.ndarray) -> MultiLineString:
    parts = shapely.get_parts(shapes)
    return shapely.multilinestrings(parts) if len(parts) else MultiLineString()
