"""Where on the recorded wiring each row of the readings is measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats, Ints
from ...network.model import OTHER_LEVEL, Network
from ...readings.table import Readings
from ..layout import Layout


@dataclass(frozen=True)
class Buses:
    """By row of the readings, but where a comment says otherwise; -1 means none."""

    meter: Ints  # row of `Network.meters`; -1 for a supply's own history
    own: Ints  # the node that bears its id: the meter's leaf, or the supply's node
    node: Ints  # the node of the drawing that it measures; for a meter with a guessed link, the link's foot
    nominal_v: Floats
    first_rows: Ints  # one for each meter or supply with readings
    meter_node: Ints  # by meter, with readings or not: as `node`
    sides: Ints  # by supply: the first rows of its HV meter and its LV meter
    links: Bools  # by edge: it lies between a meter's leaf and the node that the meter measures

    @classmethod
    def of(cls, network: Network, layout: Layout, readings: Readings) -> Buses:
        meters, supplies = network.meters, network.supplies
        meter = pd.Index(meters.ids).get_indexer(readings.meter_ids)
        supply_node = np.append(supplies.node, -1)[pd.Index(supplies.ids).get_indexer(readings.meter_ids)]
        meter_node, is_link = _measured_nodes(network)
        own = np.where(meter >= 0, layout.leaf[meter], supply_node)
        node = np.where(meter >= 0, meter_node[meter], supply_node)
        first_rows = np.sort(np.unique(own, return_index=True)[1])
        read = pd.Index(readings.meter_ids[first_rows])
        sides = np.column_stack([read.get_indexer(supplies.hv_meter), read.get_indexer(supplies.lv_meter)])
        links = np.append(is_link, False)[layout.segment] | np.isin(layout.wiring.ends[:, 1], layout.leaf)
        sides = np.append(first_rows, -1)[sides]
        return cls(meter, own, node, readings.nominal_v, first_rows, meter_node, sides, links)

    @property
    def transformers(self) -> Ints:
        """The HV and LV row of each transformer that has readings on both sides."""
        return self.sides[(self.sides >= 0).all(axis=1) & (self.sides[:, 0] != self.sides[:, 1])]

    def steps_down(self, pairs: Ints) -> Bools:
        """Whether each pair of rows runs from a transformer's HV side to its LV side."""
        key = [len(self.own), 1]
        by_level = self.nominal_v[pairs[:, 0]] > OTHER_LEVEL * self.nominal_v[pairs[:, 1]]
        return by_level | np.isin(pairs @ key, self.transformers @ key)


def _measured_nodes(network: Network) -> tuple[Ints, Bools]:
    """A bus's meter is often drawn beside the bus. It is taken to measure the place that it is linked to."""
    segments, count = network.segments, len(network.nodes.ids)
    is_dead_end = np.bincount(segments.ends.ravel(), minlength=count) == 1
    is_dead_end &= np.isin(np.arange(count), np.setdiff1d(network.meters.node, network.supplies.node))
    is_link = (segments.line < 0) & is_dead_end[segments.ends].any(axis=1)
    foot = np.arange(count)
    for near, far in (segments.ends[is_link].T, segments.ends[is_link].T[::-1]):
        foot[near[is_dead_end[near]]] = far[is_dead_end[near]]
    return foot[network.meters.node], is_link
