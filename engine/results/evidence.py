"""The few voltage traces that are kept with each finding, so that its plot needs no export."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Times
from ..errors import InputError
from ..findings.finding import EvidenceTraces, Finding
from ..progress import Progress
from ..readings.table import Readings
from .schema import EVIDENCE
from .store import read_table

_READINGS = 384  # four days of quarter hours: about as many as a plot in a dock can show apart
_NEIGHBOURS = 3  # of each role: more lines than that hide each other
_STORED = "<f4"  # resolves 0.00003 V at 230 V


@dataclass(frozen=True)
class VoltageTrace:
    meter_id: str
    channel: int
    role: str  # subject, recorded or estimated
    times: Times
    vm_pu: Floats  # NaN in gaps
    nominal_v: float
    correlation: float  # of its increments with the subject's, over the whole period; NaN if unknown


def read_evidence(path: Path, finding_id: str) -> list[VoltageTrace]:
    """The subject first. Empty if the finding does not rest on a comparison of voltages."""
    try:
        return [_trace(row) for row in read_table(path, EVIDENCE.name, finding_id=finding_id).itertuples()]
    except (zlib.error, TypeError, ValueError) as error:
        raise InputError(f"{path}: the evidence of {finding_id} is damaged. Run the estimate again.") from error


def evidence_table(findings: Mapping[str, Finding], readings: Readings, progress: Progress) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for done, (finding_id, finding) in enumerate(findings.items()):
        if finding.traces is not None:
            progress(done / len(findings))
            rows += ({"finding_id": finding_id, **row} for row in _rows(finding.traces, finding.since, readings))
    return EVIDENCE.rows(rows)


def _rows(traces: EvidenceTraces, since: np.datetime64 | None, readings: Readings) -> Iterator[dict[str, Any]]:
    roles = [
        ("subject", traces.subject),
        *(("recorded", row) for row in traces.recorded[:_NEIGHBOURS]),
        *(("estimated", row) for row in traces.estimated[:_NEIGHBOURS]),
    ]
    vm_pu = readings.vm_pu[[row for _, row in roles]]
    start = _window_start(vm_pu, readings.times, since)
    for (role, row), trace, correlation in zip(roles, vm_pu, _correlations(vm_pu)):
        yield {
            "meter_id": readings.meter_ids[row],
            "channel": readings.channel[row],
            "role": role,
            "correlation": correlation,
            "nominal_v": readings.nominal_v[row],
            "start": str(readings.times[start]),
            "interval_s": readings.interval_s,
            "vm_pu": zlib.compress(trace[start : start + _READINGS].astype(_STORED).tobytes(), level=1),
        }


def _window_start(vm_pu: Floats, times: Times, since: np.datetime64 | None) -> int:
    """Around the change, or else the latest of the days with fewest gaps: never the days that flatter the finding."""
    last = max(len(times) - _READINGS, 0)
    if since is not None and not np.isnat(since):
        return int(np.clip(np.searchsorted(times, since) - _READINGS // 2, 0, last))
    present = np.isfinite(vm_pu)
    running = np.concatenate([[0], np.cumsum((present & present[0]).sum(axis=0))])
    held = running[len(times) - last :] - running[: last + 1]
    return last - int(np.argmax(held[::-1]))


def _correlations(vm_pu: Floats) -> Floats:
    """Of each row's increments with the first's, wherever both have one."""
    steps = np.diff(vm_pu)
    both = np.isfinite(steps + steps[0])
    pair = np.where(both, np.broadcast_arrays(steps[0], steps), 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        pair = (pair - pair.sum(axis=2, keepdims=True) / both.sum(axis=1, keepdims=True)) * both
        return np.round(pair.prod(axis=0).sum(axis=1) / np.sqrt((pair**2).sum(axis=2).prod(axis=0)), 6)


def _trace(row: Any) -> VoltageTrace:
    vm_pu = np.frombuffer(zlib.decompress(row.vm_pu), dtype=_STORED).astype(float)
    start, step = np.datetime64(row.start.tz_localize(None), "s"), np.timedelta64(row.interval_s, "s")
    times = start + step * np.arange(len(vm_pu))
    return VoltageTrace(row.meter_id, row.channel, row.role, times, vm_pu, row.nominal_v, row.correlation)
