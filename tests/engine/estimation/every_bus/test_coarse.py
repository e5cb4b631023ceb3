from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.estimation.every_bus.coarse.likelihood import fit
from gridlasso.engine.estimation.every_bus.coarse.moves import shortest_paths
from gridlasso.engine.estimation.every_bus.coarse.spectrum import split_into_bands
from gridlasso.engine.estimation.every_bus.coarse.tree import first_tree, moments_of, refitted
from gridlasso.engine.estimation.every_bus.model import Priors
from gridlasso.engine.graph import adjacency
from gridlasso.engine.progress import SILENT

pytestmark = pytest.mark.filterwarnings("error")


def right(grid, found):
    return np.array([frozenset(pair) in grid.truth for pair in found.ends.tolist()])


def test_noise_that_defeats_the_lasso_is_modelled(make_grid):
    grid = make_grid(moving_source=True).with_noise(4e-5)
    found = grid.estimate()
    assert found.method == "noise model"
    assert sorted(found.ends.tolist()) == sorted(grid.pairs.tolist())
    assert len(grid.errors(grid.estimate(method="lasso"))) > 5


def test_slight_noise_leaves_the_regressions_in_charge(make_grid):
    assert make_grid().with_noise(1e-7).estimate().method == "current balance"


def test_a_loop_and_gaps(make_grid):
    grid = make_grid(loops=1, steps=2000).with_noise(1.5e-5)
    gaps = np.random.default_rng(0).random((30, 2000)) < 0.02
    found = grid.read_as(np.where(gaps, np.nan, grid.readings.vm_pu)).estimate()
    assert found.method == "noise model"
    assert not grid.errors(found)


def test_both_equal_ways_round_a_loop_are_tried():
    ring = adjacency(5, np.array([(0, 3), (3, 2), (2, 1), (1, 0), (2, 4)]))
    assert list(shortest_paths(ring, np.array([(0, 4), (0, 1)]))) == [[0, 1, 2, 4], [0, 3, 2, 4], [0, 1]]


@pytest.mark.parametrize("positions", ["true", "shuffled"])
def test_poorer_meters_make_it_less_sure_not_confidently_wrong(make_grid, positions):
    sure = []
    for noise_pu in (1e-4, 1e-3):
        grid = make_grid(seed=2, moving_source=True).with_noise(noise_pu)
        found = grid.estimate(Priors(xy=grid.xy if positions == "true" else grid.xy[np.arange(30) * 7 % 30]))
        sure.append(right(grid, found)[found.confidence >= 0.9])
    assert len(sure[0]) > len(sure[1])
    assert np.concatenate(sure).mean() >= 0.9


def test_records_decide_where_voltages_cannot_and_lose_where_they_can(make_grid):
    grid = make_grid(seed=1).with_noise(4e-4)
    recorded = grid.pairs.copy()
    recorded[1] = 28, recorded[1, 1]
    found = grid.estimate(Priors(recorded=recorded))
    assert len(grid.errors(found)) <= 2 < len(grid.errors(grid.estimate()))
    assert found.recorded_chance[1] < 0.2


def test_islands_and_known_supplies_stay_apart(make_grid):
    grid = make_grid(feeders=2).with_noise(3e-5)
    assert not grid.errors(grid.estimate())
    grid = make_grid(feeders=2, moving_source=True).with_noise(3e-5)
    assert not grid.errors(grid.estimate(Priors(sources=np.array([0, 15]))))


def test_the_local_evidence_is_the_change_in_the_whole_likelihood(make_grid):
    grid = make_grid(8).with_noise(3e-5)
    bands = split_into_bands(grid.readings.vm_pu, grid.readings.noise_pu, 0, SILENT)
    tree = refitted(first_tree(grid.pairs, 0, bands, grid.readings.noise_pu**2, bands.samples), bands, 3, SILENT)
    other = replace(tree, pairs=np.vstack([tree.pairs[:-1], [3, 7]]))
    differences = np.eye(8)[1:] - np.eye(8)[0]

    def log_likelihood(model):
        expected = differences @ (moments_of(model, bands).prior[0, :, :8, :8] + np.diag(model.noise)) @ differences.T
        misfit = np.trace(np.linalg.solve(expected, differences @ bands.cov @ differences.T), axis1=1, axis2=2)
        return -(np.linalg.slogdet(expected)[1] + misfit) @ bands.samples / 2

    def evidence(model):
        return fit(model.whole(), moments_of(tree, bands), tree.whole().precision(), tree.scales, 0, np.inf)[1][0]

    change = log_likelihood(other) - log_likelihood(tree)
    assert change < -1000
    assert evidence(other) - evidence(tree) == pytest.approx(change, abs=10)  # the parameters' price differs a little
