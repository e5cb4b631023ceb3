"""A crew's answer from a site."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

REVIEW_AFTER = {"confirmed": "accepted", "refuted": "rejected", "different": "pending", "not_checked": "pending"}
_FRESH = pd.Timedelta(days=7)  # the shortest history that an estimate is tested on


@dataclass(frozen=True)
class Answer:
    visit_id: str
    finding_id: str
    outcome: str  # a key of `REVIEW_AFTER`
    phase: str = ""  # as seen at the finding's meter
    note: str = ""
    photo: str = ""
    crew: str = ""
    answered_at: datetime | str | None = None
    fed_from: str = ""  # with "different": the id of the line, transformer, feeder or switch that the crew found
    source: str = ""  # the file that it was read from


def substance(answer: Any) -> tuple[str, str, str]:
    """What an `Answer`, or a row of `answers`, says of its finding. A note or a photo only adds to that."""
    return answer.outcome, answer.phase, answer.fed_from


def latest_answers(answers: pd.DataFrame) -> list[Any]:
    """Each finding's last answer. A visit where nothing was checked undoes no earlier answer."""
    ordered = answers.assign(checked=answers.outcome != "not_checked")
    ordered = ordered.sort_values(["checked", "answered_at", "visit_id"], kind="stable", na_position="first")
    return list(ordered.drop_duplicates("finding_id", keep="last").itertuples(index=False))


def stands(answer: Any, review: str, choice_of: str) -> bool:
    """Whether the finding's review is as the answer has it. An analyst who decided otherwise has the last word."""
    if answer.outcome == "refuted":
        return review in ("rejected", "resolved")
    has_correction = answer.outcome == "confirmed" or (answer.outcome == "different" and bool(choice_of))
    return has_correction and review in ("accepted", "resolved")


def is_later(start: pd.Timestamp, end: pd.Timestamp, earlier_end: pd.Timestamp) -> bool:
    """Whether a period's voltages are new evidence: half of it, or a week, comes after an earlier period's end."""
    return bool(pd.isna(earlier_end) or end - earlier_end >= min((end - start) / 2, _FRESH))


def outcome_text(answer: Any) -> str:
    """As "found the records right"."""
    seen = " and ".join(filter(None, [answer.fed_from, answer.phase and f"phase {answer.phase}"]))
    return {
        "confirmed": "confirmed the finding",
        "refuted": "found the records right",
        "different": f"found {seen or 'something else'}",
        "not_checked": "could not check it",
    }[answer.outcome]


def answer_text(answer: Any) -> str:
    """As "Crew 1 found the records right on 2025-03-03"."""
    day = "" if pd.isna(answer.answered_at) else f" on {answer.answered_at:%Y-%m-%d}"
    return f"{answer.crew or 'A crew'} {outcome_text(answer)}{day}"
