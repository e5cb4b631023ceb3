"""With no drawing, put each meter on the supply at which a crew has seen it, whatever the voltages say."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..estimation.seen import seen_by_crews
from .estimated import EstimatedNetwork


def with_seen_supplies(estimate: EstimatedNetwork) -> EstimatedNetwork:
    """A meter whose cable feeds no other is hung straight on that supply. For others, only the table can say so."""
    network, topology, found = estimate.network, estimate.topology, estimate.connections
    if estimate.is_drawn or not network.verified or topology.branches is not None:
        return estimate
    supplies, tree = network.supplies, estimate.tree
    transformer, feeder = (seen_by_crews(network, field) for field in ("transformer_id", "feeder_id"))
    by_transformer, by_head = (pd.Index(supplies.ids).get_indexer(names) for names in (transformer, feeder))
    is_elsewhere = (by_transformer >= 0) & (estimate.transformer_ids[estimate.leaf] != transformer)
    is_elsewhere |= (by_head >= 0) & (estimate.feeder_ids[estimate.leaf] != feeder)
    node, recorded_edges = network.meters.node, len(topology.layout.wiring.ends)
    is_alone = estimate.count_below(np.arange(len(node)))[node] == 1
    meters = np.flatnonzero(is_elsewhere & is_alone & (tree.edge[node] >= recorded_edges))
    edges, cables = tree.edge[node[meters]], found.cables.copy()
    supply = np.where(by_head >= 0, by_head, by_transformer)[meters]
    cables[edges - recorded_edges] = np.c_[supplies.node[supply], node[meters]]
    support, log_odds = found.support.copy(), found.log_odds.copy()
    support[edges] = log_odds[edges] = 0  # the supply is known, and the way from it is not
    found = replace(found, cables=cables, support=support, log_odds=log_odds)
    return replace(estimate, topology=replace(topology, connections=found))
