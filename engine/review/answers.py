"""A crew's answer from a site."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

REVIEW_AFTER = {"confirmed": "accepted", "refuted": "rejected", "different": "pending", "not_checked": "pending"}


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


def latest_answers(answers: pd.DataFrame) -> list[Any]:
    """Each finding's last answer. A visit where nothing was checked undoes no earlier answer."""
    ordered = answers.assign(checked=answers.outcome != "not_checked")
    ordered = ordered.sort_values(["checked", "answered_at"], kind="stable", na_position="first")
    return list(ordered.drop_duplicates("finding_id", keep="last").itertuples(index=False))
