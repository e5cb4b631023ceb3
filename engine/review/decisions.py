"""What analysts decide and what crews answer, each saved at once in the result's file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from ..io.geopackage.table import cells
from ..results.schema import ANSWERS, CORRECTIONS, FINDINGS, REVIEWS
from ..results.store import read_own, require_result, with_added_fields
from .answers import REVIEW_AFTER, Answer, latest_answers
from .crew import with_crew_knowledge

__all__ = ["Answer", "Decision", "decide", "record_answers", "save_decisions", "with_crew_knowledge"]


@dataclass(frozen=True)
class Decision:
    """None leaves that part as it is."""

    review: str | None = None
    note: str | None = None


def decide(
    path: Path, finding_ids: Iterable[str], review: str | None = None, note: str | None = None
) -> dict[str, Decision]:
    """Give findings a review, a note, or both. `save_decisions` of what this returns undoes it."""
    return save_decisions(path, dict.fromkeys(finding_ids, Decision(review, note)))


def save_decisions(path: Path, decisions: Mapping[str, Decision]) -> dict[str, Decision]:
    """Save all or none, and return what they replaced."""
    with geopackage.writing(path) as database:
        require_result(database)
        return _save(database, decisions)


def record_answers(path: Path, answers: Iterable[Answer]) -> dict[str, Decision]:
    """Store crews' answers, and review each finding whose latest answer is news. Returns the decisions replaced."""
    given = ANSWERS.rows([asdict(answer) for answer in answers])
    _require_among(given.outcome, REVIEW_AFTER, "an outcome")
    with geopackage.writing(path) as database:
        require_result(database)
        stored = read_own(database, ANSWERS)
        merged = pd.concat([stored, given]).drop_duplicates("visit_id", keep="last").reset_index(drop=True)
        before = {row.finding_id: (row.visit_id, row.outcome) for row in latest_answers(stored)}
        news = [row for row in latest_answers(merged) if before.get(row.finding_id) != (row.visit_id, row.outcome)]
        database.write(*with_added_fields(database, ANSWERS, merged))
        return _save(database, {row.finding_id: Decision(REVIEW_AFTER[row.outcome]) for row in news})


def _save(database: Database, decisions: Mapping[str, Decision]) -> dict[str, Decision]:
    _require_among((item.review for item in decisions.values() if item.review is not None), REVIEWS, "a review")
    rows = database.run("SELECT finding_id, rowid, coalesce(review, 'pending'), coalesce(note, '') FROM findings")
    stored = {finding_id: rest for finding_id, *rest in rows}
    if unknown := sorted(decisions.keys() - stored.keys()):
        raise InputError(
            f"{database.path} has no finding {', '.join(unknown[:10])}. Nothing was saved."
            " Check that this is the right result, and load it again."
        )
    now = cells(pd.Series([pd.Timestamp.now(tz="UTC")]), FINDINGS.fields["decided_at"])[0]
    database.run_many(
        "UPDATE findings SET review = coalesce(?, review), note = nullif(coalesce(?, note), ''), decided_at = ?"
        " WHERE rowid = ?",
        [(item.review, item.note, now, stored[finding_id][0]) for finding_id, item in decisions.items()],
    )
    if database.has(CORRECTIONS.name):  # a style cannot look into another layer, so corrections carry a copy
        reviews = {finding_id: item.review for finding_id, item in decisions.items() if item.review}
        parts = database.run("SELECT finding_id, rowid FROM corrections")
        changed = [(reviews[finding_id], fid) for finding_id, fid in parts if finding_id in reviews]
        database.run_many("UPDATE corrections SET review = ? WHERE rowid = ?", changed)
    return {finding_id: Decision(*stored[finding_id][1:]) for finding_id in decisions}


def _require_among(values: Iterable[str], allowed: Iterable[str], what: str) -> None:
    if wrong := sorted(set(values) - set(allowed)):
        raise InputError(f"{wrong[0]!r} is not {what}. Give one of: {', '.join(allowed)}.")
