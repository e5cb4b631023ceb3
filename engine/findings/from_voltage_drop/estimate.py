"""The network as the voltages have it, tied back to the user's ids and lines."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit
from shapely.ops import substring

from ...arrays import Bools, Floats, Ints, Shapes, Texts
from ...estimation.channels import Channels
from ...estimation.layout import Layout
from ...estimation.topology import Connections
from ...estimation.wiring import SupplyTree, Wiring
from ...network.layers.records import numbered
from ...network.model import Network
from ...network.shapes import straight_lines
from ...network.trace import Trace, commonest_names, feeder_names, trace_graph

SUREST = 0.99  # the model leaves out meters swapped in the database, and no test could vouch for more


def chance(odds: Floats | float) -> Floats:
    return np.minimum(expit(odds), SUREST)


@dataclass(frozen=True)
class Estimate:
    network: Network
    layout: Layout
    channels: Channels
    outcome: Connections

    @cached_property
    def wiring(self) -> Wiring:
        whole = self.layout.wiring.with_nodes(self.outcome.junctions).with_cables(self.outcome.cables)
        return replace(whole, closed=self.outcome.closed)

    @cached_property
    def tree(self) -> SupplyTree:
        return self.wiring.switched(np.flatnonzero(self.outcome.closes_ring), []).tree

    @cached_property
    def segment(self) -> Ints:
        """For each edge."""
        return np.r_[self.layout.segment, np.full(len(self.outcome.cables), -1)]

    @cached_property
    def line_ids(self) -> Texts:
        """For each edge; "" if it is not drawn."""
        return np.append(self.network.lines.ids, "")[np.append(self.network.segments.line, -1)[self.segment]]

    @cached_property
    def is_cable(self) -> Bools:
        """For each edge: it is not in the records."""
        return (self.segment < 0) & ~self.wiring.is_tail

    @cached_property
    def traced(self) -> Trace:
        wiring, metered = self.wiring, np.zeros(len(self.wiring.xy), bool)
        metered[self.layout.leaf] = metered[self.network.meters.node] = True
        guessed = (self.line_ids == "") & ~self.is_cable
        return trace_graph(wiring.ends, wiring.length_m, wiring.closed, guessed, metered, self.network.supplies.node)

    @cached_property
    def node_ids(self) -> Texts:
        meters, leaf = self.network.meters, self.layout.leaf
        ids = np.full(len(self.wiring.xy), "", object)
        ids[: len(self.network.nodes.ids)] = self.network.nodes.ids
        gone = self.tree.parent[leaf] != meters.node
        ids[meters.node[gone & (ids[meters.node] == meters.ids) & ~self._hangs_on_leaf]] = ""
        ids[leaf] = meters.ids
        ids[ids == ""] = numbered("K@" + self.network.plane.labels(self.wiring.xy[ids == ""]))
        return ids

    @property
    def _hangs_on_leaf(self) -> Bools:
        return self.tree.parent[self.network.meters.node] == self.layout.leaf

    @cached_property
    def transformer_ids(self) -> Texts:
        """For each node."""
        supplies, supply = self.network.supplies, self.traced.supply
        if not self.network.is_drawn and (supplies.is_head.any() or not len(supplies.ids)):
            recorded = self._by_circuit("transformer_id")
            return np.where(np.append(supplies.is_head, True)[supply], recorded, np.append(supplies.ids, "")[supply])
        return np.where(len(supplies.ids) > 0, np.append(supplies.ids, "")[supply], self._by_circuit("transformer_id"))

    @cached_property
    def feeder_ids(self) -> Texts:
        """For each node: the name on record where there is one."""
        supplies, head, supply = self.network.supplies, self.traced.head, self.traced.supply
        if not len(supplies.ids):
            return self._by_circuit("feeder_id")
        names = np.append(feeder_names(self.network)[self.segment], "")[head]
        if not self.network.is_drawn:
            is_head = np.append(supplies.is_head, False)[supply]
            recorded = self._commonest(head, self.network.meters.feeder_id)
            names = np.where(is_head, np.append(supplies.ids, "")[supply], recorded)
        unnamed = (names == "") & np.append(self.is_cable, False)[head]
        first = self._commonest(head, self.network.meters.ids)  # on a tie the first, and so the lowest id
        return np.where(unnamed, self.transformer_ids + "/" + first, names)

    def _by_circuit(self, field: str) -> Texts:
        return self._commonest(self.tree.root, getattr(self.network.meters, field))

    def _commonest(self, group: Ints, names: Texts) -> Texts:
        """For each node, the name that most meters of its group have."""
        return commonest_names(group[self.layout.leaf], names).reindex(group, fill_value="").to_numpy(object)

    def meters_below(self, node: int) -> Ints:
        return np.flatnonzero(self.tree.below(node, self.layout.leaf))

    def lower_end(self, edge: int) -> int:
        first, second = self.wiring.ends[edge]
        return int(first if self.tree.parent[first] == second else second)

    def geometry(self, first: Ints, last: Ints) -> Shapes:
        """Of each run of edges from `first` to `last`, which lie along one segment or are one edge."""
        wiring, segments, segment = self.wiring, self.network.segments, self.segment[first]
        shapes = straight_lines(wiring.xy[wiring.ends[first, 0]], wiring.xy[wiring.ends[last, 1]])
        drawn = np.flatnonzero(segment >= 0)
        shapes[drawn] = segments.geometry[segment[drawn]]
        start_m, stop_m = self.layout.span_m[first[drawn], 0], self.layout.span_m[last[drawn], 1]
        for part in np.flatnonzero(~np.isclose(stop_m - start_m, segments.length_m[segment[drawn]])):
            shapes[drawn[part]] = substring(shapes[drawn[part]], start_m[part], stop_m[part])
        return shapes

    def runs(self, edges: Ints) -> tuple[Ints, Ints]:
        """The first and last edge of each run of these sorted edges along one segment that no new cable joins."""
        joints = self.wiring.ends[self.is_cable & self.wiring.closed]
        segment, starts = self.segment[edges], np.ones(len(edges), bool)
        starts[1:] = (np.diff(edges) > 1) | (np.diff(segment) != 0) | (segment[1:] < 0)
        starts |= np.isin(self.wiring.ends[edges, 0], joints)
        return edges[starts], edges[np.roll(starts, -1)]
