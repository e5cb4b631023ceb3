"""Joining what the drawing shows as joined, to the drawing's own precision."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats
from ...graph import components, spanning_forest
from ...progress import Progress
from ..shapes import EXACT_M
from .drawing import Graph
from .nearby import close_pairs, clusters, near_lines, near_nodes, nearest

# A drawing is rough, and not exact with a few gaps, if more ends than this miss what they are near.
_ROUGH_SHARE = 0.25
_ROUGH_COUNT = 4  # two open points drawn as gaps, however small the drawing
_SAMPLE = 20_000  # ends, which give a share and a quartile to within a percent


def join_as_drawn(graph: Graph, meter_xy: Floats, snap_m: float, progress: Progress) -> float:
    """Join ends to ends, and then to the mains that they tee off. Returns the drawing's precision in metres."""
    graph.join(*close_pairs(graph.xy, EXACT_M).T)
    pairs = near_nodes(graph, snap_m)
    pairs = pairs[~pairs["parallel"] & (graph.degrees()[pairs["node"]] == 1)]
    progress(0.3)
    precision_m = _precision(graph, pairs, snap_m)
    progress(0.5)
    _join_ends(graph, pairs[pairs["gap_m"] <= precision_m], precision_m)
    progress(0.7)
    _join_tees(graph, meter_xy, precision_m)
    return precision_m


def free_ends(graph: Graph, meter_xy: Floats, reach_m: float) -> Bools:
    """The nodes where a line ends with no other line, no supply and no meter."""
    free = graph.degrees() == 1
    free[graph.supply_node[graph.supply_node >= 0]] = False
    gap_m, node = nearest(graph.xy, meter_xy)
    free[node[gap_m <= reach_m]] = False
    return free


def _precision(graph: Graph, pairs: pd.DataFrame, snap_m: float) -> float:
    """How far ends that are meant to meet lie apart in this drawing."""
    degree = graph.degrees()
    miss_m = np.full(len(degree), np.inf)
    for side in ("node", "other"):
        np.minimum.at(miss_m, pairs[side].to_numpy(), pairs["gap_m"].to_numpy())
    sample = np.arange(0, len(degree), 1 + len(degree) // _SAMPLE)
    tees = near_lines(graph, sample[degree[sample] == 1], max(snap_m, EXACT_M))
    tees = tees[(tees["parallel"] == 0) & (np.isinf(miss_m[tees["node"]]) | (tees["gap_m"] <= EXACT_M))]
    np.minimum.at(miss_m, tees["node"].to_numpy(), tees["gap_m"].to_numpy())
    miss_m[degree > 1] = 0
    miss_m, degree = miss_m[sample], degree[sample]
    misses = miss_m[np.isfinite(miss_m) & (miss_m > EXACT_M)]
    is_rough = len(misses) > max(_ROUGH_COUNT, _ROUGH_SHARE * degree[np.isfinite(miss_m)].sum())
    # Lines that were cut up after drawing have exact joints however rough they are. Their tees still tell.
    tee_misses = (tees["gap_m"] > EXACT_M).sum()
    if not is_rough and tee_misses <= max(_ROUGH_COUNT, len(tees) - tee_misses + (degree > 2).sum()):
        return EXACT_M
    # For ends scattered evenly or normally, three times the upper quartile covers all but one miss in 100,000.
    return min(snap_m, 3 * float(np.quantile(misses, 0.75)))


def _join_ends(graph: Graph, pairs: pd.DataFrame, precision_m: float) -> None:
    """Join the nearest first, but never two ends of a run of short pieces, nor two joints that are exact."""
    cluster, joints = clusters(graph, precision_m), np.flatnonzero(graph.degrees() > 1)
    group = components(len(cluster), np.column_stack([cluster[joints[:-1]], cluster[joints[1:]]]))[cluster]
    groups = np.sort(group[pairs[["node", "other"]].to_numpy()], axis=1)
    pairs = pairs.assign(low=groups[:, 0], high=groups[:, 1]).sort_values("gap_m", kind="stable")
    pairs = pairs[pairs["low"] != pairs["high"]].drop_duplicates(["low", "high"])
    chosen = pairs.iloc[spanning_forest(len(group), pairs[["low", "high"]].to_numpy(), np.arange(len(pairs)))]
    graph.join(chosen["node"].to_numpy(), chosen["other"].to_numpy())


def _join_tees(graph: Graph, meter_xy: Floats, precision_m: float) -> None:
    """A free end tees off a line that it touches; a joint or a meter only at one of that line's vertices."""
    tees = near_lines(graph, np.arange(len(graph.xy)), precision_m)
    tees = tees[(tees["parallel"] == 0) & (free_ends(graph, meter_xy, precision_m)[tees["node"]] | tees["at_vertex"])]
    tees = tees.sort_values(["at_vertex", "gap_m", "segment"], ascending=[False, True, True]).drop_duplicates("node")
    graph.join(tees["node"].to_numpy(), graph.cut(tees["segment"].to_numpy(), tees["at_m"].to_numpy()))
