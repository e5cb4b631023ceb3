"""The usual distribution transformer, for records that give no rating and never an impedance."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats

HOME_PEAK_KVA = 2.5  # a home's share of the peak of many homes
SHORT_CIRCUIT_PU = 0.011 + 0.038j  # the 4 % of IEC 60076-5, with the load losses of a modern unit
SINGLE_PHASE_SHORT_CIRCUIT_PU = 0.012 + 0.016j  # a pole-top unit has about 2 %
_RATINGS_KVA = np.array([100, 160, 250, 400, 630, 1000])
_SINGLE_PHASE_RATINGS_KVA = np.array([15, 25, 37.5, 50, 75, 100, 167])


def usual_kva(homes: Floats, single_phase: bool = False) -> Floats:
    """The smallest standard rating that carries so many homes, or their load if none does."""
    ratings, needed_kva = _SINGLE_PHASE_RATINGS_KVA if single_phase else _RATINGS_KVA, homes * HOME_PEAK_KVA
    return np.maximum(ratings[np.minimum(np.searchsorted(ratings, needed_kva), len(ratings) - 1)], needed_kva)
