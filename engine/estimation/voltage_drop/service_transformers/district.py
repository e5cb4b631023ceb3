"""What the records say about service transformers and their meters, as plain arrays that an area can be cut from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Bools, Floats, Ints, Texts
from ....graph import groups

POLYPHASE = 3  # follows the phases 0, 1 and 2: a transformer, or a bank, on more than one phase
NEAREST = 8  # transformers that may feed a meter: the poles on both sides of its street and of its back yard


@dataclass(frozen=True)
class ServiceDistrict:
    """What the records do not say is -1."""

    # For each transformer.
    xy: Floats
    recorded_phase: Ints  # 0, 1, 2 or POLYPHASE
    phase_known: Bools  # seen by a crew
    lateral: Ints  # those on one single-phase lateral share a number
    place: Ints  # in a depth-first walk of the primary
    unread: Ints  # its customers on record who have no usable readings
    # For each span of the primary, the places that it feeds: from the first up to, but not with, the second.
    spans: Ints
    # For each meter.
    meter_xy: Floats
    recorded: Ints  # its transformer
    is_known: Bools  # that transformer was seen by a crew
    meter_phase: Ints  # on record
    # For each row of the readings.
    meter: Ints

    @cached_property
    def nearest(self) -> Ints:
        """Meters x up to NEAREST transformers, the nearest first."""
        count = min(NEAREST, len(self.xy))
        return cKDTree(self.xy).query(self.meter_xy, count)[1].reshape(len(self.meter_xy), count)

    @cached_property
    def home(self) -> Ints:
        """For each meter, its transformer on record, or else the nearest."""
        return np.where(self.recorded >= 0, self.recorded, self.nearest[:, 0])

    @property
    def row_home(self) -> Ints:
        return self.home[self.meter]

    def around(self, transformers: Ints, count: int = NEAREST) -> Ints:
        """These transformers, and the `count` nearest to each of their meters."""
        return np.union1d(transformers, self.nearest[np.isin(self.home, transformers), :count])

    def with_unmapped(self, names: Texts) -> ServiceDistrict:
        """With a transformer amid the meters that give each of these names, or they would join the neighbours."""
        meters = np.flatnonzero((names != "") & ~self.is_known)
        if not len(meters):
            return self
        number = np.unique(names[meters], return_inverse=True)[1]
        xy = np.array([np.median(self.meter_xy[meters[each]], axis=0) for each in groups(number)])
        recorded, unknown = self.recorded.copy(), np.full(len(xy), -1)
        recorded[meters] = len(self.xy) + number
        return replace(
            self,
            xy=np.vstack([self.xy, xy]),
            recorded_phase=np.r_[self.recorded_phase, unknown],
            phase_known=np.r_[self.phase_known, np.zeros(len(xy), bool)],
            lateral=np.r_[self.lateral, unknown],
            place=np.r_[self.place, self.place[cKDTree(self.xy).query(xy)[1]]],
            unread=np.r_[self.unread, np.zeros(len(xy), np.int64)],
            recorded=recorded,
        )

    def part(self, transformers: Ints) -> tuple[ServiceDistrict, Ints, Ints]:
        """These sorted transformers and their meters, renumbered; and the meters and the rows that it keeps."""
        meters = np.flatnonzero(np.isin(self.home, transformers))
        rows = np.flatnonzero(np.isin(self.meter, meters))
        order = np.sort(self.place[transformers])
        spans = np.unique(np.searchsorted(order, self.spans), axis=0)
        recorded = self.recorded[meters]
        part = ServiceDistrict(
            self.xy[transformers],
            self.recorded_phase[transformers],
            self.phase_known[transformers],
            self.lateral[transformers],
            np.searchsorted(order, self.place[transformers]),
            self.unread[transformers],
            spans[spans[:, 0] < spans[:, 1]],
            self.meter_xy[meters],
            np.where(recorded >= 0, np.searchsorted(transformers, recorded), -1),
            self.is_known[meters],
            self.meter_phase[meters],
            np.searchsorted(meters, self.meter[rows]),
        )
        return part, meters, rows
