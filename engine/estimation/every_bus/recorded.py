"""What the records say about pairs of meters, in the form that the estimate takes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Ints
from ..priors import CERTAIN_NATS
from ..wiring import Wiring
from .buses import Buses
from .model import Priors
from .routes import Route, Routes

Pair = tuple[int, int]


@dataclass(frozen=True)
class Recorded:
    closed: Routes  # between nodes with readings, through closed lines
    drawn: Routes  # the same, through any lines
    pairs: dict[Pair, list[Route]]  # rows joined on the map, in the order of `Priors.recorded`
    unclear: list[Route]  # closed routes on which the voltages can pass no judgement
    open_pairs: dict[Pair, Route]  # rows with only an open route between them

    @classmethod
    def of(cls, wiring: Wiring, buses: Buses) -> Recorded:
        stops, supplies = np.isin(np.arange(len(wiring.xy)), buses.node), set(wiring.roots.tolist())
        closed = Routes(wiring, wiring.closed & ~buses.links, stops)
        drawn = closed if wiring.closed.all() else Routes(wiring, ~buses.links, stops)
        at_node: dict[int, list[int]] = defaultdict(list)
        for row, node in zip(buses.first_rows.tolist(), buses.node[buses.first_rows].tolist()):
            at_node[node].append(row)
        pairs, unclear, open_pairs = defaultdict(list), [], {}
        for route in closed.neighbours():
            pair = _only_pair(buses, at_node, route)
            # Feeders of a stiff, unmetered supply do not move together, though they are joined.
            if pair is None or not supplies.isdisjoint(route.nodes[1:-1]):
                unclear.append(route)
            else:
                pairs[pair].append(route)
        for route in drawn.neighbours() if drawn is not closed else ():
            if closed.between(route.nodes[0], route.nodes[-1]) is None and (pair := _only_pair(buses, at_node, route)):
                open_pairs[pair] = route
        return cls(closed, drawn, dict(pairs), unclear, open_pairs)


def _only_pair(buses: Buses, at_node: dict[int, list[int]], route: Route) -> Pair | None:
    """The two rows that a route joins; None where several at one node could be meant."""
    starts, stops = at_node[route.nodes[0]], at_node[route.nodes[-1]]
    if starts is stops or len(starts) * len(stops) > 4:  # more than a transformer's two meters at each end
        return None
    pairs = np.array([(start, stop) for start in starts for stop in stops])
    if len(pairs) > 1:
        pairs = pairs[~buses.steps_down(pairs) & ~buses.steps_down(pairs[:, ::-1])]
    return (int(pairs.min()), int(pairs.max())) if len(pairs) == 1 else None


def make_priors(wiring: Wiring, buses: Buses, recorded: Recorded, use_map: bool) -> Priors:
    """Surveyed lines and transformers are given to every method, as the paper allows (its Sec. III-E)."""
    is_certain = (wiring.prior_log_odds >= CERTAIN_NATS) & ~buses.links
    is_closed, is_open = is_certain & wiring.closed, is_certain & ~wiring.closed
    known, known_open = [], []
    ways = [*recorded.pairs.items(), *((pair, [route]) for pair, route in recorded.open_pairs.items())]
    for pair, routes in ways if is_certain.any() else ():
        if any(route.stops == 2 and is_closed[list(route.edges)].all() for route in routes):
            known.append(pair)
        elif all(is_open[list(route.edges)].any() for route in routes):
            known_open.append(pair)
    at_supplies = buses.first_rows[buses.meter[buses.first_rows] < 0]
    if use_map and recorded.pairs:
        at_supplies = np.union1d(at_supplies, _drawn_at_supplies(wiring, buses))
    return Priors(
        xy=wiring.xy[buses.own] if use_map else None,
        transformers=buses.transformers,
        known=as_pairs(known),
        known_open=as_pairs(known_open),
        recorded=as_pairs(recorded.pairs),
        sources=np.union1d(at_supplies, _top_rows(buses)),
    )


def as_pairs(pairs: Iterable[Pair]) -> Ints:
    return np.array(list(pairs), np.int64).reshape(-1, 2)


def _drawn_at_supplies(wiring: Wiring, buses: Buses) -> Ints:
    """The meters that are the only one on a supply's node, and so measure its busbar."""
    rows = buses.first_rows
    node = buses.node[rows]
    return rows[np.isin(node, wiring.roots) & (np.bincount(node)[node] == 1) & ~np.isin(rows, buses.sides)]


def _top_rows(buses: Buses) -> Ints:
    """The LV meters of transformers whose HV side is not measured, at the highest level that is."""
    hv_row, lv_row = buses.sides.T
    is_top_level = 1.5 * buses.nominal_v[lv_row] >= buses.nominal_v.max()
    return lv_row[(hv_row < 0) & (lv_row >= 0) & is_top_level]
