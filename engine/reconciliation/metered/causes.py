"""Findings: the branches that the records lack and the lines that the voltages refute, grouped by cause."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ...arrays import Ints
from ...findings import Action, Edit, Finding, Kind, Witnesses
from ...network.graph import components
from ...network.model import Network
from ...network.shapes import distances
from ...readings.phrases import counted, some
from .priors import Recorded
from .routes import route_lines
from .sites import Sites
from .supply import Supplied
from .verdicts import SURE, Edge, Verdicts

_WITNESSES = 3  # more lines than this crowd a plot


@dataclass(frozen=True)
class _Cause:
    new: list[Edge]
    refuted: list[Edge]
    moved: Ints  # the meters that the new branches feed, and the refuted lines did


def line_findings(
    network: Network, sites: Sites, recorded: Recorded, verdicts: Verdicts, supplied: Supplied
) -> list[Finding]:
    new = [
        edge
        for edge in supplied.edges
        if edge.status == "new"
        and edge.confidence >= SURE
        and not any(recorded.closed.is_crowded(int(node)) for node in sites.node[[edge.start, edge.stop]])
    ]
    if not new and not verdicts.refuted:
        return []
    neighbours = _Neighbours(sites, recorded, supplied)
    return [
        _finding(network, sites, supplied, neighbours, cause)
        for cause in _causes(network, sites, supplied, new, verdicts.refuted)
    ]


def _causes(network: Network, sites: Sites, supplied: Supplied, new: list[Edge], refuted: list[Edge]) -> list[_Cause]:
    """A new branch and a refuted line belong together if they meet, or if both lead into one cut-off part."""
    agreed = [(edge.start, edge.stop) for edge in supplied.edges if edge.traced and edge.status != "new"]
    part = components(len(sites.ids), np.array(agreed, int).reshape(-1, 2))
    tops = set(part[supplied.parent < 0].tolist())
    meeting, leaving = defaultdict(list), defaultdict(list)
    for row, edge in enumerate(refuted, len(new)):
        for site in (edge.start, edge.stop):
            meeting[sites.node[site]].append(row)
            leaving[part[site]] += [row] * bool(part[edge.start] != part[edge.stop])
    edges, together = new + refuted, []
    places = np.array([sites.xy[[edge.start, edge.stop]].mean(axis=0) for edge in edges])
    fed = [
        part[edge.stop] if supplied.parent[edge.stop] == edge.start and part[edge.stop] not in tops else -1
        for edge in new
    ]
    for row, edge in enumerate(new):
        partners = meeting[sites.node[edge.stop]] + meeting[sites.node[edge.start]] * bool(fed[row] < 0)
        if others := leaving[fed[row]]:
            same = [
                other for other in others if part[edge.start] in part[[edges[other].start, edges[other].stop]]
            ] or others
            partners.append(same[int(distances(places[same], places[row]).argmin())])
        together += [(row, partner) for partner in partners]
    junctions = len(network.meters.ids) + len(network.supplies.ids)
    together += [(rows[0], row) for node, rows in meeting.items() if sites.of_node[node] >= junctions for row in rows]
    cause = pd.Series(components(len(edges), np.array(together, int).reshape(-1, 2)))
    members = pd.Series(part[: len(network.meters.ids)]).groupby(part[: len(network.meters.ids)]).indices
    causes = []
    for rows in cause.groupby(cause).indices.values():
        found, lost = rows[rows < len(new)], rows[rows >= len(new)]
        moved = np.unique([meter for row in found for meter in members.get(fed[row], ())]).astype(int)
        causes.append(_Cause([edges[row] for row in found], [edges[row] for row in lost], moved))
    return causes


class _Neighbours:
    def __init__(self, sites: Sites, recorded: Recorded, supplied: Supplied) -> None:
        self._row = sites.row
        self._recorded = np.array(list(recorded.pairs), int).reshape(-1, 2)
        self._estimated = np.array([(edge.start, edge.stop) for edge in supplied.edges], int).reshape(-1, 2)

    def witnesses(self, site: int) -> Witnesses | None:
        """The neighbours in which the records and the estimate differ, or else all."""
        recorded, estimated = (
            set(self._row[pairs[:, ::-1][pairs == site]].tolist()) - {-1} for pairs in (self._recorded, self._estimated)
        )
        sides = (
            sorted(own - other or own)[:_WITNESSES] for own, other in ((recorded, estimated), (estimated, recorded))
        )
        return Witnesses(int(self._row[site]), *map(tuple, sides)) if self._row[site] >= 0 else None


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
        float(np.prod([min((edge.confidence for edge in side), default=1) for side in (cause.new, cause.refuted)])),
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
        return some(sorted(" and ".join(sorted(sites.ids[[edge.start, edge.stop]])) for edge in edges), 4).replace(
            ", ", "; "
        )

    sentences = []
    if cause.new:
        lack = "record the line between them as open" if cause.new[0].route.segments else "have no line between them"
        sentences.append(f"The voltages of {pairs(cause.new)} move together as neighbours' do, but the records {lack}.")
    if cause.refuted:
        sentences.append(
            f"The records join {pairs(cause.refuted)}, but once their other neighbours are allowed for, "
            "their voltages have nothing in common."
        )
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
                Witnesses(int(sites.row[top]), *witnesses),
            )
        )
    return findings
