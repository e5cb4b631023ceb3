"""Flaws that show once the drawing is joined up: near misses, islands, and things attached to nothing."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints
from ...graph import components
from ...text import counted
from ..edits import Edit
from ..issues import ISLAND, LIKELY, POSSIBLE, DrawingIssues, listed
from ..model import Network
from ..options import LayerOptions
from .drawing import Graph
from .gaps import gaps_within
from .nearby import close_pairs, nearest, point_at

_NEAR_MISS_M = 2.0  # at least; farther than this, an end was hardly aimed at the other line
_NOTHING_NEAR_M = 30.0  # a line's end with a meter this near may feed it through a service that is not drawn
_FEW = 20  # so many dead ends are always listed

Islands = dict[int, tuple[str, ...]]  # the meters of each circuit that has no supply


def near_misses(graph: Graph, free: Bools, meter_xy: Floats, snap_m: float) -> pd.DataFrame:
    """Each free end's nearest gap, with the `line` on either side and the place `x`, `y` across it."""
    gaps = gaps_within(graph, free, max(_NEAR_MISS_M, 4 * snap_m)).query("plain").drop_duplicates("node")
    gaps = gaps[gaps["gap_m"] < nearest(meter_xy, graph.xy[gaps["node"]])[0]]
    node, other, segment = (gaps[name].to_numpy() for name in ("node", "other", "segment"))
    line_at, place, tee = _at_nodes(graph.ends, graph.line, len(graph.xy)), graph.xy[other], segment >= 0
    place[tee] = point_at(graph, segment[tee], gaps["at_m"].to_numpy()[tee])
    other_line = np.where(tee, graph.line[segment], line_at[other])
    gaps = gaps.assign(line=line_at[node], other_line=other_line, x=place[:, 0], y=place[:, 1])
    mirrored = ~tee & pd.DataFrame(np.sort([node, other], axis=0).T).assign(tee=tee).duplicated().to_numpy()
    return gaps[(gaps["line"] >= 0) & (gaps["other_line"] >= 0) & ~mirrored]


def _at_nodes(ends: Ints, values: Ints, count: int) -> Ints:
    """For each node, the greatest of its segments' values; -1 if it has none."""
    greatest = np.full(count, -1)
    np.maximum.at(greatest, ends.ravel(), values.repeat(2))
    return greatest


def find_flaws(
    network: Network, circuit: Ints, misses: pd.DataFrame, options: LayerOptions, remarks: DrawingIssues
) -> None:
    """`circuit` labels the nodes that closed segments connect, with 0 for the supplied."""
    degree = np.bincount(network.segments.ends.ravel(), minlength=len(circuit))
    meters = network.meters
    cut_off = (circuit[meters.node] > 0) & (degree[meters.node] > 0) & (circuit == 0).any()
    islands = {
        label: tuple(ids) for label, ids in pd.Series(meters.ids[cut_off]).groupby(circuit[meters.node[cut_off]])
    }
    explained = _flag_near_misses(network, circuit, misses, islands, options.snap_m, remarks)
    islands = {label: ids for label, ids in islands.items() if label not in explained}
    _flag_islands(network, circuit, degree, islands, remarks)
    _flag_unattached(network, degree, options, remarks)
    loose = (degree == 1) & ~np.isin(circuit, list(islands))
    loose[np.r_[misses["node"], misses["other"][misses["segment"] < 0]]] = False
    _flag_dead_ends(network, np.flatnonzero(loose), remarks)


def _flag_near_misses(
    network: Network, circuit: Ints, misses: pd.DataFrame, islands: Islands, snap_m: float, remarks: DrawingIssues
) -> set[int]:
    """Returns the circuits whose lack of a supply a near miss explains."""
    explained: set[int] = set()
    sides = circuit[misses[["node", "other"]].to_numpy()]
    open_point = (sides[:, 0] == sides[:, 1]) & (misses["gap_m"] <= snap_m)
    remarks.note("Took {} with a supply on both sides as open, and did not close it.", open_point.sum(), "narrow gap")
    for miss in misses[~open_point].sort_values(["line", "other_line", "x", "y"]).itertuples():
        start, stop = network.nodes.xy[miss.node], np.array([miss.x, miss.y])
        line, other = network.lines.ids[[miss.line, miss.other_line]]
        labels = {circuit[miss.node], circuit[miss.other]}
        cut_off = sorted(name for label in labels - explained for name in islands.get(label, ()) if len(labels) == 2)
        explained |= labels if len(labels) == 2 else set()
        explanation = f"Line {line} ends {miss.gap_m:.2f} m from line {other}, too far to be taken as joined."
        explanation += f" That leaves {counted(len(cut_off), 'meter')} with no recorded supply." if cut_off else ""
        advice = "If the two are joined, extend the line, or raise the snapping tolerance."
        edits = (Edit("add_line", geometry=shapely.LineString([start, stop])),)
        key = "gap:" + "|".join(sorted((line, other)))
        remarks.flaw(key, LIKELY if cut_off else POSSIBLE, (start + stop) / 2, explanation, advice, cut_off, edits)
    return explained


def _flag_islands(network: Network, circuit: Ints, degree: Ints, islands: Islands, remarks: DrawingIssues) -> None:
    """Each at its node nearest to a supplied one, a free end if it has one."""
    xy, nodes = network.nodes.xy, np.flatnonzero(np.isin(circuit, list(islands)))
    if not islands:
        return
    free = (degree[nodes] == 1) & ~np.isin(nodes, network.meters.node)
    nodes = nodes[np.lexsort([nearest(xy[circuit == 0], xy[nodes])[0], np.isin(nodes, network.meters.node), ~free])]
    for label, first in zip(*np.unique(circuit[nodes], return_index=True)):
        ids = islands[label]
        explanation = (
            f"No closed line leads from a transformer to the cables here, with their {counted(len(ids), 'meter')}."
        )
        advice = "Draw the missing cable or transformer, or close the line that feeds them."
        remarks.flaw(ISLAND + ids[0], LIKELY, xy[nodes[first]], explanation, advice, ids)


def _flag_unattached(network: Network, degree: Ints, options: LayerOptions, remarks: DrawingIssues) -> None:
    meters, supplies = network.meters, network.supplies
    lone = np.flatnonzero((degree[meters.node] == 0) & ~np.isin(meters.node, supplies.node))
    for rows in _neighbourhoods(meters.xy[lone], options.service_m):
        ids = meters.ids[lone[rows]]
        explanation = f"No closed line lies within {options.service_m:g} m of {counted(len(ids), 'meter')} here."
        advice = "Check the positions, or draw the cable."
        remarks.flaw(f"lone meter:{ids[0]}", LIKELY, meters.xy[lone[rows[0]]], explanation, advice, ids)
    for row in np.flatnonzero(degree[supplies.node] == 0):
        explanation = f"No line lies within {options.substation_m:g} m of transformer {supplies.ids[row]}."
        advice = "Check its position, draw its cables, or raise the substation radius."
        remarks.flaw(f"lone transformer:{supplies.ids[row]}", LIKELY, supplies.xy[row], explanation, advice)


def _neighbourhoods(xy: Floats, size_m: float) -> list[Ints]:
    """The points in groups that touch on a grid of this size, so that an undrawn street is one finding."""
    cells, cell = np.unique(np.floor(xy / max(size_m, 1)), axis=0, return_inverse=True)
    label = components(len(cells), close_pairs(cells, 1.5))[cell.ravel()]
    return list(pd.Series(label).groupby(label).indices.values())


def _flag_dead_ends(network: Network, ends: Ints, remarks: DrawingIssues) -> None:
    segments, xy = network.segments, network.nodes.xy
    served = nearest(np.vstack([network.meters.xy, network.supplies.xy]), xy[ends])[0] <= _NOTHING_NEAR_M
    line = _at_nodes(segments.ends, segments.line, len(xy))[ends]
    # A cable straight from a substation is a spare way; with no supplies given, any one end may be the supply.
    segment = _at_nodes(segments.ends, np.arange(len(segments.line)), len(xy))[ends]
    at_supply = np.isin(segments.ends[segment], network.supplies.node).any(axis=1)
    meant = at_supply if len(network.supplies.ids) else ~np.isin(segments.ends[segment], ends).all(axis=1)
    spare = network.lines.ids[line[~served & at_supply]]
    remarks.note(f"Took {{}} from a transformer to nothing as spare: {listed(spare)}.", len(spare), "cable")
    dead = np.flatnonzero(~served & ~meant & network.lines.closed[line])
    if len(dead) > max(_FEW, served.sum() / 10):  # then the meters are a selection, or spare ends are the habit
        remarks.note("The drawing has {} near no meter: too many to be slips.", len(dead), "line end")
        return
    for row in dead[np.unique(line[dead], return_index=True)[1]]:
        name = network.lines.ids[line[row]]
        explanation = f"Line {name} ends near nothing: it joins no line, and no meter is within {_NOTHING_NEAR_M:g} m."
        remarks.flaw(f"dead end:{name}", POSSIBLE, xy[ends[row]], explanation, "Check whether it is a spare end.")
