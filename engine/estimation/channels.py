"""The rows of the readings that the method uses, and what the records say of each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints, Texts
from ..network.model import HIGHEST_LV_KV, Network
from ..readings.table import Readings
from .layout import Layout
from .methods import phases_seen

PHASES = "ABC"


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


def channels_of(network: Network, readings: Readings, layout: Layout, rows: Bools | None = None) -> Channels:
    """These rows of the readings or, by default, those of the commoner voltage level."""
    meter = pd.Index(network.meters.ids).get_indexer(readings.meter_ids)
    if rows is None:
        is_low = readings.nominal_v < 1000 * HIGHEST_LV_KV
        rows = is_low == (is_low.mean() >= 0.5)
    row = np.flatnonzero((meter >= 0) & rows)
    meter = meter[row]
    letters, is_seen = _phases_on_record(network)
    is_single = np.bincount(meter, minlength=1)[meter] == 1
    recorded = np.where(is_single, pd.Index(list(PHASES)).get_indexer(letters[meter]), readings.channel[row])
    if (recorded < 0).all() and phases_seen(network, readings) is False:
        return Channels(row, meter, layout.leaf[meter], np.zeros(len(row), np.int64), is_single, False)
    return Channels(row, meter, layout.leaf[meter], recorded, is_seen[meter] & is_single & (recorded >= 0), True)


def _phases_on_record(network: Network) -> tuple[Texts, Bools]:
    """For each meter, its letters with the crews' corrections, and whether a crew has seen them."""
    meters = network.meters
    letters, is_seen = meters.phase.copy(), meters.phase_known.copy()
    for edit in network.verified:
        if edit.field == "phase":
            letters[meters.ids == edit.meter_id] = edit.value
            is_seen[meters.ids == edit.meter_id] = True
    return letters, is_seen
