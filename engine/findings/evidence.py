"""Pick the meters whose voltages show a finding plainly, and put what they show in words."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.sparse import csgraph

from ..arrays import Bools, Floats, Ints
from ..progress import Progress
from ..readings.table import Readings
from .estimated import EstimatedNetwork
from .finding import EvidenceTraces

REACH_M = 600.0  # longer than most LV feeders; the search goes further only where that finds too few meters
SHOWN = 2  # on each side: more lines make the plot unreadable
PLAINLY_MORE = 1.1  # two figures closer than this would not persuade a reader
NO_FIGURES = " No two meters show this plainly by themselves: it rests on all the voltages around."

Shown = tuple["EvidenceTraces | None", str]  # the traces to plot, and a sentence with a space before it, or ""


class Evidence:
    """In each method, `there` and `on_record` say where each side's meters are, as "on phase B"."""

    def __init__(self, estimate: EstimatedNetwork, readings: Readings, progress: Progress) -> None:
        self._readings, self._progress = readings, progress
        self._channels, self._phase = estimate.channels, estimate.connections.phase
        self._graph = estimate.wiring.graph(estimate.wiring.closed)
        self._xy = estimate.wiring.xy[self._channels.leaf]
        self._mv_node = estimate.mv_node[self._channels.meter]
        self._depth_m = estimate.tree.depth_m[self._channels.leaf]

    def of_supply(self, meters: Ints, estimated: int, recorded: int | None, there: str, on_record: str = "") -> Shown:
        """For meters that are fed from the node `estimated` and recorded as fed from `recorded`."""
        inside = np.isin(self._channels.meter, meters)
        if not inside.any():
            return None, ""
        from_new = self._distances_m(estimated)
        from_old = np.full(len(inside), np.inf) if recorded is None else self._distances_m(recorded)
        subjects = np.concatenate([_nearest(from_new, inside & (self._phase == each))[:1] for each in range(3)])
        choices = []
        for subject in subjects if len(subjects) else np.flatnonzero(inside)[:1]:
            peers = ~inside & (self._phase == self._phase[subject])
            old, new = (
                _nearest(from_old, peers & (from_old < from_new)),
                _nearest(from_new, peers & (from_new <= from_old)),
            )
            choices.append((from_new[subject] + from_new[new].min(initial=np.inf), int(subject), old, new))
        choices.sort(key=lambda choice: choice[:2])
        return self._first_plain([choice[1:] for choice in choices], there, on_record)

    def of_phase(self, channel: int, there: str, on_record: str, without: Ints | None = None) -> Shown:
        """`without` are meters that the finding is about too, and that so cannot bear it out."""
        apart_m = self._distances_m(self._channels.leaf[channel])
        if len(set(self._phase[np.isfinite(apart_m)])) == 1:  # as on a service transformer
            apart_m = np.linalg.norm(self._xy - self._xy[channel], axis=1)
        apart_m[channel] = apart_m[np.isin(self._channels.meter, [] if without is None else without)] = np.inf
        old = _nearest(apart_m, self._phase == self._channels.recorded_phase[channel])
        new = _nearest(apart_m, self._phase == self._phase[channel])
        return self._first_plain([(channel, old, new)], there, on_record)

    def nearest_meter(self, node: int) -> Ints:
        """None, or one."""
        return self._channels.meter[_nearest(self._distances_m(node), self._channels.meter >= 0)[:1]]

    def _first_plain(self, choices: list[tuple[int, Ints, Ints]], there: str, on_record: str) -> Shown:
        """Of these channels, each with its neighbours on record and as estimated, the first whose figures agree."""
        row = self._channels.row
        traces = [
            EvidenceTraces(int(row[own]), tuple(row[old].tolist()), tuple(row[new].tolist()))
            for own, old, new in choices
        ]
        for each in traces:
            for near, far in product(each.estimated, each.recorded if on_record and each.recorded else [None]):
                if sentence := self._sentence(each.subject, near, far, there, on_record):
                    recorded = sorted(each.recorded, key=lambda other: other != far)
                    estimated = sorted(each.estimated, key=lambda other: other != near)
                    return EvidenceTraces(each.subject, tuple(recorded), tuple(estimated)), sentence
        return traces[0], NO_FIGURES if there else ""

    def _sentence(self, subject: int, near: int, far: int | None, there: str, on_record: str) -> str:
        """The two figures are over the same readings. With no meter on record, the second is the meter's own change."""
        readings, ids = self._readings, self._readings.meter_ids
        own, other = readings.vm_pu[subject], 0 if far is None else readings.vm_pu[far]
        steps = np.diff([own - readings.vm_pu[near], own - other], axis=1) * readings.nominal_v[subject]
        steps = steps[:, np.isfinite(steps).all(axis=0)]
        if not there or steps.shape[1] < 2:
            return ""
        within, strays = (f"{volts:.2f}" if volts >= 0.1 else f"{volts:.2g}" for volts in steps.std(axis=1))
        if float(strays) <= PLAINLY_MORE * float(within):
            return ""
        start = f" From one reading to the next, meter {ids[subject]} typically"
        if far is None:
            return f"{start} changes by {strays} V, and keeps within {within} V of meter {ids[near]} {there}."
        return (
            f"{start} keeps within {within} V of meter {ids[near]} {there}, "
            f"but strays by {strays} V from meter {ids[far]} {on_record}."
        )

    def _distances_m(self, node: int) -> Floats:
        """Along the cables to each channel; from an MV node, through its transformer."""
        self._progress.check()
        for limit in (REACH_M, np.inf):
            reach_m = np.append(csgraph.dijkstra(self._graph, False, node, limit=limit), np.inf)
            apart_m = np.minimum(reach_m[self._channels.leaf], reach_m[self._mv_node] + self._depth_m)
            if np.isfinite(apart_m).sum() > 3 * SHOWN:
                break
        return apart_m


def _nearest(apart_m: Floats, among: Bools) -> Ints:
    rows = np.flatnonzero(among & np.isfinite(apart_m))
    return rows[np.argsort(apart_m[rows], kind="stable")[:SHOWN]]
