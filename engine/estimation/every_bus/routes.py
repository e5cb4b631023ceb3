"""Ways through the drawing from one stop to the next, past no other stop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from ...arrays import Bools, Floats, Shapes
from ...graph import components
from ...network.shapes import EXACT_M
from ...network.trace import trace_graph
from ..wiring import Wiring

# Meters around one unmetered junction all look joined to each other. Past this many, which of them
# the estimate pairs says nothing about the lines between them.
_MOST_STOPS = 8


class Route(NamedTuple):
    nodes: tuple[int, ...]
    edges: tuple[int, ...]
    stops: int  # how many stops share its patch: the lines that hang together with no stop between them

    @property
    def crowded(self) -> bool:
        return self.stops > _MOST_STOPS

    def reversed(self) -> Route:
        return Route(self.nodes[::-1], self.edges[::-1], self.stops)


NO_ROUTE = Route((), (), 0)


class Routes:
    """The graph is cut open at the stops, so that each line there ends in a port of its own."""

    def __init__(self, wiring: Wiring, live: Bools, stops: Bools) -> None:
        ends, count = wiring.ends, len(stops)
        cut = np.where(stops[ends], count + np.arange(ends.size).reshape(-1, 2), ends)
        ports, patch = cut[live][stops[ends[live]]], components(count + ends.size, cut[live])
        roots = ports[np.unique(patch[ports], return_index=True)[1]]
        tree = trace_graph(cut, wiring.length_m, live, np.zeros(len(ends), bool), patch >= 0, roots)
        self._parent, self._via = tree.parent.tolist(), tree.via.tolist()
        self._node = np.r_[np.arange(count), ends.ravel()].tolist()
        self._length_m = wiring.length_m.tolist()
        self._patches: dict[int, list[int]] = defaultdict(list)
        self._ports: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for port, label in zip(ports.tolist(), patch[ports].tolist()):
            self._patches[label].append(port)
            self._ports[self._node[port]].append((label, port))

    def between(self, start: int, stop: int) -> Route | None:
        """The shortest route from one node to another, if they share a patch."""
        routes = [
            self._route(first, last, patch)
            for patch, first in self._ports.get(start, ())
            for other, last in self._ports.get(stop, ())
            if patch == other
        ]
        return min(routes, key=lambda route: sum(self._length_m[row] for row in route.edges), default=None)

    def neighbours(self) -> list[Route]:
        """A route for each two ports of a patch that is not crowded."""
        patches = ((patch, ports) for patch, ports in self._patches.items() if len(ports) <= _MOST_STOPS)
        return [self._route(*pair, patch) for patch, ports in patches for pair in combinations(ports, 2)]

    def is_crowded(self, node: int) -> bool:
        return any(len(self._patches[patch]) > _MOST_STOPS for patch, _ in self._ports.get(node, ()))

    def _route(self, first: int, last: int, patch: int) -> Route:
        up, down = self._to_root(first), self._to_root(last)
        while min(len(up), len(down)) > 1 and up[-2] == down[-2]:
            del up[-1], down[-1]
        down = down[-2::-1]
        nodes, edges = [self._node[step] for step in up + down], [self._via[step] for step in up[:-1] + down]
        return Route(tuple(nodes), tuple(edges), len(self._patches[patch]))

    def _to_root(self, vertex: int) -> list[int]:
        path = [vertex]
        while (vertex := self._parent[vertex]) >= 0:
            path.append(vertex)
        return path


def route_lines(wiring: Wiring, edge_shapes: Shapes, routes: Sequence[Route], start: Floats, stop: Floats) -> Shapes:
    """A line from each start, along its route if that has edges, to its stop."""
    if not len(routes):
        return np.empty(0, object)
    owner = np.repeat(np.arange(len(routes)), [len(route.edges) for route in routes])
    edges = np.array([row for route in routes for row in route.edges], int)
    entered = np.array([node for route in routes for node in route.nodes[:-1]], int)
    shapes, backwards = edge_shapes[edges], wiring.ends[edges, 0] != entered
    shapes[backwards] = shapely.reverse(shapes[backwards])
    vertices, piece = shapely.get_coordinates(shapes, return_index=True)
    line = np.r_[np.arange(len(routes)), owner[piece], np.arange(len(routes))]
    order = np.argsort(line, kind="stable")
    line, vertices = line[order], np.vstack([start, vertices, stop])[order]
    first = np.r_[True, np.diff(line) > 0]
    kept = first | np.r_[True, np.hypot(*np.diff(vertices, axis=0).T) > EXACT_M]
    kept |= np.roll(first, -1) & (np.bincount(line[kept])[line] == 1)
    return shapely.linestrings(vertices[kept], indices=line[kept])
