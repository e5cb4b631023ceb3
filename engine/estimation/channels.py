"""The rows of the readings that the method uses, and what the records say of each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..network.model import Network
from ..readings.table import Readings
from .layout import Layout
from .methods import phases_seen

PHASES = "ABC"
HIGHEST_LV_V = 1000.0


@dataclass(frozen=True)
class Channels:
    row: Ints
    meter: Ints
    leaf: Ints
    recorded_phase: Ints  # -1 if there is none; for a three-phase meter, the channel's place
    phase_known: Bools
    has_phases: bool  # if not, the network behaves as one phase, and all are taken to be on it

    @property
    def is_single(self) -> Bools:
        return np.bincount(self.meter, minlength=1)[self.meter] == 1

    def take(self, kept: Bools) -> Channels:
        return replace(self, **{name: values[kept] for name, values in vars(self).items() if name != "has_phases"})


def channels_of(network: Network, readings: Readings, layout: Layout) -> Channels:
    """The meters of the commoner voltage level. Across a transformer, phases mix and the model does not hold."""
    meters = network.meters
    meter, is_low = pd.Index(meters.ids).get_indexer(readings.meter_ids), readings.nominal_v < HIGHEST_LV_V
    row = np.flatnonzero((meter >= 0) & (is_low == (is_low.mean() >= 0.5)))
    meter, letters, known = meter[row], meters.phase.copy(), meters.phase_known.copy()
    for edit in network.verified:
        if edit.field == "phase":
            letters[meters.ids == edit.meter_id], known[meters.ids == edit.meter_id] = edit.value, True
    is_single = np.bincount(meter, minlength=1)[meter] == 1
    recorded = np.where(is_single, pd.Index(list(PHASES)).get_indexer(letters[meter]), readings.channel[row])
    if (recorded < 0).all() and phases_seen(network, readings) is False:
        return Channels(row, meter, layout.leaf[meter], np.zeros(len(row), np.int64), is_single, False)
    return Channels(row, meter, layout.leaf[meter], recorded, known[meter] & is_single & (recorded >= 0), True)
