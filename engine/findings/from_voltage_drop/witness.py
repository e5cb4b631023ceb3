"""Pick the meters whose voltages show a finding most plainly, and put what they show in words."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ...arrays import Bools, Floats, Ints
from ...progress import Progress
from ...readings.table import Readings
from ..finding import EvidenceTraces
from .estimate import Estimate

REACH_M = 600.0  # longer than most LV feeders
SHOWN = 2  # on each side: more lines make the plot unreadable


class Evidence:
    def __init__(self, estimate: Estimate, readings: Readings, progress: Progress) -> None:
        self._progress = progress
        self._estimate, self._readings, self._channels = estimate, readings, estimate.channels
        self._graph = estimate.wiring.graph(estimate.wiring.closed)

    def of_supply(self, meters: Ints, estimated: int, recorded: int | None) -> EvidenceTraces | None:
        """For meters that are fed from the node `estimated` and recorded as fed from `recorded`."""
        inside, phase = np.isin(self._channels.meter, meters), self._estimate.outcome.phase
        from_new = self._distances_m(estimated)
        from_old = np.full(len(phase), np.inf) if recorded is None else self._distances_m(recorded)
        if not inside.any():
            return None
        subjects = [self._nearest(from_new, inside & (phase == each))[:1] for each in range(3)]
        subject = min(
            np.concatenate(subjects) if np.isfinite(from_new[inside]).any() else np.flatnonzero(inside),
            key=lambda row: from_new[row] + from_new[~inside & (phase == phase[row])].min(initial=np.inf),
        )
        peers = ~inside & (phase == phase[subject])
        return self._witnesses(
            int(subject),
            self._nearest(from_old, peers & (from_old < from_new)),
            self._nearest(from_new, peers & (from_new <= from_old)),
        )

    def of_phase(self, channel: int) -> EvidenceTraces:
        phase, apart_m = self._estimate.outcome.phase, self._distances_m(self._channels.leaf[channel])
        apart_m[channel] = np.inf
        sides = (self._channels.recorded_phase[channel], phase[channel])
        return self._witnesses(channel, *(self._nearest(apart_m, phase == side) for side in sides))

    def nearest_meter(self, node: int) -> Ints:
        """None, or one."""
        return self._channels.meter[self._nearest(self._distances_m(node), self._channels.meter >= 0)[:1]]

    def sentence(self, witnesses: EvidenceTraces | None, estimated: str, recorded: str = "") -> str:
        """`estimated` and `recorded` say where each side's meters are, as "on phase B"."""
        if witnesses is None:
            return ""
        readings, subject, parts = self._readings, witnesses.subject, []
        for rows, verb, where in (
            (witnesses.estimated, "keeps within", estimated),
            (witnesses.recorded, "strays by", recorded),
        ):
            if rows and np.isfinite(apart := np.diff(readings.vm_pu[subject] - readings.vm_pu[rows[0]])).any():
                volts = np.nanstd(apart) * readings.nominal_v[subject]
                word = "of" if rows is witnesses.estimated else "from"
                parts.append(f"{verb} {volts:.2f} V {word} meter {readings.meter_ids[rows[0]]} {where}")
        start = f" From one reading to the next, meter {readings.meter_ids[subject]} typically "
        return start + ", but ".join(parts) + "." if parts else ""

    def _distances_m(self, node: int) -> Floats:
        self._progress.check()
        return csgraph.dijkstra(self._graph, False, node, limit=REACH_M)[self._channels.leaf]

    @staticmethod
    def _nearest(apart_m: Floats, among: Bools) -> Ints:
        rows = np.flatnonzero(among & np.isfinite(apart_m))
        return rows[np.argsort(apart_m[rows], kind="stable")[:SHOWN]]

    def _witnesses(self, subject: int, recorded: Ints, estimated: Ints) -> EvidenceTraces:
        row = self._channels.row
        return EvidenceTraces(int(row[subject]), tuple(row[recorded].tolist()), tuple(row[estimated].tolist()))
