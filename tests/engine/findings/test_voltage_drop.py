"""What is made of a voltage-drop estimate, on one simulated district with a mistake of each kind."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.methods import run_method
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.estimation.topology import Misfit
from gridlasso.engine.findings.assess import set_against_records
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario

MISTAKES = {"wrong_supply": 1, "open_point": 1, "missing_cable": 1, "extra_cable": 1, "wrong_phase": 6}


@pytest.fixture(scope="module")
def run():
    scenario = make_scenario(11, Habits(meters=240, meters_per_transformer=80), MeterQuality(days=7), MISTAKES)
    network, readings = build_network(scenario.layers, LayerOptions()), scenario.recording.readings()
    return network, readings, run_method(network, readings, MethodOptions(), run_in_turn, SILENT)


def assessed(network, readings, topology):
    return set_against_records(network, readings, topology, run_in_turn, SILENT)


def test_findings_keep_the_keys_that_stored_results_know_them_by(run):
    for finding in assessed(*run).findings:
        line = {"open_point": "close_line", "extra_cable": "open_line"}.get(finding.kind)
        lines = {edit.line_id for edit in finding.edits if edit.action == line}
        assert finding.key in (lines if line else {min(finding.meter_ids)})


def test_a_misfit_is_said_first_and_nothing_is_claimed_there(run):
    network, readings, topology = run
    whole = assessed(*run)
    worst = max(whole.findings, key=lambda finding: len(finding.meter_ids))
    name = whole.supply["transformer_id"][network.meters.ids == worst.meter_ids[0]].item()
    there = (whole.supply["transformer_id"] == name).to_numpy()
    part = assessed(network, readings, replace(topology, misfits=(Misfit(np.flatnonzero(there), "No fit."),)))
    assert part.notes[0] == "No fit." and list(part.judged) == list(~there)
    assert 0 < len(part.findings) < len(whole.findings)
    assert all(set(network.meters.ids[there]).isdisjoint(finding.meter_ids) for finding in part.findings)
    assert part.supply["confidence"][there].max() < 0.9 <= part.supply["confidence"][~there].median()
    assert list(part.supply["phase"][there]) == list(network.meters.phase[there])
    services = np.isin(network.segments.ends, network.meters.node[there]).any(axis=1)
    assert set(part.verdict[services]) == {"unverified"} and "confirmed" in whole.verdict[services]


def test_records_that_nothing_tested_make_nothing_sure(run):
    network, readings, topology = run
    wiring = topology.wiring
    untested = replace(
        topology.connections,
        closed=wiring.recorded_closed,
        support=np.zeros(len(wiring.ends)),
        log_odds=wiring.prior_log_odds,
    )
    assessment = assessed(network, readings, replace(topology, connections=untested))
    assert set(assessment.verdict) == {"unverified"} and assessment.verdict_confidence.max() < 0.9
    assert assessment.supply["confidence"].max() < 0.9 and assessment.branches["confidence"].max() < 0.9


@pytest.mark.parametrize(("noise_v", "with_figures"), [(0, range(8, 11)), (5, range(3))])
def test_figures_are_given_only_where_they_support_the_sentence(run, noise_v, with_figures):
    network, readings, topology = run
    noise = np.random.default_rng(0).normal(0, noise_v / 230, readings.vm_pu.shape)
    texts = [
        each.explanation
        for each in assessed(network, replace(readings, vm_pu=readings.vm_pu + noise), topology).findings
    ]
    figures = [found for text in texts if (found := re.search(r"within ([\d.]+) V", text))]
    assert len(figures) in with_figures
    for within in figures:
        assert float(within[1]) < float(re.search(r"(?:strays|changes) by ([\d.]+) V", within.string)[1])
