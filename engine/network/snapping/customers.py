"""Attaching meters, and customers with none, to the LV cables."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints
from ..assets.features import xy_of
from ..assets.levels import has_service_transformers
from ..issues import DrawingIssues
from ..model import GUESS, LINK, LONGEST_SECONDARY_M, NAMED
from ..options import LayerOptions
from ..shapes import distances
from ..trace import commonest_names, trace_graph
from .drawing import Graph
from .nearby import nearest
from .points import BESIDE_M, cut_beside, matching_line, nearest_line, nodes_under, own_nodes

_STREET_M = 15.0  # a cable this much farther than the nearest is still in the meter's street
_TAIL_M = 5.0  # a longer link stands for a service that nobody drew


def attach_customers(
    graph: Graph,
    customers: pd.DataFrame,
    supplies: pd.DataFrame,
    lines: pd.DataFrame,
    by_field: bool,
    options: LayerOptions,
    issues: DrawingIssues,
) -> Ints:
    """Each customer's node. One on no line gets a link, or a node to itself if no line is in reach.

    With `by_field`, secondaries are not drawn as a rule, and a customer's transformer field is the record.
    """
    xy = xy_of(customers)
    is_stated = (customers["transformer_id"] != "").any()
    line_supply = _line_supplies(graph, len(lines)) if is_stated else np.full(len(lines), -1)
    wanted, offered = _recorded_supplies(customers, supplies, lines, line_supply)
    node = nodes_under(graph, xy, options.snap_m, wanted, offered)
    if by_field:
        named = pd.Index(supplies["id"], dtype=object).get_indexer(customers["transformer_id"])
        node = _to_named_transformers(graph, xy, node, named, line_supply, options, issues)
    rest = np.flatnonzero(node < 0)
    node[rest], first = own_nodes(graph, xy[rest])
    lone = rest[first]
    linked = _to_nearest_cables(graph, node[lone], wanted[lone], offered, options)
    guessed = np.isin(node, node[lone[linked]]).sum()
    issues.note("Guessed the service of {} drawn on no line, from the nearest cable.", guessed, "meter")
    unnamed = customers["transformer_id"].to_numpy(object)[lone] == ""
    if by_field and len(supplies) and has_service_transformers(customers):
        _to_nearest_transformers(graph, node[lone[~linked & unnamed]], issues)
    return node


def _line_supplies(graph: Graph, lines: int) -> Ints:
    """For each line, the supply that feeds most of it; -1 for none."""
    length_m, metered = shapely.length(graph.geometry), np.zeros(len(graph.xy), bool)
    supply = trace_graph(graph.ends, length_m, graph.closed, graph.line < 0, metered, graph.supply_node).supply
    fed = supply[graph.ends[:, 0]]
    commonest = commonest_names(np.where(fed >= 0, graph.line, -1), fed.astype(object))
    return commonest.reindex(range(lines), fill_value=-1).to_numpy(np.int64)


def _recorded_supplies(
    customers: pd.DataFrame, supplies: pd.DataFrame, lines: pd.DataFrame, line_supply: Ints
) -> tuple[Ints, Ints]:
    """Numbers that match each customer's recorded feeder, or else transformer, to the lines'. -1 matches nothing."""
    wanted, offered = np.array(customers["feeder_id"], object), np.array(lines["feeder_id"], object)
    # On LV lines that name their transformer, the feeder is often the MV circuit, which tells few apart.
    if (lines["transformer_id"] != "").any() or not set(wanted) & set(offered) - {""}:
        wanted = np.array(customers["transformer_id"], object)
        offered = np.append(np.array(supplies["id"], object), "")[line_supply]
    numbers = pd.factorize(np.concatenate([[""], wanted, offered]))[0][1:] - 1
    return numbers[: len(wanted)], numbers[len(wanted) :]


def _to_named_transformers(
    graph: Graph, xy: Floats, node: Ints, named: Ints, line_supply: Ints, options: LayerOptions, issues: DrawingIssues
) -> Ints:
    """Link each customer to the transformer that it names, unless a cable of that transformer's is in its street."""
    node, on_cable = node.copy(), np.append(graph.degrees(), 0)[node] > 0
    reach_m = nearest_line(graph, xy, options.service_m)[0] + _STREET_M
    rows = np.flatnonzero((named >= 0) & ~on_cable & (matching_line(graph, xy, reach_m, named, line_supply) < 0))
    node[rows] = busbar = graph.supply_node[named[rows]]
    apart = distances(xy[rows], graph.xy[busbar]) > options.snap_m
    node[rows[apart]] = graph.add_nodes(xy[rows[apart]])
    graph.link(busbar[apart], node[rows[apart]], NAMED)
    issues.note("Took the transformer field as the record of {} with no secondary drawn.", len(rows), "meter")
    return node


def _to_nearest_transformers(graph: Graph, nodes: Ints, issues: DrawingIssues) -> None:
    gap_m, supply = nearest(graph.xy[graph.supply_node], graph.xy[nodes])
    near = gap_m <= LONGEST_SECONDARY_M
    graph.link(graph.supply_node[supply[near]], nodes[near], GUESS)
    issues.note("Guessed the nearest transformer for {} that name none.", near.sum(), "meter")


def _to_nearest_cables(graph: Graph, nodes: Ints, wanted: Ints, offered: Ints, options: LayerOptions) -> Bools:
    """Link each node to a line's end beside it, else to the nearest cable. Returns which have one in reach."""
    xy = graph.xy[nodes]
    joints = np.unique(graph.ends[graph.closed & (graph.kind != NAMED)])
    ends = np.setdiff1d(joints[graph.degrees()[joints] == 1], graph.supply_node)
    gap_m, segment = nearest_line(graph, xy, options.service_m)
    end_gap_m, end = _end_beside(graph, xy, ends, joints)
    at_end = (end_gap_m <= gap_m + BESIDE_M) & (segment >= 0)
    recorded = matching_line(graph, xy, gap_m + _STREET_M, wanted, offered)
    nearest_offer = np.append(np.append(offered, -1)[graph.line], -1)[segment]
    overruled = (recorded >= 0) & (nearest_offer != wanted) & (end_gap_m > BESIDE_M)
    segment[overruled], at_end[overruled] = recorded[overruled], False
    at_line = ~at_end & (segment >= 0)
    _link(graph, end[at_end], nodes[at_end])
    _link(graph, cut_beside(graph, segment[at_line], xy[at_line]), nodes[at_line])
    return segment >= 0


def _link(graph: Graph, taps: Ints, nodes: Ints) -> None:
    graph.link(taps, nodes, np.where(distances(graph.xy[taps], graph.xy[nodes]) > _TAIL_M, GUESS, LINK))


def _end_beside(graph: Graph, xy: Floats, ends: Ints, joints: Ints) -> tuple[Floats, Ints]:
    """For each point, the distance to the nearest line's end and that node; or a joint, if only that is beside it."""
    (end_m, end), (joint_m, joint) = nearest(graph.xy[ends], xy), nearest(graph.xy[joints], xy)
    at_joint = (joint_m <= BESIDE_M) & (end_m > BESIDE_M)
    node = np.where(at_joint, np.append(joints, -1)[joint], np.append(ends, -1)[end])
    return np.where(at_joint, joint_m, end_m), node
