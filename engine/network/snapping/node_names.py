"""Lines that name the nodes at their ends. The direction of drawing need not be from the first to the second."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints, Texts
from ...graph import components
from ..issues import DrawingIssues
from ..shapes import outer_ends

_REACH_M = 100.0  # ends farther apart than this share a name by chance, as where each circuit counts from 1
_MOST_ENDS = 60  # more lines than a busbar has: the name is a placeholder, such as 0
_APART = 1e7  # as a third coordinate, this keeps the ends of different names out of each other's reach


@dataclass(frozen=True)
class NamedEnds:
    xy: Floats  # lines x 2 ends x 2
    node: Ints  # lines x 2 ends: a number for each named node, or -1

    def at(self, line: Ints, xy: Floats) -> Ints:
        """The node at each of these places on these lines; -1 where it is no named end."""
        is_end = (self.xy[line] == xy[:, None]).all(axis=2)
        return np.where(is_end, self.node[line], -1).max(axis=1, initial=-1)


def named_ends(lines: pd.DataFrame, switches: pd.DataFrame, issues: DrawingIssues) -> tuple[NamedEnds, pd.DataFrame]:
    """Also returns the switches, with each that names its two nodes moved to the end of a line at one of them."""
    names = _usable(lines[["from_node", "to_node"]].to_numpy(object), lines["traced"].to_numpy(bool))
    unnamed = NamedEnds(np.zeros((len(lines), 2, 2)), np.full((len(lines), 2), -1, np.int64))
    if not (names != "").any():
        return unnamed, switches
    sides = switches[["from_node", "to_node"]].to_numpy(object)
    codes = pd.factorize(np.concatenate([[""], names.ravel(), sides.ravel()]))[0][1:] - 1
    name, side = codes[: names.size].reshape(-1, 2), codes[names.size :].reshape(-1, 2)
    lines_at = np.append(np.bincount(name[name >= 0], minlength=codes.max() + 1), 0)
    # A switch becomes a piece of the one line on either side of it, and its two nodes become one.
    is_between = (side >= 0).all(axis=1)
    on_line = is_between & (lines_at[side] == 1).any(axis=1)
    alias = np.append(components(len(lines_at) - 1, side[on_line | (is_between & switches["closed"].to_numpy())]), -1)
    xy = outer_ends(lines["shape"].to_numpy())
    turned = _is_turned(xy, alias[name])
    xy[turned] = xy[turned, ::-1]
    node = _nodes(xy.reshape(-1, 2), alias[name].ravel())
    shared = np.bincount(node[node >= 0])[node[node >= 0]] > 1
    if len(shared) > _MOST_ENDS and shared.mean() < 1 / 3:  # in a tree, at least half of all ends are shared
        issues.notes.append("Few lines' from and to nodes match a neighbour's, so lines are joined by position alone.")
        return unnamed, switches

    end_of = np.zeros(len(lines_at), np.int64)
    end_of[name.ravel()] = np.arange(name.size)
    lone_side = np.where(lines_at[side[:, 0]] == 1, side[:, 0], side[:, 1])
    end = end_of[lone_side[on_line]]
    switches = switches.copy()
    switches.loc[on_line, ["x", "y"]] = xy.reshape(-1, 2)[end]
    switches.loc[on_line, "line_id"] = lines["id"].to_numpy(object)[end // 2]
    switches.loc[is_between & ~on_line, ["x", "y"]] = np.nan  # between two junctions: the names alone settle it
    return NamedEnds(xy, node.reshape(-1, 2)), switches


def _usable(names: Texts, traced: Bools) -> Texts:
    names = np.where((traced & (names[:, 0] != names[:, 1]))[:, None], names, "")
    for placeholder in ("0", "-1"):
        if (names == placeholder).sum() > _MOST_ENDS:
            names[names == placeholder] = ""
    return names


def _placed(xy: Floats, name: Ints) -> Floats:
    return np.column_stack([xy, name * _APART])


def _is_turned(xy: Floats, name: Ints) -> Bools:
    """Whether each line's last vertex, and not its first, is the nearer to the other lines of its from node."""
    line, which, end = (axis.ravel() for axis in np.indices((len(xy), 2, 2)))
    stated = name[line, which] >= 0
    places, owner = _placed(xy[line, end], name[line, which])[stated], line[stated]
    gaps_m, found = cKDTree(places).query(places, k=3, distance_upper_bound=_APART / 2)
    gap_m = np.zeros(len(line))
    gap_m[stated] = np.where(np.append(owner, -1)[found] == owner[:, None], np.inf, gaps_m).min(axis=1)
    cost = np.where(np.isfinite(gap_m), gap_m, 0).reshape(-1, 2, 2)  # by line, name and end
    return cost[:, 0, 1] + cost[:, 1, 0] < cost[:, 0, 0] + cost[:, 1, 1]


def _nodes(xy: Floats, name: Ints) -> Ints:
    stated, node = np.flatnonzero(name >= 0), np.full(len(name), -1, np.int64)
    pairs = cKDTree(_placed(xy[stated], name[stated])).query_pairs(_REACH_M, output_type="ndarray")
    node[stated] = components(len(stated), pairs)
    return node
