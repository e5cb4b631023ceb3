from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.estimation.voltage_drop.medium_voltage.from_below import upstream_steps
from gridlasso.engine.estimation.voltage_drop.medium_voltage.jumps import jump_sizes, readings_to_drop
from gridlasso.engine.findings.assess import assess
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.engine.simulation.medium_voltage import Ring, make_ring_scenario
from gridlasso.engine.simulation.options import MeterQuality

QUALITY = MeterQuality(days=7, with_power=True)
RING = Ring(substations=24, open_line=12, recorded_open_line=12)


def assessed(scenario, change_layers=lambda layers: layers, change_readings=lambda readings: readings):
    network = build_network(change_layers(scenario.layers), LayerOptions())
    readings = change_readings(scenario.recording.readings())
    return network, assess(network, readings, MethodOptions(), run_in_turn, SILENT)


def without_levels(layers):
    """No line has a voltage, and only the primary substation is a transformer."""
    lines, poles = layers.feeders, layers.transformers
    return replace(
        layers,
        feeders=replace(lines, fields=lines.fields.drop(columns="kv")),
        transformers=replace(poles, fields=poles.fields[:1].drop(columns="kva"), geometry=poles.geometry[:1]),
    )


@pytest.mark.parametrize(
    ("customers", "change"), [(0, lambda layers: layers), (0, without_levels), (12, lambda layers: layers)]
)
def test_a_wrong_open_point_is_found_from_monitors_or_from_customers(customers, change):
    scenario = make_ring_scenario(0, replace(RING, customers=customers, recorded_open_line=17), QUALITY)
    _, assessment = assessed(scenario, change)
    (finding,) = assessment.findings
    assert finding.kind == "open_point"
    assert {(edit.action, edit.line_id) for edit in finding.edits if edit.line_id} == {
        ("close_line", "MV0018"),
        ("open_line", "MV0013"),
    }
    assert len(finding.meter_ids) == 5 * max(customers, 1)
    feeders = assessment.supply["feeder_id" if change is without_levels else "mv_feeder_id"]
    assert list(feeders.value_counts()) == [12 * max(customers, 1)] * 2
    assert assessment.judged.all()


def test_true_mv_lines_are_confirmed_in_the_run_that_checks_the_lv_cables():
    network, assessment = assessed(make_ring_scenario(1, replace(RING, customers=12), QUALITY))
    assert not assessment.findings
    is_confirmed = assessment.verdict == "confirmed"
    assert is_confirmed[network.segments.is_mv].mean() > 0.5
    assert is_confirmed[~network.segments.is_mv].any()


def test_an_mv_switching_is_found_within_the_hour():
    scenario = make_ring_scenario(2, replace(RING, later_open_line=17), QUALITY)
    (finding,) = assessed(scenario)[1].findings
    times = scenario.recording.times
    assert (finding.kind, len(finding.meter_ids), finding.until) == ("switching", 5, None)
    assert abs(finding.since - times[len(times) // 2]) <= np.timedelta64(1, "h")


@pytest.mark.parametrize("change", [lambda layers: layers, without_levels])
def test_the_kw_of_monitors_are_not_blamed_for_not_fitting_lv_cables(change):
    _, assessment = assessed(make_ring_scenario(0, RING, QUALITY), change)
    notes = " ".join(assessment.notes)
    assert "Check that" not in notes
    assert "Only those of LV cables can be, and these lines are MV." in notes


def test_monitors_that_share_nothing_confirm_no_mv_line():
    def noise(readings):
        return replace(readings, vm_pu=1 + 1e-3 * np.random.default_rng(0).standard_normal(readings.vm_pu.shape))

    _, assessment = assessed(make_ring_scenario(0, RING, QUALITY), change_readings=noise)
    assert not assessment.findings
    assert "confirmed" not in set(assessment.verdict)
    assert any("could not test" in note for note in assessment.notes)


def test_a_transformers_own_drop_is_taken_out_by_its_load():
    source, upstream, load, *noise = np.random.default_rng(0).standard_normal((6, 2000))
    steps = 5 * source + upstream - 3 * load + 0.2 * np.array(noise)
    seen = upstream_steps(steps, 40 * load[None], fleet=5 * source)
    assert np.std(seen - 5 * source - upstream) < 0.2


def test_a_regulators_step_costs_the_reading_between_its_two_parts():
    strays = 1e-4 * np.random.default_rng(0).standard_normal((1, 100))
    strays[0, [40, 41]] = 0.001, 0.005
    assert np.flatnonzero(readings_to_drop(jump_sizes(strays)[0])).tolist() == [41]
