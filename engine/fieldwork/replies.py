"""Making sense of what crews entered."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..results.contents import Contents
from ..review.answers import Answer, substance
from ..review.choices import choice_named, suggested_corrections
from ..text import some
from .answer_files import AnswerFile
from .photos import find_photo
from .schema import NO_CHOICE
from .wording import OUTCOMES, PHASES

_BLANKS = ("", "null", "(null)", "-", NO_CHOICE.lower())
_PHASE_WORDS = {
    word: phase
    for place, phase in enumerate(PHASES)
    for word in (phase.lower(), f"l{place + 1}", f"{place + 1}", "rst"[place])
}
_FED_FROM = re.compile(r"(?:3\W*)?(?:neither\W*)?(?:it(?: i|')s )?(?:fed from|open at):? +(.+)", re.IGNORECASE)
_NOUN = re.compile(r"^(?:the )?(?:line|cable|main|transformer|feeder|switch) +", re.IGNORECASE)
_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class Reply:
    place: str  # how messages name it
    answer: Answer
    photo: Path | None
    is_stamped: bool  # by a device. Otherwise its time is that of its file


def replies_in(files: Iterable[AnswerFile], result: Contents, keep_all: bool = False) -> tuple[list[Reply], list[str]]:
    """The answers, and notes on them. Those to no finding of the result are left out, unless `keep_all`."""
    known, reader = set(result.table("findings").finding_id), _RowReader(result)
    replies: dict[tuple[str, str], Reply] = {}
    problems, left_out, no_outcome = [], [], []
    for file in files:
        for row in file.visits.itertuples(index=False):
            if not any(map(_given, (row.outcome, row.phase, row.fed_from, row.note, row.photo))):
                continue
            place = f"{file.name}, stop {row.stop}.{row.item}" if row.stop else f"{file.name}, a row with no stop"
            if not keep_all and not (row.visit_id and row.finding_id in known):
                left_out.append(f"{place} ({row.note or row.outcome})")
                continue
            try:
                reply = _reply(place, reader.answer(row), file)
                replies[file.name, row.visit_id] = _one_of(replies.get((file.name, row.visit_id), reply), reply)
                if reply.answer.outcome == "not_checked" and not _given(row.outcome):
                    no_outcome.append(f"{row.stop}.{row.item}")
            except InputError as error:
                problems.append(f"{place}: {error}")
    if problems:
        raise InputError(
            "\n".join(["Nothing was stored. Mend these answers, and try again:", *problems[:_MOST_PROBLEMS]])
        )
    notes = [f"Left out, as it is for no finding of this result: {place}." for place in left_out[:_MOST_PROBLEMS]]
    if no_outcome:
        notes.append(f"Taken as not checked, as they have a note or a photo but no outcome: stops {some(no_outcome)}.")
    return list(replies.values()), notes


def _reply(place: str, answer: Answer, file: AnswerFile) -> Reply:
    photo = find_photo(answer.photo, file.folder) if answer.photo else None
    dated = replace(answer, answered_at=answer.answered_at or file.saved_at, source=file.source)
    return Reply(place, dated, photo, is_stamped=answer.answered_at is not None)


def _one_of(first: Reply, second: Reply) -> Reply:
    """Of two rows of one file for the same visit, as when two crews' sheets are pasted together."""
    if second.answer.outcome == "not_checked" or first.answer.outcome == "not_checked":
        return second if first.answer.outcome == "not_checked" else first
    if substance(first.answer) != substance(second.answer):
        raise InputError("the file has two different answers to this visit. Clear the one that is wrong.")
    return max(first, second, key=lambda reply: len(reply.answer.note))


class _RowReader:
    def __init__(self, result: Contents) -> None:
        self._result, self._phases = result, _phases_in_question(result)

    def answer(self, row: Any) -> Answer:
        said, phase, fed_from = _given(row.outcome), _phase(_given(row.phase)), _given(row.fed_from)
        note = "\n".join(_given(row.note).splitlines())
        if match := _FED_FROM.fullmatch(said):  # the whole sentence was typed as the outcome
            said, fed_from = "different", fed_from or match[1]
        outcome = _outcome(said)
        if outcome in ("", "different") and not fed_from and (match := _FED_FROM.fullmatch(note)):
            fed_from = self._on_record(row.finding_id, match[1])
        if fed_from and outcome in ("", "different"):
            outcome, fed_from = "different", self._on_record(row.finding_id, fed_from) or fed_from
        elif fed_from:  # beside another box, it is only a remark
            note, fed_from = f"Named: {fed_from}. {note}".strip(), ""
        if phase and row.finding_id in self._phases:
            outcome = _outcome_with_phase(outcome, phase, *self._phases[row.finding_id])
        crew = f"Crew {row.crew}" if row.crew else ""
        answered_at = None if pd.isna(row.answered_at) else row.answered_at
        outcome = outcome or "not_checked"
        return Answer(
            row.visit_id, row.finding_id, outcome, phase, note, _given(row.photo), crew, answered_at, fed_from
        )

    def _on_record(self, finding_id: str, text: str) -> str:
        """The id that a crew means by "l193" or "cable L193."; "" if there is no such."""
        spellings = (text, text.rstrip("."), _NOUN.sub("", text).rstrip("."))
        return next((choice.id for name in spellings if (choice := choice_named(self._result, finding_id, name))), "")


def _outcome_with_phase(outcome: str, phase: str, recorded: str, suggested: str) -> str:
    implied = {recorded: "refuted", suggested: "confirmed"}.get(phase, "different")
    if outcome not in ("", "different", implied):
        raise InputError(
            f"the outcome is '{OUTCOMES[outcome]}', but the phase seen is {phase}, where {recorded or 'none'} is"
            f" recorded and {suggested} is suggested. Correct one of them."
        )
    return outcome or implied


def _outcome(text: str) -> str:
    """From its code, its number on the work sheet, or its words."""
    words = _plain(text).removesuffix(" see the note")  # as sheets of earlier versions put it
    for number, (outcome, caption) in enumerate(OUTCOMES.items(), 1):
        if words in map(_plain, (outcome, caption, str(number), f"{number} {caption}")):
            return outcome
    if text:
        raise InputError(
            f"the outcome is {text!r}. Give its number on the work sheet, or one of: {', '.join(OUTCOMES)}."
        )
    return ""


def _phase(text: str) -> str:
    if text and _plain(text) not in _PHASE_WORDS:
        raise InputError(f"the phase is {text!r}. Give A, B or C, or L1, L2 or L3.")
    return _PHASE_WORDS.get(_plain(text), "")


def _phases_in_question(result: Contents) -> dict[str, tuple[str, str]]:
    """For each finding that suggests one phase and nothing else: the recorded, if its meters share one, and that."""
    meters, phases = result.table("meters"), {}
    recorded = dict(zip(meters.meter_id, meters.recorded_phase))
    edits = suggested_corrections(result)
    others = edits.finding_id[edits.field != "phase"]
    for finding_id, own in edits[~edits.finding_id.isin(others)].groupby("finding_id"):
        before = {recorded[name] for name in own.meter_id if name in recorded}
        if own.value.nunique() == 1:
            phases[finding_id] = (before.pop() if len(before) == 1 else "", own.value.iloc[0])
    return phases


def _given(value: object) -> str:
    text = str(value).strip()
    return "" if text.lower() in _BLANKS else text


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\d)[.,]0+$", "", text).casefold()))
