"""Meters that follow none of their recorded neighbours, in a way that no mistake in the cables explains.

Such a meter has another's id, or reads at other moments than the fleet. The estimate then joins its neighbours right
past it, and hangs it on whatever reads like it, however far away.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints
from ...graph import adjacency, among, components, with_neighbours
from .model import EVEN_CHANCE, Branches
from .recorded import Recorded, as_pairs

SURE_CHANCE = 0.97  # a branch that only one end feels stays below this, and a stray's neighbours do not feel it
NEAREST_METERS = 20  # a cable that nobody drew leads to the next street, and so passes fewer meters than this
MOST_TOGETHER = 3  # strays are next to each other by chance alone. A larger piece is a lateral


def without_strays(found: Branches, recorded: Recorded, xy: Floats) -> Branches:
    """With the strays marked, and even odds for each new branch that ends at one or leads past it. `xy` is by row."""
    on_record, sure = as_pairs(recorded.pairs), found.ends[found.confidence > SURE_CHANCE]
    is_new = ~among(sure, np.vstack([on_record, as_pairs(recorded.open_pairs)]))
    if not (len(on_record) and is_new.any()):
        return found
    is_far = is_new & ~_are_near(sure, xy)
    piece, drawn = components(len(xy), sure[~is_far]), adjacency(len(xy), on_record)
    is_stray, is_upset = np.zeros(len(xy), bool), np.zeros(len(found.ends), bool)
    suspects = piece[with_neighbours(drawn, sure[is_new].ravel())]
    for label in np.unique(suspects[np.bincount(piece)[suspects] <= MOST_TOGETHER]):
        rows = np.flatnonzero(piece == label)
        neighbours = np.setdiff1d(drawn[rows].indices, rows)
        is_passed = np.isin(sure[is_new], neighbours).all(axis=1).any()
        if is_passed or (len(neighbours) and np.isin(sure[is_far], rows).any()):
            is_stray[rows] = True
            is_upset |= np.isin(found.ends, rows).any(axis=1) | np.isin(found.ends, neighbours).all(axis=1)
    is_upset &= ~among(found.ends, on_record) & (found.confidence < 1)  # what a crew has seen stands
    confidence = np.where(is_upset, np.minimum(found.confidence, EVEN_CHANCE), found.confidence)
    return replace(found, confidence=confidence, strays=np.flatnonzero(is_stray))


def _are_near(pairs: Ints, xy: Floats) -> Bools:
    """Whether either end of each pair is among the other's nearest meters."""
    reach_m = cKDTree(np.unique(xy, axis=0)).query(xy[pairs], [NEAREST_METERS + 1])[0].max(axis=(1, 2))
    return np.linalg.norm(xy[pairs[:, 0]] - xy[pairs[:, 1]], axis=1) <= reach_m
