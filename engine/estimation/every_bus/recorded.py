"""What the records say about pairs of meters, in the form that the estimate takes."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from ...arrays import Bools, Ints
from ...network.model import Network
from .model import Priors
from .routes import Route, Routes
from .sites import Sites

_ON_M = 1.0  # a crew's correction lies this near the line or meter that it is about

Pair = tuple[int, int]


@dataclass(frozen=True)
class Recorded:
    closed: Routes  # between nodes with readings, through closed lines
    drawn: Routes  # the same, through any lines
    pairs: dict[Pair, list[Route]]  # sites joined on the map, in the order of `Priors.recorded`
    unclear: list[Route]  # closed routes on which the voltages can pass no judgement
    open_pairs: dict[Pair, Route]  # sites with only an open route between them

    @classmethod
    def of(cls, network: Network, sites: Sites) -> Recorded:
        stops, supplies = sites.nodes_of(sites.row >= 0), set(network.supplies.node.tolist())
        closed = Routes(network, network.segments.closed & ~sites.links, stops)
        drawn = closed if network.segments.closed.all() else Routes(network, ~sites.links, stops)
        at_node: dict[int, list[int]] = defaultdict(list)
        for site in np.flatnonzero(sites.row >= 0).tolist():
            at_node[int(sites.node[site])].append(site)
        pairs, unclear, open_pairs = defaultdict(list), [], {}
        for route in closed.neighbours():
            pair = _only_pair(sites, at_node, route)
            # Feeders of a stiff, unmetered supply do not move together, though they are joined.
            if pair is None or not supplies.isdisjoint(route.nodes[1:-1]):
                unclear.append(route)
            else:
                pairs[pair].append(route)
        for route in drawn.neighbours() if drawn is not closed else ():
            if closed.between(route.nodes[0], route.nodes[-1]) is None and (pair := _only_pair(sites, at_node, route)):
                open_pairs[pair] = route
        return cls(closed, drawn, dict(pairs), unclear, open_pairs)


def _only_pair(sites: Sites, at_node: dict[int, list[int]], route: Route) -> Pair | None:
    """The two sites that a route joins; None where several at one node could be meant."""
    starts, stops = at_node[route.nodes[0]], at_node[route.nodes[-1]]
    if starts is stops or len(starts) * len(stops) > 4:  # more than a transformer's two meters at each end
        return None
    pairs = np.array([(start, stop) for start in starts for stop in stops])
    if len(pairs) > 1:
        pairs = pairs[~sites.steps_down(*pairs.T) & ~sites.steps_down(*pairs.T[::-1])]
    return (int(pairs.min()), int(pairs.max())) if len(pairs) == 1 else None


def make_priors(network: Network, sites: Sites, recorded: Recorded, use_map: bool) -> Priors:
    """Surveyed lines and transformers are given to every method, as the paper allows."""
    is_closed, is_open = _certain_states(network)
    known = _added_by_crews(network, sites)
    known_open = []
    ways = [*recorded.pairs.items(), *((pair, [route]) for pair, route in recorded.open_pairs.items())]
    for pair, routes in ways if is_closed.any() or is_open.any() else ():
        if any(route.stops == 2 and is_closed[list(route.segments)].all() for route in routes):
            known.append(pair)
        elif all(is_open[list(route.segments)].any() for route in routes):
            known_open.append(pair)

    def rows(pairs: list[Pair]) -> Ints:
        return sites.row[np.array(pairs, int).reshape(-1, 2)]

    own_rows = sites.row[len(network.meters.ids) + np.arange(len(network.supplies.ids))]
    return Priors(
        xy=sites.xy[sites.of_row] if use_map else None,
        transformers=sites.row[sites.transformers],
        known=rows(known),
        known_open=rows(sorted(set(known_open) - set(known))),
        recorded=rows(list(recorded.pairs)),
        sources=np.unique(np.r_[own_rows[own_rows >= 0], _top_rows(sites)]),
    )


def _top_rows(sites: Sites) -> Ints:
    """The LV meters of transformers whose HV side is not measured."""
    hv_row, lv_row = np.where(sites.sides >= 0, sites.row[sites.sides], -1).T
    fed_from_within = sites.nominal_v[sites.sides[:, 1]] * 1.5 < np.nanmax(sites.nominal_v)
    return lv_row[(hv_row < 0) & (lv_row >= 0) & ~fed_from_within]


def _certain_states(network: Network) -> tuple[Bools, Bools]:
    """By segment: certainly closed, and certainly open, from surveys and from what crews have seen."""
    segments = network.segments
    closed, known = segments.closed.copy(), segments.known.copy()
    for edit in network.verified:
        if edit.action in ("open_line", "close_line", "remove_line"):
            rows = np.flatnonzero(np.isin(segments.line, np.flatnonzero(network.lines.ids == edit.line_id)))
            if edit.geometry is not None:
                middles = shapely.line_interpolate_point(segments.geometry[rows], 0.5, normalized=True)
                rows = rows[shapely.distance(middles, edit.geometry) <= _ON_M]
            closed[rows], known[rows] = edit.action == "close_line", True
    return known & closed, known & ~closed


def _added_by_crews(network: Network, sites: Sites) -> list[Pair]:
    read = np.flatnonzero(sites.row >= 0)
    read = read[np.argsort(sites.nominal_v[read], kind="stable")]
    pairs = []
    for edit in network.verified:
        if edit.action == "add_line" and edit.geometry is not None:
            tips = shapely.get_coordinates(edit.geometry)[[0, -1]]
            gap_m = np.linalg.norm(network.nodes.xy[sites.node[read], None] - tips, axis=2)
            first, second = sorted(read[gap_m.argmin(axis=0)].tolist())
            if first != second and gap_m.min(axis=0).max() <= _ON_M:
                pairs.append((first, second))
    return pairs
