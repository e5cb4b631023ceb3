"""Flaws in the drawing as findings, and one finding where a flaw and the voltages show the same cause."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..network.issues import ISLAND
from ..network.model import Network
from .finding import Finding

SAME_SITE_M = 15.0  # a crew at one would see the other


def drawing_findings(network: Network, findings: Iterable[Finding]) -> list[Finding]:
    """The flaws, less the islands to which one of `findings` has brought a supply."""
    feeding = [each for each in findings if any(edit.action in ("add_line", "close_line") for edit in each.edits)]
    fed = {meter for finding in feeding for meter in finding.meter_ids}
    return [
        Finding("drawing", **vars(issue))
        for issue in network.issues
        if not issue.key.startswith(ISLAND) or fed.isdisjoint(issue.meter_ids)
    ]


def without_slips(findings: Iterable[Finding], network: Network) -> list[Finding]:
    """A cable that is missing only where the drawing has a known small gap is mended at the desk, and needs no crew."""
    gaps = [issue for issue in network.issues if issue.edits and issue.meter_ids]

    def is_slip(finding: Finding) -> bool:
        return finding.kind == "missing_cable" and any(
            math.dist(gap.xy, finding.xy) <= SAME_SITE_M and set(gap.meter_ids) & set(finding.meter_ids) for gap in gaps
        )

    return [finding for finding in findings if not is_slip(finding)]
