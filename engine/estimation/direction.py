"""Which way the branches run, and where each island is fed."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ..arrays import Bools, Floats, Ints
from .graph import adjacency, components, lowest_of_each, on_loops
from .model import Priors
from .sample import paired_correlations

THROUGH_FLOW = 0.2  # a correlation between two drops that is over four standard errors in the sample
CHUNK_PAIRS = 4096


def oriented(pairs: Ints, variance: Floats, priors: Priors) -> tuple[Ints, Ints]:
    """The pairs with the upstream end first, and each island's root.

    Every load between a bus and the source adds to the variance of its increments. That holds with solar and with
    fixed meter errors, which both upset the order of mean voltages.
    """
    count = len(variance)
    rank = np.argsort(np.argsort(variance, kind="stable"))
    rank[priors.sources] -= count
    rank[priors.transformers[:, 1]] += 2 * count
    roots = lowest_of_each(components(count, pairs), rank)
    hops = csgraph.dijkstra(adjacency(count, pairs), indices=roots.astype(np.int32), unweighted=True, min_only=True)
    depth = np.where(on_loops(count, pairs)[:, None], variance[pairs], hops[pairs])
    return np.where((depth[:, 0] <= depth[:, 1])[:, None], pairs, pairs[:, ::-1]), np.sort(roots)


def across_hidden_source(pairs: Ints, variance: Floats, changes: Floats) -> Bools:
    """Which pairs are no branch, but the heads of two feeders on a moving source without a meter.

    Each head follows the source through the other, so each takes the other for its supply, and has no other supply.
    """
    count, arcs = len(variance), np.vstack([pairs, pairs[:, ::-1]])
    claims = _looks_supplied(count, arcs, variance, changes)
    hidden = claims[: len(pairs)] & claims[len(pairs) :]
    # A tie between two feeders looks the same, but its ends are not the tops of what is left without it.
    rank = np.where(np.bincount(arcs[:, 0], minlength=count) > 1, variance, np.inf)
    while hidden.any():
        heads = np.isin(pairs, lowest_of_each(components(count, pairs[~hidden]), rank)).all(axis=1)
        if heads[hidden].all():
            break
        hidden &= heads
    return hidden


def _looks_supplied(count: int, arcs: Ints, variance: Floats, changes: Floats) -> Bools:
    """For each (bus, other): what flows from the other to the bus flows on to the buses below it."""
    below = arcs[variance[arcs[:, 1]] > variance[arcs[:, 0]]]
    arc, onward = adjacency(count, below, directed=True)[arcs[:, 0]].nonzero()
    arc, onward = arc[onward != arcs[arc, 1]], onward[onward != arcs[arc, 1]]
    claims = np.zeros(len(arcs), dtype=bool)
    for part in np.array_split(np.arange(len(arc)), 1 + len(arc) // CHUNK_PAIRS):
        bus, other = arcs[arc[part]].T
        flow = paired_correlations(changes[other] - changes[bus], changes[bus] - changes[onward[part]])
        claims[arc[part][flow > THROUGH_FLOW]] = True
    return claims
