"""Mutual information between meters, and each bus's K most informative others."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints


def mutual_information(cov: Floats) -> Floats:
    """Meters x meters like `cov`, in nats, for Gaussian increments, real or complex. The diagonal is 0."""
    deviation = np.sqrt(np.maximum(cov.diagonal().real, 1e-300))
    shared = np.abs(cov / deviation / deviation[:, None]) ** 2
    np.fill_diagonal(shared, 0)
    return -np.log(np.maximum(1 - shared, 1e-16)) * (1 if np.iscomplexobj(cov) else 0.5)


def default_candidates(meters: int) -> int:
    """The paper's square root, with a floor for small grids and a ceiling that keeps the time linear."""
    return int(np.clip(np.sqrt(meters), 40, 80))


def top_candidates(information: Floats, buses: Ints, count: int) -> Ints:
    """Buses x K, best first, never the bus itself."""
    scores = information[buses]
    scores[np.arange(len(buses)), buses] = -np.inf
    return np.argsort(-scores, axis=1, kind="stable")[:, : min(count, len(information) - 1)]


def chow_liu_tree(information: Floats) -> Ints:
    """The pairs of the spanning tree with the most mutual information (Prim's algorithm)."""
    best, via = information[0].copy(), np.zeros(len(information), dtype=np.int64)
    outside = np.arange(len(information)) > 0
    best[0] = -np.inf
    for _ in range(len(information) - 1):
        node = int(best.argmax())
        outside[node], best[node] = False, -np.inf
        closer = outside & (information[node] > best)
        best[closer], via[closer] = information[node, closer], node
    return np.column_stack([via, np.arange(len(information))])[1:]
