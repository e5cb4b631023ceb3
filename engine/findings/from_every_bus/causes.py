"""Findings: the branches that the records lack and the lines that the voltages refute, grouped by cause."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ...arrays import Ints
from ...estimation.every_bus.recorded import Pair, Recorded
from ...estimation.every_bus.routes import route_lines
from ...estimation.every_bus.sites import Sites
from ...graph import components
from ...network.edits import Action, Edit
from ...network.model import Network
from ...network.shapes import distances
from ...text import counted, some
from ..finding import EvidenceTraces, Finding, Kind
from .supply import Supplied
from .verdicts import SURE, Edge, Verdicts

_WITNESSES = 3  # more lines than this crowd a plot


@dataclass(frozen=True)
class _Cause:
    new: list[Edge]
    refuted: list[Edge]
    moved: Ints  # the meters that the new branches feed, and the refuted lines did

    @property
    def confidence(self) -> float:
        """That the records are wrong here. One sure branch or line shows that, though the remedy may be less sure."""
        return max(edge.confidence for edge in self.new + self.refuted)


def line_findings(
    network: Network, sites: Sites, recorded: Recorded, verdicts: Verdicts, supplied: Supplied
) -> list[Finding]:
    new = [
        edge
        for edge in supplied.edges
        if edge.status == "new"
        and not any(recorded.closed.is_crowded(int(node)) for node in sites.node[[edge.start, edge.stop]])
    ]
    if not new and not verdicts.refuted:
        return []
    neighbours = _Neighbours(sites, recorded, supplied)
    causes = _causes(network, sites, supplied, new, verdicts.refuted)
    return [_finding(network, sites, supplied, neighbours, cause) for cause in causes if cause.confidence >= SURE]


def _causes(network: Network, sites: Sites, supplied: Supplied, new: list[Edge], refuted: list[Edge]) -> list[_Cause]:
    # The parts that the network falls into without the branches in dispute, and the one that each new branch feeds.
    agreed = [(edge.start, edge.stop) for edge in supplied.edges if edge.traced and edge.status != "new"]
    part = components(len(sites.ids), np.array(agreed, int).reshape(-1, 2))
    rooted = set(part[supplied.parent < 0].tolist())
    feeds = [supplied.parent[edge.stop] == edge.start and part[edge.stop] not in rooted for edge in new]
    fed = np.where(feeds, part[[edge.stop for edge in new]], -1).tolist()
    edges, count = new + refuted, len(network.meters.ids)
    together = _replacements(sites, edges, part, fed) + _same_cable(network, edges, len(new))
    cause = pd.Series(components(len(edges), np.array(together, int).reshape(-1, 2)))
    members = pd.Series(part[:count]).groupby(part[:count]).indices
    causes = []
    for rows in cause.groupby(cause).indices.values():
        found, lost = rows[rows < len(new)], rows[rows >= len(new)]
        moved = np.unique([meter for row in found for meter in members.get(fed[row], ())]).astype(int)
        causes.append(_Cause([edges[row] for row in found], [edges[row] for row in lost], moved))
    return causes


def _replacements(sites: Sites, edges: list[Edge], part: Ints, fed: list[int]) -> list[Pair]:
    """Each new branch with the refuted lines that it meets, and the nearest that leads into the part it feeds."""
    meeting: dict[int, list[int]] = defaultdict(list)
    leaving: dict[int, list[int]] = defaultdict(list)
    ends = np.array([edge[:2] for edge in edges])
    for row, pair in enumerate(ends[len(fed) :], len(fed)):
        for site in pair:
            meeting[sites.node[site]].append(row)
            if part[pair[0]] != part[pair[1]]:
                leaving[part[site]].append(row)
    places, together = sites.xy[ends].mean(axis=1), []
    for row, (start, stop) in enumerate(ends[: len(fed)]):
        partners = meeting[sites.node[stop]] + (meeting[sites.node[start]] if fed[row] < 0 else [])
        if others := leaving[fed[row]]:
            others = [other for other in others if part[start] in part[ends[other]]] or others
            partners.append(others[int(distances(places[others], places[row]).argmin())])
        together += [(row, partner) for partner in partners]
    return together


def _same_cable(network: Network, edges: list[Edge], first_refuted: int) -> list[Pair]:
    """Refuted lines that run in parallel, or meet where there is no meter to tell them apart."""
    junctions = len(network.meters.ids) + len(network.supplies.ids)
    first: dict[frozenset[int], int] = {}
    return [
        (first.setdefault(frozenset(shared), row), row)
        for row, edge in enumerate(edges[first_refuted:], first_refuted)
        for shared in (edge[:2], *([site] for site in edge[:2] if site >= junctions))
    ]


class _Neighbours:
    def __init__(self, sites: Sites, recorded: Recorded, supplied: Supplied) -> None:
        self._row = sites.row
        self._recorded = np.array(list(recorded.pairs), int).reshape(-1, 2)
        self._estimated = np.array([(edge.start, edge.stop) for edge in supplied.edges], int).reshape(-1, 2)

    def witnesses(self, site: int) -> EvidenceTraces | None:
        """The neighbours in which the records and the estimate differ, or else all."""
        recorded, estimated = (
            set(self._row[pairs[:, ::-1][pairs == site]].tolist()) - {-1} for pairs in (self._recorded, self._estimated)
        )
        sides = (
            sorted(own - other or own)[:_WITNESSES] for own, other in ((recorded, estimated), (estimated, recorded))
        )
        return EvidenceTraces(int(self._row[site]), *map(tuple, sides)) if self._row[site] >= 0 else None


def _finding(network: Network, sites: Sites, supplied: Supplied, neighbours: _Neighbours, cause: _Cause) -> Finding:
    edges = cause.new + cause.refuted
    ends = sorted({site for edge in edges for site in (edge.start, edge.stop)})
    meters = cause.moved if len(cause.moved) else [site for site in ends if site < len(network.meters.ids)]
    kind = _kind(cause)
    lead = (cause.refuted if kind in ("open_point", "extra_cable") else cause.new)[0]
    line = route_lines(network, [lead.route], sites.xy[[lead.start]], sites.xy[[lead.stop]])[0]
    x, y = sites.xy[lead.stop] if kind == "wrong_supply" else line.interpolate(0.5, normalized=True).coords[0]
    edits = _line_edits(network, sites, cause, "remove_line" if kind == "wrong_supply" else "open_line")
    subject = max((edges[0].stop, edges[0].start), key=lambda site: bool(sites.row[site] >= 0))
    return Finding(
        kind,
        "|".join(sorted(sites.ids[ends])),
        cause.confidence,
        (float(x), float(y)),
        tuple(sites.ids[meters]),
        _explanation(network, sites, cause),
        _suggestion(edits),
        (*edits, *_field_edits(network, supplied, cause.moved)),
        neighbours.witnesses(subject),
    )


def _kind(cause: _Cause) -> Kind:
    if not cause.new:
        return "extra_cable"
    if not cause.refuted:
        return "missing_cable"
    return "open_point" if all(edge.route.segments for edge in cause.new) else "wrong_supply"


def _line_edits(network: Network, sites: Sites, cause: _Cause, undo: Action) -> list[Edit]:
    segments = network.segments

    def change(action: Action, edges: list[Edge], closed: bool) -> list[Edit]:
        rows = [row for edge in edges for row in edge.route.segments if segments.closed[row] == closed]
        return [
            Edit(action, network.lines.ids[segments.line[row]], segments.geometry[row])
            for row in rows
            if segments.line[row] >= 0
        ]

    tips = [network.nodes.xy[sites.node[[edge.start, edge.stop]]] for edge in cause.new if not edge.route.segments]
    added = [Edit("add_line", geometry=shapely.LineString(xy)) for xy in tips]
    return change(undo, cause.refuted, True) + change("close_line", cause.new, False) + added


def _field_edits(network: Network, supplied: Supplied, moved: Ints) -> list[Edit]:
    """New transformers, and new feeders where the user has a name for them."""
    meters = network.meters
    named = set(network.lines.feeder_id if network.is_drawn else [*meters.feeder_id, *network.supplies.ids])
    return [
        Edit("set_field", meter_id=meters.ids[row], field=field, value=value)
        for row in moved
        for field in ("transformer_id", "feeder_id")
        if (value := getattr(supplied, field)[row]) not in ("", getattr(meters, field)[row])
        and (field == "transformer_id" or value in named)
    ]


def _explanation(network: Network, sites: Sites, cause: _Cause) -> str:
    def pairs(edges: list[Edge]) -> str:
        names = sorted(" and ".join(sorted(sites.ids[[edge.start, edge.stop]])) for edge in edges)
        return some(names[:1]) + (f" (likewise {some(names[1:], 3)})" if names[1:] else "")

    sentences = []
    if cause.new:
        lack = "record the line between them as open" if cause.new[0].route.segments else "have no line between them"
        sentences.append(f"The voltages of {pairs(cause.new)} move together as neighbours' do, but the records {lack}.")
    if cause.refuted:
        sentences.append(
            f"The records join {pairs(cause.refuted)}, but once their other neighbours are allowed for, "
            "their voltages have nothing in common."
        )
    if min(edge.confidence for edge in cause.new + cause.refuted) < SURE:
        sentences.append("That the records are wrong here is surer than the exact correction.")
    if len(cause.moved):
        sentences.append(f"This concerns the supply of {counted(len(cause.moved), 'meter')}.")
    return " ".join(sentences)


def _suggestion(edits: list[Edit]) -> str:
    steps = []
    for action, text in (
        ("open_line", "record {} as open"),
        ("close_line", "record {} as closed"),
        ("remove_line", "remove {}"),
    ):
        if lines := sorted({edit.line_id for edit in edits if edit.action == action}):
            steps.append(text.format(f"line {some(lines)}"))
    if added := sum(edit.action == "add_line" for edit in edits):
        steps.append(f"draw {counted(added, 'new cable')}")
    return f"Check on site, then {' and '.join(steps or ['correct the drawing'])}."


def field_findings(network: Network, sites: Sites, supplied: Supplied) -> list[Finding]:
    """With no lines on record: each connected group of meters whose field names another supply than the estimate."""
    meters, count = network.meters, len(network.meters.ids)
    supply = supplied.supply[:count]
    recorded = np.where(np.append(network.supplies.is_head, False)[supply], meters.feeder_id, meters.transformer_id)
    estimated = np.append(network.supplies.ids, "")[supply]
    known = pd.Index(network.supplies.ids).get_indexer(recorded) >= 0
    wrong = np.flatnonzero((supply >= 0) & (recorded != estimated) & known)
    wrong = wrong[(supplied.confidence[wrong] >= SURE) & (sites.row[wrong] >= 0) & ~np.isin(wrong, sites.sides[:, 0])]
    below = wrong[np.isin(supplied.parent[wrong], wrong)]
    below = below[recorded[below] == recorded[supplied.parent[below]]]
    group = components(count, np.column_stack([below, supplied.parent[below]]))
    findings = []
    for top in np.setdiff1d(wrong, below).tolist():
        moved, above = wrong[group[wrong] == group[top]], supplied.parent[top]
        peers = np.flatnonzero((estimated == recorded[top]) & (sites.row[:count] >= 0))
        peers = peers[np.argsort(distances(meters.xy[peers], meters.xy[top]))[:1]]
        witnesses = (
            tuple(int(sites.row[site]) for site in side if site >= 0 and sites.row[site] >= 0)
            for side in (peers, [above])
        )
        findings.append(
            Finding(
                "wrong_supply",
                meters.ids[top],
                float(supplied.confidence[moved].min()),
                (float(meters.xy[top, 0]), float(meters.xy[top, 1])),
                tuple(meters.ids[moved]),
                f"The records put {counted(len(moved), 'meter')} here on {recorded[top]}, but the voltages lead from "
                f"{meters.ids[top]}, neighbour by neighbour, to {estimated[top]}.",
                f"Check on site, then record the supply as {estimated[top]}.",
                tuple(_field_edits(network, supplied, moved)),
                EvidenceTraces(int(sites.row[top]), *witnesses),
            )
        )
    return findings
