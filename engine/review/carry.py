"""Carrying an earlier result's decisions, notes and answers into a later one."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import pandas as pd

from ..progress import Progress
from ..results.contents import Contents, Later
from ..results.schema import ANSWERS, FINDING_PARTS, FINDINGS, REVIEW_TABLES
from .agreement import Agreement
from .matching import same_findings, suggestion_changed
from .moving import meter_positions, moved_to

Row = dict[str, Any]
_NEVER = pd.Timestamp(0, tz="UTC")


def carry_over(result: Later, earlier: Contents, progress: Progress) -> Later:
    """`result` with all that was decided in `earlier`. Doing it twice changes nothing.

    It is done when a result is put together and again as it is written, so that decisions made
    while the run was going are kept too.
    """
    if earlier.table(FINDINGS.name).empty and earlier.table(ANSWERS.name).empty:
        return result
    is_origin = result.origin == earlier.origin  # then the file is simply more recent
    earlier = moved_to(earlier, result.run.crs, meter_positions(result))
    pairs = same_findings(earlier, result)
    progress.check()
    result = _renamed(result, pairs, set(earlier.table(FINDINGS.name).finding_id))
    old = {row["finding_id"]: row for row in earlier.table(FINDINGS.name).to_dict("records")}
    rows, changed = [], suggestion_changed(earlier, result)
    for row in result.table(FINDINGS.name).to_dict("records"):
        if decided := old.pop(row["finding_id"], None):
            row = _with_decision(row, decided if is_origin else _merged(row, decided), result.run.period_start)
            if decided["review"] == row["review"] == "accepted" and row["finding_id"] in changed:
                row["review"] = "pending"  # or a value that nobody has accepted would be applied
        rows.append(row)
    tables = dict(result.tables)
    tables[FINDINGS.name] = FINDINGS.rows([*rows, *({**row, "current": False} for row in old.values())])
    for table in FINDING_PARTS:
        tables[table.name] = _stacked(result.table(table.name), _of(earlier.table(table.name), old))
    answers = _stacked(result.table(ANSWERS.name), earlier.table(ANSWERS.name))
    tables[ANSWERS.name] = answers.drop_duplicates("visit_id", keep="last").reset_index(drop=True)
    return _settled(replace(result, tables=tables, origin=earlier.origin), progress)


def _renamed(result: Later, pairs: Mapping[str, str], taken: set[str]) -> Later:
    """A cause keeps the id under which it was first reported, which may be on a work order by now."""
    tables, names = dict(result.tables), dict(pairs)
    for name in taken.intersection(result.table(FINDINGS.name).finding_id) - pairs.keys():
        names[name] = next(other for number in count(2) if (other := f"{name}-{number}") not in taken)
    for table in REVIEW_TABLES:
        frame = tables[table.name]
        ids = pd.Series([names.get(name, name) for name in frame.finding_id], dtype=object)
        tables[table.name] = frame.assign(finding_id=ids)
    return replace(result, tables=tables)


def _merged(row: Row, old: Row) -> Row:
    """Of two files' decisions the later holds. A note that would be overwritten is kept beside the newer."""
    own_time, old_time = (_NEVER if pd.isna(item["decided_at"]) else item["decided_at"] for item in (row, old))
    if own_time <= old_time and (old_time > _NEVER or old["review"] != "pending"):
        return {**old, "note": old["note"] or row["note"]}
    notes = [row["note"]] if old["note"] in row["note"] else [old["note"], row["note"]]
    return {**row, "note": "\n".join(filter(None, notes))}


def _with_decision(row: Row, decided: Row, period_start: pd.Timestamp) -> Row:
    review = decided["review"] or "pending"
    if review == "resolved" and row["current"] and (not decided["current"] or decided["decided_at"] < period_start):
        review = "pending"  # it is back, in readings taken after it was put right
    return {**row, "review": review, "note": decided["note"], "decided_at": decided["decided_at"]}


def _settled(result: Later, progress: Progress) -> Later:
    """Resolve the findings of earlier runs that the records now agree with."""
    findings = result.table(FINDINGS.name)
    reviews = dict(zip(findings.finding_id, findings.review))
    if not findings.current.all():
        agreement, answered = Agreement(result), set(result.table(ANSWERS.name).finding_id)
        meters, corrections = result.by_finding("finding_meters"), result.by_finding("corrections")
        for finding in findings[~findings.current & (findings.review != "rejected")].itertuples():
            progress.check()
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
    return replace(result, tables=tables)


def _of(frame: pd.DataFrame, finding_ids: Collection[str]) -> pd.DataFrame:
    return frame[frame.finding_id.isin(list(finding_ids))].reset_index(drop=True)


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([frame for frame in (first, second) if len(frame)] or [first], ignore_index=True)
