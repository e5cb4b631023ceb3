"""The method for ordinary meters, as a list of steps."""

from __future__ import annotations

import numpy as np

from ...batch.area import Runner
from ...estimation.options import MethodOptions
from ...estimation.voltage_drop.estimate import estimate_by_voltage_drop
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ..assessment import Assessment
from . import labels, tables
from .estimate import Estimate
from .explain import Explainer
from .gaps import with_openings_placed
from .notes import notes_on
from .witness import Evidence


def assess_customers(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Assessment:
    topology = estimate_by_voltage_drop(network, readings, options, runner, progress.part(0, 0.95))
    estimate = with_openings_placed(Estimate(network, topology.layout, topology.channels, topology.connections))
    evidence = Evidence(estimate, readings, progress)
    findings = Explainer(estimate, evidence, readings.times).findings() + labels.wrong_phases(estimate, evidence)
    if not network.is_drawn:
        findings += labels.wrong_supplies(estimate, evidence)
    verdict, confidence = tables.verdicts(estimate)
    notes = (*topology.notes, *notes_on(estimate, readings, verdict))
    judged = np.isin(np.arange(len(network.meters.ids)), topology.channels.meter)
    for misfit in topology.misfits:
        judged[misfit.meters] = False
    unjudged = {meter for misfit in topology.misfits for meter in network.meters.ids[misfit.meters]}
    kept = tuple(finding for finding in findings if unjudged.isdisjoint(finding.meter_ids))
    branches, supply = tables.branches(estimate), tables.supply(estimate)
    return Assessment(topology.method, branches, supply, verdict, confidence, kept, notes, topology.misfits, judged)
