"""The branches between meters, laid along the recorded lines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...graph import components, joining
from ...network.model import Network
from ..channels import Channels
from ..layout import Layout
from ..priors import CERTAIN_NATS, RECORD_NATS
from ..topology import Topology
from ..wiring import Wiring
from .buses import Buses
from .causes import causes_of
from .model import Branches, log_odds_of
from .placing import topology_of
from .recorded import Recorded
from .spans import Span, branch_list, chosen_spans, housemate_spans, pair_spans, run_spans, tails_of


@dataclass(frozen=True)
class OnDrawing:
    """Lays estimates on one drawing.

    If it `follows_records`, a branch through a junction with no meter is given as the lines that meet there, and the
    records stand unless they are more likely wrong than right.
    """

    network: Network
    layout: Layout
    channels: Channels
    buses: Buses
    recorded: Recorded
    follows_records: bool

    def topology(self, found: Branches, is_unaided: Bools) -> Topology:
        """`is_unaided` is by branch: the voltages show it without help from the records or the map."""
        topology, pairs = self._laid(found, is_unaided)
        is_doubtful = _doubtful_changes(topology)
        if not (self.follows_records and is_doubtful.any()):
            return self._with_busbars_parted(topology, pairs)
        kept = np.array([not is_doubtful[list(pair.edges)].any() for pair in pairs], bool)
        ways = self.recorded.pairs.values()
        stands = [any(is_doubtful[list(route.edges)].any() for route in routes) for routes in ways]
        chance = np.where(stands, 0.5, found.recorded_chance)
        found = replace(found, ends=found.ends[kept], confidence=found.confidence[kept], recorded_chance=chance)
        return self._with_busbars_parted(*self._laid(found, is_unaided[kept]))

    def _with_busbars_parted(self, topology: Topology, pairs: list[Span]) -> Topology:
        """Transformers are often drawn at one point. Each line from there goes to the LV meter that it follows."""
        node, lv_row = self.network.supplies.node, self.buses.sides[:, 1]
        is_shared = (np.bincount(node, minlength=1)[node] > 1) & (lv_row >= 0) & (self.buses.node[lv_row] == node)
        if not is_shared.any():
            return topology
        supply_nodes, ends = np.where(is_shared, self.buses.own[lv_row], node), topology.wiring.ends.copy()
        leaves = set(supply_nodes[is_shared].tolist())
        for pair in pairs:
            for name, shared, edge in zip(pair.names, pair.nodes, (pair.edges[0], pair.edges[-1])):
                if name in leaves and pair.nodes[0] != pair.nodes[1]:
                    ends[edge, ends[edge] == shared] = name
        recorded, cables = np.split(ends, [len(self.layout.wiring.ends)])
        layout = replace(topology.layout, wiring=replace(topology.layout.wiring, ends=recorded))
        connections = replace(topology.connections, cables=cables)
        return replace(topology, layout=layout, connections=connections, supply_nodes=supply_nodes)

    def _laid(self, found: Branches, is_unaided: Bools) -> tuple[Topology, list[Span]]:
        layout, buses = self.layout, self.buses
        pairs, cables = pair_spans(layout, buses, self.recorded, found)
        runs, whole = run_spans(layout, buses), layout.wiring.with_cables(cables)
        seen, chance, is_weak = _evidence(whole, buses, self.recorded, found, is_unaided, pairs, runs)

        is_seen, is_certain = ~np.isnan(seen), whole.prior_log_odds >= CERTAIN_NATS
        is_refuted = ~is_seen & ~is_certain & (chance < (0.5 if self.follows_records else np.inf))
        closed = (whole.closed & ~is_refuted) | is_seen
        tested = np.where(is_seen, seen, log_odds_of(np.where(closed, chance, 1 - chance)))
        is_shown = ~np.isnan(tested) & ~is_weak & (is_seen | ~closed)  # a line may be likely, and yet not seen
        support = np.where(is_certain, np.inf, np.where(is_shown, tested, 0))
        log_odds = np.where(np.isnan(tested) | is_certain, whole.prior_log_odds, tested)
        links = np.flatnonzero(buses.links)
        support[links] = _link_support(self.network, layout, buses, found, is_unaided)[links]
        log_odds[links] = np.maximum(log_odds[links], support[links])
        log_odds[is_weak & (closed != whole.closed)] = 0

        roots = _roots(replace(whole, closed=closed), buses.node[found.roots])
        topology = topology_of(found.method, layout, roots, self.channels, cables, closed, support, log_odds)
        closes_ring = _further_feeds(whole, closed, log_odds)
        topology = replace(topology, connections=replace(topology.connections, closes_ring=closes_ring))
        steps = np.array([pair.edges[0] for pair in pairs], np.int64)[buses.steps_down(found.ends)]
        topology = replace(topology, transformers=np.setdiff1d(steps, links))
        spans, span_log_odds = chosen_spans(topology, pairs, found.log_odds, runs, is_seen, self.follows_records)
        housemates = housemate_spans(layout, buses, spans)
        span_log_odds = np.r_[span_log_odds, [log_odds[span.edges[0]] for span in housemates]]
        branches, nodes = branch_list(self.network, topology, spans + housemates, span_log_odds)
        edges = [span.edges for span in spans + housemates]
        cause = causes_of(topology, nodes, edges, np.isin(nodes, buses.meter_node))
        is_against_records = _joins_the_fed(whole) | np.isin(cause, cause[whole.closed & ~closed])
        must_overcome = closed & ~whole.closed & is_against_records
        log_odds = log_odds - RECORD_NATS * (must_overcome & (not found.uses_records))
        connections = replace(topology.connections, cause=cause, log_odds=log_odds)
        return replace(topology, branches=branches, connections=connections), pairs


def _joins_the_fed(wiring: Wiring) -> Bools:
    """By edge: the records already supply or join both its ends, so that a branch there must overcome them."""
    root = wiring.tree.root[wiring.ends]
    return (root[:, 0] == root[:, 1]) | np.isin(root, wiring.roots).all(axis=1)


def _further_feeds(recorded: Wiring, closed: Bools, log_odds: Floats) -> Bools:
    """By edge: it is new and leads to a part with no supply on record, which a likelier new edge feeds already."""
    is_feed = closed & ~recorded.closed & ~_joins_the_fed(recorded)
    feeds, supplies = np.flatnonzero(is_feed), np.column_stack([recorded.roots[1:], recorded.roots[:-1]])
    fixed = np.vstack([recorded.ends[closed & ~is_feed], supplies])
    is_feed[feeds[joining(len(recorded.xy), fixed, recorded.ends[feeds], -log_odds[feeds])]] = False
    return is_feed


def _doubtful_changes(topology: Topology) -> Bools:
    """By edge: it is part of a change that is more likely wrong than right, and that no meter's supply needs."""
    wiring, found = topology.wiring, topology.connections
    is_changed = wiring.closed != wiring.recorded_closed
    is_changed[topology.transformers] = False
    stands = (found.log_odds >= 0) | ~_joins_the_fed(replace(wiring, closed=wiring.recorded_closed))
    return is_changed & ~np.isin(found.cause, found.cause[is_changed & stands])


def _evidence(
    wiring: Wiring,
    buses: Buses,
    recorded: Recorded,
    found: Branches,
    is_unaided: Bools,
    pairs: list[Span],
    runs: list[Span],
) -> tuple[Floats, Floats, Bools]:
    """Three arrays by edge.

    The log odds of the surest branch found along it, or NaN. The chance that it conducts, going by the pairs that it
    would join, or NaN if the voltages cannot tell. Whether a branch along it is too weak to confirm or correct it.
    """
    count = len(wiring.ends)
    seen, chance, is_weak = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool)
    for pair, log_odds, unaided in zip(pairs, found.log_odds.tolist(), is_unaided.tolist()):
        is_new = not wiring.closed[list(pair.edges)].all()
        is_crowded = any(map(recorded.closed.is_crowded, pair.nodes)) if is_new else pair.route.crowded
        for edge in pair.edges:
            seen[edge] = max(log_odds, seen[edge])
            is_weak[edge] |= is_crowded or not (unaided or is_new)
    island, roots = components(len(buses.own), found.ends), set(found.roots.tolist())
    unclear = list(recorded.unclear)
    for ((start, stop), routes), value in zip(recorded.pairs.items(), found.recorded_chance.tolist()):
        # The line to an island's root is its supply, from a source that is too stiff to show.
        is_supply = island[start] != island[stop] and roots & {start, stop}
        if is_supply or not (found.examined[start] and found.examined[stop]):
            unclear += routes
        for edge in (edge for route in routes for edge in route.edges):
            chance[edge] = max(value, chance[edge])
    silent = set(buses.meter_node.tolist()) - set(buses.node.tolist())
    is_weak[[edge for run in runs if not silent.isdisjoint(run.nodes) for edge in run.edges]] = True
    chance[[edge for route in unclear for edge in route.edges]] = np.nan
    chance[is_weak] = np.nan

    # An open line is borne out as far as the estimate is sure of every branch at both its ends.
    doubt = np.where(found.examined & np.isin(np.arange(len(buses.own)), found.ends), 0.0, 1.0)
    np.maximum.at(doubt, found.ends.ravel(), 1 - (found.confidence * is_unaided).repeat(2))
    for (start, stop), route in recorded.open_pairs.items():
        if (worst := max(doubt[start], doubt[stop])) < 0.5:
            chance[[edge for edge in route.edges if not wiring.closed[edge]]] = worst
    return seen, chance, is_weak


def _link_support(network: Network, layout: Layout, buses: Buses, found: Branches, is_unaided: Bools) -> Floats:
    """By edge, for the links: a meter is where the records put it, as surely as its surest branch is right."""
    surest, ends = np.zeros(len(layout.wiring.xy)), layout.wiring.ends
    np.maximum.at(surest, buses.own[found.ends[is_unaided]].ravel(), found.log_odds[is_unaided].repeat(2))
    np.maximum.at(surest, network.meters.node, surest[layout.leaf])
    support = surest[ends].max(axis=1)
    support[tails_of(layout)[layout.leaf]] = surest[layout.leaf]
    return support


def _roots(wiring: Wiring, tops: Ints) -> Ints:
    """The supplies, and the top of each part of the estimated wiring that has none."""
    part = components(len(wiring.xy), wiring.ends[wiring.closed])
    tops = tops[~np.isin(part[tops], part[wiring.roots])]
    return np.union1d(wiring.roots, tops[np.unique(part[tops], return_index=True)[1]])
