import numpy as np
import pytest

from gridlasso.engine.progress import SILENT
from gridlasso.engine.readings.table import Readings
from gridlasso.engine.reports.diagnostics.statistics import (
    autocorrelation,
    conditional_correlation,
    excess_kurtosis,
    try_intervals,
)


def test_noise_has_increments_that_undo_each_other_gaps_or_not():
    rng = np.random.default_rng(0)
    levels = np.where(rng.random((5, 8000)) < 0.1, np.nan, rng.standard_normal((5, 8000)))
    assert autocorrelation(np.diff(levels)).mean(axis=0)[:3] == pytest.approx([-0.5, 0, 0], abs=0.02)


def test_kurtosis_of_known_distributions():
    rng = np.random.default_rng(0)
    assert excess_kurtosis(rng.standard_normal((9, 20_000))) == pytest.approx(0, abs=0.1)
    assert excess_kurtosis(rng.laplace(size=(9, 20_000))) == pytest.approx(3, abs=0.3)


def test_the_ends_of_a_chain_are_independent_given_its_middle():
    # Each adds a step of unit variance to the one before: the precision is [[2, -1, 0], [-1, 2, -1], [0, -1, 1]].
    conditional = conditional_correlation(np.array([[1.0, 1, 1], [1, 2, 2], [1, 2, 3]]))
    assert conditional[np.triu_indices(3, 1)] == pytest.approx([0.5, 0, 0.5**0.5], abs=1e-9)


def test_averaging_shrinks_the_noise_and_not_a_slow_difference():
    # Each meter walks by 1 a step and reads with an error of 1, so two differ by a variance of 2 + 4.
    rng, count = np.random.default_rng(0), 20_000
    levels = 1 + 1e-5 * (np.cumsum(rng.standard_normal((2, count)), axis=1) + rng.standard_normal((2, count)))
    times = np.datetime64("2025-01-01", "s") + 60 * np.arange(count)
    readings = Readings(times, np.array(["a", "b"], object), np.zeros(2), levels, *np.full((3, 2), 1e-5))
    trials = try_intervals(readings, 1, SILENT)
    assert [trial.interval_s for trial in trials] == [60, 120, 240, 480]
    # The mean of two steps walks by a variance of 1.5 and has half the noise: 3 of 3 + 2.
    assert [trial.signal_share for trial in trials[:2]] == pytest.approx([1 / 3, 3 / 5], abs=0.02)
