"""Impedances and their findings on a simulated district, with sound readings and with spoilt ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.methods import run_method
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.estimation.topology import Misfit
from gridlasso.engine.findings.impedance import assess_impedances
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.engine.simulation.cable_faults import loop_r_ohm, make_cable_scenario
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality


@cache
def district(joints=0, wrong_types=0, loops=0, services_drawn=True):
    habits = Habits(meters=110, meters_per_transformer=110 // (1 + loops), loops=loops, services_drawn=services_drawn)
    case = make_cable_scenario(3, habits, MeterQuality(days=16, interval_minutes=30), joints, wrong_types)
    network, readings = build_network(case.layers, LayerOptions()), case.recording.readings()
    return case, network, readings, run_method(network, readings, MethodOptions(), run_in_turn, SILENT)


def assessed(made, **changes):
    _, network, readings, topology = made
    return assess_impedances(network, replace(readings, **changes), topology, run_in_turn, SILENT)


def loop_error(made, impedances):
    return (impedances.meters.loop_r_ohm / loop_r_ohm(made[0].truth) - 1).abs()


def test_a_sound_network_gets_its_loop_resistances_and_no_finding():
    impedances, true_ohm = assessed(district()), loop_r_ohm(district()[0].truth)
    meters = impedances.meters
    assert impedances.findings == ()
    assert (meters.ohm_basis == "estimated").mean() > 0.95
    assert loop_error(district(), impedances).median() < 0.03
    assert ((meters.loop_r_low_ohm < true_ohm) & (true_ohm < meters.loop_r_high_ohm)).mean() > 0.9
    assert ((meters.loop_r_high_ohm - meters.loop_r_low_ohm) / true_ohm).median() < 0.3


@pytest.mark.parametrize("made", [{"joints": 4}, {"wrong_types": 2}])
def test_each_fault_is_one_finding_at_its_place_and_the_corrected_model_predicts_better(made):
    faults, impedances = district(**made)[0].faults, assessed(district(**made))
    assert len(impedances.findings) == len(faults) == sum(made.values())
    for fault in faults:
        (finding,) = (each for each in impedances.findings if fault.place.distance(shapely.Point(each.xy)) < 30)
        assert finding.kind == fault.kind
        assert finding.confidence > 0.9
        assert fault.kind == "high_resistance" or "Types that would fit: 4x" in finding.suggestion
    assert (impedances.supplies.corrected_rms_v < 0.9 * impedances.supplies.recorded_rms_v).all()
    assert impedances.supplies.proof_days.between(3.5, 4.1).all()


def test_a_joint_in_the_neutral_is_named_so():
    assert sum("in the neutral" in finding.explanation for finding in assessed(district(joints=4)).findings) == 1


def test_a_joint_that_was_mended_before_the_last_days_is_not_reported():
    bad, sound = district(joints=4)[2].vm_pu, district()[2].vm_pu
    mended = np.where(np.arange(bad.shape[1]) < 0.7 * bad.shape[1], bad, sound)
    assert assessed(district(joints=4), vm_pu=mended).findings == ()


def test_a_meter_that_counts_half_its_power_is_no_bad_joint():
    _, network, readings, _ = district()
    single = [name for name, phase in zip(network.meters.ids, network.meters.phase) if len(phase) == 1]
    name = max(single, key=lambda name: np.nanstd(readings.p_kw[readings.meter_ids == name]))
    scale = np.where(readings.meter_ids == name, 0.3, 1)[:, None]
    impedances = assessed(district(), p_kw=scale * readings.p_kw, q_kvar=scale * readings.q_kvar)
    assert impedances.findings == ()
    assert impedances.meters.ohm_basis[network.meters.ids == name].item() != "estimated"
    assert any("do not fit the voltages" in note and name in note for note in impedances.notes)


def test_unmetered_loads_widen_the_intervals_and_make_no_finding():
    case, network, readings, _ = district()
    unmetered = np.isin(readings.meter_ids, network.meters.ids[::2])[:, None]
    half = assessed(district(), p_kw=np.where(unmetered, np.nan, readings.p_kw))
    meters, whole, true_ohm = half.meters[1::2], assessed(district()).meters[1::2], loop_r_ohm(case.truth)[1::2]
    assert half.findings == ()
    assert (half.meters.ohm_basis[::2] != "estimated").all()
    assert ((meters.loop_r_low_ohm < true_ohm) & (true_ohm < meters.loop_r_high_ohm)).mean() > 0.85
    assert (meters.loop_r_high_ohm - meters.loop_r_low_ohm).mean() > (
        whole.loop_r_high_ohm - whole.loop_r_low_ohm
    ).mean()


def test_kw_alone_will_do():
    impedances = assessed(district(), q_kvar=None)
    assert impedances.findings == ()
    assert loop_error(district(), impedances).median() < 0.05
    assert "power factor was guessed" in impedances.notes[0]


def test_the_other_phase_order_is_recognised():
    case, network, readings, topology = district()
    swapped = replace(topology.connections, phase=-topology.connections.phase % 3)
    impedances = assessed((case, network, readings, replace(topology, connections=swapped)))
    assert impedances.supplies.phase_order.tolist() == ["ACB"]
    assert loop_error(district(), impedances).median() < 0.03


def test_a_guessed_service_is_no_evidence_against_itself_or_a_cable_type():
    made = district(joints=4, wrong_types=1, services_drawn=False)
    findings = assessed(made).findings
    assert findings
    assert all(finding.kind == "high_resistance" and len(finding.meter_ids) >= 10 for finding in findings)


def test_a_closed_ring_makes_no_finding():
    assert assessed(district(loops=1)).findings == ()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda kw: kw / 2, "kWh an interval"),
        (lambda kw: -kw, "as positive"),
        (lambda kw: np.roll(kw, 1, axis=1), "same interval"),
        (lambda kw: np.roll(kw, 100, axis=1), "do not follow the kW"),
        (lambda kw: kw * np.nan, "too few"),
    ],
)
def test_power_that_does_not_fit_is_named_and_nothing_is_claimed(spoil, cause):
    readings = district(joints=4)[2]
    impedances = assessed(district(joints=4), p_kw=spoil(readings.p_kw), q_kvar=spoil(readings.q_kvar))
    assert impedances.findings == ()
    assert "estimated" not in set(impedances.meters.ohm_basis)
    assert cause in impedances.notes[0]
    assert impedances.supplies.corrected_rms_v.isna().all()


def test_nothing_is_claimed_where_the_voltages_fit_no_network():
    case, network, readings, topology = district(joints=4)
    misfit = Misfit(np.arange(len(network.meters.ids)), "")
    impedances = assessed((case, network, readings, replace(topology, misfits=(misfit,))))
    assert impedances.findings == ()
    assert "estimated" not in set(impedances.meters.ohm_basis)


def test_without_power_the_records_stand_and_the_rest_is_assumed():
    impedances = assessed(district(), p_kw=None, q_kvar=None)
    assert "assumed" in impedances.notes[0]
    assert set(impedances.stretches.ohm_basis) == set(impedances.meters.ohm_basis) == {"recorded", "assumed"}
    assert impedances.meters.loop_r_low_ohm.isna().all()
    assert loop_error(district(), impedances)[impedances.meters.ohm_basis == "recorded"].median() < 0.03
