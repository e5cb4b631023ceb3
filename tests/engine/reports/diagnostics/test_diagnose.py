from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.reports.diagnostics.diagnose import diagnose
from gridlasso.engine.reports.diagnostics.excerpt import take_excerpt
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario
from gridlasso.engine.simulation.voltages import Conditions

EXACT = MeterQuality(days=10).exact()


def every_bus(quality=EXACT, meters=25, solar_share=0, seed=0):
    scenario = make_scenario(seed, Habits(meters, meter_at_every_bus=True), quality, {}, Conditions(solar_share, False))
    network = build_network(replace(scenario.layers, feeders=None, transformers=None), LayerOptions())
    return network, scenario.recording.readings()


def verdicts(network, readings, **options):
    diagnostics = diagnose(network, readings, MethodOptions(**options), SILENT)
    return {verdict.topic: verdict for verdict in diagnostics.advice + diagnostics.assumptions}


def test_the_papers_data_passes():
    found = verdicts(*every_bus(replace(EXACT, with_power=True)))
    topics = ("support", "interval", "every_bus", "precision", "neighbours", "loads")
    assert {topic: found[topic].rating for topic in topics} == dict.fromkeys(topics, "good")
    assert found["days"].rating != "poor"


def test_solar_on_every_roof_ties_the_loads():
    network, readings = every_bus(replace(EXACT, with_power=True), solar_share=1)
    assert verdicts(network, readings, method="chow-liu")["loads"].rating != "good"


def test_noise_unsettles_the_branches_and_calls_for_averaging():
    found = verdicts(*every_bus(replace(EXACT, noise_v=0.1)))
    assert [found[topic].rating for topic in ("support", "precision", "days")] == ["poor"] * 3
    assert "--interval-min 60" in found["interval"].headline


def test_smoothed_readings_are_noticed():
    network, readings = every_bus()
    rolling = np.mean([np.roll(readings.vm_pu, shift, axis=1) for shift in range(4)], axis=0)
    found = verdicts(network, replace(readings, vm_pu=rolling), method="chow-liu")
    assert found["over_time"].rating == "poor"
    assert "smoothed" in found["interval"].reason


def test_one_day_of_hours_is_too_little_to_judge():
    found = verdicts(*every_bus(replace(EXACT, days=1, interval_minutes=60)))
    assert found["days"].headline.startswith("Too few days")


def test_the_path_is_that_of_the_chosen_meter():
    network, readings = every_bus()
    measures = diagnose(network, readings, MethodOptions(method="chow-liu", report_meter="M07"), SILENT).measures
    assert measures.label(measures.bus) == "M07"
    assert measures.path.chosen == measures.path.bic.argmin()
    assert 'No usable meter has the id "nobody"' in take_excerpt(network, readings, "nobody", SILENT).words


def test_a_large_network_is_sampled_around_the_chosen_meter():
    excerpt = take_excerpt(*every_bus(replace(EXACT, days=1), meters=300), "M007", SILENT)
    assert list(excerpt.network.meters.ids) == list(excerpt.readings.meter_ids)
    assert "M007" in excerpt.readings.meter_ids
    assert "a sample of 250 neighbouring meters" in excerpt.words


def test_halves_that_only_follow_the_records_are_not_called_enough():
    scenario = make_scenario(0, Habits(meters=30), MeterQuality(days=2, noise_v=0.6))
    days = verdicts(build_network(scenario.layers, LayerOptions()), scenario.recording.readings())["days"]
    assert days.rating != "good"
    assert "follow the records" in days.reason


def read_as_exported(frame, scenario, folder):
    network = build_network(scenario.layers, LayerOptions())
    return network, load_readings(frame, network, ReadingOptions(), folder)


@pytest.mark.parametrize("mishap", ["shuffled", "noise"])
def test_voltages_that_do_not_belong_to_the_map_are_not_said_to_suit(tmp_path, mishap):
    scenario, rng = make_scenario(0, Habits(meters=90), MeterQuality(days=4)), np.random.default_rng(0)
    frame, ids = scenario.recording.frame(), scenario.truth.meters.ids
    if mishap == "shuffled":
        frame["meter_id"] = frame["meter_id"].map(dict(zip(ids, rng.permutation(ids))))
    else:
        volts = frame.filter(like="voltage")
        frame[volts.columns] = 0 * volts + rng.normal(230, 1, volts.shape).round(1)
    advice = diagnose(*read_as_exported(frame, scenario, tmp_path), MethodOptions(), SILENT).advice
    assert [(verdict.topic, verdict.rating) for verdict in advice] == [("fit", "poor")]


def test_bad_timing_is_told_with_its_cost(tmp_path):
    scenario = make_scenario(0, Habits(meters=40), MeterQuality(days=4, timing="own-moments"))
    found = verdicts(*read_as_exported(scenario.recording.frame(), scenario, tmp_path))
    assert "do not read at the same moment" in found["timing"].reason


def test_empty_days_do_not_count_as_history():
    found = verdicts(*every_bus(replace(EXACT, days=10, empty_days=6)), method="chow-liu")
    assert found["days"].headline.startswith("4 days")
