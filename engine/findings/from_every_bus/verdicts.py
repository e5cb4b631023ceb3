"""Setting the estimated branches against the recorded lines."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Texts
from ...estimation.every_bus.model import Branches
from ...estimation.every_bus.recorded import Recorded
from ...estimation.every_bus.routes import NO_ROUTE, Route, Routes
from ...estimation.every_bus.sites import Sites
from ...graph import components
from ...network.model import Network

SURE = 0.9
_UNTESTED = 0.85  # the most trust put in a record that nothing has tested: it must not pass for sure
# Records that are more wrong than this are rarer than a method misled by noise.
_MISTAKEN_SHARE, _FEW_MISTAKES = 0.05, 4


class Edge(NamedTuple):
    """A branch between two sites. Its route runs from the first to the second."""

    start: int
    stop: int
    status: str
    confidence: float
    route: Route = NO_ROUTE
    shown: bool = True  # is a row of the result
    traced: bool = True  # carries the supply


@dataclass(frozen=True)
class Verdicts:
    verdict: Texts  # by segment
    confidence: Floats
    edges: list[Edge]  # the network as estimated
    refuted: list[Edge]  # recorded as closed, and left out of the estimate; with the chance that that is right
    untested: float  # the chance that a record is right, where nothing has tested it
    credible: bool  # if not, the estimate is at odds with so many lines that it passes judgement on none


@dataclass(frozen=True)
class _Evidence:
    """By segment."""

    support: Floats  # the confidence of the surest branch found along it; NaN if none was
    chance: Floats  # that it conducts, going by the pairs that it would join; NaN if the voltages cannot tell
    weak: Bools  # a branch along it does not confirm it


class Trust(NamedTuple):
    """How far the estimate may be used against the records."""

    unaided: Bools  # by found branch: the voltages show it without help from the records or the map
    allows_for_noise: bool  # the readings are exact, or the method knows that they are not
    follows_records: bool  # a branch through an unmetered junction is given as the lines that meet there


def judge(network: Network, sites: Sites, recorded: Recorded, found: Branches, trust: Trust) -> Verdicts:
    pairs = _found_edges(network, sites, recorded, found)
    runs = _runs(network, sites)
    evidence = _weigh(network, sites, recorded, found, trust.unaided, pairs, runs)
    disputed, judged = (evidence.chance < 0.5) & network.segments.closed, np.isfinite(evidence.chance)
    credible = trust.allows_for_noise or disputed.sum() <= max(_FEW_MISTAKES, _MISTAKEN_SHARE * judged.sum())
    usable = evidence if credible else replace(evidence, weak=np.ones_like(judged))
    verdict, confidence, untested = _segment_verdicts(network, usable)
    follow_records = trust.follows_records
    direct = {frozenset(edge.route.segments) for edge in pairs}
    edges, refuted = [], []
    for run in runs:
        row = run.segments[0]
        if frozenset(run.segments) in direct:
            continue
        start, stop = sites.of_node[[run.nodes[0], run.nodes[-1]]].tolist()
        edge = Edge(start, stop, verdict[row], float(confidence[list(run.segments)].min()), run)
        covered, doubted = evidence.support[row] >= 0, evidence.chance[row] < (0.5 if follow_records else np.inf)
        if doubted and not covered and verdict[row] != "confirmed":
            refuted.append(edge._replace(confidence=1 - float(evidence.chance[row])))
        elif start != stop:
            edges.append(edge._replace(shown=follow_records or not covered))
    whole = {frozenset(run.segments) for run in runs}
    for edge in pairs:
        if edge.status == "confirmed" and edge.route.segments:
            agreed = all(verdict[row] == "confirmed" for row in edge.route.segments) and edge.confidence >= SURE
            alone = frozenset(edge.route.segments) in whole
            edge = edge._replace(
                status="confirmed" if agreed else "unverified", shown=alone or not follow_records, traced=alone
            )
        edges.append(edge)
    edges += _housemates(network, sites, edges, untested)
    return Verdicts(verdict, confidence, edges, refuted, untested, bool(credible))


def _found_edges(network: Network, sites: Sites, recorded: Recorded, found: Branches) -> list[Edge]:
    """The estimated branches, each `confirmed` for now if the records have it."""
    ends = sites.of_row[found.ends]
    transformers = {frozenset(pair) for pair in sites.transformers.tolist()}
    edges = []
    for (start, stop), nodes, confidence in zip(ends.tolist(), sites.node[ends].tolist(), found.confidence.tolist()):
        if not network.is_drawn:
            edges.append(Edge(start, stop, "estimated", confidence))
        elif nodes[0] == nodes[1] or frozenset((start, stop)) in transformers:
            edges.append(Edge(start, stop, "confirmed" if confidence >= SURE else "unverified", confidence))
        elif route := recorded.closed.between(*nodes):
            edges.append(Edge(start, stop, "confirmed", confidence, route))
        else:
            route = recorded.drawn.between(*nodes)
            edges.append(Edge(start, stop, "new", confidence, route if route and not route.crowded else NO_ROUTE))
    return edges


def _runs(network: Network, sites: Sites) -> list[Route]:
    """The closed lines, cut at each meter, supply and fork."""
    live = network.segments.closed & ~sites.links
    stops = sites.nodes_of(np.arange(len(network.meters.ids) + len(network.supplies.ids)))
    stops |= np.bincount(network.segments.ends[live].ravel(), minlength=len(stops)) != 2
    return Routes(network, live, stops).neighbours()


def _weigh(
    network: Network,
    sites: Sites,
    recorded: Recorded,
    found: Branches,
    unaided: Bools,
    pairs: list[Edge],
    runs: list[Route],
) -> _Evidence:
    closed = network.segments.closed
    support, chance, weak = np.full(len(closed), np.nan), np.full(len(closed), np.nan), np.zeros(len(closed), bool)
    for edge, is_unaided in zip(pairs, unaided.tolist()):
        for row in edge.route.segments:
            support[row] = max(edge.confidence, support[row])
            weak[row] |= edge.route.crowded or not is_unaided
    examined = np.append(found.examined, False)[sites.row]
    island = components(len(sites.ids), sites.of_row[found.ends])
    roots = set(sites.of_row[found.roots].tolist())
    unclear = list(recorded.unclear)
    for ((start, stop), routes), value in zip(recorded.pairs.items(), found.recorded_chance.tolist()):
        # The line to an island's root is its supply, from a source that is too stiff to show.
        if not (examined[start] and examined[stop]) or (island[start] != island[stop] and roots & {start, stop}):
            unclear += routes
        for row in (row for route in routes for row in route.segments):
            chance[row] = max(value, chance[row])
    silent = sites.nodes_of(np.arange(len(network.meters.ids))) & ~sites.nodes_of(sites.row >= 0)
    weak[[row for run in runs if silent[run.nodes[0]] or silent[run.nodes[-1]] for row in run.segments]] = True
    chance[[row for route in unclear for row in route.segments]] = np.nan
    chance[weak] = np.nan

    # An open line is borne out as far as the estimate is sure of every branch at both its ends.
    doubt = np.where(examined & np.isin(np.arange(len(examined)), sites.of_row[found.ends]), 0.0, 1.0)
    np.maximum.at(doubt, sites.of_row[found.ends].ravel(), 1 - (found.confidence * unaided).repeat(2))
    for (start, stop), route in recorded.open_pairs.items():
        if max(doubt[start], doubt[stop]) <= 1 - SURE:
            chance[[row for row in route.segments if not closed[row]]] = max(doubt[start], doubt[stop])
    return _Evidence(support, chance, weak)


def _segment_verdicts(network: Network, evidence: _Evidence) -> tuple[Texts, Floats, float]:
    segments = network.segments
    conducts = np.where(np.isnan(evidence.support), evidence.chance, evidence.support)
    right = np.where(evidence.weak, np.nan, np.where(segments.closed, conducts, 1 - conducts))
    right[segments.closed & np.isnan(evidence.support) & (right >= SURE)] = _UNTESTED  # likely, but not seen
    right[~segments.closed & (evidence.support < 0.5)] = 0.5  # a faint branch is no evidence for an open line
    right[segments.closed & (evidence.support < 0.5)] = 0.5
    right[segments.known] = 1.0
    confirmed, contradicted = right >= SURE, right <= 1 - SURE
    untested = min(_UNTESTED, (confirmed.sum() + 6) / (confirmed.sum() + contradicted.sum() + 7))
    verdict = np.select([confirmed, contradicted], ["confirmed", "contradicted"], "unverified").astype(object)
    return verdict, np.where(contradicted, 1 - right, np.nan_to_num(right, nan=untested)), float(untested)


def _housemates(network: Network, sites: Sites, edges: list[Edge], untested: float) -> list[Edge]:
    """Branches to the meters that share a node and that no other branch reaches, as a silent one."""
    reached = {site for edge in edges if edge.traced for site in (edge.start, edge.stop)}
    hosts = sites.of_node[sites.node[: len(network.meters.ids)]].tolist()
    return [
        Edge(host, site, "unverified", untested)
        for site, host in enumerate(hosts)
        if host != site and site not in reached
    ]
