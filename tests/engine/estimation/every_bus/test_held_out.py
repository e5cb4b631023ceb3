from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.estimation.every_bus import branches

pytestmark = pytest.mark.filterwarnings("error")
METHODS = ["auto", "lasso", "joint", "chow-liu", "bolognani"]


def is_flagged(found):
    return any("held-out" in note for note in found.notes)


@pytest.mark.parametrize("kind", [{}, {"loops": 3}, {"moving_source": True}, {"feeders": 3}, {"steps": 24}])
def test_sound_readings_are_predicted(make_grid, kind):
    found = make_grid(60, **kind).estimate()
    assert not is_flagged(found)


@pytest.mark.parametrize("method", METHODS)
def test_two_ids_swapped_half_way_leave_no_sure_branch_at_either(make_grid, method):
    grid = make_grid(16)
    assert not is_flagged(grid.estimate(method=method))
    vm_pu = grid.readings.vm_pu.copy()
    vm_pu[[4, 13], 500:] = vm_pu[[13, 4], 500:]
    found = grid.read_as(vm_pu).estimate(method=method)
    assert is_flagged(found) or not np.isin(found.ends, [4, 13]).any()
    assert (found.confidence[np.isin(found.ends, [4, 13]).any(axis=1)] <= 0.5).all()


def test_the_noise_model_is_tested_too(make_grid):
    grid = make_grid(16).with_noise(3e-5)
    assert not is_flagged(grid.estimate())
    vm_pu = grid.readings.vm_pu.copy()
    vm_pu[[1, 13], 500:] = vm_pu[[13, 1], 500:]
    found = grid.read_as(vm_pu).estimate()
    assert found.method == "noise model" and found.mispredicted[[1, 13]].any()


def test_meters_that_read_at_their_own_moments_are_not_predicted(make_grid):
    grid = make_grid(30, moving_source=True)
    vm_pu, late = grid.readings.vm_pu.copy(), np.random.default_rng(0).uniform(0, 0.5, (30, 1))
    vm_pu[:, 1:] = (1 - late) * vm_pu[:, 1:] + late * vm_pu[:, :-1]
    assert grid.read_as(vm_pu).estimate().mispredicted.mean() > 0.1


def test_a_branch_that_the_method_misplaced_is_not_given_as_sure(make_grid, monkeypatch):
    grid, estimate = make_grid(16), branches._estimate

    def lossy(*arguments):
        method, found = estimate(*arguments)
        found.pairs[found.pairs[:, 1] == 15, 0] = 0
        return method, found

    monkeypatch.setattr(branches, "_estimate", lossy)
    found = grid.estimate()
    assert is_flagged(found) and found.confidence[(found.ends == 15).any(axis=1)].tolist() == [0.5]


def test_a_cable_that_warms_beside_an_idle_bus_is_no_change(make_grid):
    grid = make_grid(16)
    before, after = grid.readings.vm_pu[[5, 6]]
    share = np.where(np.arange(1000) < 500, 0.5, 0.55)
    idle = grid.readings.take(np.r_[np.arange(16), 0])
    idle.meter_ids[16] = "idle"
    idle.vm_pu[16] = share * before + (1 - share) * after + np.random.default_rng(0).normal(0, 1e-7, 1000)
    assert not is_flagged(replace(grid, readings=idle).estimate())
