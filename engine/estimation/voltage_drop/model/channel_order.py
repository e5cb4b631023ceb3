"""Whether the channels of three-phase meters name the phases. Installers often rotate them to balance the load."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Bools, Ints
from .fleet import Fleet
from .phases import RENAMINGS

# The share of channels whose most alike channel has the same place. One order gives nearly 1, and chance a third.
LEAST_AGREEMENT = 0.7
SOUND_AGREEMENT = 0.9  # asked for where single-phase records can name the phases instead
LEAST_PAIRS = 12  # four meters' channels: with fewer, one odd meter decides
LEAST_RECORDS = 5  # fewer wrong records can agree with each other by chance


def without_false_order(fleet: Fleet, zone: Ints) -> Fleet:
    """With no recorded phase for the three-phase meters of each `zone` (by row) in which their order misleads."""
    is_single, partners = fleet.is_single, fleet.signals.partners
    is_witness = (
        ~is_single[partners] & (fleet.leaf[partners] != fleet.leaf[:, None]) & (zone[partners] == zone[:, None])
    )
    is_tested = is_witness.any(axis=1) & (fleet.recorded_phase >= 0)
    recorded = fleet.recorded_phase.copy()
    for name in np.unique(zone[is_tested]):
        rows = np.flatnonzero(is_tested & (zone == name))
        witness = partners[rows, is_witness[rows].argmax(axis=1)]
        if _misleads(fleet.recorded_phase[rows], fleet.recorded_phase[witness], is_single[rows]):
            recorded[(zone == name) & ~is_single] = -1
    return replace(fleet, recorded_phase=recorded)


def _misleads(own: Ints, witnessed: Ints, is_single: Bools) -> bool:
    """The meters differ among themselves, or they agree on other letters than the single-phase records do.

    Records that are mere noise agree with no naming, and so are not held against the channels.
    """
    pairs = (own == witnessed)[~is_single]
    among_themselves = pairs.mean() if len(pairs) >= LEAST_PAIRS else 1.0
    if is_single.sum() < LEAST_RECORDS:
        return bool(among_themselves < LEAST_AGREEMENT)
    with_records = (RENAMINGS[:, witnessed] == own)[:, is_single].mean(axis=1)
    return bool(among_themselves < SOUND_AGREEMENT or with_records[0] < LEAST_AGREEMENT <= with_records.max())
