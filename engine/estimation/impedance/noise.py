"""What moves the voltages besides the metered loads: the busbar, the meters' noise, and loads that nobody meters."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints

# Successive changes share a reading. That raises the variance of a sum of their products by up to a half.
SERIAL_FACTOR = 1.5
_LEAST_V = 0.003  # the linear model's own error
_BUSBAR_FACTOR = 1e6  # times the noise's variance: the busbar may move as it likes
_LOADS_A_HABIT, _MOST_HABITS = 15, 4


def row_variance(residual: Floats, present: Bools) -> Floats:
    return np.maximum((residual**2).sum(axis=1) / np.maximum(present.sum(axis=1), 1), _LEAST_V**2)


def noise_weight(residual: Floats, present: Bools, phase: Ints, noise_v: Floats, is_first: bool) -> Floats:
    """The inverse covariance of one change's noise, rows x rows, from residuals (rows x times) less the busbar.

    An unmetered load moves many rows together. Such patterns are the eigenvectors that stand out of the
    Marchenko-Pastur spread, which independent noise would give. Before the first fit, the residuals still hold
    the very patterns that are sought, and none is taken for noise.
    """
    variance = row_variance(residual, present)
    times = max(int(present.any(axis=0).sum()), 1)
    edge = (1 + np.sqrt(SERIAL_FACTOR * len(phase) / times)) ** 2
    own, shared = variance, np.zeros((len(phase), 0))
    cov = residual @ residual.T / times
    for _ in range(0 if is_first else 3):
        scale = np.sqrt(own)
        sizes, patterns = np.linalg.eigh(cov / np.outer(scale, scale))
        shared = scale[:, None] * patterns[:, sizes > edge] * np.sqrt(sizes[sizes > edge] - 1)
        own = np.maximum(variance - (shared**2).sum(axis=1), np.maximum(2 * noise_v**2, _LEAST_V**2))
    busbar = _BUSBAR_FACTOR * np.median(own) * (phase[:, None] == phase)
    return np.linalg.inv(SERIAL_FACTOR * (np.diag(own) + shared @ shared.T) + busbar)


def common_habits(amps: Floats) -> Floats:
    """Times x a few: orthonormal series of what all homes do together, such as cook or get sunshine.

    Unmetered homes do the same, and their drop would be put down to the metered ones. So these are left out.
    """
    sizes = np.linalg.norm(amps, axis=1)
    scaled = amps[sizes > 0] / sizes[sizes > 0, None]
    count = min(len(scaled) // _LOADS_A_HABIT, _MOST_HABITS)
    if count < 2:
        return np.zeros((amps.shape[1], 0))
    strongest = np.linalg.eigh(scaled @ scaled.T)[1][:, 1 - count :]
    return np.linalg.qr(np.c_[scaled.sum(axis=0), scaled.T @ strongest])[0]
