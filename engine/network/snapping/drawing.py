"""The drawing as a graph that is still being cut, joined and added to."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Shapes
from ...graph import components
from ...progress import Progress
from ..shapes import EXACT_M, line_parts, straight_lines


@dataclass
class Graph:
    xy: Floats  # of the nodes
    ends: Ints  # of the segments
    geometry: Shapes
    line: Ints  # -1 for a guessed link
    closed: Bools
    progress: Progress  # checked for cancellation between the long array operations
    supply_node: Ints = field(default_factory=lambda: np.empty(0, int))  # -1 until attached

    @classmethod
    def of_lines(cls, lines: pd.DataFrame, progress: Progress) -> Graph:
        """Each part of a line as a segment. Only ends with the very same coordinates share a node."""
        traced = np.flatnonzero(lines["traced"])
        parts, row = line_parts(lines["geometry"].to_numpy()[traced])
        vertices, counts = shapely.get_coordinates(parts), shapely.get_num_coordinates(parts)
        tips = vertices[np.column_stack([counts.cumsum() - counts, counts.cumsum() - 1]).ravel()]
        places, node = np.unique(tips[:, 0] + 1j * tips[:, 1], return_inverse=True)
        xy, line = np.column_stack([places.real, places.imag]), traced[row]
        return cls(xy, node.reshape(-1, 2), parts, line, lines["closed"].to_numpy(bool)[line], progress)

    def degrees(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.xy))

    def circuits(self) -> Ints:
        """A label for each node, shared by those that closed segments connect. All supplied nodes have 0."""
        supplies = self.supply_node[self.supply_node >= 0]
        feeds = np.column_stack([np.full(len(supplies), -1), supplies])
        return components(len(self.xy) + 1, np.vstack([self.ends[self.closed], feeds]) + 1)[1:]

    def add_nodes(self, xy: Floats) -> Ints:
        self.xy = np.vstack([self.xy, xy])
        return np.arange(len(self.xy) - len(xy), len(self.xy))

    def link(self, first: Ints, second: Ints) -> None:
        """Add guessed links."""
        self.ends = np.vstack([self.ends, np.column_stack([first, second])])
        self.geometry = np.r_[self.geometry, straight_lines(self.xy[first], self.xy[second])]
        self.line = np.r_[self.line, np.full(len(first), -1)]
        self.closed = np.r_[self.closed, np.ones(len(first), bool)]

    def merge(self, first: Ints, second: Ints) -> None:
        """Make each pair one node, at the place of its members that most lines meet in. Renumbers the nodes."""
        label, degree = components(len(self.xy), np.column_stack([first, second])), self.degrees()
        most = np.zeros(label.max(initial=-1) + 1, int)
        np.maximum.at(most, label, degree)
        counts = degree == most[label]
        sums = [np.bincount(label, axis * counts) for axis in self.xy.T]
        self.xy = np.column_stack(sums) / np.bincount(label, counts)[:, None]
        self.ends = label[self.ends]
        self.supply_node = np.where(self.supply_node < 0, -1, label[self.supply_node])

    def cut(self, segments: Ints, at_m: Floats) -> Ints:
        """The node at each place along a segment, made where there is none. Renumbers the segments."""
        lengths = shapely.length(self.geometry[segments])
        nodes = self.ends[segments, (at_m > lengths / 2).astype(int)]
        inside = np.flatnonzero((at_m > EXACT_M) & (at_m < lengths - EXACT_M))
        if len(inside):
            inside = inside[np.lexsort([at_m[inside], segments[inside]])]
            fresh = np.r_[True, (np.diff(segments[inside]) > 0) | (np.diff(at_m[inside]) > EXACT_M)]
            nodes[inside] = self._split(segments[inside[fresh]], at_m[inside[fresh]])[fresh.cumsum() - 1]
        return nodes

    def _split(self, segments: Ints, at_m: Floats) -> Ints:
        """Split at distinct inner places, sorted by segment and then along it."""
        whole, owner = np.unique(segments, return_inverse=True)
        vertices, vertex_owner = shapely.get_coordinates(self.geometry[whole], return_index=True)
        first = np.r_[True, np.diff(vertex_owner) > 0]
        last = np.roll(first, -1)
        # One chainage runs through all the lines, with a metre between one line and the next.
        chainage = np.where(first, 1, np.r_[0, np.hypot(*np.diff(vertices, axis=0).T)]).cumsum()
        cuts = chainage[first][owner] + at_m
        cut_xy = np.column_stack([np.interp(cuts, chainage, axis) for axis in vertices.T])
        nodes = self.add_nodes(cut_xy)

        vertex_node = np.full(len(vertices), -1)
        vertex_node[first], vertex_node[last] = self.ends[whole].T
        at_cut = np.searchsorted(cuts, chainage + EXACT_M) > np.searchsorted(cuts, chainage - EXACT_M)
        kept = first | last | ~at_cut
        # Each cut stands twice: it ends one piece and starts the next.
        order = np.argsort(np.r_[chainage[kept], cuts, cuts], kind="stable")
        starts = np.r_[first[kept], np.zeros(len(cuts), bool), np.ones(len(cuts), bool)][order]
        node = np.r_[vertex_node[kept], nodes, nodes][order]
        pieces = shapely.linestrings(np.vstack([vertices[kept], cut_xy, cut_xy])[order], indices=starts.cumsum() - 1)
        parents = whole[np.r_[vertex_owner[kept], owner, owner][order][starts]]

        others = np.delete(np.arange(len(self.line)), whole)
        self.ends = np.vstack([self.ends[others], np.column_stack([node[starts], node[np.roll(starts, -1)]])])
        self.geometry = np.r_[self.geometry[others], pieces]
        self.line, self.closed = self.line[np.r_[others, parents]], self.closed[np.r_[others, parents]]
        return nodes

    def snapped_geometry(self) -> Shapes:
        """The segments with their ends moved onto their nodes."""
        vertices, counts = shapely.get_coordinates(self.geometry), shapely.get_num_coordinates(self.geometry)
        vertices[counts.cumsum() - counts], vertices[counts.cumsum() - 1] = self.xy[self.ends.T]
        return shapely.set_coordinates(self.geometry.copy(), vertices)
