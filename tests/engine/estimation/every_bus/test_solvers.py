import numpy as np
import pytest
from scipy.optimize import nnls

from gridlasso.engine.estimation.every_bus.balance import choose_neighbours, with_stiff_source
from gridlasso.engine.estimation.every_bus.conductance import fit_conductances
from gridlasso.engine.estimation.every_bus.gram import covariance, difference_variances
from gridlasso.engine.estimation.every_bus.group_lasso import group_lasso, group_lasso_path
from gridlasso.engine.estimation.every_bus.lars import Regressions, lasso_path
from gridlasso.engine.estimation.every_bus.lasso import bus_path
from gridlasso.engine.estimation.every_bus.screening import mutual_information, top_candidates
from gridlasso.engine.estimation.increments import increments
from gridlasso.engine.graph import keys
from gridlasso.engine.progress import SILENT


def regressions_of(readings, count):
    changes = increments(readings.vm_pu, readings.va_deg)
    cov, buses = covariance(changes), np.arange(len(changes))
    candidates = top_candidates(mutual_information(cov), buses, count)
    return changes, candidates, Regressions.of(cov, buses, candidates)


@pytest.mark.parametrize("share", [0.5, 1e-2, 1e-4])
def test_lasso_equals_scikit_learns(make_grid, share):
    linear_model = pytest.importorskip("sklearn.linear_model")
    changes, candidates, regressions = regressions_of(make_grid(12).readings, 8)
    penalty = share * regressions.top_penalty
    weights = lasso_path(regressions).at(penalty)
    scale = changes.std()
    for bus in range(12):
        reference = linear_model.Lasso(
            penalty[bus] / scale**2, fit_intercept=False, positive=True, precompute=True, tol=1e-13, max_iter=2_000_000
        )
        reference.fit(changes[candidates[bus]].T / scale, changes[bus] / scale)
        np.testing.assert_allclose(weights[bus], reference.coef_, atol=1e-5)


def test_group_lasso_meets_its_optimality_conditions_on_the_increments(make_grid):
    changes, candidates, regressions = regressions_of(make_grid(15, angles=True).readings, 10)
    path = group_lasso_path(regressions)
    assert not path.weights[0].any()
    assert np.count_nonzero(path.weights[14]) > 3 * 15
    for penalty, weights in zip(path.penalty[1:15], path.weights[1:15]):
        residual = changes - np.einsum("bk,bkt->bt", weights, changes[candidates])
        pull = np.einsum("bkt,bt->bk", changes[candidates].conj(), residual) / changes.shape[1] / penalty[:, None]
        used = weights != 0
        np.testing.assert_allclose(pull[used], weights[used] / np.abs(weights[used]), atol=1e-3)
        assert np.abs(pull[~used]).max() <= 1 + 1e-3


def test_joint_and_problem_meets_its_optimality_conditions(make_grid):
    _, candidates, regressions = regressions_of(make_grid(15).readings, 14)
    terms = np.column_stack([np.repeat(np.arange(15), 14), candidates.ravel()])
    group = np.unique(keys(terms), return_inverse=True)[1].reshape(15, 14)
    penalty = 1e-2 * regressions.top_penalty
    weights, converged = group_lasso(regressions, penalty, lasso_path(regressions).at(penalty), group)
    pull = np.maximum(regressions.residual_pull(weights), 0) / penalty[:, None]
    length, pull_length = (np.sqrt(np.bincount(group.ravel(), value.ravel() ** 2)) for value in (weights, pull))
    used = length[group] > 0
    assert converged.all() and 14 <= (length > 0).sum() < 50
    np.testing.assert_allclose(pull[used], weights[used] / length[group][used], atol=1e-3)
    assert pull_length.max() <= 1 + 1e-3


def test_stepwise_balance_reaches_the_constrained_least_squares(make_grid):
    changes = increments(make_grid(14, loops=1).readings.vm_pu)
    apart = difference_variances(with_stiff_source(covariance(changes)))
    _, _, left, _ = choose_neighbours(apart, np.arange(14), 1e-9, SILENT)
    for bus in range(14):
        others = np.vstack([np.delete(changes, bus, axis=0), np.zeros(changes.shape[1])])
        weights, _ = nnls(np.vstack([(others - changes[bus]).T, np.ones(14)]), np.r_[np.zeros(changes.shape[1]), 1])
        assert left[bus] == pytest.approx(np.mean((changes[bus] - weights / weights.sum() @ others) ** 2), rel=1e-4)


def test_conductances_of_a_ring_share_the_current_and_a_false_chord_takes_none():
    ring = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)])
    incidence = np.eye(5)[ring[:, 0]] - np.eye(5)[ring[:, 1]]
    response = np.linalg.inv(incidence.T @ incidence + np.diag([1, 0, 0, 0, 0]))
    pairs = np.vstack([ring, (1, 3), (0, 5)])
    fit = fit_conductances(with_stiff_source(response @ response), pairs, np.ones(7), SILENT)
    np.testing.assert_allclose(fit.shares, [0.8] * 5 + [0, 1], atol=0.02)
    assert fit.converged


def test_a_buses_path_is_cut_once_it_has_its_neighbours(make_grid):
    grid = make_grid(20)
    bus = int(np.flatnonzero(np.bincount(grid.pairs.ravel()) == 2)[3])
    path = bus_path(covariance(increments(grid.readings.vm_pu)), bus, 999)
    assert path.penalty[0] == 1
    assert (np.diff(path.penalty) <= 0).all()
    assert 2 <= path.terms[path.chosen] <= 3
    assert path.bic[path.chosen] == path.bic.min() < path.bic[1] - 1


@pytest.mark.parametrize(("solver", "method"), [("group_lasso", "joint"), ("balance", "auto")])
def test_a_solver_that_gives_up_says_so(make_grid, monkeypatch, solver, method):
    grid = make_grid(40, loops=3)
    assert "converge" not in " ".join(grid.estimate(method=method).notes)
    monkeypatch.setattr(f"gridlasso.engine.estimation.every_bus.{solver}.ROUNDS", 1)
    found = grid.estimate(method=method)
    assert "did not converge" in found.notes[-1] and found.confidence.min() < 0.9
