"""Carrying an earlier result's decisions, notes and answers into a later one."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .agreement import Agreement
from .contents import Contents
from .matching import same_findings
from .moving import meter_positions, moved_to
from .schema import ANSWERS, FINDING_PARTS, FINDINGS, REVIEW_TABLES

_NEVER = pd.Timestamp(0, tz="UTC")


def carry_over(result: Contents, earlier: Contents, path: Path) -> Contents:
    """`result` with all that was decided in `earlier`, which `path` names. Doing it twice changes nothing.

    It is done when a result is put together and again as it is written, so that decisions made
    while the run was going are kept too.
    """
    if earlier.table(FINDINGS.name).empty and earlier.table(ANSWERS.name).empty:
        return result
    earlier = moved_to(earlier, result.run.crs, meter_positions(result), path)
    pairs = same_findings(earlier, result)
    result = _renamed(result, pairs)
    old = {row["finding_id"]: row for row in earlier.table(FINDINGS.name).to_dict("records")}
    rows = [
        _with_decision(row, old.pop(row["finding_id"]), result.run.period_start) if row["finding_id"] in old else row
        for row in result.table(FINDINGS.name).to_dict("records")
    ]
    tables = dict(result.tables)
    tables[FINDINGS.name] = FINDINGS.rows([*rows, *({**row, "current": False} for row in old.values())])
    for table in FINDING_PARTS:
        tables[table.name] = _stacked(result.table(table.name), _of(earlier.table(table.name), old))
    answers = _stacked(result.table(ANSWERS.name), earlier.table(ANSWERS.name))
    tables[ANSWERS.name] = answers.drop_duplicates("visit_id", keep="last").reset_index(drop=True)
    return _settled(Contents(result.run, tables))


def _renamed(result: Contents, earlier_ids: Mapping[str, str]) -> Contents:
    """A cause keeps the id under which it was first reported, which may be on a work order by now."""
    tables = dict(result.tables)
    for table in REVIEW_TABLES:
        frame = tables[table.name]
        ids = pd.Series([earlier_ids.get(name, name) for name in frame.finding_id], dtype=object)
        tables[table.name] = frame.assign(finding_id=ids)
    return Contents(result.run, tables)


def _with_decision(row: dict[str, Any], old: dict[str, Any], period_start: pd.Timestamp) -> dict[str, Any]:
    """The later of the two decisions. An edit in an attribute table leaves no time, so a tie goes to the file."""
    own_time, old_time = (_NEVER if pd.isna(item["decided_at"]) else item["decided_at"] for item in (row, old))
    old_is_blank = old_time == _NEVER and old["review"] in ("", "pending")
    chosen = row if own_time > old_time or old_is_blank else old
    review = chosen["review"] or "pending"
    if review == "resolved" and row["current"] and (not chosen["current"] or _NEVER < old_time < period_start):
        review = "pending"  # it is back, in readings taken after it was put right
    # The file's note is about to be overwritten, so it is never simply dropped.
    note = old["note"] or (row["note"] if own_time != old_time or old_is_blank else "")
    if own_time > old_time:
        note = row["note"] if old["note"] in row["note"] else "\n".join(filter(None, [old["note"], row["note"]]))
    return {**row, "review": review, "note": note, "decided_at": chosen["decided_at"]}


def _settled(result: Contents) -> Contents:
    """Resolve the findings of earlier runs that the records now agree with."""
    findings = result.table(FINDINGS.name)
    reviews = dict(zip(findings.finding_id, findings.review))
    if not findings.current.all():
        agreement, answered = Agreement(result), set(result.table(ANSWERS.name).finding_id)
        meters, corrections = result.by_finding("finding_meters"), result.by_finding("corrections")
        for finding in findings[~findings.current & (findings.review != "rejected")].itertuples():
            name = finding.finding_id
            meter_ids = [row.meter_id for row in meters.get(name, [])]
            if agreement.covers(finding, meter_ids):
                if agreement.resolves(finding, meter_ids, corrections.get(name, [])):
                    reviews[name] = "resolved"
            elif finding.review == "pending" and not finding.note and name not in answered:
                del reviews[name]  # of another district, and nobody has worked on it
    tables = dict(result.tables)
    for table in (FINDINGS, *FINDING_PARTS):
        frame = tables[table.name] = _of(tables[table.name], reviews)
        if "review" in table.fields:
            frame["review"] = pd.Series([reviews[name] for name in frame.finding_id], dtype=object)
    return Contents(result.run, tables)


def _of(frame: pd.DataFrame, finding_ids: Collection[str]) -> pd.DataFrame:
    return frame[frame.finding_id.isin(list(finding_ids))].reset_index(drop=True)


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([frame for frame in (first, second) if len(frame)] or [first], ignore_index=True)
