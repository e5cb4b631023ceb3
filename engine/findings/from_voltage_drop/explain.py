"""Each way in which the estimate departs from the records, as one finding."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from ...arrays import Ints, Times
from ...estimation.layout import GUESS_NATS
from ...network.edits import Action, Edit
from ...network.snapping.issues import listed
from ...text import moment
from ..finding import Finding, Kind
from .estimate import Estimate, chance
from .gaps import dead_stretch
from .witness import Evidence

LONGEST_GAP_M = 120.0  # a longer missing cable is looked for where the meters are, and not half-way


class Explainer:
    def __init__(self, estimate: Estimate, evidence: Evidence, times: Times) -> None:
        self._estimate, self._wiring, self._evidence, self._times = estimate, estimate.wiring, evidence, times
        self._meters_below = self._estimate.tree.count_below(estimate.layout.leaf)

    def findings(self) -> list[Finding]:
        wiring, outcome = self._wiring, self._estimate.outcome
        changes: dict[int, list[int]] = defaultdict(list)
        is_change = (wiring.closed != wiring.recorded_closed) & self._estimate.network.is_drawn
        for edge in np.flatnonzero(is_change).tolist():
            changes[outcome.cause[edge]].append(edge)
        found = []
        for pair in np.unique(np.sort(outcome.switchings[:, :2], axis=1), axis=0):
            events = outcome.switchings[np.isin(outcome.switchings[:, :2], pair).all(axis=1)]
            lasts = len(events) % 2 == 1
            changed = [edge for cause in set(outcome.cause[pair]) for edge in changes.pop(cause, [])] if lasts else []
            found += self._switchings(events[np.argsort(events[:, 2])], np.unique(changed).astype(np.int64))
        return found + [finding for edges in changes.values() if (finding := self._change(np.array(edges)))]

    def _change(self, edges: Ints) -> Finding | None:
        closed, opened = edges[self._wiring.closed[edges]], edges[~self._wiring.closed[edges]]
        if len(opened) and (self._wiring.prior_log_odds[opened] == GUESS_NATS).all():
            return None  # the records never said where this meter is fed
        if not len(closed):
            return self._extra_cable(opened)
        edge = closed[np.argmax(self._estimate.is_cable[closed])]
        recorded = self._estimate.layout.wiring
        if len(opened):
            return self._moved(edge, opened, edges)
        if self._estimate.outcome.closes_ring[edge] or recorded.tree.root[self._ends(edge)[0]] in recorded.roots:
            return self._closed_ring(edge)
        return self._missing_cable(edge, edges)

    def _moved(self, edge: int, opened: Ints, edges: Ints) -> Finding:
        inner, outer = self._ends(edge)
        meters, ends = self._fed_by(edge), self._wiring.ends[opened].ravel()
        old = max(
            ends, key=lambda node: (not self._estimate.tree.below(inner, node), self._estimate.tree.parent[node] >= 0)
        )
        witnesses = self._evidence.of_supply(meters, outer, old)
        old_name, new_name = self._place(old), self._place(outer)
        if old_name == new_name:
            old_name, new_name = "the cable on record", f"another cable of {new_name}"
        text = f"{self._named(meters)} fed from {new_name}, not from {old_name}."
        text += self._evidence.sentence(witnesses, f"on {new_name}", f"on {old_name}")
        if self._estimate.is_cable[edge]:
            advice = f"Trace the supply cable here, and redraw it to {self._line_at(outer)}."
            finding = self._finding("wrong_supply", self._first_id(meters), edge, meters, text, advice, edges)
            return replace(finding, xy=tuple(self._wiring.xy[inner]), traces=witnesses)
        line, other = self._estimate.line_ids[edge], listed(sorted(set(self._estimate.line_ids[opened]) - {""}))
        advice = f"Check that line {line} is closed here, and look for the open point on line {other}."
        return replace(self._finding("open_point", line, edge, meters, text, advice, edges), traces=witnesses)

    def _missing_cable(self, edge: int, edges: Ints) -> Finding:
        (inner, outer), meters = self._ends(edge), self._fed_by(edge)
        witnesses = self._evidence.of_supply(meters, outer, None)
        text = f"{self._named(meters)} live, with no supply on record. The voltages point to {self._place(outer)}."
        text += self._evidence.sentence(witnesses, "there")
        advice = f"Look for a cable between {self._line_at(inner)} and {self._line_at(outer)}, and draw it."
        if not self._estimate.is_cable[edge]:
            advice = f"Check that line {self._estimate.line_ids[edge]} is closed."
        finding = self._finding("missing_cable", self._first_id(meters), edge, meters, text, advice, edges)
        is_long = self._estimate.is_cable[edge] and self._wiring.length_m[edge] > LONGEST_GAP_M
        return replace(finding, xy=tuple(self._wiring.xy[inner]) if is_long else finding.xy, traces=witnesses)

    def _extra_cable(self, opened: Ints) -> Finding:
        edge, line = opened[len(opened) // 2], self._estimate.line_ids[opened[0]]
        near, far = self._wiring.ends[opened[0], 0], self._wiring.ends[opened[-1], 1]
        subject, opposite = self._evidence.nearest_meter(near), self._evidence.nearest_meter(far)
        witnesses = self._evidence.of_supply(subject, near, far)
        stretch = np.union1d(dead_stretch(self._estimate, edge, self._meters_below), opened)
        stretch_m = self._wiring.length_m[stretch].sum()
        text = f"Line {line} is recorded as closed, but the voltages on its two sides move apart."
        text += self._evidence.sentence(witnesses, "on its own side", "on the other")
        advice = f"Look for an open point or a cut end along the {stretch_m:.0f} m around here that feed no meter."
        finding = self._finding("extra_cable", line, edge, np.union1d(subject, opposite), text, advice, opened)
        return replace(finding, xy=self._middle(opened), traces=witnesses)

    def _closed_ring(self, tie: int) -> Finding:
        (near, far), line = self._wiring.ends[tie], self._estimate.line_ids[tie]
        subject, opposite = self._evidence.nearest_meter(near), self._evidence.nearest_meter(far)
        witnesses = self._evidence.of_supply(subject, far, None)
        text = f"Line {line} is recorded as open, but the voltages on its two sides move as in a closed ring."
        advice = f"Check whether line {line} is closed, and whether it is meant to be."
        if self._estimate.is_cable[tie]:
            text = "The records show a cable ending here, but the voltages move as in a closed ring."
            advice = f"Look for a cable between {self._line_at(near)} and {self._line_at(far)}, and draw it."
            line = self._first_id(np.union1d(subject, opposite))
        finding = self._finding(
            "missing_cable", line, tie, np.union1d(subject, opposite), text, advice, np.array([tie])
        )
        return replace(finding, traces=witnesses)

    def _switchings(self, events: Ints, changed: Ints) -> list[Finding]:
        """Events pair up as a transfer and its end. One left over is a change that lasts."""
        closed, opened = events[-1, :2]
        meters, times, ends = self._fed_by(closed), self._times[events[:, 2]], self._wiring.ends[opened]
        here = self._ends(closed)[1]
        there = ends[np.argmin(self._estimate.tree.below(self._ends(closed)[0], ends))]
        tie = closed if self._wiring.recorded_closed[opened] and not self._wiring.recorded_closed[closed] else opened
        line, witnesses, found = self._estimate.line_ids[tie], self._evidence.of_supply(meters, here, there), []
        for first in range(0, len(events), 2):
            since, until = times[first], times[first + 1] if first + 1 < len(events) else None
            source, target = map(self._place, (there, here) if events[first, 0] == closed else (here, there))
            text = f"From {_when(since)}, the voltages of {listed(self._ids(meters))} follow {target} and not {source}"
            text += ", to the end of the period." if until is None else f". They go back at {_when(until)}."
            edges = changed if until is None else changed[:0]
            advice = "Compare with the switching log" + (", and move the open point." if len(edges) else ".")
            key = f"{line or self._first_id(meters)}/{since.astype('datetime64[D]')}"
            finding = self._finding("switching", key, tie, meters, text, advice, edges)
            sure = float(chance(np.inf))
            found.append(replace(finding, confidence=sure, traces=witnesses, since=since, until=until))
        return found

    def _finding(self, kind: Kind, key: str, at: int, meters: Ints, text: str, advice: str, edges: Ints) -> Finding:
        confidence = float(chance(self._estimate.outcome.log_odds[at]))
        xy = self._middle(np.array([at]))
        return Finding(kind, key, confidence, xy, self._ids(meters), text, advice, self._edits(edges, meters))

    def _edits(self, edges: Ints, meters: Ints) -> tuple[Edit, ...]:
        estimate, edits = self._estimate, []
        if not estimate.network.is_drawn:
            return ()
        is_redrawn = estimate.is_cable[edges].any()
        first, last = estimate.runs(edges)
        for edge, shape in zip(first, estimate.geometry(first, last)):
            action: Action = "close_line" if self._wiring.closed[edge] else "remove_line" if is_redrawn else "open_line"
            if estimate.is_cable[edge] or estimate.line_ids[edge]:
                edits.append(Edit("add_line" if estimate.is_cable[edge] else action, estimate.line_ids[edge], shape))
        return (*edits, *supply_edits(estimate, meters if len(edges) else meters[:0]))

    def _middle(self, edges: Ints) -> tuple[float, float]:
        first, last = self._estimate.runs(edges)
        point = shapely.line_interpolate_point(self._estimate.geometry(first, last)[0], 0.5, normalized=True)
        return point.x, point.y

    def _ends(self, edge: int) -> tuple[int, int]:
        inner = self._estimate.lower_end(edge)
        return inner, int(self._wiring.ends[edge].sum() - inner)

    def _fed_by(self, edge: int) -> Ints:
        return self._estimate.meters_below(self._estimate.lower_end(edge))

    def _ids(self, meters: Ints) -> tuple[str, ...]:
        return tuple(self._estimate.network.meters.ids[meters])

    def _first_id(self, meters: Ints) -> str:
        return min(self._ids(meters), default="")

    def _named(self, meters: Ints) -> str:
        return f"Meter {self._first_id(meters)} is" if len(meters) == 1 else f"{len(meters)} meters are"

    def _place(self, node: int) -> str:
        feeder, transformer = self._estimate.feeder_ids[node], self._estimate.transformer_ids[node]
        return f"feeder {feeder}" if feeder else f"the busbar of {transformer}" if transformer else "another cable"

    def _line_at(self, node: int) -> str:
        """A drawn line there, a main if there is one."""
        edges = np.flatnonzero((self._wiring.ends == node).any(axis=1) & self._wiring.closed)
        lines, main_ends = self._estimate.line_ids[edges], self._wiring.is_main[self._wiring.ends[edges]].sum(axis=1)
        best = max(zip(lines != "", main_ends, lines), default=(False, 0, ""))[2]
        return f"line {best}" if best else self._estimate.node_ids[node]


def supply_edits(estimate: Estimate, meters: Ints) -> list[Edit]:
    recorded, leaf = estimate.network.meters, estimate.layout.leaf
    return [
        Edit("set_field", meter_id=recorded.ids[meter], field=field, value=found[leaf[meter]])
        for meter in meters
        for field, found in (("transformer_id", estimate.transformer_ids), ("feeder_id", estimate.feeder_ids))
        if found[leaf[meter]] not in ("", getattr(recorded, field)[meter])
    ]


def _when(time: np.datetime64) -> str:
    return moment(int(time.astype("datetime64[s]").astype(np.int64)))
