"""How often crews confirmed findings, against the confidence that those were given."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from scipy.special import bdtr, bdtrc

from ...results.contents import Contents
from ...results.schema import SURE
from ...review.answers import latest_answers

_LIKELY = 0.5
_BY_CHANCE = 0.05  # a shortfall that luck gives less often than this is called one
_FEWEST = 10  # visits, below which agreement with the confidence says little


@dataclass(frozen=True)
class CrewRecord:
    """The visits to findings in one range of confidence."""

    label: str
    confirmed: int
    different: int  # neither the finding nor the records were right
    refuted: int
    confidence: float  # the mean that they were given
    disputed: int  # answers that later voltages contradicted; they count all the same

    @property
    def visits(self) -> int:
        return self.confirmed + self.different + self.refuted

    @property
    def judgement(self) -> str:
        if bdtr(self.confirmed, self.visits, self.confidence) < _BY_CHANCE:
            return "Less often than promised"
        if self.confirmed and bdtrc(self.confirmed - 1, self.visits, self.confidence) < _BY_CHANCE:
            return "More often than promised"
        return "In line with the promise" if self.visits >= _FEWEST else "Too few visits to tell"


def answers_of(result: Contents) -> pd.DataFrame:
    """Each checked finding's last outcome, its confidence when the crew went, and whether that is disputed."""
    rows = [
        (row.finding_id, row.outcome, row.confidence, bool(row.disputed))
        for row in latest_answers(result.table("answers"))
        if row.outcome != "not_checked"
    ]
    return pd.DataFrame(rows, columns=["finding_id", "outcome", "confidence", "disputed"])


def crew_records(answers: pd.DataFrame) -> list[CrewRecord]:
    confidence = answers.confidence
    ranges = {
        "90 % or more": confidence >= SURE,
        "50 to 89 %": (confidence >= _LIKELY) & (confidence < SURE),
        "Under 50 %": confidence < _LIKELY,
    }
    records = []
    for label, chosen in ranges.items():
        if chosen.any():
            confirmed, different, refuted = (
                int((answers.outcome[chosen] == outcome).sum()) for outcome in ("confirmed", "different", "refuted")
            )
            promised, disputed = float(confidence[chosen].mean()), int(answers.disputed[chosen].sum())
            records.append(CrewRecord(label, confirmed, different, refuted, promised, disputed))
    return records
