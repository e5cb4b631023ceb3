"""Putting each switch into its line, as a short segment that is open or closed with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints
from ...graph import greatest_at_nodes, keys, on_loops
from ...succession import succession
from ..assets.features import xy_of
from ..issues import FEW, DrawingIssues, listed
from ..model import SERVICE
from ..options import LayerOptions
from ..shapes import EXACT_M, nearest_shape
from .drawing import FEEDER, NODE_NAME, TRANSFORMER, VOLTAGE, Graph, conflict
from .gaps import gaps_within
from .joints import free_ends
from .nearby import nearest

SWITCH_M = 0.1
_SAME_M = 1e-5  # cables that fan out are a millimetre apart for a while, and a switch snapped to one is on that one


def place_switches(
    graph: Graph,
    switches: pd.DataFrame,
    customer_xy: Floats,
    supply_xy: Floats,
    precision_m: float,
    options: LayerOptions,
    issues: DrawingIssues,
) -> None:
    """`switches` keep their rows in the whole table as index, and have the `line` that they name, or -1."""
    switches = switches[switches["x"].notna()]
    if switches.empty:
        return
    reach_m = options.cabinet_m + options.snap_m
    _bridge(graph, switches[(switches["cabinet_id"] == "") & (switches["substation_id"] == "")], customer_xy, options)
    places = _nearest_places(graph, switches, reach_m, precision_m)
    astray = switches.drop(places["switch"].unique())
    places = _likeliest(graph, places, supply_xy, options.substation_m)
    in_doubt = switches.loc[places["switch"][places["in_doubt"]]]
    places = places.assign(closed=switches["closed"][places["switch"]].to_numpy())
    _insert(graph, places[~(places["in_doubt"] & places["closed"])])
    _report(astray, in_doubt, len(switches), reach_m, issues)


def _bridge(graph: Graph, switches: pd.DataFrame, customer_xy: Floats, options: LayerOptions) -> None:
    """Join the two cables that stop on either side of a switch."""
    ends = np.flatnonzero(free_ends(graph, customer_xy, options.snap_m))
    if len(ends) < 2 or switches.empty:
        return
    xy = xy_of(switches)
    gaps_m, found = nearest(graph.xy[ends], xy, 2)
    line_m = nearest_shape(graph.geometry, xy, options.cabinet_m)[0]
    between = (gaps_m[:, 1] <= options.cabinet_m) & (gaps_m[:, 0] <= line_m + SWITCH_M)
    pairs = np.unique(np.sort(ends[found[between]]), axis=0)
    pairs = pairs[~np.isin(keys(pairs), keys(graph.ends))]
    touching = np.hypot(*(graph.xy[pairs[:, 0]] - graph.xy[pairs[:, 1]]).T) <= options.snap_m
    graph.link(*pairs[~touching].T)
    graph.merge(*pairs[touching].T)


def _nearest_places(graph: Graph, switches: pd.DataFrame, reach_m: float, precision_m: float) -> pd.DataFrame:
    """Each `switch` with the nearest `segment` and the place `at_m` along it; several, where they are equally near."""
    drawn, points = np.flatnonzero(graph.line >= 0), shapely.points(xy_of(switches))
    row, found = shapely.STRtree(graph.geometry[drawn]).query(points, "dwithin", distance=reach_m)
    segment = drawn[found]
    shapes = graph.geometry[segment]
    at_m = shapely.line_locate_point(shapes, points[row])
    table = pd.DataFrame({"switch": switches.index[row], "segment": segment, "at_m": at_m})
    table["gap_m"] = shapely.distance(shapes, points[row])
    table["at_end"] = np.minimum(at_m, shapely.length(shapes) - at_m) <= precision_m
    table = _preferring(table, graph.line[segment] == switches["line"].to_numpy()[row])
    # The ends that meet in one joint lie as far apart as the drawing is rough.
    excess_m = table["gap_m"] - table.groupby("switch")["gap_m"].transform("min")
    nearest_at_end = (table["at_end"] & (excess_m == 0)).groupby(table["switch"]).transform("any")
    return table[excess_m <= np.where(nearest_at_end, precision_m, _SAME_M)]


def _preferring(table: pd.DataFrame, is_better: Bools) -> pd.DataFrame:
    """Each switch's better rows, if it has any."""
    has_better = pd.Series(is_better, table.index).groupby(table["switch"]).transform("any")
    return table[is_better | ~has_better]


def _likeliest(graph: Graph, places: pd.DataFrame, supply_xy: Floats, substation_m: float) -> pd.DataFrame:
    """One place for each switch. It is `in_doubt` on a junction, or on two cables, that the drawing leaves open."""
    places = _preferring(places, graph.kind[places["segment"]] != SERVICE)
    rivals = places.groupby("switch")["segment"].transform("size")
    in_series = (rivals == 2) & places["at_end"].groupby(places["switch"]).transform("all")
    places = places.assign(is_plain=(rivals == 1) | in_series, line=graph.line[places["segment"]])
    if not places["is_plain"].all():
        # A cable that passes has two segments here, and a branch that starts has one. An open point lies on a loop.
        places = _preferring(places, ~places.duplicated(["switch", "line"], keep=False).to_numpy())
        places = _preferring(places, _on_loops(graph, supply_xy, substation_m)[places["segment"]])
    in_doubt = ~places["is_plain"] & places.duplicated("switch", keep=False)
    return places.assign(in_doubt=in_doubt).sort_values(["gap_m", "line", "at_m"]).drop_duplicates("switch")


def _on_loops(graph: Graph, supply_xy: Floats, substation_m: float) -> Bools:
    """Which segments lie on a ring, or on a way between two supplies, with every switch closed."""
    count = len(graph.xy)
    is_fed = nearest(supply_xy, graph.xy)[0] <= np.where(graph.degrees() == 1, substation_m, SWITCH_M)
    feeds = np.column_stack([np.flatnonzero(is_fed), np.full(is_fed.sum(), count)])
    _, first, pair = np.unique(keys(np.vstack([graph.ends, feeds])), return_index=True, return_inverse=True)
    return on_loops(count + 1, np.vstack([graph.ends, feeds])[first])[pair[: len(graph.ends)]]


def _insert(graph: Graph, places: pd.DataFrame) -> None:
    """Of switches at one place, such as a fuse for each phase, one stands for all: an open one if there is any."""
    length_m = shapely.length(graph.geometry[places["segment"]])
    start_m = np.clip(places["at_m"] - SWITCH_M / 2, 0, np.maximum(length_m - SWITCH_M, 0))
    places = places.assign(start_m=start_m, stop_m=np.minimum(start_m + SWITCH_M, length_m))
    places = places.sort_values(["segment", "start_m"])
    is_new = (places["segment"].diff() != 0) | (places["start_m"].diff() > SWITCH_M + 2 * EXACT_M)
    places = places.assign(spot=is_new.cumsum()).sort_values(["closed", "switch"]).drop_duplicates("spot")
    segment, line, closed = (places[name].to_numpy() for name in ("segment", "line", "closed"))
    ends = graph.cut(np.r_[segment, segment], np.r_[places["start_m"], places["stop_m"]]).reshape(2, -1).T
    pieces = pd.DataFrame({"key": keys(graph.ends, directed=True), "line": graph.line}).reset_index()
    wanted = pd.DataFrame({"key": keys(ends, directed=True), "line": line, "switch": places["switch"].to_numpy()})
    found = wanted.assign(closed=closed).merge(pieces).drop_duplicates("switch")
    graph.closed[np.isin(graph.line, line[~closed])] = True  # a line marked open is open at its switch alone
    piece: Ints = found["index"].to_numpy()
    graph.switch[piece] = found["switch"]
    graph.closed[piece] &= found["closed"].to_numpy(bool)


def open_between_circuits(graph: Graph, free: Bools, precision_m: float) -> None:
    """Where a cable ends on another circuit's, and only their names part them, make its tip an open point.

    The voltages can then show that the open point has moved, as they can for a switch.
    """
    if not (graph.labels[:, [TRANSFORMER, FEEDER, NODE_NAME]] >= 0).any():
        return
    voltage_only = np.arange(4) == VOLTAGE
    labels, line_labels = (np.where(voltage_only, each, -1) for each in (graph.labels, graph.line_labels))
    gaps = gaps_within(replace(graph, labels=labels, line_labels=line_labels), free, precision_m).query("plain")
    node, other, circuit = gaps["node"].to_numpy(), gaps["other"].to_numpy(), graph.circuits()
    own = greatest_at_nodes(len(graph.xy), graph.ends, np.arange(len(graph.line)))[node]
    is_plain_line = (graph.line[own] >= 0) & graph.closed[own] & (graph.switch[own] < 0) & (graph.kind[own] != SERVICE)
    is_parted = conflict(graph.labels[node], graph.labels[other]) & (circuit[node] == 0) & (circuit[other] == 0)
    is_long = shapely.length(graph.geometry[own]) > 3 * SWITCH_M
    gaps = gaps.assign(own=own)[is_plain_line & is_parted & is_long].drop_duplicates("node")
    node, other, own = (gaps[name].to_numpy(copy=True) for name in ("node", "other", "own"))
    tee = (gaps["segment"] >= 0).to_numpy()
    tip_m = np.where(graph.ends[own, 0] == node, SWITCH_M, shapely.length(graph.geometry[own]) - SWITCH_M)
    other[tee] = graph.cut(np.r_[own, gaps["segment"][tee]], np.r_[tip_m, gaps["at_m"][tee]])[len(own) :]
    graph.closed[np.isin(graph.ends, node).any(axis=1)] = False
    graph.merge(node, other)


def _report(astray: pd.DataFrame, in_doubt: pd.DataFrame, count: int, reach_m: float, issues: DrawingIssues) -> None:
    """Each flaw is as sure as it is rare among the other switches, of which there are `count` in all."""
    if len(astray):
        issues.notes.append(f"These switches stand on no cable in service, and open nothing: {listed(astray['id'])}.")
    lone, doubtful = astray[~astray["closed"]], in_doubt[~in_doubt["closed"]]
    for switch in lone.itertuples() if len(lone) <= FEW else ():
        text = f"No cable in service lies within {reach_m:g} m of the open switch {switch.id}, so it opens nothing."
        confidence = succession(count - len(astray), len(astray) - 1)
        advice = "Move it onto its cable."
        issues.flaw(f"lone switch:{switch.id}", confidence, np.array([switch.x, switch.y]), text, advice)
    for switch in doubtful.itertuples():
        text = f"The open switch {switch.id} stands on several cables, and the records do not say which it opens."
        advice = "Move it along its own cable, or give it that line's id in a field line_id."
        confidence = succession(count - len(astray) - len(in_doubt), len(in_doubt) - 1)
        issues.flaw(f"unclear switch:{switch.id}", confidence, np.array([switch.x, switch.y]), text, advice)
