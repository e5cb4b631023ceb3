"""The job that reads crews' answers back into a result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..fieldwork.answer_files import opened, read_visits
from ..fieldwork.photos import keep_photo, photo_name
from ..fieldwork.replies import Reply, replies_in
from ..fieldwork.wording import OUTCOMES
from ..progress import SILENT, Progress
from ..results.contents import Contents
from ..results.store import read_contents
from ..review.decisions import Answer, Decision, record_answers, save_decisions
from ..text import counted, some

_NEEDED = ("findings", "corrections", "meters", "answers")


@dataclass(frozen=True)
class AnswersRead:
    new: tuple[Answer, ...]
    read_before: int
    unanswered: int
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {
            "new_answers": len(self.new),
            "by_outcome": dict.fromkeys(OUTCOMES, 0) | Counter(answer.outcome for answer in self.new),
            "photos": sum(bool(answer.photo) for answer in self.new),
            "read_before": self.read_before,
            "unanswered": self.unanswered,
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        figures = self.as_dict()
        lines = [
            f"Answers:   {len(self.new):,} new, with {counted(figures['photos'], 'photo')};"
            f" {self.read_before:,} read before",
            *(f"  {OUTCOMES[outcome]}: {count:,}" for outcome, count in figures["by_outcome"].items() if count),
            f"Waiting:   {counted(self.unanswered, 'visit')} with no answer yet",
        ]
        return "\n".join([*lines, *(f"- {note}" for note in self.notes)])


def read_answers(result: Path, answers: Path, progress: Progress = SILENT) -> AnswersRead:
    """Store what is new in `answers`: a plan's folder, a part or a zip of it, or a folder of several crews' copies."""
    contents = read_contents(result, _NEEDED)
    with opened(answers) as files:
        visits = pd.concat([frame for _, _, frame in files])
        ours = visits.finding_id.isin(contents.table("findings").finding_id)
        if (visits.finding_id != "").any() and not ours.any():
            raise InputError(
                f"None of the findings in {answers} is in {result}. Give the result that was planned from."
            )
        replies, notes = replies_in(files, contents)
        new = _new(replies, contents)
        stored = []
        for done, reply in enumerate(new):
            progress(done / len(new))
            stored.append(replace(reply.answer, photo=keep_photo(reply.photo, result)))
    if stored:
        now = pd.Timestamp.now(tz="UTC")
        record_answers(result, [replace(answer, answered_at=answer.answered_at or now) for answer in stored])
        review_before = visits[visits.review_before != ""].set_index("visit_id").review_before.to_dict()
        save_decisions(result, _follow_up(stored, contents, review_before))
    answered = {reply.answer.visit_id for reply in replies} | set(contents.table("answers").visit_id)
    unanswered = len(set(visits.visit_id[ours]) - answered - {""})
    if lost := [reply.place for reply in replies if reply.answer.photo and reply.photo is None]:
        notes.append(f"Photos that did not come back with their answers: {some(lost)}.")
    return AnswersRead(tuple(stored), len(replies) - len(new), unanswered, tuple(notes))


def unread_answers(paths: Iterable[Path], contents: Contents) -> int:
    """How many answers in these files would be lost with them."""
    files = [(str(path), path.parent, read_visits(path)) for path in paths if path.exists()]
    replies, _ = replies_in(files, contents, strangers=True)
    return len(_new(replies, contents))


def _new(replies: Sequence[Reply], contents: Contents) -> list[Reply]:
    stored = {row.visit_id: row for row in contents.table("answers").itertuples()}
    return [reply for reply in replies if _is_news(reply, stored.get(reply.answer.visit_id))]


def _is_news(reply: Reply, stored: Any) -> bool:
    answer = reply.answer
    if stored is None:
        return True
    if (answer.outcome == "not_checked") != (stored.outcome == "not_checked"):
        return bool(stored.outcome == "not_checked")
    if answer.answered_at is not None and answer.answered_at < stored.answered_at:
        return False  # an old copy from a device
    new_photo = reply.photo is not None and photo_name(reply.photo) != Path(stored.photo).name
    return new_photo or (answer.outcome, answer.phase, answer.note) != (stored.outcome, stored.phase, stored.note)


def _follow_up(answers: Sequence[Answer], before: Contents, review_before: dict[str, str]) -> dict[str, Decision]:
    """Put each answer in its finding's note, and keep the reviews that an answer must not change."""
    findings = before.table("findings").set_index("finding_id")
    decisions: dict[str, Decision] = {}
    for answer in answers:
        review, note = findings.loc[answer.finding_id, ["review", "note"]]
        if answer.finding_id in decisions:
            note = decisions[answer.finding_id].note
        seen = f" Phase seen: {answer.phase}." if answer.phase else ""
        line = f"{answer.crew or 'Crew'}: {OUTCOMES[answer.outcome]}.{seen} {answer.note}".strip()
        if answer.outcome == "not_checked" and review == "dispatched":
            review = "accepted" if review_before.get(answer.visit_id) == "accepted" else "pending"
        elif answer.outcome != "not_checked" and review != "resolved":
            review = None  # as the answer has set it
        decisions[answer.finding_id] = Decision(review, note if note.endswith(line) else f"{note}\n{line}".lstrip("\n"))
    return decisions
