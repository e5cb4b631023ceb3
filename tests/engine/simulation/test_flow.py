import numpy as np
import pytest

from gridlasso.engine.errors import GridLassoError
from gridlasso.engine.simulation.flow import ROTATION, PowerFlow, bare_network

STIFF = 1e-9


def circuit(ends, ohm, supplies=(0,), supply_ohm=STIFF, neutral_ohm=None):
    ends, ohm = np.array(ends), np.array(ohm, complex)
    neutral_ohm = ohm if neutral_ohm is None else np.array(neutral_ohm, complex)
    network = bare_network(np.zeros((ends.max() + 1, 2)), ends, ohm, neutral_ohm, np.array(supplies))
    return network, np.full(len(supplies), supply_ohm + 0j)


def solve(grid, loads, source_v=230.0):
    """`loads` are (node, phase, VA)."""
    network, supply_ohm = grid
    node, phase, va = (np.array(column) for column in zip(*loads))
    source = np.broadcast_to(source_v, len(supply_ohm))[:, None, None] * ROTATION[:, None]
    return PowerFlow(network, node, phase, supply_ohm).solve(source, va[:, None] + 0j)[:, 0]


def test_one_load_drops_on_its_phase_and_on_the_neutral():
    # 20 A through 0.25 + 0.25 ohm leaves 220 V, so the load is 4,400 W.
    assert solve(circuit([(0, 1)], [0.25]), [(1, 0, 4400)]) == pytest.approx([220])


def test_the_neutral_lifts_the_other_phases():
    # The neutral stands 5 V towards A, 120 degrees from B: the law of cosines gives the rest.
    volts = solve(circuit([(0, 1)], [0.25]), [(1, 0, 4400), (1, 1, 0), (1, 2, 0)])
    assert abs(volts[1:]) == pytest.approx([np.sqrt(230**2 + 5**2 + 230 * 5)] * 2)


def test_balanced_loads_leave_the_neutral_idle():
    volts = solve(circuit([(0, 1)], [0.25], neutral_ohm=[9]), [(1, phase, 4500) for phase in range(3)])
    assert volts == pytest.approx(225 * ROTATION)


def test_reactance_turns_the_voltage():
    # 10 A in phase with the load's 200 V, through 15 ohm of reactance: a 3-4-5 triangle.
    volts = solve(circuit([(0, 1)], [7.5j]), [(1, 0, 2000)], source_v=250.0)
    assert volts == pytest.approx([160 - 120j], abs=1e-5)


def test_the_transformer_carries_the_phase_current_only():
    assert solve(circuit([(0, 1)], [0.2], supply_ohm=0.1), [(1, 0, 4400), (0, 0, 0)]) == pytest.approx([220, 228])


def test_solar_lifts_the_voltage():
    assert solve(circuit([(0, 1)], [0.25]), [(1, 0, -4800)]) == pytest.approx([240])


def test_a_loop_shares_the_current():
    # Two ways of 0.5 ohm make 0.25 ohm; half-way along one of them, half of the drop has happened.
    loop = circuit([(0, 1), (0, 2), (2, 1)], [0.5, 0.25, 0.25])
    assert solve(loop, [(1, 0, 4400), (2, 0, 0)]) == pytest.approx([220, 225])


def test_two_transformers_drive_a_current_between_them():
    joined = circuit([(0, 1), (1, 2)], [0.1, 0.3], supplies=(0, 2))
    assert solve(joined, [(1, 0, 0)], source_v=np.array([232.0, 228.0])) == pytest.approx([231])


def test_islands_keep_their_own_supply_and_a_dead_one_reads_nothing():
    grid = circuit([(0, 1), (2, 3), (4, 5)], [0.25] * 3, supplies=(0, 2))
    volts = solve(grid, [(1, 0, 4400), (3, 0, 0), (5, 0, 1000)], source_v=np.array([230.0, 240.0]))
    assert volts[:2] == pytest.approx([220, 240])
    assert np.isnan(volts[2])


def test_a_load_past_the_limit_is_refused():
    with pytest.raises(GridLassoError, match="cannot carry"):
        solve(circuit([(0, 1)], [0.25]), [(1, 0, 230**2 / 2 * 1.2)])


@pytest.mark.parametrize("seed", range(3))
def test_power_balances_on_a_random_mesh(seed):
    """Checked with one dense matrix of all four conductors, which the solver never forms."""
    rng = np.random.default_rng(seed)
    count = 25
    ends = [(rng.integers(node), node) for node in range(1, count)] + [(3, 20), (7, 24), (11, 19)]
    ohm = rng.uniform(0.005, 0.04, len(ends)) * (1 + 0.4j)
    grid = circuit(ends, ohm, supplies=(0, 12), supply_ohm=0.005 + 0.02j, neutral_ohm=1.5 * ohm)
    node, phase = rng.integers(count, size=60), rng.integers(3, size=60)
    va = rng.uniform(-2000, 5000, 60) + 1j * rng.uniform(0, 1000, 60)
    source_v = np.array([232.0, 230.0])
    volts = solve(grid, list(zip(node, phase, va)), source_v)

    incidence = np.eye(count)[np.array(ends)[:, 0]] - np.eye(count)[np.array(ends)[:, 1]]
    branches = np.kron(np.eye(4), np.vstack([incidence, -np.eye(count)[[0, 12]]]))
    branch_ohm = np.concatenate([*[ohm, grid[1]] * 3, 1.5 * ohm, [STIFF] * 2])
    emf = np.concatenate([np.r_[np.zeros(len(ends)), source_v * turn] for turn in (*ROTATION, 0)])
    across = np.eye(4 * count)[phase * count + node] - np.eye(4 * count)[3 * count + node]
    drawn = across.T @ np.conj(va / volts)
    potential = np.linalg.solve(branches.T / branch_ohm @ branches, -drawn - branches.T @ (emf / branch_ohm))
    amps = (branches @ potential + emf) / branch_ohm

    assert across @ potential == pytest.approx(volts, abs=1e-5)
    assert emf @ amps.conj() == pytest.approx(va.sum() + abs(amps) ** 2 @ branch_ohm, rel=1e-6)
