"""Flaws that show once the drawing is joined up: near misses, islands, and things attached to nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Texts
from ...graph import components, greatest_at_nodes, groups, keys
from ...succession import succession
from ...text import counted
from ..assets.features import texts, xy_of
from ..edits import Edit
from ..issues import FEW, ISLAND, DrawingIssues, listed
from ..options import LayerOptions
from .drawing import Graph
from .gaps import gaps_within
from .nearby import close_pairs, nearest, point_at

_NEAR_MISS_M = 2.0  # at least; farther than this, an end was hardly aimed at the other line
_NOTHING_NEAR_M = 30.0  # a line's end with a meter this near may feed it through a service that is not drawn

Islands = dict[int, tuple[str, ...]]  # the meters of each circuit that has no supply


@dataclass(frozen=True)
class DrawnLevel:
    graph: Graph
    lines: pd.DataFrame
    customers: pd.DataFrame  # with their `node`, and `is_meter`
    supplies: pd.DataFrame  # with their `node`, and `on_mv_line`
    cabinet_xy: Floats

    @property
    def meters(self) -> pd.DataFrame:
        return self.customers[self.customers["is_meter"]]


def near_misses(graph: Graph, free: Bools, meter_xy: Floats, snap_m: float) -> pd.DataFrame:
    """Each free end's nearest gap, with the `line` on either side and the place `x`, `y` across it."""
    gaps = gaps_within(graph, free, max(_NEAR_MISS_M, 4 * snap_m)).query("plain").drop_duplicates("node")
    gaps = gaps[gaps["gap_m"] < nearest(meter_xy, graph.xy[gaps["node"]])[0]]
    node, other, segment = (gaps[name].to_numpy() for name in ("node", "other", "segment"))
    line_at, place, tee = greatest_at_nodes(len(graph.xy), graph.ends, graph.line), graph.xy[other], segment >= 0
    place[tee] = point_at(graph, segment[tee], gaps["at_m"].to_numpy()[tee])
    other_line = np.where(tee, graph.line[segment], line_at[other])
    gaps = gaps.assign(line=line_at[node], other_line=other_line, x=place[:, 0], y=place[:, 1])
    mirrored = ~tee & pd.DataFrame(np.sort([node, other], axis=0).T).assign(tee=tee).duplicated().to_numpy()
    return gaps[(gaps["line"] >= 0) & (gaps["other_line"] >= 0) & ~mirrored]


def find_flaws(level: DrawnLevel, misses: pd.DataFrame, options: LayerOptions, issues: DrawingIssues) -> None:
    graph, meters = level.graph, level.meters
    circuit, degree, node = graph.circuits(), graph.degrees(), meters["node"].to_numpy()
    cut_off = (circuit[node] > 0) & (degree[node] > 0) & (circuit == 0).any()
    islands = {label: tuple(ids) for label, ids in meters["id"][cut_off].groupby(circuit[node[cut_off]])}
    explained = flag_near_misses(graph, texts(level.lines["id"]), misses, islands, options.snap_m, issues)
    islands = {label: ids for label, ids in islands.items() if label not in explained}
    _flag_islands(level, circuit, islands, (circuit[node] == 0).sum(), issues)
    _flag_unattached(level, options, issues)
    loose = (degree == 1) & ~np.isin(circuit, list(islands))
    loose[np.r_[misses["node"], misses["other"][misses["segment"] < 0]]] = False
    _flag_dead_ends(level, np.flatnonzero(loose), len(islands), issues)


def flag_near_misses(
    graph: Graph, line_ids: Texts, misses: pd.DataFrame, islands: Islands, snap_m: float, issues: DrawingIssues
) -> set[int]:
    """Returns the circuits whose lack of a supply a near miss explains."""
    explained: set[int] = set()
    circuit = graph.circuits()
    sides = circuit[misses[["node", "other"]].to_numpy()]
    open_point = (sides[:, 0] == sides[:, 1]) & (misses["gap_m"] <= snap_m)
    issues.note("Took {} with a supply on both sides as open, and did not close it.", open_point.sum(), "narrow gap")
    misses = misses.assign(is_loop=sides[:, 0] == sides[:, 1], between=keys(sides))[~open_point]
    misses = misses.sort_values(["line", "other_line", "x", "y"])
    cut_off: list[list[str]] = []  # the meters, for each miss
    for miss in misses.itertuples():
        labels = set() if miss.is_loop else {circuit[miss.node], circuit[miss.other]}
        cut_off.append(sorted(name for label in labels - explained for name in islands.get(label, ())))
        explained |= labels
    confidences = _gap_confidences(misses, np.array([len(ids) for ids in cut_off], int))
    for miss, ids, confidence in zip(misses.itertuples(), cut_off, confidences):
        start, stop = graph.xy[miss.node], np.array([miss.x, miss.y])
        line, other = line_ids[[miss.line, miss.other_line]]
        explanation = f"Line {line} ends {miss.gap_m:.2f} m from line {other}, too far to be taken as joined."
        explanation += f" That leaves {counted(len(ids), 'meter')} with no recorded supply." if ids else ""
        advice = "If the two are joined, extend the line, or raise the snapping tolerance."
        edits = (Edit("add_line", geometry=shapely.LineString([start, stop])),)
        key = "gap:" + "|".join(sorted((line, other)))
        issues.flaw(key, confidence, (start + stop) / 2, explanation, advice, ids, edits)
    return explained


def _gap_confidences(misses: pd.DataFrame, meters_cut_off: Ints) -> Floats:
    """That each gap is a slip, and no open point.

    For that speak the meters that it cuts off, and the gaps at least as wide that cut meters off. Against it, unless
    it cuts meters off itself, speak the gaps in loops, which is where open points are. Of several gaps between the same
    two circuits only one need be a slip, and the drawing cannot tell which, so they share the confidence.
    """
    gap_m, slip_m = misses["gap_m"].to_numpy(), np.sort(misses["gap_m"][meters_cut_off > 0])
    slips_as_wide = len(slip_m) - np.searchsorted(slip_m, gap_m)
    _, pair, rivals = np.unique(misses["between"], return_inverse=True, return_counts=True)
    meters = np.bincount(pair, meters_cut_off)[pair]
    in_loop = succession(slips_as_wide, misses["is_loop"].sum())
    return np.where(meters > 0, succession(meters + slips_as_wide, 0) / rivals[pair], in_loop)


def _flag_islands(level: DrawnLevel, circuit: Ints, islands: Islands, supplied: int, issues: DrawingIssues) -> None:
    """Each at its node nearest to a supplied one, a free end if it has one. So many meters are `supplied`."""
    if not islands:
        return
    xy, nodes = level.graph.xy, np.flatnonzero(np.isin(circuit, list(islands)))
    at_customer = np.isin(nodes, level.customers["node"])
    free = (level.graph.degrees()[nodes] == 1) & ~at_customer
    nodes = nodes[np.lexsort([nearest(xy[circuit == 0], xy[nodes])[0], at_customer, ~free])]
    cut_off = sum(map(len, islands.values()))
    for label, first in zip(*np.unique(circuit[nodes], return_index=True)):
        ids = islands[label]
        explanation = (
            f"No closed line leads from a transformer to the cables here, with their {counted(len(ids), 'meter')}."
        )
        advice = "Draw the missing cable or transformer, or close the line that feeds them."
        confidence = succession(supplied, cut_off - len(ids))
        issues.flaw(ISLAND + ids[0], confidence, xy[nodes[first]], explanation, advice, ids)


def _flag_unattached(level: DrawnLevel, options: LayerOptions, issues: DrawingIssues) -> None:
    meters, supplies, degree = level.meters, level.supplies, level.graph.degrees()
    lone = meters[(degree[meters["node"]] == 0) & ~meters["node"].isin(supplies["node"])]
    for rows in _neighbourhoods(xy_of(lone), options.service_m):
        ids = texts(lone["id"])[rows]
        explanation = f"No closed line lies within {options.service_m:g} m of {counted(len(ids), 'meter')} here."
        advice = "Check the positions, or draw the cable."
        confidence = succession(len(meters) - len(lone), len(lone) - len(ids))
        issues.flaw(f"lone meter:{ids[0]}", confidence, xy_of(lone)[rows[0]], explanation, advice, ids)
    lone = supplies[(degree[supplies["node"]] == 0) & ~supplies["on_mv_line"]]
    for name, xy in zip(lone["id"], xy_of(lone)):
        explanation = f"No line lies within {options.substation_m:g} m of transformer {name}."
        advice = "Check its position, draw its cables, or raise the substation radius."
        confidence = succession(len(supplies) - len(lone), len(lone) - 1)
        issues.flaw(f"lone transformer:{name}", confidence, xy, explanation, advice)


def _neighbourhoods(xy: Floats, size_m: float) -> list[Ints]:
    """The points in groups that touch on a grid of this size, so that an undrawn street is one finding."""
    cells, cell = np.unique(np.floor(xy / max(size_m, 1)), axis=0, return_inverse=True)
    return groups(components(len(cells), close_pairs(cells, 1.5))[cell.ravel()])


def _flag_dead_ends(level: DrawnLevel, ends: Ints, islands: int, issues: DrawingIssues) -> None:
    """`islands` show that the drawing lacks pieces of cable. Other ends near nothing show that it has spares."""
    graph, line_ids = level.graph, texts(level.lines["id"])
    served = nearest(np.vstack([xy_of(level.customers), xy_of(level.supplies)]), graph.xy[ends])[0] <= _NOTHING_NEAR_M
    served |= nearest(level.cabinet_xy, graph.xy[ends])[0] <= _NEAR_MISS_M
    segment = greatest_at_nodes(len(graph.xy), graph.ends, np.arange(len(graph.line)))[ends]
    line = graph.line[segment]
    served |= line < 0
    # A cable straight from a substation is a spare way; with no supplies given, any one end may be the supply.
    busbars = np.union1d(graph.supply_node, graph.ends[(graph.line < 0) & np.isin(graph.ends[:, 0], graph.supply_node)])
    at_supply = np.isin(line, graph.line[np.isin(graph.ends, busbars).any(axis=1)])
    meant = at_supply if len(level.supplies) else ~np.isin(graph.ends[segment], ends).all(axis=1)
    spare = line_ids[line[~served & at_supply]]
    issues.note(f"Took {{}} from a transformer to nothing as spare: {listed(spare)}.", len(spare), "cable")
    dead = np.flatnonzero(~served & ~meant & ~np.isin(line, graph.line[~graph.closed]))
    if len(dead) > max(FEW, served.sum() / 10):  # then the meters are a selection, or spare ends are the habit
        issues.note("The drawing has {} near no meter: too many to be slips.", len(dead), "line end")
        return
    for row in dead[np.unique(line[dead], return_index=True)[1]]:
        name = line_ids[line[row]]
        explanation = f"Line {name} ends near nothing: it joins no line, and no meter is within {_NOTHING_NEAR_M:g} m."
        advice = "Check whether it is a spare end."
        confidence = succession(islands, len(dead) - 1 + len(spare))
        issues.flaw(f"dead end:{name}", confidence, graph.xy[ends[row]], explanation, advice)
