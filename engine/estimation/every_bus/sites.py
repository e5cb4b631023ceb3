"""What a branch can end at: meters, then supplies, then the nodes of the drawing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats, Ints, Texts
from ...network.model import Network
from ...readings.table import Readings

_OTHER_LEVEL = 2.5  # 120 and 240 V, or 230 and 400 V, are one level measured two ways


@dataclass(frozen=True)
class Sites:
    """By site, but where a comment says otherwise; -1 means none."""

    ids: Texts
    xy: Floats
    node: Ints  # of the drawing; for a meter with a guessed link, the link's foot
    row: Ints  # its first row of the readings
    nominal_v: Floats  # NaN without readings
    of_row: Ints  # by row of the readings
    of_node: Ints  # by node: the site that stands for it
    sides: Ints  # by supply: its HV meter and its LV meter
    links: Bools  # by segment: a guessed link whose meter is taken to measure its foot

    @classmethod
    def of(cls, network: Network, readings: Readings) -> Sites:
        meters, supplies, nodes = network.meters, network.supplies, network.nodes
        ids = np.concatenate([meters.ids, supplies.ids, nodes.ids])
        of_row = pd.Index(meters.ids).get_indexer(readings.meter_ids)
        of_row[of_row < 0] = len(meters.ids) + pd.Index(supplies.ids).get_indexer(readings.meter_ids[of_row < 0])
        row = np.full(len(ids), -1)
        read, first = np.unique(of_row, return_index=True)
        row[read] = first
        nominal_v = np.append(readings.nominal_v, np.nan)[row]
        sides = np.column_stack(
            [pd.Index(meters.ids).get_indexer(side) for side in (supplies.hv_meter, supplies.lv_meter)]
        )
        meter_node, links = _measured_nodes(network)
        node = np.concatenate([meter_node, supplies.node, np.arange(len(nodes.ids))])
        # A transformer's two meters often share a node, and the lines drawn from there are mostly LV.
        site = np.arange(len(ids))
        ranked = np.lexsort([nominal_v, row < 0, np.isin(site, sides[:, 0]), site >= len(ids) - len(nodes.ids)])
        of_node = ranked[np.unique(node[ranked], return_index=True)[1]]
        xy = np.vstack([meters.xy, supplies.xy, nodes.xy])
        return cls(ids, xy, node, row, nominal_v, of_row, of_node, sides, links)

    @property
    def transformers(self) -> Ints:
        """The HV and LV meter of each transformer that has readings on both sides."""
        sides = self.sides[(self.sides >= 0).all(axis=1) & (self.sides[:, 0] != self.sides[:, 1])]
        return sides[(self.row[sides] >= 0).all(axis=1)]

    def steps_down(self, upper: Ints, lower: Ints) -> Bools:
        return self.nominal_v[upper] > _OTHER_LEVEL * self.nominal_v[lower]

    def nodes_of(self, sites: Ints | Bools) -> Bools:
        """By node: whether one of these sites is there."""
        return np.isin(np.arange(len(self.of_node)), self.node[sites])


def _measured_nodes(network: Network) -> tuple[Ints, Bools]:
    """A bus's meter is often drawn beside the bus. It is taken to measure the place that it is linked to."""
    segments, count = network.segments, len(network.nodes.ids)
    leaf = np.bincount(segments.ends.ravel(), minlength=count) == 1
    leaf &= np.isin(np.arange(count), np.setdiff1d(network.meters.node, network.supplies.node))
    links = (segments.line < 0) & leaf[segments.ends].any(axis=1)
    foot = np.arange(count)
    for near, far in (segments.ends[links].T, segments.ends[links].T[::-1]):
        foot[near[leaf[near]]] = far[leaf[near]]
    return foot[network.meters.node], links
