"""The job that reads crews' answers back into a result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..fieldwork.answer_files import opened
from ..fieldwork.photos import keep_photo
from ..fieldwork.replies import Reply, replies_in
from ..fieldwork.versions import AnswerVersions, stored_answers, wording
from ..fieldwork.wording import OUTCOMES, answer_line
from ..progress import SILENT, Progress
from ..results.contents import Contents
from ..results.schema import REPLACED, SWITCHES
from ..results.store import read_contents, read_table
from ..review.answers import Answer, substance
from ..review.decisions import Decision, record_answers
from ..text import counted, some

_NEEDED = (
    "findings",
    "corrections",
    "answers",
    "answer_log",
    "meters",
    "stretches",
    "supplies",
    SWITCHES.name,
    REPLACED.name,
)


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
    versions = AnswerVersions(contents)
    with opened(answers) as files:
        visits = pd.concat([file.visits for file in files])
        ours = visits.finding_id.isin(contents.table("findings").finding_id)
        if (visits.finding_id != "").any() and not ours.any():
            raise InputError(
                f"None of the findings in {answers} is in {result}. Give the result that was planned from."
            )
        replies, notes = replies_in(files, contents)
        for done, reply in enumerate(replies):
            progress(done / len(replies))
            if not versions.is_logged(reply):
                versions.add(replace(reply.answer, photo=keep_photo(reply.photo, result)))
    stored = {answer.visit_id: answer for answer in stored_answers(contents.table("answers"))}
    standing = {reply.answer.visit_id: versions.standing(reply.answer.visit_id) for reply in replies}
    changed = [answer for visit_id, answer in standing.items() if answer != stored.get(visit_id)]
    new = [answer for answer in changed if _is_news(answer, stored.get(answer.visit_id))]
    if changed or versions.unlogged:
        review_before = visits[visits.review_before != ""].set_index("visit_id").review_before.to_dict()
        record_answers(result, changed, _follow_up(new, stored, contents, review_before), versions.unlogged)
    unanswered = set(visits.visit_id[ours]) - standing.keys() - stored.keys() - {""}
    notes += [*_overruled(replies, standing), *_not_made_corrections(new, result)]
    if lost := [reply.place for reply in replies if reply.answer.photo and reply.photo is None]:
        notes.append(f"Photos that did not come back with their answers: {some(lost)}.")
    return AnswersRead(tuple(new), len(standing) - len(new), len(unanswered), tuple(notes))


def _is_news(answer: Answer, stored: Answer | None) -> bool:
    return stored is None or wording(answer) != wording(stored) or Path(answer.photo).name != Path(stored.photo).name


def _follow_up(
    new: Sequence[Answer], stored: Mapping[str, Answer], before: Contents, review_before: Mapping[str, str]
) -> dict[str, Decision]:
    """Put each answer in its finding's note, in place of the one it corrects. Keep the reviews that must not change."""
    findings = before.table("findings").set_index("finding_id")
    decisions: dict[str, Decision] = {}
    for answer in new:
        review, note = findings.loc[answer.finding_id, ["review", "note"]]
        if answer.finding_id in decisions:
            note = decisions[answer.finding_id].note
        line, corrected = answer_line(answer), stored.get(answer.visit_id)
        if corrected is not None and answer_line(corrected) in note:
            note = line.join(note.rsplit(answer_line(corrected), 1))
        elif not note.endswith(line):
            note = f"{note}\n{line}".lstrip("\n")
        if answer.outcome == "not_checked" and review == "dispatched":
            was = review_before.get(answer.visit_id)
            review = was if was in ("accepted", "rejected") else "pending"
        elif answer.outcome != "not_checked" and review != "resolved":
            review = None  # as the answer sets it
        decisions[answer.finding_id] = Decision(review, note)
    return decisions


def _overruled(replies: Sequence[Reply], standing: Mapping[str, Answer]) -> Iterator[str]:
    for reply in replies:
        stands = standing[reply.answer.visit_id]
        if substance(reply.answer) != substance(stands) and reply.answer.outcome != "not_checked":
            yield (
                f"Not taken: {reply.place} ({OUTCOMES[reply.answer.outcome]}). A later answer stands"
                f" ({OUTCOMES[stands.outcome]}), from {stands.source or 'an earlier reading'}. If that is wrong,"
                " correct it there, or decide in the review panel."
            )


def _not_made_corrections(new: Sequence[Answer], result: Path) -> Iterator[str]:
    if named := [answer for answer in new if answer.fed_from]:
        findings = read_table(result, "findings").set_index("finding_id")
        for answer in named:
            if findings.choice_id[answer.finding_id] != answer.fed_from:
                yield (
                    f"{answer.finding_id} still waits: the crew named {answer.fed_from!r}, which is not on record or"
                    " does not suit this finding. Correct the answer, or use Change in the review panel."
                )
