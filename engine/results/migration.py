"""Results of earlier formats, as today's tables. A file takes today's format when it is next written to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..io.geopackage.table import Table
from .contents import InputLayer, Run
from .schema import ANSWERS, BRANCHES, FINDINGS, HISTORY, METERS, PRODUCT, RECORDS, STRETCHES, USABLE

# Format 2 added fields only at the end, so format 1's are those up to these. Its other tables are new.
_LAST_FIELD_IN_FORMAT_1 = {
    "branches": "colour",
    "records": "unverified_m",
    "stretches": "length_m",
    "meters": "colour",
    "supplies": "node_id",
    "findings": "cause",
    "corrections": "lines_there",
    "finding_meters": "meter_id",
    "evidence": "vm_pu",
    "answers": "answered_at",
    "run": "crs",
}


def fields_in_format(table: Table, version: int) -> list[str]:
    """Any other field that a file of this format has in the table is the user's, whatever its name."""
    names = list(table.fields)
    if version > 1:
        return names
    last = _LAST_FIELD_IN_FORMAT_1.get(table.name)
    return names[: names.index(last) + 1] if last else []


def run_from_format_1(run: Run) -> Run:
    roles = {"meters": "meters", "feeders": "mains", "transformers": "transformers"}
    layers = (InputLayer(name, role, run.inputs[name]) for name, role in roles.items() if name in run.inputs)
    return replace(run, layers=tuple(layers))


def from_format_1(table: Table, frame: pd.DataFrame, run: Run, read: Callable[[Table], pd.DataFrame]) -> pd.DataFrame:
    """Fill in the new fields that the old ones imply. `read` gives another table of the file."""
    if table is METERS:
        return frame.assign(judged=frame.quality.isin(USABLE))
    if table in (BRANCHES, RECORDS, STRETCHES):  # format 1 knew one level, and no line that was out of service
        return frame.assign(level="LV", in_service=True)
    if table is FINDINGS:
        seen = pd.Series(run.period_end, frame.index).where(frame.current)
        return frame.assign(rank=np.arange(1, len(frame) + 1), first_seen=seen, last_seen=seen)
    if table is ANSWERS:
        confidence = read(FINDINGS).drop_duplicates("finding_id").set_index("finding_id").confidence
        return frame.assign(confidence=frame.finding_id.map(confidence), period_end=run.period_end)
    if table is HISTORY:
        return _history(read(FINDINGS))
    return frame


def _history(findings: pd.DataFrame) -> pd.DataFrame:
    """Format 1 kept only the time of the last decision, and no author."""
    found = findings[findings.current]
    decided = findings[findings.decided_at.notna() & (findings.current | (findings.review != "resolved"))]
    events = [
        found.assign(at=found.first_seen, author=PRODUCT, event="found", review="pending", text="Found."),
        decided.assign(at=decided.decided_at, author="", event="review", text="Left as " + decided.review + "."),
    ]
    return pd.concat([frame.astype(object) for frame in events])
