"""Flaws in the drawing as findings, and one finding where a flaw and the voltages show the same cause."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from scipy.spatial import cKDTree

from ..network.issues import ISLAND, DrawingIssue
from ..network.model import Network
from ..readings.table import Readings
from .confidence import SUREST
from .finding import Finding

SAME_SITE_M = 15.0  # a crew at one would see the other


def drawing_findings(network: Network, readings: Readings, findings: Iterable[Finding]) -> list[Finding]:
    """The flaws in the export's district, less the islands to which one of `findings` has brought a supply."""
    feeding = [each for each in findings if any(edit.action in ("add_line", "close_line") for edit in each.edits)]
    fed = {meter for finding in feeding for meter in finding.meter_ids}
    return [
        Finding("drawing", **vars(replace(issue, confidence=min(issue.confidence, SUREST))))
        for issue in _in_district(network, readings)
        if not issue.key.startswith(ISLAND) or fed.isdisjoint(issue.meter_ids)
    ]


def _in_district(network: Network, readings: Readings) -> list[DrawingIssue]:
    """The layers may hold a whole city. A flaw belongs where its nearest meter does."""
    if not network.issues or "outside_export" not in readings.absent.values():
        return list(network.issues)
    nearest = network.meters.ids[cKDTree(network.meters.xy).query([issue.xy for issue in network.issues])[1]]
    return [issue for issue, meter in zip(network.issues, nearest) if readings.absent.get(meter) != "outside_export"]


def without_slips(findings: Iterable[Finding], network: Network) -> list[Finding]:
    """A cable that is missing only where the drawing has a known small gap is mended at the desk, and needs no crew."""
    gaps = [issue for issue in network.issues if issue.edits and issue.meter_ids]

    def is_slip(finding: Finding) -> bool:
        return finding.kind == "missing_cable" and any(
            math.dist(gap.xy, finding.xy) <= SAME_SITE_M and set(gap.meter_ids) & set(finding.meter_ids) for gap in gaps
        )

    return [finding for finding in findings if not is_slip(finding)]
