"""The meters of one area, as the search sees them."""

from __future__ import annotations

from dataclasses import dataclass

from ....arrays import Bools, Ints
from .signals import Signals


@dataclass(frozen=True)
class Fleet:
    """Each array has a value for each row of the readings. Phases are 0, 1 and 2."""

    signals: Signals
    leaf: Ints  # the meter's own node
    recorded_phase: Ints  # -1 if there is none; for a three-phase meter, the channel's place if that names it
    phase_known: Bools
