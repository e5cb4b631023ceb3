"""Each way in which the estimated wiring departs from the drawing, as one finding."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from ..arrays import Floats, Ints, Times
from ..estimation.priors import CLEAR_NATS
from ..network.issues import listed
from ..network.model import NAMED
from .confidence import chance
from .edits import line_edits, supply_edits
from .estimated import EstimatedNetwork
from .evidence import Evidence
from .finding import EvidenceTraces, Finding
from .kinds import Kind
from .openings import dead_stretch
from .wording import are_switches, line_at, meters_are, name_of, supply_at, switching_order, when

LONGEST_GAP_M = 120.0  # a longer missing cable is looked for where the meters are, and not half-way


def change_findings(estimate: EstimatedNetwork, evidence: Evidence, times: Times) -> list[Finding]:
    found, explainer = estimate.connections, _Explainer(estimate, evidence)
    changes: dict[int, list[int]] = defaultdict(list)
    is_change = estimate.is_changed & ~estimate.is_sketched
    on_secondary = is_change & estimate.is_secondary[estimate.wiring.ends].any(axis=1)
    is_change &= ~np.isin(found.cause, found.cause[on_secondary])  # service transformers have findings of their own
    for edge in np.flatnonzero(is_change).tolist():
        changes[found.cause[edge]].append(edge)

    findings = []
    for pair in np.unique(np.sort(found.switchings[:, :2], axis=1), axis=0):
        rows = np.flatnonzero(np.isin(found.switchings[:, :2], pair).all(axis=1))
        rows = rows[np.argsort(found.switchings[rows, 2])]
        lasts = len(rows) % 2 == 1  # then the switching explains the change, which is no finding besides
        lasting = [edge for cause in set(found.cause[pair]) for edge in changes.pop(cause, [])] if lasts else []
        events, log_odds = found.switchings[rows], found.switching_log_odds[rows]
        findings += explainer.switchings(events, times[events[:, 2]], log_odds, np.unique(lasting).astype(np.int64))
    causes = [np.array(edges) for edges in changes.values()]
    return findings + [explainer.change(edges) for edges in causes if explainer.is_worth_a_visit(edges)]


class _Explainer:
    def __init__(self, estimate: EstimatedNetwork, evidence: Evidence) -> None:
        self._estimate, self._wiring, self._evidence = estimate, estimate.wiring, evidence
        self._meters_below = estimate.count_below(estimate.channels.meter)

    def is_worth_a_visit(self, edges: Ints) -> bool:
        """Whether the edges of one cause clearly contradict something that the records say."""
        estimate, log_odds = self._estimate, self._estimate.connections.log_odds[edges]
        opened = edges[~self._wiring.closed[edges]]
        if not len(opened):  # live meters with no supply on record show a mistake, however unsure its place is
            return log_odds.max() >= CLEAR_NATS or (self._was_unfed(edges[0]) and log_odds[0] > -np.inf)
        # A link that is not drawn says at most which transformer feeds a meter, and the product's own guess not that.
        keeps_transformer = len(set(estimate.transformer_ids[self._wiring.ends[opened].ravel()])) == 1
        is_named = estimate.by_edge(estimate.network.segments.kind, "")[opened] == NAMED
        is_no_record = self._wiring.is_guess[opened] | (is_named & keeps_transformer)
        return log_odds.max() >= CLEAR_NATS and not is_no_record.all()

    def change(self, edges: Ints) -> Finding:
        """The finding for the edges of one cause."""
        estimate = self._estimate
        closed, opened = edges[self._wiring.closed[edges]], edges[~self._wiring.closed[edges]]
        if not len(closed):
            return self._named(self._extra_cable(opened), edges)
        edge = closed[np.argmax(estimate.is_cable[closed])]
        if len(opened):
            finding = self._moved(edge, closed, opened)
        elif self._was_unfed(edge):
            finding = self._missing_cable(edge, edges)
        else:
            finding = self._closed_ring(edge, edges)
        return self._named(finding, edges)

    def _was_unfed(self, edge: int) -> bool:
        """Whether this newly closed edge feeds a part to which the records bring no supply."""
        recorded, inner = self._estimate.topology.layout.wiring, self._estimate.fed_and_feeding_end(edge)[0]
        return not self._estimate.connections.closes_ring[edge] and recorded.tree.root[inner] not in recorded.roots

    def _named(self, finding: Finding, edges: Ints) -> Finding:
        """Where branches join meter to meter, stored results know a cause by the ends of its branches."""
        branches, cause = self._estimate.topology.branches, self._estimate.connections.cause
        if branches is None:
            return finding
        ends = branches.ends[cause[branches.edge] == cause[edges[0]]]
        return replace(finding, key="|".join(sorted(set(self._estimate.node_ids[ends.ravel()]))))

    def _moved(self, edge: int, closed: Ints, opened: Ints) -> Finding:
        estimate, tree = self._estimate, self._estimate.tree
        inner, outer = estimate.fed_and_feeding_end(edge)
        meters = np.unique(np.concatenate([self._fed_by(each) for each in closed]))
        ends = self._wiring.ends[opened].ravel()
        old = max(ends, key=lambda node: (not tree.below(inner, node), self._meters_below[tree.root[node]] > 0))
        old_name, new_name = supply_at(estimate, old), supply_at(estimate, outer)
        if old_name == new_name:
            old_name, new_name = "the cable on record", f"another cable of {new_name}"
        traces, figures = self._evidence.of_supply(meters, outer, old, f"on {new_name}", f"on {old_name}")
        text = f"{meters_are(self._ids(meters))} fed from {new_name}, not from {old_name}.{figures}"
        edges = np.union1d(closed, opened)
        if estimate.is_cable[edge]:
            advice = f"Trace the supply cable here, and redraw it to {line_at(estimate, outer)}."
            finding = self._finding("wrong_supply", self._first_id(meters), edge, edges, meters, text, advice, traces)
            return replace(finding, xy=tuple(self._wiring.xy[inner]))
        advice = f"Check that {name_of(estimate, closed)} is closed here, "
        if are_switches(estimate, opened):
            advice += f"and that {name_of(estimate, opened)} is open. {switching_order(estimate, opened, closed)}"
        else:
            advice += f"and look for the open point on {name_of(estimate, opened)}."
        return self._finding("open_point", estimate.line_ids[edge], edge, edges, meters, text, advice, traces)

    def _missing_cable(self, edge: int, edges: Ints) -> Finding:
        estimate = self._estimate
        (inner, outer), meters = estimate.fed_and_feeding_end(edge), self._fed_by(edge)
        traces, figures = self._evidence.of_supply(meters, outer, None, "there")
        text = f"{meters_are(self._ids(meters))} live, with no supply on record. "
        text += f"The voltages point to {supply_at(estimate, outer)}.{figures}"
        advice = f"Check that {name_of(estimate, edges)} is closed."
        if estimate.is_cable[edge]:
            advice = f"Look for a cable between {line_at(estimate, inner)} and {line_at(estimate, outer)}, and draw it."
        finding = self._finding("missing_cable", self._first_id(meters), edge, edges, meters, text, advice, traces)
        is_long = estimate.is_cable[edge] and self._wiring.length_m[edge] > LONGEST_GAP_M
        return replace(finding, xy=tuple(self._wiring.xy[inner])) if is_long else finding

    def _extra_cable(self, opened: Ints) -> Finding:
        estimate, ends = self._estimate, self._wiring.ends[opened].ravel()
        edge, line = opened[len(opened) // 2], estimate.line_ids[opened[0]]
        live_ends = ends[self._meters_below[estimate.tree.root[ends]] > 0]
        near = live_ends[0] if len(live_ends) else ends[0]
        far = next((node for node in live_ends[::-1] if node != near), ends[-1])
        subject, opposite = self._evidence.nearest_meter(near), self._evidence.nearest_meter(far)
        traces, figures = self._evidence.of_supply(subject, near, far, "on its own side", "on the other")
        stretch_m = self._wiring.length_m[np.union1d(dead_stretch(estimate, edge, self._meters_below), opened)].sum()
        text = f"Line {line} is recorded as closed, but the voltages on its two sides move apart.{figures}"
        advice = f"Look for an open point or a cut end along the {stretch_m:.0f} m here that feed no smart meter."
        if are_switches(estimate, opened):
            text = f"The records have {name_of(estimate, opened)} closed, but the voltages on its two sides move apart."
            text += figures
            advice = f"Check that it is open. {switching_order(estimate, opened, opened[:0])}"
        finding = self._finding("extra_cable", line, edge, opened, np.union1d(subject, opposite), text, advice, traces)
        return replace(finding, xy=self._middle(opened))

    def _closed_ring(self, tie: int, edges: Ints) -> Finding:
        estimate = self._estimate
        (near, far), key = self._wiring.ends[tie], estimate.line_ids[tie]
        subject = self._evidence.nearest_meter(near)
        meters = np.union1d(subject, self._evidence.nearest_meter(far))
        traces, _ = self._evidence.of_supply(subject, far, None, "")
        line = name_of(estimate, np.array([tie]))
        text = f"The records have {line} open, but the voltages on its two sides move as in a closed ring."
        advice = f"Check whether {line} is closed, and whether it is meant to be."
        if estimate.is_cable[tie]:
            text = "The records have no cable here, but the voltages move as in a closed ring."
            advice = f"Look for a cable between {line_at(estimate, near)} and {line_at(estimate, far)}, and draw it."
            key = self._first_id(meters)
        return self._finding("missing_cable", key, tie, edges, meters, text, advice, traces)

    def switchings(self, events: Ints, times: Times, log_odds: Floats, changed: Ints) -> list[Finding]:
        """The events across one pair of edges, in order, pair up as a transfer and its end. One left over lasts."""
        estimate, recorded_closed = self._estimate, self._wiring.recorded_closed
        closed, opened = events[-1, :2]
        inner, here = estimate.fed_and_feeding_end(closed)
        meters, ends = self._fed_by(closed), self._wiring.ends[opened]
        there = ends[np.argmin(estimate.tree.below(inner, ends))]
        tie = closed if recorded_closed[opened] and not recorded_closed[closed] else opened
        traces, _ = self._evidence.of_supply(meters, here, there, "")
        findings = []
        for first in range(0, len(events), 2):
            since, until = times[first], times[first + 1] if first + 1 < len(events) else None
            source, target = (there, here) if events[first, 0] == closed else (here, there)
            text = (
                f"From {when(since)}, the voltages of {listed(self._ids(meters))} follow "
                f"{supply_at(estimate, target)} and not {supply_at(estimate, source)}"
            )
            text += ", to the end of the period." if until is None else f". They go back at {when(until)}."
            edges = changed if until is None else changed[:0]
            advice = f"Compare with the switching log for {name_of(estimate, events[0, :2])}."
            if not estimate.line_ids[tie]:
                advice = "Compare with the switching log."
            if len(edges):
                is_closed = self._wiring.closed[edges]
                advice += " " + switching_order(estimate, edges[~is_closed], edges[is_closed])
            key = f"{estimate.line_ids[tie] or self._first_id(meters)}/{since.astype('datetime64[D]')}"
            finding = self._finding("switching", key, tie, edges, meters, text, advice, traces)
            confidence = float(chance(log_odds[first : first + 2].min()))
            findings.append(replace(finding, confidence=confidence, since=since, until=until))
        return findings

    def _finding(
        self,
        kind: Kind,
        key: str,
        at: int,
        edges: Ints,
        meters: Ints,
        text: str,
        advice: str,
        traces: EvidenceTraces | None,
    ) -> Finding:
        """At the edge `at`. One sure edge shows that the records are wrong here, though the remedy may be less sure."""
        log_odds = self._estimate.connections.log_odds[np.r_[edges, at]]
        if log_odds.min() < CLEAR_NATS <= log_odds.max() and kind != "switching":
            text += " That the records are wrong here is surer than the exact correction."
        confidence, xy = float(chance(log_odds.max())), self._middle(np.array([at]))
        edits = (*line_edits(self._estimate, edges), *supply_edits(self._estimate, meters)) if len(edges) else ()
        return Finding(kind, key, confidence, xy, self._ids(meters), text, advice, edits, traces)

    def _middle(self, edges: Ints) -> tuple[float, float]:
        first, last = self._estimate.runs(edges)
        point = shapely.line_interpolate_point(self._estimate.geometry(first, last)[0], 0.5, normalized=True)
        return point.x, point.y

    def _fed_by(self, edge: int) -> Ints:
        return self._estimate.meters_below(self._estimate.fed_and_feeding_end(edge)[0])

    def _ids(self, meters: Ints) -> tuple[str, ...]:
        return tuple(self._estimate.network.meters.ids[meters])

    def _first_id(self, meters: Ints) -> str:
        return min(self._ids(meters), default="")
