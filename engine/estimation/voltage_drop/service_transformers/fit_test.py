"""Whether an area's voltages fit the map and the model at all. Where they do not, nothing is claimed."""

from __future__ import annotations

import numpy as np

from ....arrays import Bools, Floats, Ints
from ...priors import CLEAR_NATS

FEWEST_CASES = 10  # a share of fewer says nothing
PLAIN_NATS = 20.0
LEAST_NEAR_SHARE = 0.5  # on a true map nearly all plain partners are neighbours, and with mixed ids hardly any
LEAST_PHASE_SHARE = 0.45  # chance gives a third
MOST_APART_SHARE = 0.2  # where the model holds, about one in a hundred


def fits_the_map(partner_nats: Floats, is_near: Bools, phase_nats: Floats, recorded_phase: Ints) -> bool:
    """For each row: the nats that it shares a winding with its best partner, whether that is a neighbour, its nats for
    each phase, and its phase on record."""
    ordered = np.sort(phase_nats, axis=1)
    is_told = (ordered[:, 2] - ordered[:, 1] > CLEAR_NATS) & (recorded_phase >= 0)
    agrees = phase_nats.argmax(axis=1) == recorded_phase
    partners_are_near = _reaches(is_near[partner_nats > PLAIN_NATS], LEAST_NEAR_SHARE)
    return partners_are_near and _reaches(agrees[is_told], LEAST_PHASE_SHARE)


def fits_the_model(sharing_nats: Floats) -> bool:
    """For each meter, the nats that it shares a winding with the others on its estimated transformer."""
    return _reaches(sharing_nats[np.abs(sharing_nats) > CLEAR_NATS] > 0, 1 - MOST_APART_SHARE)


def _reaches(cases: Bools, share: float) -> bool:
    return len(cases) < FEWEST_CASES or bool(cases.mean() >= share)
