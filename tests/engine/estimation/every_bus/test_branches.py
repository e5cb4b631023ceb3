from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.errors import Cancelled, InputError
from gridlasso.engine.estimation.every_bus import areas, loops, nearest
from gridlasso.engine.estimation.every_bus.branches import estimate_branches
from gridlasso.engine.estimation.every_bus.model import Priors
from gridlasso.engine.estimation.every_bus.paper import apply_rule
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.progress import Progress

pytestmark = pytest.mark.filterwarnings("error")
METHODS = ["auto", "lasso", "joint", "chow-liu", "bolognani"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [{}, {"loops": 4}, {"moving_source": True}, {"feeders": 3}])
def test_the_default_finds_every_branch(make_grid, seed, kind):
    grid = make_grid(60, seed=seed, **kind)
    found = grid.estimate()
    assert not grid.errors(found)
    assert (found.confidence >= 0.9).mean() > 0.9


def test_branches_run_downstream_whatever_the_meters_gain_errors(make_grid):
    grid = make_grid(40, feeders=2)
    found = grid.read_as(grid.readings.vm_pu * np.random.default_rng(0).uniform(0.995, 1.005, (40, 1))).estimate()
    assert sorted(found.ends.tolist()) == sorted(grid.pairs.tolist())
    assert found.roots.tolist() == [0, 20]


@pytest.mark.parametrize("feeders", [2, 4])
def test_feeders_on_a_moving_source_without_a_meter_are_not_joined(make_grid, feeders):
    grid = make_grid(60, feeders=feeders, moving_source=True)
    found = grid.estimate()
    assert not grid.errors(found)
    assert "no meter" in found.notes[-1]


def test_gaps_at_nearly_every_time(make_grid):
    grid = make_grid(40, loops=2, moving_source=True)
    vm_pu = np.where(np.random.default_rng(0).random((40, 1000)) < 0.08, np.nan, grid.readings.vm_pu)
    vm_pu[7, :500] = vm_pu[:, 600:620] = np.nan
    assert not grid.errors(grid.read_as(vm_pu).estimate())


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_silent_meters_are_reported_and_do_no_harm(make_grid, method):
    grid = make_grid(20)
    padded = grid.readings.take(np.r_[np.arange(20), 0, 0])
    padded.vm_pu[20], padded.vm_pu[21] = 1.02, np.nan
    padded.meter_ids[20:] = "S", "T"
    found = replace(grid, readings=padded).estimate(Priors(recorded=np.array([[0, 20]])), method=method)
    assert found.ends.tolist() == grid.estimate(method=method).ends.tolist()
    assert found.examined.tolist() == [True] * 20 + [False] * 2
    assert found.recorded_chance.tolist() == [0.5]
    assert "(S, T)" in found.notes[-1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise_pu", [0, 1e-4])
@pytest.mark.parametrize("buses", [2, 3])
def test_the_smallest_networks(make_grid, method, noise_pu, buses):
    found = make_grid(buses).with_noise(noise_pu).estimate(method=method)
    assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
    assert noise_pu or len(found.ends) == buses - 1


def test_twin_series_do_no_harm_to_the_rest(make_grid):
    grid = make_grid(20)
    twins = grid.readings.take(np.r_[np.arange(20), 9])
    twins.meter_ids[20] = "twin"
    ends = replace(grid, readings=twins).estimate().ends
    assert set(map(frozenset, np.where(ends == 20, 9, ends).tolist())) == grid.truth | {frozenset([9])}


def test_a_three_phase_meter_is_one_bus(make_grid):
    grid = make_grid(10)
    readings = replace(grid.readings.take(np.repeat(np.arange(10), 3)), channel=np.tile([0, 1, 2], 10))
    found = replace(grid, readings=readings).estimate(Priors(recorded=grid.pairs[:1] * 3 + 2))
    assert sorted(found.ends.tolist()) == sorted((grid.pairs * 3).tolist())
    assert found.recorded_chance[0] > 0.9


@pytest.mark.parametrize("method", METHODS)
def test_surveyed_lines_are_taken_as_given(make_grid, method):
    grid = make_grid(20)
    priors = Priors(known=np.array([[2, 17]]), transformers=np.array([[0, 1]]), known_open=grid.pairs[8:9])
    found = grid.estimate(priors, method=method)
    confidence = dict(zip(map(frozenset, found.ends.tolist()), found.confidence))
    assert confidence[frozenset([2, 17])] == confidence[frozenset([0, 1])] == 1
    assert frozenset(grid.pairs[8].tolist()) not in confidence


def test_a_wrong_record_is_overruled(make_grid):
    grid = make_grid(20)
    found = grid.estimate(Priors(recorded=np.array([grid.pairs[4], [2, 17]])))
    assert not grid.errors(found)
    assert found.recorded_chance[0] > 0.9 > 0.1 > found.recorded_chance[1]


@pytest.mark.parametrize("angles", [False, True])
@pytest.mark.parametrize("method", ["lasso", "joint"])
def test_the_papers_method(make_grid, method, angles):
    grid = make_grid(16, loops=1, angles=angles)
    assert not grid.errors(grid.estimate(method=method))


@pytest.mark.parametrize("method", ["chow-liu", "bolognani"])
def test_the_baselines_on_a_small_radial_network(make_grid, method):
    grid = make_grid(10, steps=3000)
    assert not grid.errors(grid.estimate(method=method))


def test_penalty_and_candidates_are_obeyed(make_grid):
    grid = make_grid(20)

    def count(**options):
        return len(grid.estimate(method="lasso", rule="or", **options).ends)

    assert count(alpha=1) == 0
    assert count(candidates=1) < 19 <= count(alpha=1e-5)
    assert not grid.truth & grid.errors(grid.estimate(method="lasso", rule="or", penalty="cv"))
    with pytest.raises(InputError, match="--alpha"):
        count(penalty="fixed")


def test_the_rules():
    either, both = np.array([(0, 1), (1, 2), (0, 2), (2, 3), (1, 3)]), np.array([True, False, False, True, False])
    kept = {
        rule: apply_rule(rule, either, both, either[:0], np.array([4, 3, 2, 1])) for rule in ("and", "or", "and-or")
    }
    assert kept["and"].tolist() == both.tolist()
    assert kept["or"].all()
    assert kept["and-or"].tolist() == [True, True, True, True, False]


def test_too_few_readings_and_unknown_meters_are_named(make_grid):
    with pytest.raises(InputError, match="longer period"):
        make_grid(steps=8).estimate()
    with pytest.raises(InputError, match="nobody"):
        make_grid().estimate(only_meters="M0001, nobody")


def test_cancel(make_grid):
    with pytest.raises(Cancelled):
        estimate_branches(make_grid().readings, Priors(), MethodOptions(), progress=Progress(cancelled=lambda: True))


class TestAreas:
    @pytest.fixture(autouse=True)
    def small_areas(self, monkeypatch):
        monkeypatch.setattr(areas, "ONE_AREA_ROWS", 50)
        monkeypatch.setattr(areas, "CORE_ROWS", 25)
        monkeypatch.setattr(nearest, "CELL_ROWS", 120)
        monkeypatch.setattr(loops, "PATCH_BUSES", 30)

    @pytest.fixture
    def grid(self, make_grid):
        return make_grid(400, feeders=8, loops=3)

    @staticmethod
    def run(grid, priors, **options):
        sizes = []

        def runner(task, readings, parts, progress):
            sizes.extend(len(part.rows) for part in parts)
            return run_in_turn(task, readings, parts, progress)

        return estimate_branches(grid.readings, priors, MethodOptions(**options), runner), sizes

    @pytest.mark.parametrize("positions", ["true", "shuffled", "one point", "unknown"])
    def test_small_areas_find_all_whatever_the_map(self, grid, positions):
        shuffled = np.random.default_rng(0).permutation(grid.xy)
        xy = {"true": grid.xy, "shuffled": shuffled, "one point": 0 * grid.xy, "unknown": np.nan * grid.xy}[positions]
        found, sizes = self.run(grid, Priors(xy=xy))
        assert not grid.errors(found)
        assert max(sizes) < 150

    def test_a_selection_takes_work_in_proportion(self, grid):
        found, sizes = self.run(grid, Priors(), only_meters="M0120,M0125")
        assert set(map(frozenset, found.ends.tolist())) == {pair for pair in grid.truth if pair & {120, 125}}
        assert np.flatnonzero(found.examined).tolist() == [120, 125]
        assert sum(sizes) < sum(self.run(grid, Priors())[1]) / 3

    def test_noisy_areas_are_put_together(self, make_grid):
        grid = make_grid(60, feeders=2).with_noise(3e-5)
        found, sizes = self.run(grid, Priors(xy=grid.xy))
        assert found.method == "noise model"
        assert len(sizes) > 2
        assert len(grid.errors(found)) <= 2


def test_the_lasso_does_not_depend_on_how_much_a_meter_moves(make_grid):
    grid = make_grid(30)
    stretch = np.random.default_rng(0).uniform(0.3, 3, (len(grid.readings.vm_pu), 1))
    stretched = replace(grid, readings=replace(grid.readings, vm_pu=grid.readings.vm_pu**stretch))
    assert stretched.errors(stretched.estimate(method="lasso", rule="or")) == grid.errors(
        grid.estimate(method="lasso", rule="or")
    )


@pytest.mark.parametrize("seed", range(4))
def test_nine_feeders_hang_on_their_busbar_though_its_source_moves(make_grid, seed):
    grid = make_grid(72, seed=seed, feeders=9, moving_source=True, busbar=True)
    assert not grid.errors(grid.estimate())


@pytest.mark.parametrize("steps", [24, 96])
def test_short_histories_are_sure_only_of_what_is_right(make_grid, steps):
    right = []
    for seed in range(5):
        grid = make_grid(60, seed=seed, loops=2, steps=steps)
        found = grid.estimate()
        right += [frozenset(pair) in grid.truth for pair in found.ends[found.confidence >= 0.9].tolist()]
    assert len(right) > 100 and np.mean(right) >= 0.95
