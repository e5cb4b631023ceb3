"""What became of each finding between two results: above all, what is fixed and what still awaits its edit."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..results.contents import Contents
from ..results.reproject import in_crs_of_result
from ..results.schema import CLOSED, FINDING_STATES
from .agreement import RecordsCheck
from .matching import same_findings

SENTENCES = {  # the most pressing first
    "conflict": "A crew's answer and later voltages disagree.",
    "new": "New in the later result.",
    "awaiting_edit": "Confirmed, and still awaits its edit or repair.",
    "still_open": "Found again, and not yet decided.",
    "fixed": "Fixed: the records and the voltages now agree.",
    "not_found": "Not found again, but nothing shows that it is fixed.",
    "rejected": "Rejected.",
}


def finding_states(before: Contents, after: Contents) -> pd.DataFrame:
    """`FINDING_STATES`, in the later result's CRS. It leaves out what was closed before and has not come back.

    The later result need not have been given the earlier one's decisions.
    """
    before = in_crs_of_result(before, after)
    pairs = same_findings(before, after)
    earlier = before.findings_by_id()
    states = []
    for now in after.table("findings").itertuples(index=False):
        was = earlier.pop(pairs.get(now.finding_id, ""), None)
        review = now.review
        if was is not None and was.review != "resolved" and review == "pending" and pd.isna(now.decided_at):
            review = was.review
        states.append((now, "conflict" if now.conflict else _state(was, review, now.current)))
    check = RecordsCheck(after)
    meters, corrections = before.meter_ids_by_finding(), before.by_finding("corrections")
    for name, was in earlier.items():
        parts = was, meters.get(name, []), corrections.get(name, [])
        is_fixed = was.review not in CLOSED and (check.is_corrected(*parts) or check.voltages_agree(*parts))
        states.append((was, _state(was, "resolved" if is_fixed else was.review, is_found=False)))
    rows = [
        {**finding._asdict(), "state": state, "sentence": finding.conflict if state == "conflict" else sentence}
        for wanted, sentence in SENTENCES.items()
        for finding, state in states
        if state == wanted
    ]
    return FINDING_STATES.rows(rows)


def _state(was: Any, review: str, is_found: bool) -> str:
    was_open = was is not None and was.review not in CLOSED
    if review == "accepted":
        return "awaiting_edit"
    if review in CLOSED:
        is_news = was_open or (was is None and is_found)
        return {"resolved": "fixed", "rejected": "rejected"}[review] if is_news else ""
    if is_found:
        return "still_open" if was_open else "new"
    return "not_found" if was is not None and was.current else ""
