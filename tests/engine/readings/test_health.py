"""Faulty meters, voltage levels, resolution and noise."""

import numpy as np
import pytest

WEEK = 672


def without(fleet, *rows):
    return fleet.but(ids=np.delete(fleet.ids, rows).tolist(), volts=np.delete(fleet.volts, rows, axis=0))


def own_faults(readings):
    return {(problem.meter_id, problem.fault) for problem in readings.problems if not problem.is_fleet_wide}


def test_silent_stuck_and_sparse_meters_are_set_aside(read, fleet):
    fleet.volts[0], fleet.volts[1], fleet.volts[2, 9:] = np.nan, 230, np.nan
    faults = [("M001", "silent", False), ("M002", "stuck", False), ("M003", "sparse", False)]
    read.check(read(fleet.wide()), without(fleet, 0, 1, 2), faults)


def test_outages_spikes_and_frozen_stretches_become_gaps(read, fleet):
    exported = fleet.but()
    for row, part, value in [
        (0, slice(30, 36), 0),
        (0, 29, 140),
        (0, 70, 200),
        (1, 50, 269),
        (1, 90, 1200),
        (2, slice(100, 180), 231.17),
    ]:
        exported.volts[row, part], fleet.volts[row, part] = value, np.nan
    faults = [("M002", "spikes", True), ("M003", "stuck", True)]
    readings = read(exported.long())
    read.check(readings, fleet, faults)
    assert "as outages, and left gaps: M001." in read.notes(readings)


def test_a_lasting_dip_is_kept(read, fleet):
    fleet.volts[:, 60:64] -= 30
    read.check(read(fleet.wide()))


def test_an_outage_of_the_whole_network_is_no_meters_fault(read, fleet):
    fleet.volts[:, 30:36] = 0
    readings = read(fleet.wide())
    fleet.volts[:, 30:36] = np.nan
    read.check(readings)
    assert "deep dips at 5 meters" in read.notes(readings)


def test_a_stiff_source_is_kept_and_a_stuck_meter_is_not(read, make_fleet):
    fleet = make_fleet(step=0, source=0)
    fleet.volts[0], fleet.volts[3] = 238, 230
    readings = read(fleet.wide(), fleet)
    read.check(readings, without(fleet, 3), [("M004", "stuck", False)])
    assert "stiff source is, and so of no help: M001" in read.notes(readings)
    assert not readings.step_pu.any()


@pytest.mark.parametrize(("real", "copy"), [(5, 30), (30, 5)])
def test_of_twins_the_one_that_fits_its_neighbours_is_kept(read, make_fleet, real, copy):
    fleet = make_fleet(meters=40)
    fleet.volts[copy] = fleet.volts[real]
    read.check(read(fleet.wide(), fleet), without(fleet, copy), [(fleet.ids[copy], "twin", False)])


def test_nearly_equal_neighbours_are_not_twins(read, make_fleet):
    fleet = make_fleet(step=0)
    fleet.volts[1] = fleet.volts[0] - 1e-9 * np.random.default_rng(0).random(192)
    read.check(read(fleet.wide(), fleet), fleet)


@pytest.mark.parametrize("factor", [0.1, 100, 0.001])
def test_a_meter_that_is_off_by_a_power_of_ten_is_rescaled(read, fleet, factor):
    exported = fleet.but()
    exported.volts[2] *= factor
    read.check(read(exported.wide()), fleet, [("M003", "scale", True)])


@pytest.mark.parametrize(
    ("bases", "nominal_v"),
    [
        ([120, 240, 240, 120, 208], [120, 240, 240, 120, 208]),
        ([240, 240, 240, 240, 120], [240, 240, 240, 240, 120]),
        ([240, 240, 208, 277, 240], [240, 240, 208, 277, 240]),
        ([230.94, 400, 230.94, 11547, 20000], [230.94, 400, 230.94, 11547, 20000]),
        ([0.23094] * 4 + [11.547], [230.94] * 4 + [11547]),
        ([230.94] * 4 + [5.7735], [230.94] * 4 + [5773.5]),
        ([230.94] * 4 + [1], [230.94] * 4 + [1]),
        ([1] * 5, [1] * 5),
    ],
)
def test_each_level_is_brought_to_per_unit(read, fleet, bases, nominal_v):
    pu = fleet.volts / 232
    readings = read(fleet.but(volts=pu * np.array(bases)[:, None]).wide())
    np.testing.assert_allclose(readings.vm_pu, pu, rtol=1e-5)
    np.testing.assert_allclose(readings.nominal_v, nominal_v, rtol=1e-5)
    assert not readings.problems


def test_a_transformers_hv_meter_is_not_taken_for_a_wrong_scale(read, fleet):
    fleet = fleet.but(supplies=("T1",), hv_meters=("M001",))
    fleet.volts[0] *= 22000 / 230.94
    readings = read(fleet.wide(), fleet)
    assert (readings.nominal_v[0], readings.problems) == (22000, ())


def test_unit_and_nominal_voltage_can_be_given(read, fleet):
    tenths = fleet.but(volts=fleet.volts * 10).wide()
    read.check(read(tenths, voltage_unit="0.1V"))
    np.testing.assert_allclose(read(tenths, nominal_v=240).vm_pu, fleet.volts / 240)


def shifted(fleet, lags):
    """The export, the fleet as it should be read, and the faults."""
    exported, repaired = fleet.but(), fleet.but()
    for row, lag in lags.items():
        exported.volts[row] = np.roll(fleet.volts[row], lag)
        repaired.volts[row, slice(-lag, None) if lag > 0 else slice(-lag)] = np.nan
    return exported.wide(), repaired, [(fleet.ids[row], "clock", True) for row in lags]


@pytest.mark.parametrize(
    "quality",
    [{}, {"step": 1}, {"noise": 0.4}, {"minutes": 60, "times": 168}, {"step": 0, "source": 0}, {"times": 3 * WEEK}],
)
def test_shifted_clocks_are_corrected_and_no_other(read, make_fleet, quality):
    fleet = make_fleet(**{"meters": 80, "times": WEEK, "seed": 3, **quality})
    export, repaired, faults = shifted(fleet, {7: 1, 8: 1, 30: -1, 55: 4, 79: -4, 66: 12})
    readings = read(export, fleet)
    read.check(readings, repaired, faults)
    assert "ahead" in readings.problems[0].explanation


@pytest.mark.parametrize("absent", [slice(250), np.r_[:250, -250:0]])
def test_the_clock_of_a_meter_that_is_there_for_part_of_the_period(read, make_fleet, absent):
    fleet = make_fleet(meters=20, times=2 * WEEK)
    fleet.volts[3:6, absent] = np.nan
    export, repaired, faults = shifted(fleet, {4: 4})
    read.check(read(export, fleet), repaired, faults)


def test_a_whole_street_on_local_time(read, make_fleet):
    fleet = make_fleet(meters=100, times=WEEK)
    export, repaired, faults = shifted(fleet, dict.fromkeys(range(20), 4))
    read.check(read(export, fleet), repaired, faults)
    assert not read(export, fleet, trust_clocks=True).problems


def test_a_clock_that_goes_wrong_part_of_the_way(read, make_fleet):
    fleet = make_fleet(meters=20, times=4 * WEEK)
    exported = fleet.but()
    exported.volts[6, 1500:] = fleet.volts[6, 1496:-4]
    readings = read(exported.wide(), fleet)
    series = read.volts(readings)[6]
    known = ~np.isnan(series)
    assert read.faults(readings) == {("M007", "clock", True)}
    assert known.mean() > 0.6
    np.testing.assert_allclose(series[known], fleet.volts[6, known])


def test_a_timer_an_hour_later_than_the_neighbours_is_not_a_clock(read, make_fleet):
    fleet = make_fleet(meters=20, times=2 * WEEK, source=0, step=0)
    hour = fleet.times.hour.to_numpy()
    fleet.volts[0] = 236 + np.random.default_rng(1).normal(0, 0.05, 2 * WEEK) - 3 * (hour % 4 == 1)
    fleet.volts[1:] -= 3 * (hour % 4 == 0)
    read.check(read(fleet.wide(), fleet), fleet)


def test_loads_that_cycle_are_not_a_clock(read, make_fleet):
    fleet = make_fleet(meters=60, times=4 * WEEK, source=0)
    rng = np.random.default_rng(2)
    cycle = np.sin(0.4 * np.pi * np.arange(4 * WEEK)) * np.repeat(rng.uniform(1, 9, WEEK // 4), 16)
    fleet.volts[:20] += np.roll(cycle, 5)
    fleet.volts[20:] += cycle
    assert not read(fleet.wide(), fleet).problems


def test_power_moves_with_a_corrected_clock(read, make_fleet):
    fleet = make_fleet(meters=20, times=WEEK)
    fleet.volts[4] = np.roll(fleet.volts[4], 4)
    readings = read(fleet.long().assign(kw=fleet.volts.ravel()), fleet)
    assert read.faults(readings) == {("M005", "clock", True)}
    np.testing.assert_allclose(readings.p_kw, read.volts(readings))


@pytest.mark.parametrize(("step", "noise"), [(0.01, 0.05), (0.1, 0.05), (0.1, 0.4), (1, 0.05), (0.25, 0), (0, 0.2)])
def test_resolution_and_noise(read, make_fleet, step, noise):
    fleet = make_fleet(meters=40, times=WEEK, step=step, noise=noise)
    readings = read(fleet.wide(), fleet)
    np.testing.assert_allclose(readings.step_pu * readings.nominal_v, step)
    true_v = np.hypot(noise, step / np.sqrt(12))
    assert 0.9 * true_v < np.median(readings.noise_pu * readings.nominal_v) < 1.1 * true_v + 0.02  # loads at night


@pytest.mark.parametrize("source", [0, 0.4])
def test_exact_readings_have_no_noise(read, make_fleet, source):
    fleet = make_fleet(meters=40, times=WEEK, step=0, source=source)
    readings = read(fleet.wide(), fleet)
    assert not readings.noise_pu.any()
    assert not readings.step_pu.any()


def test_one_noisy_meter_stands_out(read, make_fleet):
    fleet = make_fleet(meters=40, times=WEEK, noise=0.05)
    fleet.volts[9] = np.round(fleet.volts[9] + np.random.default_rng(1).normal(0, 0.5, WEEK), 1)
    readings = read(fleet.wide(), fleet)
    noise_v = readings.noise_pu * readings.nominal_v
    assert noise_v[9] == pytest.approx(0.5, rel=0.25)
    assert np.delete(noise_v, 9).max() < 0.15


def test_127_and_220_volts_keep_their_ratio(read, fleet):
    pu = fleet.volts / 232
    readings = read(fleet.but(volts=pu * np.array([127, 220, 220, 127, 220])[:, None]).wide())
    assert readings.nominal_v.tolist() == [120, 208, 208, 120, 208]


@pytest.mark.parametrize(("volts", "nominal_v"), [(22_000, 22_000), (110, 120)])
def test_a_meter_on_mv_is_no_wrong_scale_and_changes_no_other(read, fleet, volts, nominal_v):
    fleet = fleet.but(on_mv=("M001",))
    fleet.volts[0] *= volts / 230.94
    fleet.volts[4] -= 16
    readings = read(fleet.wide(), fleet)
    assert readings.nominal_v.round().tolist() == [nominal_v, 231, 231, 231, 231]
    assert not readings.problems


@pytest.mark.parametrize("factor", [10, 0.001, 100])
@pytest.mark.parametrize("part", [slice(96, None), slice(30, 170)])
def test_a_unit_that_changes_for_all_is_no_meters_fault(read, fleet, factor, part):
    exported = fleet.but()
    exported.volts[:, part] *= factor
    readings = read(exported.wide())
    read.check(readings, faults=[(name, "scale", True) for name in fleet.ids])
    assert not own_faults(readings)
    assert "unit changes" in read.notes(readings)


def test_a_unit_that_changes_for_one_meter_is_its_fault(read, fleet):
    exported = fleet.but()
    exported.volts[1, 60:] /= 10
    read.check(read(exported.wide()), fleet, [("M002", "scale", True)])


@pytest.mark.parametrize("stray_volts", [(24, 5.5), (0.4, 70)])
def test_phases_that_are_not_wired_need_not_read_zero(read, fleet, stray_volts):
    export = fleet.long().rename(columns={"voltage": "voltage_l1"})
    export[["voltage_l2", "voltage_l3"]] = np.random.default_rng(0).normal(stray_volts, 0.3, (len(export), 2)).round(1)
    read.check(read(export))


def test_noise_is_measured_where_there_are_readings(read, make_fleet):
    fleet = make_fleet(meters=20, times=4 * WEEK, noise=0.4)
    fleet.volts[:, WEEK:-WEEK] = np.nan
    readings = read(fleet.long(), fleet)
    assert np.median(readings.noise_pu * readings.nominal_v) == pytest.approx(0.4, rel=0.1)


def test_the_clock_of_a_meter_whose_own_load_drowns_the_rest(read, make_fleet):
    fleet = make_fleet(meters=40, times=3 * WEEK)
    fleet.volts[7] -= np.random.default_rng(0).exponential(3.0, 3 * WEEK).clip(max=12).round(1)  # behind a bad joint
    export, repaired, faults = shifted(fleet, {7: -1})
    read.check(read(export, fleet), repaired, faults)


def confidences(readings):
    return {problem.meter_id: problem.confidence for problem in readings.problems}


def test_spikes_are_surer_the_more_a_meter_has_beyond_the_fleets(read, make_fleet):
    fleet = make_fleet(meters=20)
    fleet.volts[0, 50], fleet.volts[1, 5::10] = 400, 400
    found = confidences(read(fleet.wide(), fleet))
    assert 0.5 < found["M001"] < 0.9 < found["M002"]
    fleet.volts[:, 5::10] = 400
    assert confidences(read(fleet.wide(), fleet))["M002"] == 0.5


def test_a_frozen_stretch_is_less_sure_where_readings_seldom_change(read, make_fleet):
    def confidence(step):
        fleet = make_fleet(meters=20, times=WEEK, step=step)
        fleet.volts[3, 100:400] = 231
        return confidences(read(fleet.wide(), fleet))["M004"]

    assert 1 - confidence(2) > 3 * (1 - confidence(0.1))


def test_a_silent_meter_is_less_sure_among_silent_neighbours(read, make_fleet):
    fleet = make_fleet(meters=120)
    fleet.volts[[8, 9, 10, 11, 110]] = np.nan
    found = confidences(read(fleet.wide(), fleet))
    assert found["M010"] < 0.9 < found["M111"]


def test_a_twin_is_unsure_where_either_could_be_the_copy(read, make_fleet):
    def confidence(copy):
        fleet = make_fleet(meters=40, times=WEEK)
        fleet.volts[copy] = fleet.volts[5]
        return max(confidences(read(fleet.wide(), fleet)).values())

    assert confidence(6) < 0.9 < confidence(30)


def test_a_wrong_clock_is_surer_with_a_longer_history(read, make_fleet):
    def confidence(times):
        fleet = make_fleet(meters=20, times=times)
        return confidences(read(shifted(fleet, {4: 4})[0], fleet))["M005"]

    assert 0.5 < confidence(96) < confidence(2 * WEEK)


@pytest.mark.parametrize(("count", "lag", "seed"), [(45, 4, 0), (48, -32, 1), (15, 4, 2)])
@pytest.mark.parametrize("is_scattered", [False, True])
def test_many_meters_in_another_time_zone_are_corrected_and_said_once(read, make_fleet, count, lag, seed, is_scattered):
    fleet = make_fleet(meters=100, times=WEEK, seed=seed)
    rows = np.random.default_rng(seed).permutation(99)[:count] if is_scattered else range(count)
    export, repaired, faults = shifted(fleet, dict.fromkeys(rows, lag) | {99: 12})
    readings = read(export, fleet)
    read.check(readings, repaired, faults)
    assert own_faults(readings) == {("M100", "clock")}
    (note,) = [note for note in readings.notes if "time zone, or" in note]
    assert f"{count} meters" in note


def test_two_equal_halves_in_different_time_zones_come_together(read, make_fleet):
    fleet = make_fleet(meters=60, times=WEEK)
    readings = read(shifted(fleet, dict.fromkeys(range(0, 60, 2), 4))[0], fleet)
    moves = np.diff(readings.vm_pu[:2, 10:-10])
    assert len(readings.problems) == 30
    assert np.corrcoef(moves)[0, 1] > 0.8


@pytest.mark.parametrize(("share", "step"), [(0.05, 0.1), (0.005, 0.1), (0.05, 1), (0.05, 0)])
def test_a_fill_value_becomes_gaps(read, make_fleet, share, step):
    fleet = make_fleet(meters=40, times=WEEK, step=step)
    fleet.volts[np.random.default_rng(0).random(fleet.volts.shape) < share] = 230
    readings = read(fleet.wide(), fleet)
    is_fill = fleet.volts == 230
    read.check(readings, fleet.but(volts=np.where(is_fill, np.nan, fleet.volts)))
    assert f"{is_fill.sum():,} readings of exactly 230." in read.notes(readings)


def test_a_meter_with_nothing_but_the_fill_value_has_a_fault_of_its_own(read, make_fleet):
    fleet = make_fleet(meters=40, times=WEEK)
    fleet.volts[:, 100:200], fleet.volts[7] = 230, 230
    assert own_faults(read(fleet.wide(), fleet)) == {("M008", "stuck")}


def test_readings_at_a_ceiling_become_gaps_and_no_meter_is_blamed(read, make_fleet):
    fleet = make_fleet(meters=40, times=WEEK)
    ceiling = np.quantile(fleet.volts, 0.7).round()
    readings = read(fleet.but(volts=fleet.volts.clip(max=ceiling)).wide(), fleet)
    read.check(readings, fleet.but(volts=np.where(fleet.volts < ceiling, fleet.volts, np.nan)))


def test_many_meters_that_never_come_below_the_ceiling_are_said_once(read, make_fleet):
    fleet = make_fleet(meters=60, times=WEEK)
    fleet.volts[:10] += 15
    readings = read(fleet.but(volts=fleet.volts.clip(max=236)).wide(), fleet)
    assert len(readings.meter_ids) == 50
    assert not own_faults(readings)
    assert "besides the fill value: 10 meters" in read.notes(readings)


@pytest.mark.parametrize("steps", [(0.1, 0.1), (1, 1), (5, 5), (1, 0.1), (0.07, 0.07), (0.23, 0.23)])
@pytest.mark.parametrize("axis", [0, 1])
def test_rounding_makes_no_fill_value(read, make_fleet, steps, axis):
    """Half of the meters, or half of the period, has each step, and all is written with one decimal."""
    fleet = make_fleet(meters=40, times=4 * WEEK, step=0)
    halves = [np.round(half / step) * step for half, step in zip(np.split(fleet.volts, 2, axis), steps)]
    readings = read(fleet.but(volts=np.concatenate(halves, axis).round(1)).wide(), fleet)
    assert "of exactly" not in read.notes(readings)
