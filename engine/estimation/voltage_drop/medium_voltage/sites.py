"""The places at which the MV voltage is seen, and the rows of the readings that see it there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....graph import along_paths, components
from ....network.model import Network
from ....readings.table import Readings
from ...topology import Topology
from ...wiring import Wiring

MOSTLY_FED = 0.8  # of the sites; with fewer, the parts with no source are other feeders and not gaps in the drawing
SPUR_TRANSFORMERS = 25  # a dead end with up to so many service transformers has about one voltage, and is one site


@dataclass(frozen=True)
class MvSites:
    rows: Ints  # of the readings, sorted
    site: Ints  # for each of those
    # For each site.
    node: Ints  # on the MV lines; for a meter that stands on them, its leaf
    phase: Ints
    has_phases: bool  # if not, each site stands for the mean of its three phases


def mv_sites(topology: Topology, network: Network, readings: Readings, monitors: Ints, is_mv: Bools) -> MvSites:
    """From the meters that the lower levels have placed, and these rows. `is_mv` is for each node of the layout."""
    supplies, channels, leaf = network.supplies, topology.channels, topology.layout.leaf
    misfits = [meter for misfit in topology.misfits for meter in misfit.meters]
    placed = np.flatnonzero(~np.isin(channels.meter, misfits))
    rows = np.r_[channels.row[placed], monitors]
    leaves = leaf[pd.Index(network.meters.ids).get_indexer(readings.meter_ids[rows])]
    supply = np.full(len(topology.tree.root), -1)
    supply[supplies.node] = np.arange(len(supplies.ids))
    supply = supply[topology.tree.root[leaves]]
    node = np.where(is_mv[leaves], leaves, np.append(supplies.hv_node, -1)[supply])
    is_kept = (node >= 0) & _is_checked(topology.layout.wiring, is_mv, node[node >= 0])[node]

    service = topology.service_transformers
    on_service = np.zeros(len(rows), bool) if service is None else np.append(service.is_service, False)[supply]
    has_phases = bool(2 * (on_service & is_kept).sum() > is_kept.sum())
    phase = np.r_[topology.connections.phase[placed], np.zeros(len(monitors), np.int64)] * has_phases
    if has_phases:  # the phases of an LV network are not those of the MV side
        is_kept &= on_service
        node = _spur_tops(topology.layout.wiring, np.unique(node[is_kept]))[node]
    kept = np.flatnonzero(is_kept)[np.argsort(rows[is_kept], kind="stable")]
    names, site = np.unique(3 * node[kept] + phase[kept], return_inverse=True)
    return MvSites(rows[kept], site, names // 3, names % 3, has_phases)


def _is_checked(wiring: Wiring, is_mv: Bools, nodes: Ints) -> Bools:
    """For each node. Feeders with no source on record are left out if others have one, or they would be joined."""
    circuit = components(len(wiring.xy), wiring.ends)
    is_fed = is_mv & np.isin(circuit, circuit[wiring.roots])
    return is_fed if 0 < is_fed[nodes].sum() <= MOSTLY_FED * len(nodes) else is_mv


def _spur_tops(wiring: Wiring, nodes: Ints) -> Ints:
    """For each node, the first node of the small dead end that it is on, or else itself."""
    tree = wiring.tree
    ties = wiring.ends[np.setdiff1d(np.arange(len(wiring.ends)), tree.edge)].ravel()
    is_spur = (tree.count_below(nodes) <= SPUR_TRANSFORMERS) & (tree.count_below(ties) == 0) & (tree.parent >= 0)
    within = np.where(is_spur & is_spur[tree.parent], tree.parent, -1)
    return np.argsort(tree.start)[along_paths(np.minimum, tree.start, within)]
