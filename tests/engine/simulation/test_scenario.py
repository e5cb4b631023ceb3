from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.network.trace import trace
from gridlasso.engine.simulation.district import Habits, make_district
from gridlasso.engine.simulation.loads import Homes, household_kva
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario
from gridlasso.engine.simulation.voltages import Conditions, simulate_voltages
from gridlasso.engine.simulation.weather import Clock, Weather

SMALL = Habits(meters=50)
EXACT = MeterQuality(days=3).exact()


def volts(quality=EXACT, habits=SMALL, seed=0, **more):
    return make_scenario(seed, habits, quality, **more).recording.volts


def test_a_seed_settles_everything():
    quality = MeterQuality(days=2)
    np.testing.assert_array_equal(volts(quality), volts(quality))
    assert not np.array_equal(volts(seed=1)[0], volts()[0])


def test_voltages_stay_within_the_standard():
    assert np.abs(volts(habits=Habits(meters=150, meters_per_transformer=150)) / 230 - 1).max() < 0.1


def test_a_drawing_of_very_long_cables_is_sized_to_work():
    rng = np.random.default_rng(0)
    network = make_district(SMALL, rng).network
    network = replace(network, segments=replace(network.segments, length_m=network.segments.length_m * 200))
    true = simulate_voltages(network, Clock.of(2, 30), Conditions(), rng)
    assert np.abs(np.abs(true.volts) / 230 - 1).max() < 0.2


def test_each_meter_error_has_its_stated_size():
    exact = volts()
    rounded = volts(replace(EXACT, step_v=0.5))
    assert (rounded % 0.5 == 0).all()
    assert np.abs(rounded - exact).max() <= 0.25
    assert (volts(replace(EXACT, noise_v=0.2)) - exact).std() == pytest.approx(0.2, rel=0.03)
    gain = volts(replace(EXACT, gain_percent=1.0)) / exact - 1
    assert np.ptp(gain, axis=1).max() < 1e-12
    assert 0.009 < np.abs(gain).max() <= 0.01
    assert np.isnan(volts(replace(EXACT, gap_percent=10.0))).mean() == pytest.approx(0.1, abs=0.03)


def test_homes_use_a_lifelike_amount_with_an_evening_peak():
    rng, clock = np.random.default_rng(0), Clock.of(7, 15)
    kw = household_kva(Homes(np.ones(300, int)), clock, Weather.of(clock, rng), 0, rng).real
    by_hour = kw.reshape(300, 7, 24, 4).mean(axis=(0, 1, 3))
    assert 3000 < kw.mean() * 8760 < 6500
    assert 17 <= by_hour.argmax() <= 21
    assert by_hour.max() > 2 * by_hour.min()


def test_with_a_meter_at_every_bus_voltage_falls_away_from_the_source():
    conditions = Conditions(solar_share=0, moving_source=False)
    scenario = make_scenario(0, Habits(meters=50, meter_at_every_bus=True), EXACT, conditions=conditions)
    level = scenario.recording.volts.mean(axis=1)[np.argsort(scenario.truth.meters.node)]
    parent = trace(scenario.truth).parent
    assert (level < level[parent])[parent >= 0].all()


def test_the_export_and_the_clean_table_hold_the_same():
    recording = make_scenario(0, SMALL, MeterQuality(days=1, with_power=True, with_angles=True)).recording
    frame, readings = recording.frame(), recording.readings()
    meter = readings.meter_ids[readings.channel == 2][0]
    rows, exported = readings.meter_ids == meter, frame[frame["meter_id"] == meter]
    read = np.isfinite(readings.vm_pu[rows][0])
    assert pytest.approx(readings.vm_pu[rows][:, read] * 230) == exported.filter(like="voltage").to_numpy().T
    assert exported["kw"].to_numpy() == pytest.approx(readings.p_kw[rows].sum(axis=0)[read])
    assert np.nanmean(readings.va_deg[rows], axis=1) == pytest.approx([0, -120, 120], abs=2)


@pytest.mark.parametrize("back", [False, True])
def test_a_switching_changes_the_voltages_for_its_time_alone(back):
    habits = Habits(meters=150)
    before = make_scenario(0, habits, EXACT)
    after = make_scenario(0, habits, EXACT, {"switching": 1}, switch_back=back)
    (event,), times = after.mistakes, after.recording.times
    changed = np.abs(after.recording.volts - before.recording.volts).max(axis=0) > 1e-4
    assert list(changed) == list((times >= event.since) & (times < event.until if back else True))
    assert np.array_equal(after.truth.segments.closed, before.truth.segments.closed) == back
    assert after.layers.feeders.fields.equals(before.layers.feeders.fields)


def test_bad_meters_are_stuck_late_silent_or_scaled():
    scenario, good = make_scenario(0, SMALL, EXACT, {"bad_meter": 4}), volts()
    ids, bad = scenario.recording.meter_ids, scenario.recording.volts
    stuck, late, silent, scaled = (ids == scenario.truth.meters.ids[each.meters[0]] for each in scenario.mistakes)
    assert (bad[stuck] == 230).all()
    assert (bad[late, 4:] == good[late, :-4]).all()
    assert np.isnan(bad[silent]).all()
    assert bad[scaled] == pytest.approx(good[scaled] / 10)
