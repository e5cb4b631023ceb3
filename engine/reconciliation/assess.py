"""Run the method that suits the data."""

from __future__ import annotations

import math
from dataclasses import replace

from ..batch.area import Runner
from ..estimation.options import MethodOptions
from ..network.model import Network
from ..progress import Progress
from ..readings.table import Readings
from .assessment import Assessment
from .setting import why_customers_only

SAME_SITE_M = 15.0  # a crew at one would see the other


def assess(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Assessment:
    # Each method is imported when chosen: start-up is a large part of a short run.
    reason = why_customers_only(network, readings) if options.method == "auto" else ""
    if not reason:
        from .metered.assess import assess_metered

        return assess_metered(network, readings, options, runner, progress)
    from .customers.assess import assess_customers

    assessment = assess_customers(network, readings, options.only_meters, runner, progress)
    decision = f"{reason}, so the voltage-drop method ran, and not the regressions, which need a meter at every bus."
    return replace(assessment, notes=(decision, *assessment.notes))


def one_finding_a_cause(network: Network, assessment: Assessment) -> tuple[Network, Assessment]:
    """Meters with no recorded supply show both in the drawing and in the voltages. Keep the better account."""
    cables = [finding for finding in assessment.findings if finding.kind == "missing_cable"]
    found = {meter: finding for finding in cables for meter in finding.meter_ids}
    flaws, dropped = [], set()
    for flaw in network.flaws:
        cable = next((found[meter] for meter in flaw.meter_ids if meter in found), None)
        if cable is not None and flaw.edits and math.dist(flaw.xy, cable.xy) <= SAME_SITE_M:
            dropped.add(cable.key)  # a slip of the pen, mended at the desk
        elif cable is not None:
            continue
        flaws.append(flaw)
    findings = tuple(each for each in assessment.findings if each.kind != "missing_cable" or each.key not in dropped)
    return replace(network, flaws=tuple(flaws)), replace(assessment, findings=findings)
