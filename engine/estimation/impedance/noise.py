"""What moves the voltages besides the metered loads: the busbar, the meters' noise, and loads that nobody meters."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from ...arrays import Bools, Floats, Ints

# Successive changes share a reading. That raises the variance of a sum of their products by up to a half.
SERIAL_FACTOR = 1.5
_LEAST_V = 0.003  # the linear model's own error
_NOISE_ROUNDS = 4
# The split over the phases goes with the total, since each appliance stays on its phase. So it is given ten times the
# variance that it could have, and nothing is learnt from it.
_SPLIT_FACTOR = 10 / 3
_BUSBAR_FACTOR = 1e5  # times the noise's variance: the busbar may move as it likes
_LOADS_A_HABIT, _MOST_HABITS = 15, 4


def row_variance(residual: Floats, present: Bools) -> Floats:
    return np.maximum((residual**2).sum(axis=1) / np.maximum(present.sum(axis=1), 1), _LEAST_V**2)


def unknown_loads(ohm: Floats, amps: Floats, has_amps: Bools, meter: Ints) -> Floats:
    """The covariance of the drops, rows x rows, from the part of each row's load that the export does not give.

    That is all of it in a gap, and how a three-phase meter's total lies on its phases.
    """
    is_metered = has_amps.any(axis=1)
    missing_share = (~has_amps[:, has_amps.any(axis=0)]).sum(axis=1) / max(has_amps.any(axis=0).sum(), 1)
    same_meter = meter[:, None] == meter
    between_phases = np.eye(len(meter)) - same_meter / same_meter.sum(axis=1)
    cov = np.zeros(ohm.shape)
    for pattern, current in ((ohm.real, amps.real), (ohm.imag, amps.imag)):
        variance = row_variance(current, has_amps)
        variance[~is_metered] = variance[is_metered].sum() / max(is_metered.sum(), 1)
        total = same_meter @ np.sqrt(variance)
        loads = np.diag(variance * missing_share) + _SPLIT_FACTOR * between_phases * np.outer(total, total)
        cov += pattern @ loads @ pattern.T
    return cov


def noise_weight(
    residual: Floats, present: Bools, phase: Ints, noise_v: Floats, known: Floats, is_first: bool
) -> Floats:
    """The inverse covariance of one change's noise, rows x rows, from residuals (rows x times) and a `known` part.

    Each row's own noise is fitted. A load that is on no row moves many rows together: such patterns are the
    eigenvectors that stand out of the Marchenko-Pastur spread, which noise would give. Before the first fit, the
    residuals still hold the very patterns that are sought, and none is taken for noise.
    """
    times = max(int(present.any(axis=0).sum()), 1)
    sample_cov = residual @ residual.T / times
    edge = (1 + np.sqrt(SERIAL_FACTOR * len(phase) / times)) ** 2
    least = np.maximum(2 * noise_v**2, _LEAST_V**2)
    own = np.maximum(row_variance(residual, present), least)
    known = known + _BUSBAR_FACTOR * np.median(own) * (phase[:, None] == phase)
    for _ in range(_NOISE_ROUNDS):
        cov = np.diag(own) + known
        if not is_first:
            sizes, patterns = eigh(sample_cov, cov, subset_by_value=(edge, np.inf), driver="gvx")
            shared = cov @ patterns * np.sqrt(sizes - 1)
            cov = cov + shared @ shared.T
        weight = np.linalg.inv(cov)
        surprise = ((weight @ sample_cov) * weight).sum(axis=1) / np.diag(weight)  # 1 where `own` is right
        own = np.maximum(own * surprise * times / np.maximum(present.sum(axis=1), 1), least)
    return weight / SERIAL_FACTOR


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
