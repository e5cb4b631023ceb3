"""Run the method that suits the data."""

from __future__ import annotations

import math
from dataclasses import replace

from ..batch.area import Runner
from ..estimation.methods import why_customers_only
from ..estimation.options import MethodOptions
from ..network.model import Network
from ..progress import Progress
from ..readings.table import Readings
from .assessment import Assessment
from .finding import Finding

SAME_SITE_M = 15.0  # a crew at one would see the other


def assess(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Assessment:
    # Each method is imported when chosen: start-up is a large part of a short run.
    reason = why_customers_only(network, readings) if options.method == "auto" else ""
    if not reason and options.method != "voltage-drop":
        from .from_every_bus.assess import assess_metered

        return _without_slips(assess_metered(network, readings, options, runner, progress), network)
    from .from_voltage_drop.assess import assess_customers

    assessment = assess_customers(network, readings, options, runner, progress)
    if reason:
        why = f"{reason}, so the voltage-drop method ran, and not the regressions, which need a meter at every bus."
        assessment = replace(assessment, notes=(why, *assessment.notes))
    misfits = tuple(misfit.explanation for misfit in assessment.misfits)
    return _without_slips(replace(assessment, notes=misfits + assessment.notes), network)


def _without_slips(assessment: Assessment, network: Network) -> Assessment:
    """A cable that is missing only where the drawing has a known small gap is mended at the desk, and needs no crew."""
    gaps = [flaw for flaw in network.flaws if flaw.edits and flaw.meter_ids]

    def is_slip(finding: Finding) -> bool:
        return finding.kind == "missing_cable" and any(
            math.dist(gap.xy, finding.xy) <= SAME_SITE_M and set(gap.meter_ids) & set(finding.meter_ids) for gap in gaps
        )

    return replace(assessment, findings=tuple(each for each in assessment.findings if not is_slip(each)))
