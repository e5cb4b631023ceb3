"""From the network and the readings to an assessment, as a list of steps."""

from __future__ import annotations

import numpy as np

from ..batch.area import Runner
from ..estimation.methods import run_method
from ..estimation.options import MethodOptions
from ..estimation.topology import Topology
from ..network.model import Network
from ..progress import Progress
from ..readings.table import Readings
from . import labels, tables
from .assessment import Assessment
from .changes import change_findings
from .crews import with_seen_supplies
from .drawing import without_slips
from .estimated import EstimatedNetwork
from .evidence import Evidence
from .impedance import assess_impedances
from .misfits import without_misfits, without_mistimed_order
from .notes import notes_on
from .openings import with_openings_placed
from .service_transformers import service_transformer_findings


def assess(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Assessment:
    share = 0.93 if readings.p_kw is None else 0.65  # with power, the impedances are fitted too
    topology = run_method(network, readings, options, runner, progress.part(0, share))
    return set_against_records(network, readings, topology, runner, progress.part(share, 1))


def set_against_records(
    network: Network, readings: Readings, topology: Topology, runner: Runner, progress: Progress
) -> Assessment:
    estimate = without_misfits(EstimatedNetwork(network, topology))
    estimate = without_mistimed_order(estimate, readings)
    estimate = with_openings_placed(with_seen_supplies(estimate))
    evidence = Evidence(estimate, readings, progress)
    impedances = assess_impedances(network, readings, estimate.topology, runner, progress)
    findings = [
        *impedances.findings,
        *without_slips(change_findings(estimate, evidence, readings.times), network),
        *labels.wrong_phases(estimate, evidence),
        *labels.wrong_supplies(estimate, evidence),
        *service_transformer_findings(estimate, evidence),
    ]
    verdict, verdict_confidence = tables.verdicts(estimate)
    listed = tables.branch_list(estimate)
    branches = tables.branches(estimate, listed).join(impedances.of_branches(listed.of_edge, len(listed.edge)))
    misfits = [misfit.explanation for misfit in topology.misfits]
    return Assessment(
        topology.method,
        branches,
        tables.supply(estimate, readings),
        verdict,
        verdict_confidence,
        tuple(findings),
        (*misfits, *estimate.topology.notes, *notes_on(estimate, readings, verdict), *impedances.notes),
        topology.misfits,
        np.isin(np.arange(len(network.meters.ids)), estimate.channels.meter),
        impedances,
        *tables.supply_phases(estimate),
    )
