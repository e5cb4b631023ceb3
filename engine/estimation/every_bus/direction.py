"""Which way the branches run, and where each island is fed."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ...arrays import Bools, Floats, Ints
from ...graph import adjacency, components, lowest_of_each, on_loops
from ...progress import Progress
from .model import Priors
from .sample import Sample, paired_correlations

THROUGH_FLOW = 0.2  # a correlation between two drops that is over four standard errors in the sample
CHUNK_PAIRS = 512


def oriented(pairs: Ints, variance: Floats, sample: Sample, priors: Priors) -> tuple[Ints, Ints]:
    """The pairs with the upstream end first, and each island's root.

    Every load between a bus and the source adds to the variance of its increments. That holds with solar and with
    fixed meter errors, which both upset the order of mean voltages.
    """
    count, island = len(variance), components(len(variance), pairs)
    steadiest = lowest_of_each(island, variance)[island]
    rank = np.argsort(np.lexsort((-sample.mean_pu, ~_as_steady(variance, steadiest, sample))))
    rank[priors.sources] -= count
    rank[priors.transformers[:, 1]] += 2 * count
    roots = lowest_of_each(island, rank)
    hops = csgraph.dijkstra(adjacency(count, pairs), indices=roots.astype(np.int32), unweighted=True, min_only=True)
    depth = np.where(on_loops(count, pairs)[:, None], variance[pairs], hops[pairs])
    return np.where((depth[:, 0] <= depth[:, 1])[:, None], pairs, pairs[:, ::-1]), np.sort(roots)


def _as_steady(variance: Floats, steadiest: Ints, sample: Sample) -> Bools:
    """A source that moves a lot blurs the order of the variances. Among those that it leaves tied, the mean decides."""
    tied = steadiest == np.arange(len(variance))
    close = np.flatnonzero(~tied & (variance < 1.1 * variance[steadiest]))
    for part in np.array_split(close, 1 + len(close) // CHUNK_PAIRS):
        top = steadiest[part]
        apart = np.nansum((sample.changes[part] - sample.changes[top]) ** 2, axis=1) / sample.changes.shape[1]
        tied[part] = variance[part] - variance[top] < 4 * np.sqrt(variance[top] * apart / sample.counts[part])
    return tied


def across_hidden_source(pairs: Ints, changes: Floats, fed: Ints, progress: Progress) -> Bools:
    """Which pairs are no branch, but the heads of two feeders on a moving source without a meter.

    Each head follows the source through the other, so a current seems to run through the pair. But what seems to enter
    it on one side is unrelated to what leaves it on the other. `fed` are the buses next to a stiff source.
    """
    count, hidden = len(changes), _carries_nothing_through(pairs, changes, progress)
    # A tie between two feeders looks the same, but without it they are still joined, or have a supply of their own.
    while hidden.any():
        piece = components(count, pairs[~hidden])
        heads = np.bincount(piece[np.unique(pairs[hidden])], minlength=piece.max() + 1)
        heads[piece[fed]] = 0
        plausible = (heads[piece[pairs]] == 1).all(axis=1)
        if plausible[hidden].all():
            break
        inner = hidden & (piece[pairs[:, 0]] == piece[pairs[:, 1]])
        hidden &= ~inner if inner.any() else plausible
    return hidden


def _carries_nothing_through(pairs: Ints, changes: Floats, progress: Progress) -> Bools:
    """Along a real cable the flows are nested, so the outer two correlate as the product of the inner correlations."""
    arcs = np.vstack([pairs, pairs[:, ::-1]])
    arc, onward = adjacency(len(changes), pairs)[arcs[:, 1]].nonzero()
    steps = np.column_stack([arcs[arc], arcs[arc, 1], onward])
    flow, forward = np.full(len(steps), -1.0), onward != steps[:, 0]
    flow[forward] = _drop_correlations(changes, steps[forward], progress)
    best = lowest_of_each(arc, -flow)
    ahead, behind = np.split(best, 2)
    through = np.flatnonzero(np.minimum(flow[ahead], flow[behind]) > THROUGH_FLOW)
    ahead, behind = ahead[through], behind[through]
    outer = _drop_correlations(changes, np.column_stack([steps[behind, :1:-1], steps[ahead, 2:]]), progress)
    expected = flow[ahead] * flow[behind]
    return np.isin(np.arange(len(pairs)), through[outer < np.minimum(expected / 3, expected - THROUGH_FLOW / 2)])


def _drop_correlations(changes: Floats, steps: Ints, progress: Progress) -> Floats:
    """For each row (a, b, c, d): between the drops from a to b and from c to d."""
    found = []
    for part in np.array_split(steps, 1 + len(steps) // CHUNK_PAIRS):
        progress.check()
        a, b, c, d = part.T
        found.append(paired_correlations(changes[a] - changes[b], changes[c] - changes[d]))
    return np.concatenate(found)
