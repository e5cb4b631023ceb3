"""What analysts decide and what crews answer, each saved at once in the result's file."""

from __future__ import annotations

import getpass
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from ..io.geopackage.table import cells
from ..results.contents import Contents, stacked
from ..results.schema import ANSWER_LOG, ANSWERS, CORRECTIONS, EVIDENCE, FINDINGS, HISTORY, RECORDS, REVIEWS, TABLES
from ..results.store import brought_up_to_date, contents_in, write_table
from .answers import REVIEW_AFTER, Answer, latest_answers, outcome_text, substance
from .choices import (
    Choice,
    choice_named,
    chosen_corrections,
    correction_tables,
    corrections_for,
    present_choice,
    suggested_corrections,
)

_FOR_CHOICES = [name for name in TABLES if name not in (RECORDS.name, EVIDENCE.name)]
_REVIEW_TEXTS = {
    "pending": "Set back to pending.",
    "accepted": "Accepted.",
    "rejected": "Rejected.",
    "dispatched": "Sent to a crew.",
    "resolved": "Marked as resolved.",
}


@dataclass(frozen=True)
class Decision:
    """None leaves that part as it is."""

    review: str | None = None
    note: str | None = None
    choice: Choice | None = None
    conflict: str = field(default="", compare=False)  # a review ends a conflict, and its undoing brings this back


def decide(
    path: Path,
    finding_ids: Iterable[str],
    review: str | None = None,
    note: str | None = None,
    choice: Choice | None = None,
) -> dict[str, Decision]:
    """Give findings a review, a note or another correction. `save_decisions` of what this returns undoes it."""
    return save_decisions(path, dict.fromkeys(finding_ids, Decision(review, note, choice)))


def save_decisions(path: Path, decisions: Mapping[str, Decision]) -> dict[str, Decision]:
    """Save all or none, and return what they replaced. Their author is the user who is logged in."""
    with geopackage.writing(path) as database:
        return _save(database, decisions, dict.fromkeys(decisions, _login_name()))


def record_answers(
    path: Path, answers: Iterable[Answer], follow_up: Mapping[str, Decision] | None = None, log: Iterable[Answer] = ()
) -> dict[str, Decision]:
    """Store crews' answers, and review each finding whose latest answer is news. Returns the decisions replaced.

    `answers` replace those of their visits, and `log` is added to `answer_log`. What `follow_up` sets holds over what
    the answers would.
    """
    given = ANSWERS.rows([asdict(answer) for answer in answers])
    _require_among(given.outcome, REVIEW_AFTER, "an outcome")
    with geopackage.writing(path) as database:
        run = brought_up_to_date(database)
        result = contents_in(database, _FOR_CHOICES)
        stored, findings = result.table(ANSWERS.name), result.findings_by_id()
        before = {row.finding_id: _identity(row) for row in latest_answers(stored)}
        merged = _with_answers(stored, given.assign(period_end=run.period_end), findings)
        write_table(database, run, ANSWERS, merged)
        database.append(ANSWER_LOG, ANSWER_LOG.rows([asdict(answer) for answer in log]))
        news = [row for row in latest_answers(merged) if before.get(row.finding_id) != _identity(row)]
        _require_known(database, [row.finding_id for row in news], findings)
        database.append(HISTORY, HISTORY.rows([_answer_event(row, findings[row.finding_id]) for row in news]))
        decisions = {row.finding_id: _decision_after(row, findings[row.finding_id], result) for row in news}
        for name, given_decision in (follow_up or {}).items():
            parts = {part: value for part, value in vars(given_decision).items() if value is not None}
            decisions[name] = replace(decisions.get(name, Decision()), **parts)
        crews = {row.finding_id: row.crew for row in latest_answers(merged)}
        return _save(database, decisions, {name: crews.get(name) or "A crew" for name in decisions})


def _identity(answer: Any) -> tuple[str, ...]:
    return answer.visit_id, *substance(answer)


def _with_answers(stored: pd.DataFrame, given: pd.DataFrame, findings: Mapping[str, Any]) -> pd.DataFrame:
    """An answer that only gains a note or a photo is still the one that was given then."""
    confidences = {name: finding.confidence for name, finding in findings.items()}
    same = {_identity(row): row for row in stored.itertuples()}
    rows = []
    for row in given.itertuples(index=False):
        row = row._replace(confidence=confidences.get(row.finding_id))
        if old := same.get(_identity(row)):
            row = row._replace(confidence=old.confidence, period_end=old.period_end, disputed=old.disputed)
        rows.append(row._asdict())
    return stacked(stored, ANSWERS.rows(rows)).drop_duplicates("visit_id", keep="last", ignore_index=True)


def _answer_event(answer: Any, finding: Any) -> dict[str, Any]:
    at = pd.Timestamp.now(tz="UTC") if pd.isna(answer.answered_at) else answer.answered_at
    event = {
        "at": at,
        "author": answer.crew or "A crew",
        "event": "answer",
        "text": f"On site, {outcome_text(answer)}.",
    }
    return {"finding_id": answer.finding_id, "review": finding.review, "review_before": finding.review, **event}


def _decision_after(answer: Any, finding: Any, result: Contents) -> Decision:
    """What a crew found instead is the finding's correction, until another answer takes it back."""
    if answer.outcome == "different":
        for name in filter(None, (answer.fed_from, answer.phase)):
            choice = choice_named(result, finding.finding_id, name)
            if choice is not None and _is_possible(result, finding, choice):
                return Decision("accepted", choice=choice)
    history = result.table(HISTORY.name)
    authors = history.author[(history.finding_id == finding.finding_id) & (history.event == "correction")]
    crews = {*result.table(ANSWERS.name).crew, "A crew"}
    is_crews = bool(finding.choice_of) and len(authors) > 0 and authors.iloc[-1] in crews
    return Decision(REVIEW_AFTER[answer.outcome], choice=Choice() if is_crews else None)


def _is_possible(result: Contents, finding: Any, choice: Choice) -> bool:
    try:
        corrections_for(result, finding, choice)
    except InputError:
        return False
    return True


def _save(database: Database, decisions: Mapping[str, Decision], authors: Mapping[str, str]) -> dict[str, Decision]:
    _require_among((item.review for item in decisions.values() if item.review is not None), REVIEWS, "a review")
    brought_up_to_date(database)
    chosen = {name: item.choice for name, item in decisions.items() if item.choice is not None}
    result = contents_in(database, _FOR_CHOICES if chosen else [FINDINGS.name])
    findings, now = result.findings_by_id(), pd.Timestamp.now(tz="UTC")
    _require_known(database, decisions, findings)
    changes = {name: {"decided_at": _stamp(now), "decided_by": authors[name]} for name in decisions}
    if chosen:
        for name, values in _change_corrections(database, result, chosen).items():
            changes[name] |= values
    events, replaced = [], {}
    for name, decision in decisions.items():
        finding = findings[name]
        if decision.review is not None:
            changes[name] |= {"review": decision.review, "conflict": decision.conflict}
        if decision.note is not None:
            changes[name]["note"] = decision.note
        signed = {"finding_id": name, "at": now, "author": authors[name]}
        events += [{**signed, **event} for event in _events(finding, changes[name])]
        choice = present_choice(result, finding) if name in chosen else None
        replaced[name] = Decision(finding.review, finding.note, choice, finding.conflict)
    _update(database, FINDINGS.name, changes)
    if database.has(CORRECTIONS.name):  # a style cannot look into another layer, so corrections carry a copy
        _update(database, CORRECTIONS.name, {name: {"review": d.review} for name, d in decisions.items() if d.review})
    database.append(HISTORY, HISTORY.rows(events))
    return replaced


def _change_corrections(
    database: Database, result: Contents, chosen: Mapping[str, Choice]
) -> dict[str, dict[str, str]]:
    """Write the corrections, and return the values that follow for each finding."""
    findings, earlier = result.findings_by_id(), chosen_corrections(result)
    frames, changes = [earlier[~earlier.finding_id.isin(list(chosen))]], {}
    for name, choice in chosen.items():
        suggested = findings[name].replaced_suggestion or findings[name].suggestion
        changes[name] = {"choice_of": "", "choice_id": "", "suggestion": suggested, "replaced_suggestion": ""}
        if choice.of:
            rows, sentence = corrections_for(result, findings[name], choice)
            frames.append(rows)
            changes[name] = {"choice_of": choice.of, "choice_id": choice.id, "suggestion": sentence}
            changes[name]["replaced_suggestion"] = suggested
    tables = correction_tables(suggested_corrections(result), stacked(*frames), result.table(FINDINGS.name))
    for name, frame in tables.items():
        write_table(database, result.run, TABLES[name], frame)
    return changes


def _events(finding: Any, values: Mapping[str, str]) -> list[dict[str, str]]:
    """The rows of the history for what a decision changes."""
    before = finding.review
    review, events = values.get("review", before), []
    if values.get("suggestion", finding.suggestion) != finding.suggestion:
        action = "Changed the correction" if values["choice_of"] else "Went back to the suggestion"
        events.append({"event": "correction", "text": f"{action}: {values['suggestion']}"})
    if values.get("note", finding.note) != finding.note:
        added = values["note"].removeprefix(finding.note + "\n").removeprefix(values["decided_by"] + ": ")
        events.append({"event": "note", "text": f"Noted: {added}" if added else "Removed the note."})
    events = [{**event, "review": before, "review_before": before} for event in events]
    if review != before:
        events.append({"event": "review", "text": _REVIEW_TEXTS[review], "review": review, "review_before": before})
    return events


def _update(database: Database, table: str, changes: Mapping[str, Mapping[str, str]]) -> None:
    """Set fields in the rows of the given findings. A field that the user has deleted is made again."""
    owners = database.column(table, "finding_id")
    for name in {name for values in changes.values() for name in values}:
        if name not in database.fields(table):
            database.add_field(table, name, TABLES[table].fields[name])
        values = {fid: changes[owner][name] or None for fid, owner in owners.items() if name in changes.get(owner, ())}
        database.update(table, name, values)


def _stamp(moment: pd.Timestamp) -> str:
    return str(cells(pd.Series([moment]), "DATETIME")[0])


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (ImportError, KeyError, OSError):  # a service's account may have none
        return ""


def _require_known(database: Database, finding_ids: Iterable[str], findings: Mapping[str, Any]) -> None:
    if unknown := sorted(set(finding_ids) - findings.keys()):
        raise InputError(
            f"{database.path} has no finding {', '.join(unknown[:10])}. Nothing was saved."
            " Check that this is the right result, and load it again."
        )


def _require_among(values: Iterable[str], allowed: Iterable[str], what: str) -> None:
    if wrong := sorted(set(values) - set(allowed)):
        raise InputError(f"{wrong[0]!r} is not {what}. Give one of: {', '.join(allowed)}.")
