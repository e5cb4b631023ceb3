"""The linear model against the AC power flow, and its normal equations against finite differences."""

import numpy as np
import pytest

from gridlasso.engine.estimation.impedance.model import Terms, Unknowns
from gridlasso.engine.estimation.impedance.response import Conventions, drops, shared_ohm
from gridlasso.engine.estimation.impedance.sections import Sections
from gridlasso.engine.simulation.flow import ROTATION, PowerFlow, bare_network

COUNT = 30


@pytest.fixture
def unknowns():
    """A random tree with a meter at the end of every section."""
    rng = np.random.default_rng(0)
    parent = np.array([rng.integers(max(section - 4, -1), section) for section in range(COUNT)])
    ohm, ones = rng.uniform(0.002, 0.01, COUNT) * (1 + 0.4j), np.ones(COUNT)
    sections = Sections(parent, ohm, 1.3 * ohm, 0.1 * ones, 20 * ones, ones, ones.astype(int), 0.05 * ones)
    return Unknowns(sections, np.arange(COUNT), rng.integers(3, size=COUNT), np.arange(COUNT), Conventions())


def test_the_drops_are_the_power_flows(unknowns):
    sections, phase, rng = unknowns.sections, unknowns.phase, np.random.default_rng(1)
    ends = np.c_[sections.parent, np.arange(COUNT)] + 1
    network = bare_network(np.zeros((COUNT + 1, 2)), ends, sections.phase_ohm, sections.neutral_ohm, np.array([0]))
    va = rng.uniform(-500, 2500, (COUNT, 20)) + 1j * rng.uniform(0, 800, (COUNT, 20))
    source_v = np.broadcast_to(230 * ROTATION[:, None], (1, 3, 20))
    volts = np.abs(PowerFlow(network, np.arange(COUNT) + 1, phase, np.array([1e-9 + 0j])).solve(source_v, va))

    def error(conventions):
        ohm = shared_ohm(unknowns.paths, phase, sections.phase_ohm[:, None], sections.neutral_ohm, conventions)
        return np.linalg.norm(drops(ohm, va.conj() / volts) - (230 - volts)) / np.linalg.norm(230 - volts)

    assert error(Conventions()) < 0.01
    assert error(Conventions(phase_order=-1)) > 0.1


def test_the_normal_equations_are_those_of_finite_differences(unknowns):
    rng = np.random.default_rng(2)
    amps, residual = rng.normal(size=(COUNT, 15)) + 1j * rng.normal(size=(COUNT, 15)), rng.normal(size=(COUNT, 15))
    weight = np.cov(rng.normal(size=(COUNT, 100)))
    start = drops(unknowns.ohm(np.zeros(unknowns.count)), amps)
    slopes = np.array([(drops(unknowns.ohm(1e-6 * step), amps) - start) / 1e-6 for step in np.eye(unknowns.count)])

    terms, real_amps = Terms(unknowns, np.zeros(unknowns.count)), np.vstack([amps.real, amps.imag])

    flat, weighted = slopes.reshape(len(slopes), -1), (weight @ slopes).reshape(len(slopes), -1)
    assert terms.score(weight, real_amps, residual) == pytest.approx(weighted @ residual.ravel(), abs=1e-4)
    assert np.allclose(terms.information(weight, real_amps), weighted @ flat.T, atol=1e-3)
