"""Which of the answers to one visit stands. It depends on what was read, and never on the order of reading.

A device stamps each answer with its time. A typed answer has only the time at which its file was saved, and a file
is saved again for every row that is added, or when it is copied. So a typed answer counts from the first time that
it was seen anywhere, unless its own file said something else before: then somebody has changed it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..results.contents import Contents
from ..review.answers import Answer, substance
from .photos import photo_name
from .replies import Reply

_TICK = pd.Timedelta(milliseconds=1)  # the result stores no finer time


def wording(answer: Answer) -> tuple[str, ...]:
    """All that the crew said, but for a photo."""
    return (*substance(answer), answer.note)


def stored_answers(rows: pd.DataFrame) -> list[Answer]:
    return [Answer(**row) for row in rows[[field.name for field in fields(Answer)]].to_dict("records")]


class AnswerVersions:
    """Every answer that was ever read, by visit."""

    def __init__(self, result: Contents) -> None:
        self._by_visit: dict[str, list[Answer]] = {}
        for answer in stored_answers(result.table("answer_log")):
            self._by_visit.setdefault(answer.visit_id, []).append(answer)
        # Results of format 1 have answers and no log.
        self.unlogged = [
            item for item in stored_answers(result.table("answers")) if item.visit_id not in self._by_visit
        ]
        self._by_visit |= {answer.visit_id: [answer] for answer in self.unlogged}

    def knows(self, reply: Reply) -> bool:
        """Whether this was read before, from any file."""
        return any(_says_all_of(known, reply) for known in self._by_visit.get(reply.answer.visit_id, ()))

    def is_logged(self, reply: Reply) -> bool:
        """Whether this was read before from the same file, and the file has not been changed back to it since."""
        own = self._from_source(reply.answer)
        same = [known for known in own if _says_all_of(known, reply)]
        if any(_time(known) == _time(reply.answer) for known in same):
            return True
        return not reply.is_stamped and bool(same) and same[-1] is own[-1]

    def add(self, answer: Answer) -> None:
        if any(_time(known) == _time(answer) for known in self._from_source(answer)):
            answer = replace(answer, answered_at=_time(answer) + _TICK)  # changed, though the file's time was not
        self._by_visit.setdefault(answer.visit_id, []).append(answer)
        self.unlogged.append(answer)

    def standing(self, visit_id: str) -> Answer:
        """The latest answer that checked something, with the note and photo of any other that agrees with it."""
        dated = [replace(answer, answered_at=self._counts_from(answer)) for answer in self._by_visit[visit_id]]
        best, *others = sorted(dated, key=_precedence, reverse=True)
        agreeing = [best, *(answer for answer in others if answer.outcome == best.outcome)]
        return replace(best, **{name: _first(getattr(item, name) for item in agreeing) for name in ("note", "photo")})

    def _counts_from(self, answer: Answer) -> pd.Timestamp:
        before = [known for known in self._from_source(answer) if _time(known) < _time(answer)]
        if answer.source.lower().endswith(".gpkg") or any(wording(known) != wording(answer) for known in before):
            return _time(answer)
        return min(_time(known) for known in self._by_visit[answer.visit_id] if wording(known) == wording(answer))

    def _from_source(self, answer: Answer) -> list[Answer]:
        """The oldest first."""
        return sorted(
            (known for known in self._by_visit.get(answer.visit_id, ()) if known.source == answer.source), key=_time
        )


def _says_all_of(known: Answer, reply: Reply) -> bool:
    has_photo = reply.photo is None or photo_name(reply.photo) == Path(known.photo).name
    return has_photo and wording(known) == wording(reply.answer)


def _precedence(answer: Answer) -> tuple[Any, ...]:
    """The last three only settle ties."""
    return answer.outcome != "not_checked", _time(answer), wording(answer), answer.photo, answer.source


def _time(answer: Answer) -> pd.Timestamp:
    return pd.Timestamp(0, tz="UTC") if pd.isna(answer.answered_at) else pd.Timestamp(answer.answered_at)


def _first(texts: Iterable[str]) -> str:
    return next(filter(None, texts), "")
