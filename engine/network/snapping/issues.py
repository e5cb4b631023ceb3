"""Moved to `network/issues.py`."""

from __future__ import annotations

from collections.abc import Iterable

from ...findings.finding import Finding
from ..issues import ISLAND, listed

__all__ = ["ISLAND", "listed", "unexplained"]


def unexplained(flaws: Iterable[Finding], findings: Iterable[Finding]) -> list[Finding]:
    """The flaws, less the islands to which a finding has brought a supply: one cause is one finding."""
    feeding = (
        finding for finding in findings if any(edit.action in ("add_line", "close_line") for edit in finding.edits)
    )
    fed = {meter for finding in feeding for meter in finding.meter_ids}
    return [flaw for flaw in flaws if not flaw.key.startswith(ISLAND) or fed.isdisjoint(flaw.meter_ids)]
