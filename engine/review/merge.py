"""Two results' findings as one list, with the decisions, answers and history of both."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count

import pandas as pd

from ..results.contents import Contents, Row, stacked
from ..results.reproject import in_crs_of_result
from ..results.schema import ANSWER_LOG, ANSWERS, EVIDENCE, FINDING_METERS, FINDINGS, HISTORY, REVIEW_TABLES
from .choices import chosen_corrections, correction_tables, suggested_corrections
from .matching import same_findings

_DECISION = ("review", "note", "decided_at", "decided_by", "conflict", "choice_of", "choice_id")
_NEVER = pd.Timestamp(0, tz="UTC")


def merged(result: Contents, other: Contents) -> Contents:
    """`result`, under the ids that `other` has for the same findings. Those that only `other` has are not current."""
    other = in_crs_of_result(other, result)
    others = {row["finding_id"]: row for row in other.table(FINDINGS.name).to_dict("records")}
    result = _renamed(result, same_findings(other, result), set(others))
    rows, decided_in_other = [], set(others)
    for row in result.table(FINDINGS.name).to_dict("records"):
        match = others.pop(row["finding_id"], None)
        if match is not None and _is_decided_later(row, match):
            decided_in_other.remove(row["finding_id"])
            row = _with_decision(row, match, row, _both_notes(match["note"], row["note"]))
        elif match is not None:
            row = _with_decision(row, match, match, match["note"] or row["note"])
        rows.append(row)
    rows += [{**row, "current": False} for row in others.values()]
    tables = {**result.tables, **_answer_tables(result, other), FINDINGS.name: FINDINGS.rows(rows)}
    for name in (FINDING_METERS.name, EVIDENCE.name):
        tables[name] = stacked(result.table(name), of_findings(other.table(name), others))
    own_choices = chosen_corrections(result)
    tables |= correction_tables(
        stacked(suggested_corrections(result), of_findings(suggested_corrections(other), others)),
        stacked(
            own_choices[~own_choices.finding_id.isin(list(decided_in_other))],
            of_findings(chosen_corrections(other), decided_in_other),
        ),
        tables[FINDINGS.name],
    )
    tables[HISTORY.name] = _both_histories(other.table(HISTORY.name), result.table(HISTORY.name))
    return Contents(result.run, tables, result.origin)


def of_findings(frame: pd.DataFrame, finding_ids: Collection[str]) -> pd.DataFrame:
    return frame[frame.finding_id.isin(list(finding_ids))].reset_index(drop=True)


def _renamed(result: Contents, pairs: Mapping[str, str], taken: set[str]) -> Contents:
    """A cause keeps the id under which it was first reported, which may be on a work order by now."""
    tables, names, own = dict(result.tables), dict(pairs), set(result.table(FINDINGS.name).finding_id)
    in_use = taken | own
    for name in (taken & own) - pairs.keys():
        names[name] = next(other for number in count(2) if (other := f"{name}-{number}") not in in_use)
    for table in REVIEW_TABLES:
        frame = tables[table.name]
        ids = pd.Series([names.get(name, name) for name in frame.finding_id], dtype=object)
        tables[table.name] = frame.assign(finding_id=ids)
    return replace(result, tables=tables)


def _is_decided_later(row: Row, match: Row) -> bool:
    """An edit in an attribute table has no time, but still counts for more than no decision."""

    def weight(item: Row) -> tuple[pd.Timestamp, bool]:
        if pd.isna(item["decided_at"]):
            return _NEVER, item["review"] != "pending"
        return item["decided_at"], True

    return weight(row) > weight(match)


def _both_notes(older: str, newer: str) -> str:
    return newer if older in newer else "\n".join(filter(None, [older, newer]))


def _with_decision(row: Row, match: Row, decided: Row, note: str) -> Row:
    suggested = row["replaced_suggestion"] or row["suggestion"]
    is_changed = bool(decided["choice_of"])
    seen = [item[name] for item in (row, match) for name in ("first_seen", "last_seen") if pd.notna(item[name])]
    return {
        **row,
        **{name: decided[name] for name in _DECISION},
        "note": note,
        "suggestion": decided["suggestion"] if is_changed else suggested,
        "replaced_suggestion": suggested if is_changed else "",
        "first_seen": min(seen, default=None),
        "last_seen": max(seen, default=None),
    }


def _answer_tables(result: Contents, other: Contents) -> dict[str, pd.DataFrame]:
    answers = stacked(result.table(ANSWERS.name), other.table(ANSWERS.name))
    by_time = answers.sort_values("answered_at", kind="stable", na_position="first")
    log = stacked(other.table(ANSWER_LOG.name), result.table(ANSWER_LOG.name))
    return {
        ANSWERS.name: by_time.drop_duplicates("visit_id", keep="last").sort_index().reset_index(drop=True),
        ANSWER_LOG.name: log.drop_duplicates(ignore_index=True),
    }


def _both_histories(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """A finding that has a history is not found for the first time."""
    second = second[(second.event != "found") | ~second.finding_id.isin(first.finding_id)]
    return stacked(first, second).drop_duplicates(ignore_index=True)
