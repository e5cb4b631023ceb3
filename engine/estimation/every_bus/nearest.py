"""Each meter's most correlated meters, without comparing all pairs.

Meters are sorted into overlapping cells by the pivots that they follow most closely, and compared within each cell.
The map only adds pairs to compare, so poor positions cost time, never accuracy.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Ints
from ...progress import Progress
from .sample import correlations, paired_correlations

CELL_ROWS = 700
PIVOTS = 48
MAP_NEIGHBOURS = 3
CHUNK_ROWS = 4096


def nearest_meters(changes: Floats, count: int, xy: Floats | None, progress: Progress) -> tuple[Ints, Floats]:
    """Rows x `count` other rows, best first, and their correlations. A row with too few is padded with itself."""
    rows = len(changes)
    found = np.repeat(np.arange(rows)[:, None], count, axis=1)
    scores = np.full((rows, count), -np.inf, dtype=np.float32)
    for cell, done in _cells(changes, np.arange(rows), np.random.default_rng(0), 0, 1):
        progress(0.9 * done)
        block = changes[cell]
        within = correlations(block, block)
        np.fill_diagonal(within, -np.inf)
        best = _best(within, count)
        _merge(found, scores, cell, cell[best], np.take_along_axis(within, best, axis=1))
    if xy is not None:
        _add_map_neighbours(found, scores, changes, xy, progress.part(0.9, 1))
    return found, scores


def nearest_steadier(changes: Floats, rows: Ints, variance: Floats, count: int, progress: Progress) -> Ints:
    """For a few rows, the most correlated of all meters with a steadier voltage: where their supply may be."""
    found = np.repeat(rows[:, None], count, axis=1)
    scores = np.full(found.shape, -np.inf, dtype=np.float32)
    for start in range(0, len(changes), CHUNK_ROWS):
        others = slice(start, start + CHUNK_ROWS)
        for part in np.array_split(np.arange(len(rows)), 1 + len(rows) // CHUNK_ROWS):
            progress(start / len(changes))
            across = correlations(changes[rows[part]], changes[others])
            across[variance[others] >= variance[rows[part], None]] = -np.inf
            best = _best(across, count)
            _merge(found, scores, part, start + best, np.take_along_axis(across, best, axis=1))
    return found


def _cells(
    changes: Floats, rows: Ints, rng: np.random.Generator, start: float, stop: float
) -> Iterator[tuple[Ints, float]]:
    """Cells of at most CELL_ROWS rows, each with the share of the work done before it."""
    if len(rows) <= CELL_ROWS:
        yield rows, start
        return
    pivots = changes[rng.choice(rows, min(PIVOTS, 2 + 6 * len(rows) // CELL_ROWS), replace=False)]
    parts = np.array_split(rows, 1 + len(rows) // CHUNK_ROWS)
    scores = np.vstack([correlations(changes[part], pivots) for part in parts])
    # A pivot near the source follows every meter fairly well, and would draw them all. So each counts by how much
    # more it follows this meter than it does the rest.
    scores -= scores.mean(axis=1, keepdims=True)
    scores = (scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-30)
    two_best = _best(scores, 2)
    cells = [rows[(two_best == pivot).any(axis=1)] for pivot in np.unique(two_best)]
    if max(map(len, cells)) > 0.9 * len(rows):  # the pivots do not tell these meters apart
        ranked, share = rows[np.argsort(scores[:, 0], kind="stable")], int(0.6 * len(rows))
        cells = [ranked[:share], ranked[-share:]]
    edges = start + (stop - start) * np.cumsum([0, *map(len, cells)]) / sum(map(len, cells))
    for cell, first, last in zip(cells, edges, edges[1:]):
        yield from _cells(changes, cell, rng, first, last)


def _add_map_neighbours(found: Ints, scores: Floats, changes: Floats, xy: Floats, progress: Progress) -> None:
    from scipy.spatial import cKDTree  # slow to import, and small grids do without it

    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    # One meter stands for each position: a search among thousands at one point would take quadratic time.
    placed = placed[np.unique(xy[placed, 0] + 1j * xy[placed, 1], return_index=True)[1]]
    if len(placed) <= MAP_NEIGHBOURS:
        return
    near = placed[cKDTree(xy[placed]).query(xy[placed], MAP_NEIGHBOURS + 1)[1][:, 1:]]
    for part in np.array_split(np.arange(len(placed)), 1 + len(placed) // CHUNK_ROWS):
        progress(part[0] / len(placed))
        rows, offered = placed[part], near[part]
        row, slot = np.nonzero((offered[:, :, None] != found[rows][:, None, :]).all(axis=2))
        offered_scores = np.full(offered.shape, -np.inf, dtype=np.float32)
        offered_scores[row, slot] = paired_correlations(changes[rows[row]], changes[offered[row, slot]])
        _merge(found, scores, rows, offered, offered_scores)


def _best(scores: Floats, count: int) -> Ints:
    count = min(count, scores.shape[1])
    return np.argpartition(scores, -count, axis=1)[:, : -count - 1 : -1]


def _merge(found: Ints, scores: Floats, rows: Ints, offered: Ints, offered_scores: Floats) -> None:
    """Keep, in place, the best of what `rows` have and what they are offered."""
    is_new = (offered[:, :, None] != found[rows][:, None, :]).all(axis=2)
    pooled = np.hstack([scores[rows], np.where(is_new, offered_scores, -np.inf)])
    best = np.argsort(-pooled, axis=1, kind="stable")[:, : found.shape[1]]
    found[rows] = np.take_along_axis(np.hstack([found[rows], offered]), best, axis=1)
    scores[rows] = np.take_along_axis(pooled, best, axis=1)
