"""The meters of one area, as the search sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Bools, Ints
from .signals import Signals


@dataclass(frozen=True)
class Fleet:
    """Each array has a value for each row of the readings. Phases are 0, 1 and 2."""

    signals: Signals
    leaf: Ints  # the meter's own node
    recorded_phase: Ints  # -1 if there is none; for a three-phase meter, the channel's place if that names it
    phase_known: Bools

    @property
    def is_single(self) -> Bools:
        """The row is its meter's only one."""
        return np.bincount(self.leaf)[self.leaf] == 1
