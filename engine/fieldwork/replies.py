"""Making sense of what crews entered: one answer for each visit."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..results.contents import Contents
from ..review.answers import Answer
from ..text import some
from .photos import find_photo
from .schema import NO_CHOICE
from .wording import OUTCOMES, PHASES

_BLANKS = ("", "null", "(null)", "-", NO_CHOICE.lower())
_PHASE_WORDS = {
    word: phase
    for place, phase in enumerate(PHASES)
    for word in (phase.lower(), f"l{place + 1}", f"{place + 1}", "rst"[place])
}
_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class Reply:
    place: str  # how messages name it
    answer: Answer
    photo: Path | None


def replies_in(
    files: Iterable[tuple[str, Path, pd.DataFrame]], result: Contents, strangers: bool = False
) -> tuple[list[Reply], list[str]]:
    """The answers, and notes on them. Those to no finding of the result are left out, unless `strangers` are wanted."""
    known, phases = set(result.table("findings").finding_id), _phases_in_question(result)
    by_visit: dict[str, Reply] = {}
    problems, left_out, no_outcome = [], [], []
    for name, folder, visits in files:
        for row in visits.itertuples(index=False):
            if not any(map(_given, (row.outcome, row.phase, row.note, row.photo))):
                continue
            place = f"{name}, stop {row.stop}.{row.item}" if row.stop else f"{name}, a row with no stop"
            if not strangers and not (row.visit_id and row.finding_id in known):
                left_out.append(f"{place} ({row.note or row.outcome})")
                continue
            try:
                answer = _answer(row, phases.get(row.finding_id))
                reply = Reply(place, answer, find_photo(answer.photo, folder) if answer.photo else None)
                by_visit[row.visit_id] = _later(by_visit.get(row.visit_id, reply), reply)
                if answer.outcome == "not_checked" and not _given(row.outcome):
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
    return list(by_visit.values()), notes


def _answer(row: Any, phases: tuple[str, str] | None) -> Answer:
    outcome, phase = _outcome(_given(row.outcome)), _phase(_given(row.phase))
    if phase and phases:
        recorded, suggested = phases
        implied = {recorded: "refuted", suggested: "confirmed"}.get(phase, "different")
        if outcome not in ("", "different", implied):
            raise InputError(
                f"the outcome is '{OUTCOMES[outcome]}', but the phase seen is {phase}, where {recorded or 'none'} is"
                f" recorded and {suggested} is suggested. Correct one of them."
            )
        outcome = outcome or implied
    crew = f"Crew {row.crew}" if row.crew else ""
    answered_at = None if pd.isna(row.answered_at) else row.answered_at
    note = "\n".join(_given(row.note).splitlines())
    return Answer(
        row.visit_id, row.finding_id, outcome or "not_checked", phase, note, _given(row.photo), crew, answered_at
    )


def _outcome(text: str) -> str:
    """From its code, its number on the work sheet, or its words."""
    for number, (outcome, caption) in enumerate(OUTCOMES.items(), 1):
        if _plain(text) in map(_plain, (outcome, caption, str(number), f"{number} {caption}")):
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


def _later(first: Reply, second: Reply) -> Reply:
    """Of two answers to one visit: the one that checked something, else the later. Without times they must agree."""
    one, other = first.answer, second.answer
    if (one.outcome == "not_checked") != (other.outcome == "not_checked"):
        return second if one.outcome == "not_checked" else first
    if one.answered_at is not None and other.answered_at is not None:
        return second if pd.Timestamp(other.answered_at) > pd.Timestamp(one.answered_at) else first
    if one.outcome != other.outcome or len({one.phase, other.phase} - {""}) > 1:
        raise InputError(f"the answer differs from that in {first.place}. Clear the one that is wrong.")
    return max(first, second, key=lambda reply: (reply.photo is not None, len(reply.answer.note)))


def _phases_in_question(result: Contents) -> dict[str, tuple[str, str]]:
    """For each finding that changes one meter's phase and nothing else: the recorded and the suggested."""
    edits = result.table("corrections").drop_duplicates("finding_id", keep=False)
    edits = edits[edits.field == "phase"].merge(result.table("meters"), on="meter_id")
    return dict(zip(edits.finding_id, zip(edits.recorded_phase, edits.value)))


def _given(value: object) -> str:
    text = str(value).strip()
    return "" if text.lower() in _BLANKS else text


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\d)[.,]0+$", "", text).casefold()))
