"""How a true network is wired."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Ints
from ..graph import components
from ..network.model import Network
from ..network.trace import Trace, trace


def feeder_groups(network: Network, tree: Trace, closed: Bools) -> Ints:
    """A label for each node: all that hangs together without passing a busbar. A loop makes two feeders one."""
    ends = network.segments.ends[closed]
    return components(len(network.nodes.ids), ends[~on_busbar(tree)[ends].any(axis=1)])


def on_busbar(tree: Trace) -> Bools:
    return (tree.supply >= 0) & (tree.head < 0)


def switched(network: Network, closed: Bools) -> Network:
    """The network with these segments closed, and each meter's transformer and feeder to match."""
    tree = trace(network, closed)
    supply = tree.supply[network.meters.node]
    transformer_id = np.where(supply >= 0, network.supplies.ids[supply], "")
    group = feeder_groups(network, tree, closed)[network.meters.node]
    numbers: dict[str, dict[int, int]] = {}
    feeder_id = np.full(len(group), "", object)
    for meter in np.flatnonzero(supply >= 0):
        seen = numbers.setdefault(transformer_id[meter], {})
        feeder_id[meter] = f"{transformer_id[meter]}-F{seen.setdefault(group[meter], len(seen) + 1)}"
    return replace(
        network,
        meters=replace(network.meters, transformer_id=transformer_id, feeder_id=feeder_id),
        segments=replace(network.segments, closed=closed),
    )
