"""A binary tree over one transformer's meters, and a first guess at it from the covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....graph import along_paths
from ...priors import COUPLING, MAIN_OHM_PER_M

# Two meters on different phases tell about a tenth as much of their shared cable as two on one, and the map as little.
CROSS_PHASE_WEIGHT = 0.15
MAP_WEIGHT = 0.1
DETOUR = 1.3  # cables follow streets
NOISE_SHARE = 0.8  # of what the other meters cannot explain; the rest is the meter's own load


@dataclass(frozen=True)
class Dendrogram:
    """Nodes 0 to meters - 1 are the meters, the rest are junctions, and the last is the busbar."""

    parent: Ints
    ohm: Floats  # the loop impedance of the cable above each node, as the voltages have it

    @property
    def meters(self) -> int:
        return (len(self.parent) + 1) // 2

    def members(self) -> Bools:
        """Nodes x meters: which meters each node feeds."""
        table, node, meter = np.zeros((len(self.parent), self.meters), bool), *np.indices((self.meters,)).repeat(2, 0)
        while len(node):
            table[node, meter] = True
            node, meter = self.parent[node][self.parent[node] >= 0], meter[self.parent[node] >= 0]
        return table

    def depth_ohm(self) -> Floats:
        return along_paths(np.add, self.ohm, self.parent)


def first_dendrogram(sample_cov: Floats, meter: Ints, phase: Ints, xy: Floats) -> Dendrogram:
    """Join the meters that share most cable first, with the map to set the scale.

    `sample_cov` is rows x rows, and `meter` and `phase` are by row. `xy` is meters x 2, in metres from the busbar.
    """
    out_m, by_meter = np.maximum(np.linalg.norm(xy, axis=1), 1), np.eye(len(xy))[meter]
    shared = _shared_cable(sample_cov, phase)
    shared *= DETOUR * out_m.mean() / max(np.diag(shared).mean(), np.finfo(float).eps)
    trust = np.where(phase == phase[:, None], 1, CROSS_PHASE_WEIGHT)
    on_map_m = (out_m + out_m[:, None] - np.linalg.norm(xy - xy[:, None], axis=2)) / 2
    total = by_meter.T @ (shared * trust) @ by_meter + MAP_WEIGHT * on_map_m
    parent, depth_m = _join_deepest(total, by_meter.T @ trust @ by_meter + MAP_WEIGHT)
    return Dendrogram(parent, np.where(parent < 0, 0, MAIN_OHM_PER_M * np.maximum(depth_m - depth_m[parent], 1)))


def _shared_cable(sample_cov: Floats, phase: Ints) -> Floats:
    """Up to a factor. With loads of one size the covariance would be the square of the shared impedance."""
    precision = np.linalg.inv(sample_cov)
    values, vectors = np.linalg.eigh(sample_cov - 1 / precision.sum() - np.diag(NOISE_SHARE / np.diag(precision)))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    for first in np.unique(phase):
        for second in np.unique(phase):
            block = np.ix_(phase == first, phase == second)
            root[block] /= COUPLING[first, second]
            root[block] -= np.quantile(root[block], 1 / 3)  # most pairs share the transformer alone
    return root


def _join_deepest(total: Floats, weight: Floats) -> tuple[Ints, Floats]:
    """Weighted average linkage on `total / weight`, by a chain of nearest neighbours. scipy's takes no weights."""
    count = len(total)
    parent, depth = np.full(2 * count - 1, -1), np.r_[np.diag(total) / np.diag(weight), np.zeros(count - 1)]
    node, chain = np.arange(count), [0]
    np.fill_diagonal(total, -np.inf)
    for junction in range(count, 2 * count - 1):
        while True:
            shared = total[chain[-1]] / weight[chain[-1]]
            if len(chain) > 1 and shared[chain[-2]] >= shared.max():
                break
            chain.append(int(np.argmax(shared)))
        gone, kept = chain.pop(), chain.pop()
        parent[node[[gone, kept]]], depth[junction], node[kept] = junction, shared[kept], junction
        for table in (total, weight):
            table[kept] = table[:, kept] = table[kept] + table[gone]
        total[:, gone] = -np.inf
        chain = chain or [kept]
    return parent, depth
