"""The parts of the voltage-drop model, each against something that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.estimation import priors
from gridlasso.engine.estimation.voltage_drop.model import drop, variances
from gridlasso.engine.estimation.voltage_drop.model.affinity import affinity
from gridlasso.engine.estimation.voltage_drop.model.circuit import circuit_below
from gridlasso.engine.estimation.voltage_drop.model.series import Series
from gridlasso.engine.estimation.voltage_drop.model.signals import measure
from gridlasso.engine.estimation.wiring import Wiring
from gridlasso.engine.progress import SILENT
from gridlasso.engine.readings.table import Readings
from gridlasso.engine.simulation.flow import ROTATION, PowerFlow, bare_network

# A busbar, two feeders with a fork on the first, and a home of each phase at three of the junctions.
MAINS = [(0, 1), (1, 2), (1, 3), (0, 4)]
MAIN_M = [120.0, 80.0, 150.0, 200.0]
JOINT = np.repeat([2, 3, 4], 3)
LEAF = 5 + np.arange(9)
PHASE = np.tile(np.arange(3), 3)
VOLTS = 230.0
TRANSFORMER_OHM = 0.03


def street(ring=False):
    ends = np.vstack([MAINS, np.c_[JOINT, LEAF], [(3, 4)]])
    closed = np.r_[np.ones(len(ends) - 1, bool), ring]
    no = np.zeros(len(ends), bool)
    return Wiring(
        roots=np.array([0]),
        xy=np.c_[np.arange(14.0), np.zeros(14)],
        is_main=np.arange(14) < 5,
        has_load=np.arange(14) >= 5,
        ends=ends,
        length_m=np.r_[MAIN_M, np.full(9, 20.0), 60.0],
        recorded_ohm_per_m=np.full(len(ends), np.nan),
        closed=closed,
        recorded_closed=closed,
        is_tail=no,
        is_guess=no,
        prior_log_odds=np.zeros(len(ends)),
    )


def load_effects(wiring):
    """Rows x loads, in ohms, by equation 1."""
    circuit = circuit_below(wiring, LEAF, 0)
    fixed, per_ohm = drop.causes_of(wiring, circuit, PHASE).effects(LEAF, PHASE)
    return (fixed + TRANSFORMER_OHM * per_ohm)[:, :9]


def simulated_steps(times, seed=0):
    """Increments in volts that follow the model exactly, and the variances of the loads behind them."""
    rng = np.random.default_rng(seed)
    load_variance = rng.uniform(10, 90, 9)
    amps = np.sqrt(load_variance)[:, None] * rng.standard_normal((9, times))
    source = 0.5 * rng.standard_normal(times)
    return source - load_effects(street()) @ amps + 0.05 * rng.standard_normal((9, times)), load_variance


def readings_of(steps):
    levels = 1 + np.cumsum(steps, axis=1) / VOLTS
    times = np.datetime64("2025-01-01T00:00:00") + np.arange(levels.shape[1]) * np.timedelta64(60, "s")
    ids, zeros = np.arange(len(levels)).astype(str).astype(object), np.zeros(len(levels))
    return Readings(times, ids, zeros.astype(int), levels, zeros + VOLTS, zeros, zeros)


@pytest.mark.parametrize("ring", [False, True])
def test_the_covariance_is_the_ac_power_flows(ring):
    wiring, rng = street(ring), np.random.default_rng(1)
    conductor_ohm = wiring.impedance_ohm[wiring.closed] / 2 + 0j
    network = bare_network(wiring.xy, wiring.ends[wiring.closed], conductor_ohm, conductor_ohm, wiring.roots)
    flow = PowerFlow(network, LEAF, PHASE, supply_ohm=np.array([TRANSFORMER_OHM + 0j]))
    watts = rng.uniform(0, 1500, (9, 2000))
    source = np.broadcast_to(VOLTS * ROTATION[None, :, None], (1, 3, 2000))
    volts = np.abs(flow.solve(source, watts + 0j))

    effects = load_effects(wiring)
    predicted = effects @ np.cov(watts / VOLTS) @ effects.T
    assert np.abs(np.cov(volts) - predicted).max() < 0.03 * predicted.max()


def test_the_gradients_are_those_of_finite_differences():
    rng = np.random.default_rng(2)
    effects, change = rng.normal(size=(2, 6, 4))
    sample_cov = np.cov(rng.normal(size=(6, 50)))
    start, nudge = rng.uniform(0.5, 2, 10), 1e-6

    def misfit_at(values, along=0.0):
        return variances.misfit(variances.precision_of(effects + along * change, values), sample_cov)

    precision = variances.precision_of(effects, start)
    found, expected = variances.variance_scores(effects, sample_cov, precision)
    by_variance = [(misfit_at(start + step) - misfit_at(start - step)) / (2 * nudge) for step in nudge * np.eye(10)]
    assert (expected - found) / 2 == pytest.approx(by_variance, abs=1e-6)
    score, _ = variances.score_and_information((change * start[:4]) @ effects.T, precision, sample_cov)
    assert -score == pytest.approx((misfit_at(start, nudge) - misfit_at(start, -nudge)) / (2 * nudge), abs=1e-6)


def test_known_variances_are_recovered():
    rng = np.random.default_rng(3)
    effects, true = rng.normal(size=(30, 5)), np.r_[rng.uniform(1, 9, 5), rng.uniform(0.1, 1, 30)]
    exact = np.linalg.inv(variances.precision_of(effects, true))
    assert variances.refine_variances(effects, exact, np.ones(35), 60)[0] == pytest.approx(true, rel=0.01)


def test_the_fit_tends_to_the_true_loads_and_transformer(monkeypatch):
    monkeypatch.setattr(drop, "ROUNDS", 400)
    monkeypatch.setattr(drop, "TRANSFORMER_ROUNDS", range(2, 400))
    steps, load_variance = simulated_steps(100_000)
    model = drop.fit(street(), circuit_below(street(), LEAF, 0), PHASE, np.cov(steps))
    assert model.variance[:9] == pytest.approx(load_variance, rel=0.1)
    assert model.transformer_ohm == pytest.approx(TRANSFORMER_OHM, rel=0.15)


def test_a_few_rounds_are_enough_to_tell_the_true_wiring():
    steps = simulated_steps(20_000)[0]
    wiring, sample_cov = street(), np.cov(steps)
    circuit = circuit_below(wiring, LEAF, 0)
    model = drop.fit(wiring, circuit, PHASE, sample_cov)
    best_possible = variances.misfit(np.linalg.inv(sample_cov), sample_cov)
    assert model.misfit - best_possible < 0.05
    moved = wiring.switched([2], [len(wiring.ends) - 1])
    assert drop.fit(moved, circuit, PHASE, sample_cov).misfit - best_possible > 0.5


def test_a_recorded_cable_type_replaces_the_typical_cable():
    typical = street()
    thin = replace(typical, recorded_ohm_per_m=np.r_[np.nan, np.nan, np.nan, 2e-3, np.full(10, np.nan)])
    more = load_effects(thin) - load_effects(typical)
    assert more[6, 6] == pytest.approx(200 * (2e-3 - priors.MAIN_OHM_PER_M))
    assert np.abs(more[:6]).max() < 1e-9


def test_the_quick_score_is_the_mutual_information_with_the_group_left_out():
    signals = measure(readings_of(simulated_steps(3000)[0]), SILENT)
    wiring, covariance = street(), signals.covariance
    model = drop.fit(wiring, circuit_below(wiring, LEAF, 0), PHASE, covariance)
    group, others, nodes = np.array([0, 1]), np.arange(2, 9), np.array([2, 4])
    found = affinity([group], np.zeros(2, int), nodes, np.zeros(2, int), {0: model}, signals, SILENT).information()

    modelled = np.linalg.inv(model.precision)
    for node, information in zip(nodes, found):
        with_rows = model.voltage_weights(np.array([node]))[0] @ modelled
        mixtures = np.zeros((6, 9))
        mixtures[:3, others] = with_rows[:, others] @ np.linalg.inv(modelled[np.ix_(others, others)])
        mixtures[3, others] = 1 / len(others)
        mixtures[[4, 5], group] = 1
        joint = mixtures @ covariance @ mixtures.T
        apart, together = np.linalg.det(joint[:4, :4]) * np.linalg.det(joint[4:, 4:]), np.linalg.det(joint)
        assert information == pytest.approx(np.log(apart / together) / 2, abs=0.01)
    assert found[0] > found[1] + 0.3


def test_slower_changes_lose_what_meters_share_by_reading_together():
    rng = np.random.default_rng(4)
    at_one_moment = rng.standard_normal((2, 40_001))[[0, 0, 1]]
    steps = np.diff(np.cumsum(rng.standard_normal(40_001)) + at_one_moment).astype(np.float32)
    series = Series.of(steps - steps.mean(axis=0), steps.mean(axis=0), 3)
    rows, times = np.arange(3), np.ones(40_000, bool)

    fast = series.covariance(rows, times)
    slow = series.slowed(4, np.full(3, 0.6)).covariance(rows, times)
    assert fast[0, 1] > 2.5 * fast[0, 2]
    assert slow[0, 1] == pytest.approx(slow[0, 2], rel=0.02)


def test_filled_gaps_make_no_meters_more_alike():
    steps = simulated_steps(6000)[0]
    whole = readings_of(steps)
    vm_pu = whole.vm_pu.copy()
    vm_pu[0, 1000:4000] = np.nan
    full, gappy = measure(whole, SILENT), measure(replace(whole, vm_pu=vm_pu), SILENT)
    left = [1 / np.linalg.inv(each.covariance)[0, 0] * each.scale for each in (full, gappy)]
    assert left[1] == pytest.approx(left[0], rel=0.1)
    assert gappy.samples[0] == 2998


def test_the_rate_of_mistakes_is_taken_from_the_run():
    assert priors.measured_shift(0, 0, 0.01) == pytest.approx(0)
    assert priors.measured_shift(0, 900, 0.01) == pytest.approx(np.log(0.1), abs=0.02)
    assert priors.measured_shift(49, 900, 0.01) == pytest.approx(np.log(5), abs=0.05)


def test_paths_are_measured_along_the_cables():
    tree = street().tree
    assert tree.path_m(np.array([5, 5, 5, 1]), np.array([6, 8, 11, 8])) == pytest.approx([40, 270, 440, 170])
