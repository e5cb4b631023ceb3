import numpy as np
import pytest

from gridlasso.engine.estimation.every_bus import nearest
from gridlasso.engine.estimation.every_bus.gram import covariance, difference_variances
from gridlasso.engine.estimation.every_bus.screening import chow_liu_tree, mutual_information
from gridlasso.engine.estimation.increments import increments, remove_mean_day
from gridlasso.engine.graph import on_loops, spanning_forest
from gridlasso.engine.progress import SILENT


def test_increments_ignore_gain_keep_gaps_and_wrap_angles():
    vm_pu = np.array([[1.0, 1.01, np.nan, 1.0, 1.0]])
    np.testing.assert_allclose(increments(230 * vm_pu), [[np.log(1.01), np.nan, np.nan, 0]])
    assert increments(np.ones((1, 2)), np.array([[179.0, -179.0]]))[0, 0] == pytest.approx(np.deg2rad(2) * 1j)


def test_the_mean_day_goes_also_from_a_part_day():
    changes = np.tile([1.0, 2, 3], 4)[None, :11].copy()
    remove_mean_day(changes, 3)
    assert not changes.any()


@pytest.mark.parametrize("angles", [False, True])
def test_gaps_leave_the_fine_differences_intact(make_grid, angles):
    readings = make_grid(moving_source=True, angles=angles).readings
    changes = increments(readings.vm_pu, readings.va_deg)
    gappy = np.where(np.random.default_rng(0).random(changes.shape) < 0.15, np.nan, changes)
    assert np.isnan(gappy).any(axis=0).mean() > 0.98
    np.testing.assert_allclose(
        difference_variances(covariance(gappy)), difference_variances(covariance(changes)), rtol=0.15
    )
    np.testing.assert_allclose(covariance(gappy).imag, covariance(changes).imag, atol=2e-9)


def test_shared_gaps_invent_no_correlation():
    changes = np.random.default_rng(0).normal(size=(6, 4000))
    changes[:3, :2000] = np.nan
    np.testing.assert_allclose(covariance(changes), np.eye(6), atol=0.1)


def test_mutual_information_and_its_tree():
    information = mutual_information(np.array([[1, 0.9, 0.72], [0.9, 1, 0.8], [0.72, 0.8, 1]]))
    assert information[1, 2] == pytest.approx(-np.log(1 - 0.64) / 2)
    assert chow_liu_tree(information).tolist() == [[0, 1], [1, 2]]


def test_loops_and_forests():
    pairs = np.array([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5), (6, 7)])
    assert on_loops(9, pairs).tolist() == [True, True, True, False, True, True, True, False]
    assert spanning_forest(9, pairs, -np.arange(8.0)).tolist() == [1, 2, 3, 5, 6, 7]


def test_a_meter_that_all_follow_does_not_scatter_the_search_for_neighbours(monkeypatch):
    monkeypatch.setattr(nearest, "CELL_ROWS", 60)
    rng = np.random.default_rng(0)
    network = np.repeat(np.arange(300), 4)
    own = rng.normal(size=(300, 512))[network] * (network % 5 > 0)[:, None]
    changes = (rng.normal(size=512) + own + 0.05 * rng.normal(size=own.shape)).astype(np.float32)
    found, _ = nearest.nearest_meters(changes, 3, None, SILENT)
    assert (network[found] == network[:, None])[network % 5 > 0].mean() > 0.97
