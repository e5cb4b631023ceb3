"""The network as the voltages have it, tied back to the user's ids and lines."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from shapely.ops import substring

from ..arrays import Bools, Ints, Shapes, Texts
from ..estimation.channels import Channels
from ..estimation.topology import Connections, Topology
from ..estimation.wiring import SupplyTree, Wiring
from ..network.ids import numbered
from ..network.model import Network
from ..network.shapes import straight_lines
from ..network.trace import Trace, commonest_names, feeder_names, trace_graph


@dataclass(frozen=True)
class EstimatedNetwork:
    """Nodes and edges are those of `Topology.wiring`."""

    network: Network
    topology: Topology

    @property
    def wiring(self) -> Wiring:
        return self.topology.wiring

    @property
    def tree(self) -> SupplyTree:
        return self.topology.tree

    @property
    def connections(self) -> Connections:
        return self.topology.connections

    @property
    def channels(self) -> Channels:
        return self.topology.channels

    @property
    def leaf(self) -> Ints:
        """For each meter, its node."""
        return self.topology.layout.leaf

    @property
    def is_drawn(self) -> bool:
        """Whether the records show how the meters are fed: by LV lines, or by service transformers on a primary."""
        on_primary = self.network.is_drawn and self.topology.service_transformers is not None
        return self.network.has_lv_lines or on_primary

    @cached_property
    def is_sketched(self) -> Bools:
        """For each edge: it is on a level that the records do not draw, and so can contradict nothing."""
        is_mv = np.isin(self.wiring.ends[:, 0], np.flatnonzero(self.network.nodes.is_mv))
        return ~is_mv & (not self.is_drawn)

    def by_edge(self, of_segments: np.ndarray, otherwise: object) -> np.ndarray:
        """A column of `Network.segments` with a value for each edge."""
        return np.append(of_segments, np.array(otherwise, of_segments.dtype))[self.topology.segment]

    @cached_property
    def line_ids(self) -> Texts:
        """For each edge; "" if it is not drawn."""
        return self.by_edge(self.network.by_segment(self.network.lines.ids, ""), "")

    @cached_property
    def is_cable(self) -> Bools:
        """For each edge: it is a cable that the records lack."""
        is_cable = (self.topology.segment < 0) & ~self.wiring.is_tail
        is_cable[self.topology.transformers] = is_cable[self.topology.busbars] = False
        return is_cable

    @cached_property
    def is_changed(self) -> Bools:
        """For each edge: its state is not that of the records, with what crews have seen."""
        is_changed = self.wiring.closed != self.wiring.recorded_closed
        is_changed[self.topology.transformers] = False
        return is_changed

    @cached_property
    def traced(self) -> Trace:
        wiring, metered = self.wiring, np.zeros(len(self.wiring.xy), bool)
        metered[self.leaf] = metered[self.network.meters.node] = True
        metered[wiring.ends[self.topology.busbars]] = False
        guessed = (self.line_ids == "") & ~self.is_cable
        live = wiring.switched(self.topology.transformers, []).closed
        sources = self.network.supplies.node if self.topology.supply_nodes is None else self.topology.supply_nodes
        return trace_graph(wiring.ends, wiring.length_m, live, guessed, metered, sources)

    @cached_property
    def node_ids(self) -> Texts:
        """For each node. A meter's id goes with its leaf, and stays on its recorded node only while they are joined."""
        meters, leaf, parent = self.network.meters, self.leaf, self.tree.parent
        ids = np.full(len(self.wiring.xy), "", object)
        ids[: len(self.network.nodes.ids)] = self.network.nodes.ids
        has_left = (parent[leaf] != meters.node) & (parent[meters.node] != leaf)
        ids[meters.node[has_left & (ids[meters.node] == meters.ids)]] = ""
        ids[leaf] = meters.ids
        unnamed = (ids == "") & np.isin(
            np.arange(len(ids)), self.wiring.ends[self.wiring.closed | ~self.wiring.is_tail]
        )
        ids[unnamed] = numbered("K@" + self.network.plane.labels(self.wiring.xy[unnamed]))
        return ids

    @cached_property
    def transformer_ids(self) -> Texts:
        """For each node. Below a feeder head that is what the meters' records say, else the nearest transformer."""
        supplies, supply = self.network.supplies, self.traced.supply
        recorded = self._commonest(self.tree.root, self.network.meters.transformer_id)
        if not len(supplies.ids):
            return recorded
        names = supplies.ids.copy()
        if self.is_drawn:
            return np.append(names, "")[supply]
        names[supplies.is_head] = ""
        if supplies.is_head.any() and not supplies.is_head.all():
            nearest = cKDTree(supplies.xy[~supplies.is_head]).query(supplies.xy[supplies.is_head])[1]
            names[supplies.is_head] = supplies.ids[~supplies.is_head][nearest]
        by_record = np.append(supplies.is_head, supplies.is_head.any())[supply] & (recorded != "")
        return np.where(by_record, recorded, np.append(names, "")[supply])

    @cached_property
    def feeder_ids(self) -> Texts:
        """For each node: the name on record where there is one, else its transformer's and its lowest meter's."""
        supplies, head, supply = self.network.supplies, self.traced.head, self.traced.supply
        if not len(supplies.ids):
            return self._commonest(self.tree.root, self.network.meters.feeder_id)
        names = np.append(feeder_names(self.network)[self.topology.segment], "")[head]
        supply_ids = np.append(supplies.ids, "")[supply]
        if not self.is_drawn:
            is_head = np.append(supplies.is_head, False)[supply]
            # Where only MV is drawn, the meters' feeders are MV feeders, and name no LV feeder.
            recorded = "" if self.network.is_drawn else self._commonest(head, self.network.meters.feeder_id)
            names = np.where(is_head, supply_ids, np.where(names == "", recorded, names))
        unnamed = (names == "") & np.append(self.is_cable, False)[head]
        first = self._commonest(head, self.network.meters.ids)  # on a tie the first, and so the lowest id
        names = np.where(unnamed, supply_ids + "/" + first, names)
        # A service transformer's few homes are no feeder: they go by the MV feeder that it hangs on.
        return np.where(self.is_secondary, np.append(names, "")[np.append(supplies.hv_node, -1)[supply]], names)

    @cached_property
    def is_secondary(self) -> Bools:
        """For each node: a service transformer feeds it."""
        if self.topology.service_transformers is None:
            return np.zeros(len(self.wiring.xy), bool)
        return np.append(self.topology.service_transformers.is_service, False)[self.traced.supply]

    def _commonest(self, group: Ints, names: Texts) -> Texts:
        """For each node, the name that most meters of its group have."""
        return commonest_names(group[self.leaf], names).reindex(group, fill_value="").to_numpy(object)

    @cached_property
    def mv_node(self) -> Ints:
        """For each meter, where its transformer hangs on the MV cables; -1 if those are not drawn."""
        return np.append(self.network.supplies.hv_node, -1)[self.traced.supply[self.leaf]]

    def meters_below(self, node: int) -> Ints:
        """The meters that this node feeds; an MV node, through transformers."""
        through = (self.mv_node >= 0) & self.tree.below(node, self.mv_node)
        return np.flatnonzero(self.tree.below(node, self.leaf) | through)

    def count_below(self, meters: Ints) -> Ints:
        """For each node, how many of these meters it feeds."""
        mv_node = self.mv_node[meters]
        return self.tree.count_below(np.r_[self.leaf[meters], mv_node[mv_node >= 0]])

    def fed_and_feeding_end(self, edge: int) -> tuple[int, int]:
        first, second = self.wiring.ends[edge].tolist()
        return (first, second) if self.tree.parent[first] == second else (second, first)

    def geometry(self, first: Ints, last: Ints) -> Shapes:
        """Of each run of edges from `first` to `last`, which lie along one segment or are one edge."""
        wiring, segments, segment = self.wiring, self.network.segments, self.topology.segment[first]
        shapes = straight_lines(wiring.xy[wiring.ends[first, 0]], wiring.xy[wiring.ends[last, 1]])
        drawn, span_m = np.flatnonzero(segment >= 0), self.topology.layout.span_m
        shapes[drawn] = segments.geometry[segment[drawn]]
        start_m, stop_m = span_m[first[drawn], 0], span_m[last[drawn], 1]
        for part in np.flatnonzero(~np.isclose(stop_m - start_m, segments.length_m[segment[drawn]])):
            shapes[drawn[part]] = substring(shapes[drawn[part]], start_m[part], stop_m[part])
        return shapes

    def runs(self, edges: Ints) -> tuple[Ints, Ints]:
        """The first and last edge of each run of these sorted edges along one segment that no new cable joins."""
        joints = self.wiring.ends[self.is_cable & self.wiring.closed]
        segment, starts = self.topology.segment[edges], np.ones(len(edges), bool)
        starts[1:] = (np.diff(edges) > 1) | (np.diff(segment) != 0) | (segment[1:] < 0)
        starts |= np.isin(self.wiring.ends[edges, 0], joints)
        return edges[starts], edges[np.roll(starts, -1)]
