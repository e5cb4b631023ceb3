"""The drawing as a graph that is still being cut, joined and added to."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Shapes, Texts
from ...graph import DisjointSets, components
from ...progress import Progress
from ..model import LINK
from ..shapes import EXACT_M, line_parts, straight_lines, tip_rows
from .node_names import NamedEnds

# The columns of the labels: what the records call a place. Two places whose labels differ are not joined by position.
TRANSFORMER, FEEDER, VOLTAGE, NODE_NAME = range(4)


def conflict(first: Ints, second: Ints) -> Bools:
    """Which rows of labels differ where both are stated. -1 is not stated."""
    return ((first != second) & (first >= 0) & (second >= 0)).any(axis=-1)


@dataclass
class Graph:
    """One voltage level."""

    xy: Floats  # of the nodes
    labels: Ints  # nodes x 4
    ends: Ints  # of the segments
    geometry: Shapes
    line: Ints  # row in the table of all lines; -1 for a link
    closed: Bools
    kind: Texts
    switch: Ints
    line_labels: Ints  # (lines + 1) x 4; the last row is for links
    progress: Progress  # checked for cancellation between the long array operations
    supply_node: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # -1 until attached

    @classmethod
    def of_lines(cls, lines: pd.DataFrame, rows: Ints, labels: Ints, named: NamedEnds, progress: Progress) -> Graph:
        """Each part of these lines as a segment. Only ends with the very same coordinates and labels share a node."""
        parts, row = line_parts(lines["shape"].to_numpy()[rows])
        line = rows[row]
        tips = shapely.get_coordinates(parts)[tip_rows(parts).ravel()]
        tip_labels = labels[line.repeat(2)]
        tip_labels[:, NODE_NAME] = named.at(line.repeat(2), tips)
        order = np.lexsort([*tip_labels.T, tips[:, 1], tips[:, 0]])
        is_new = np.diff(np.column_stack([tips, tip_labels])[order], axis=0, prepend=np.nan).any(axis=1)
        node = np.empty(len(tips), np.int64)
        node[order] = is_new.cumsum() - 1
        closed, kind = lines["closed"].to_numpy(bool)[line], np.array(lines["kind"], object)[line]
        first, switch = order[is_new], np.full(len(line), -1, np.int64)
        return cls(
            tips[first], tip_labels[first], node.reshape(-1, 2), parts, line, closed, kind, switch, labels, progress
        )

    def degrees(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.xy))

    def circuits(self) -> Ints:
        """A label for each node, shared by those that closed segments connect. All supplied nodes have 0."""
        supplies = self.supply_node[self.supply_node >= 0]
        feeds = np.column_stack([np.full(len(supplies), -1), supplies])
        return components(len(self.xy) + 1, np.vstack([self.ends[self.closed], feeds]) + 1)[1:]

    def add_nodes(self, xy: Floats, labels: Ints | None = None) -> Ints:
        self.xy = np.vstack([self.xy, xy])
        self.labels = np.vstack([self.labels, np.full((len(xy), 4), -1) if labels is None else labels])
        return np.arange(len(self.xy) - len(xy), len(self.xy), dtype=np.int64)

    def link(self, first: Ints, second: Ints, kind: str | Texts = LINK) -> None:
        """Add closed segments that nobody drew."""
        none = np.full(len(first), -1, np.int64)
        self.ends = np.vstack([self.ends, np.column_stack([first, second])])
        self.geometry = np.r_[self.geometry, straight_lines(self.xy[first], self.xy[second])]
        self.line, self.switch = np.r_[self.line, none], np.r_[self.switch, none]
        self.closed = np.r_[self.closed, np.ones(len(first), bool)]
        self.kind = np.concatenate([self.kind, np.full(len(first), kind, object)])

    def join(self, first: Ints, second: Ints) -> None:
        """`merge` in order, passing over each pair that would put two different labels on one node."""
        group = components(len(self.xy), np.column_stack([first, second]))
        clashing = np.isin(group[first], group[conflict(self.labels, self._group_labels(group)[group])])
        kept, sets, labels = ~clashing, DisjointSets(), self.labels.copy()
        for row in np.flatnonzero(clashing):
            roots = sets.find(int(first[row])), sets.find(int(second[row]))
            if not conflict(labels[roots[0]], labels[roots[1]]):
                labels[min(roots)] = np.maximum(labels[roots[0]], labels[roots[1]])
                sets.unite(*roots)
                kept[row] = True
        self.merge(first[kept], second[kept])

    def _group_labels(self, group: Ints) -> Ints:
        labels = np.full((group.max(initial=-1) + 1, 4), -1, np.int64)
        stated = (self.labels >= 0).any(axis=1)
        np.maximum.at(labels, group[stated], self.labels[stated])
        return labels

    def merge(self, first: Ints, second: Ints) -> None:
        """Make each pair one node, at the place of its members that most lines meet in. Renumbers the nodes."""
        label, degree = components(len(self.xy), np.column_stack([first, second])), self.degrees()
        most = np.zeros(label.max(initial=-1) + 1, int)
        np.maximum.at(most, label, degree)
        counts = degree == most[label]
        sums = [np.bincount(label, axis * counts) for axis in self.xy.T]
        self.xy = np.column_stack(sums) / np.bincount(label, counts)[:, None]
        self.ends, self.labels = label[self.ends], self._group_labels(label)
        self.supply_node = np.where(self.supply_node < 0, -1, label[self.supply_node])

    def cut(self, segments: Ints, at_m: Floats) -> Ints:
        """The node at each place along a segment, made where there is none. Renumbers the segments."""
        lengths = shapely.length(self.geometry[segments])
        nodes = self.ends[segments, (at_m > lengths / 2).astype(int)]
        inside = np.flatnonzero((at_m > EXACT_M) & (at_m < lengths - EXACT_M) & (self.switch[segments] < 0))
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
        nodes = self.add_nodes(cut_xy, self.line_labels[self.line[segments]])
        self.labels[nodes, NODE_NAME] = -1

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
        origin = np.r_[others, parents]
        self.line, self.closed = self.line[origin], self.closed[origin]
        self.kind, self.switch = self.kind[origin], self.switch[origin]
        return nodes

    def snapped_geometry(self) -> Shapes:
        """The segments with their ends moved onto their nodes."""
        vertices = shapely.get_coordinates(self.geometry)
        vertices[tip_rows(self.geometry)] = self.xy[self.ends]
        return shapely.set_coordinates(self.geometry.copy(), vertices)
