"""Small networks with known branches, and their voltages by a linear power flow."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from gridlasso.engine.estimation.every_bus.branches import estimate_branches
from gridlasso.engine.estimation.every_bus.model import Priors
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.readings.table import Readings


@dataclass(frozen=True)
class Grid:
    pairs: np.ndarray  # upstream first, then the loops
    xy: np.ndarray
    readings: Readings

    @property
    def truth(self):
        return set(map(frozenset, self.pairs.tolist()))

    def estimate(self, priors=None, **options):
        return estimate_branches(self.readings, priors or Priors(), MethodOptions(**options))

    def errors(self, found):
        return self.truth ^ set(map(frozenset, found.ends.tolist()))

    def read_as(self, vm_pu, **changes):
        return replace(self, readings=replace(self.readings, vm_pu=vm_pu, **changes))

    def with_noise(self, noise_pu):
        vm_pu = self.readings.vm_pu
        noise = np.random.default_rng(1).normal(0, noise_pu, vm_pu.shape)
        return self.read_as(vm_pu + noise, noise_pu=np.full(len(vm_pu), noise_pu))


def _branches(rng, buses, feeders, loops):
    """Feeders are equal runs of buses, the first of each next to the source."""
    size, xy, pairs = buses // feeders, np.zeros((buses, 2)), []
    heading = rng.uniform(0, 2 * np.pi, buses)
    for bus in range(buses):
        first = bus - bus % size
        if bus == first:
            xy[bus] = 2000 * (bus // size), 0
            continue
        forks = rng.random() < 0.25
        parent = int(rng.integers(first, bus)) if forks else bus - 1
        heading[bus] = heading[parent] + rng.normal(0, 1.5 if forks else 0.2)
        xy[bus] = xy[parent] + 30 * np.array([np.cos(heading[bus]), np.sin(heading[bus])])
        pairs.append((parent, bus))
    pairs += [(size // 4 + 2 * loop, size - 1 - 3 * loop) for loop in range(loops)]
    return np.array(pairs), xy, np.arange(0, buses, size)


@pytest.fixture(scope="session")
def make_grid():
    def make(buses=30, *, seed=0, feeders=1, loops=0, steps=1000, moving_source=False, angles=False, busbar=False):
        rng = np.random.default_rng(seed)
        pairs, xy, heads = _branches(rng, buses, feeders, loops)
        conductance = rng.uniform(0.5, 2, len(pairs))
        if busbar:  # the first bus feeds the other feeders, through cables of very unlike lengths
            pairs = np.vstack([pairs, np.column_stack([0 * heads, heads])[1:]])
            conductance, heads = np.r_[conductance, rng.lognormal(0, 1, feeders - 1)], heads[:1]
        incidence = np.eye(buses)[pairs[:, 0]] - np.eye(buses)[pairs[:, 1]]
        laplacian = incidence.T * conductance @ incidence
        laplacian[heads, heads] += 0.5
        loads = rng.uniform(0.5, 1.5, (buses, 1)) * rng.gamma(2, size=(buses, steps)) + 0.1 * rng.gamma(2, size=steps)
        currents = loads * (1 - 1j * rng.uniform(0.3, 0.6, loads.shape))
        source = 1 + moving_source * rng.normal(0, 0.002, steps)
        voltage = source - 2e-5 * (1 + 0.4j) * np.linalg.solve(laplacian, currents)
        readings = Readings(
            times=np.datetime64("2025-01-06", "s") + 900 * np.arange(steps),
            meter_ids=np.array([f"M{bus:04d}" for bus in range(buses)], dtype=object),
            channel=np.zeros(buses, dtype=int),
            vm_pu=np.abs(voltage),
            nominal_v=np.full(buses, 230.0),
            step_pu=np.zeros(buses),
            noise_pu=np.zeros(buses),
            va_deg=np.angle(voltage, deg=True) if angles else None,
        )
        return Grid(pairs, xy, readings)

    return make
