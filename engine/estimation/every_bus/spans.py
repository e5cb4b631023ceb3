"""The stretches of a drawing that become branches: from meter to meter, and from junction to junction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...network.model import Network
from ...network.shapes import straight_lines
from ..layout import Layout
from ..topology import BranchList, Topology
from .buses import Buses
from .model import Branches
from .placing import upstream_first
from .recorded import Recorded
from .routes import NO_ROUTE, Route, Routes, route_lines


class Span(NamedTuple):
    """A branch to be."""

    names: tuple[int, int]  # the nodes whose ids it goes by
    nodes: tuple[int, int]  # the nodes of the drawing at which it ends
    route: Route
    edges: tuple[int, ...]  # of its route, or else the one that stands for it


def pair_spans(layout: Layout, buses: Buses, recorded: Recorded, found: Branches) -> tuple[list[Span], Ints]:
    """Each branch that was found, along a closed route, else an open one, else a new cable; and those cables."""
    wiring, tail, spans = layout.wiring, tails_of(layout), []
    cables: list[list[int]] = []
    edges: tuple[int, ...]
    for names, nodes in zip(buses.own[found.ends].tolist(), buses.node[found.ends].tolist()):
        route = NO_ROUTE
        if nodes[0] == nodes[1]:
            edges = (int(tail[names[1]] if tail[names[1]] >= 0 else tail[names[0]]),)
        elif (way := recorded.closed.between(*nodes)) or ((way := recorded.drawn.between(*nodes)) and not way.crowded):
            route, edges = way, way.edges
        else:
            edges = (len(wiring.ends) + len(cables),)
            cables.append(nodes)
        spans.append(Span(tuple(names), tuple(nodes), route, edges))
    return spans, np.array(cables, np.int64).reshape(-1, 2)


def tails_of(layout: Layout) -> Ints:
    """For each node: the edge to it if it is a meter's leaf, else -1."""
    ends, tail = layout.wiring.ends, np.full(len(layout.wiring.xy), -1)
    is_tail = np.isin(ends[:, 1], layout.leaf)
    tail[ends[is_tail, 1]] = np.flatnonzero(is_tail)
    return tail


def run_spans(layout: Layout, buses: Buses) -> list[Span]:
    """The closed lines, cut at each meter, supply and fork."""
    wiring = layout.wiring
    live = wiring.closed & ~buses.links
    stops = np.bincount(wiring.ends[live].ravel(), minlength=len(wiring.xy)) != 2
    stops[buses.meter_node] = stops[wiring.roots] = True
    name = _names(layout, buses).tolist()
    routes = Routes(wiring, live, stops).neighbours()
    ends = [(route.nodes[0], route.nodes[-1]) for route in routes]
    return [Span((name[a], name[b]), (a, b), route, route.edges) for (a, b), route in zip(ends, routes)]


def _names(layout: Layout, buses: Buses) -> Ints:
    """For each node, the one whose id it goes by: a meter with readings there, else any meter, else itself.

    A transformer's two meters often share a node, and the lines drawn from there are mostly LV.
    """
    name = np.arange(len(layout.wiring.xy))
    name[buses.meter_node[::-1]] = layout.leaf[::-1]
    rows = buses.first_rows
    best_last = rows[np.lexsort([-rows, -buses.nominal_v[rows], ~np.isin(rows, buses.sides[:, 0])])]
    name[buses.node[best_last]] = buses.own[best_last]
    return name


def chosen_spans(
    topology: Topology,
    pairs: list[Span],
    pair_log_odds: Floats,
    runs: list[Span],
    is_seen: Bools,
    follows_records: bool,
) -> tuple[list[Span], Floats]:
    """The pairs and the runs that are the result's branches or its refuted lines, and their log odds."""
    recorded_closed, log_odds = topology.wiring.recorded_closed, topology.connections.log_odds
    run_edges, pair_edges = ({frozenset(span.edges) for span in spans} for spans in (runs, pairs))
    chosen = []
    for pair, own in zip(pairs, pair_log_odds.tolist()):
        is_recorded = bool(pair.route.edges) and recorded_closed[list(pair.edges)].all()
        if not (follows_records and is_recorded) or frozenset(pair.edges) in run_edges:
            chosen.append((pair, own))
    for run in runs:
        is_repeat = frozenset(run.edges) in pair_edges or (is_seen[run.edges[0]] and not follows_records)
        if not is_repeat and run.names[0] != run.names[1]:
            chosen.append((run, log_odds[list(run.edges)].min()))
    return [span for span, _ in chosen], np.array([own for _, own in chosen])


def housemate_spans(layout: Layout, buses: Buses, spans: list[Span]) -> list[Span]:
    """Branches to the meters that share a node and that no other branch reaches, as a silent one."""
    reached = {name for span in spans for name in span.names}
    name, tail = _names(layout, buses), tails_of(layout)
    return [
        Span((int(name[node]), leaf), (node, node), NO_ROUTE, (int(tail[leaf]),))
        for node, leaf in zip(buses.meter_node.tolist(), layout.leaf.tolist())
        if name[node] != leaf and leaf not in reached
    ]


def branch_list(network: Network, topology: Topology, spans: list[Span], log_odds: Floats) -> tuple[BranchList, Ints]:
    """The spans from their upstream ends, and the nodes of the drawing at which they then end."""
    wiring, segment = topology.wiring, topology.segment
    is_drawn = np.append(network.segments.line, -1)[segment] >= 0
    rank = list(zip((wiring.closed != wiring.recorded_closed).tolist(), (wiring.length_m * is_drawn).tolist()))
    edge = np.array([max(span.edges, key=rank.__getitem__) for span in spans], np.int64)
    names, nodes = (np.array([span[side] for span in spans], np.int64).reshape(-1, 2) for side in (0, 1))
    is_forward = upstream_first(topology, nodes, edge)
    names, nodes = (np.where(is_forward[:, None], ends, ends[:, ::-1]) for ends in (names, nodes))
    routes = [span.route if forward else span.route.reversed() for span, forward in zip(spans, is_forward)]
    shapes = straight_lines(*wiring.xy[wiring.ends.T])
    shapes[segment >= 0] = network.segments.geometry[segment[segment >= 0]]
    of_edge = np.full(len(segment), -1)
    for branch, span in enumerate(spans):
        of_edge[list(span.edges)] = branch
    return BranchList(names, edge, log_odds, route_lines(wiring, shapes, routes, *wiring.xy[names.T]), of_edge), nodes
