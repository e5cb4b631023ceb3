"""Finding when meters read, on simulated districts and on a made-up fleet."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.readings.timing.wording import is_mismatched
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario


@cache
def scenario(timing, **quality):
    return make_scenario(3, Habits(meters=70), MeterQuality(days=7, timing=timing, **quality))


def loaded(scenario, folder):
    return load_readings(scenario.recording.frame(), scenario.truth, ReadingOptions(), folder)


@pytest.mark.parametrize("quality", [{}, {"step_v": 1.0}, {"noise_v": 1.0}])
@pytest.mark.parametrize("timing", ["means", "snapshots"])
def test_meters_that_read_together_are_left_alone(tmp_path, timing, quality):
    assert loaded(scenario(timing, **quality), tmp_path).timing is None


def test_each_meters_moment_is_found_though_the_stamps_hide_it(tmp_path):
    readings = loaded(scenario("own-moments"), tmp_path)
    shown = scenario("own-minutes").recording  # the same moments, with the stamps to show them
    true_min = pd.Series(shown.late_s / 60, shown.meter_ids).groupby(level=0).first()[readings.meter_ids]
    error_min = 15 * readings.timing.late - true_min.to_numpy()
    assert true_min.std() > 3
    assert error_min.std() < 1
    assert is_mismatched(readings)
    assert set(readings.timing.sampling) == {""}
    assert not readings.problems
    assert "their own moments" in " ".join(readings.notes)


def test_means_are_told_from_snapshots(tmp_path):
    readings = loaded(scenario("mixed"), tmp_path)
    is_single = ~pd.Index(readings.meter_ids).duplicated(keep=False)
    assert readings.timing.sampling.tolist() == np.where(is_single, "mean", "snapshot").tolist()


@pytest.mark.parametrize("means", [np.s_[::4], np.s_[3:]], ids=["few means", "few snapshots"])
@pytest.mark.parametrize("other_end", [1, -1], ids=["stamped at the end", "stamped at the start"])
def test_snapshots_beside_means_become_means(read, make_fleet, means, other_end):
    fleet = make_fleet(meters=40, times=672, step=0.01)
    expected = (fleet.volts + np.roll(fleet.volts, other_end, axis=1)) / 2
    fleet.volts[means] = expected[means]
    readings = read(fleet.wide(), fleet)
    np.testing.assert_allclose(read.volts(readings)[:, 1:-1], expected[:, 1:-1], rtol=1e-12)
    assert not is_mismatched(readings)
    assert not readings.problems
    assert read(fleet.wide(), fleet, trust_clocks=True).timing is None


def test_moments_that_show_at_no_lag(read, make_fleet):
    """Loads come and go within the interval, so each of three moments sees other ones."""
    fleet, rng = make_fleet(meters=60, times=672, source=0.1), np.random.default_rng(0)
    passing = rng.normal(0, 1.0, (3, 3, 672))
    fleet.volts += passing[np.arange(60) // 20, rng.integers(3, size=60)].round(1)
    readings = read(fleet.wide(), fleet)
    assert is_mismatched(readings)
    assert np.median(np.abs(readings.timing.late)) < 0.1


def test_noise_alone_has_no_timing(read, make_fleet):
    fleet = make_fleet(meters=60, times=300)
    fleet.volts[:] = np.random.default_rng(0).normal(230, 1, fleet.volts.shape).round(1)
    assert read(fleet.wide(), fleet).timing is None


def test_simulated_empty_days_are_in_the_middle():
    has_readings = np.isfinite(scenario("means", empty_days=3).recording.volts).any(axis=0)
    assert has_readings.reshape(7, 96).mean(axis=1).tolist() == [1, 1, 0, 0, 0, 1, 1]
    with pytest.raises(InputError, match="--empty-days"):
        scenario("means", empty_days=7)
