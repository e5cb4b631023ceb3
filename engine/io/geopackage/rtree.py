"""Filling an SQLite R*Tree bottom-up, as GDAL does: several times faster than inserting row by row."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints

_ROOT = 1
_HEADER_BYTES = 4  # the tree's depth, in the root, and the number of cells
_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])  # min x, max x, min y, max y

Rows = dict[str, list[tuple[int, object]]]


def packed(ids: Ints, bounds: Floats, node_bytes: int) -> Rows:
    """The rows of the index's tables `node`, `parent` and `rowid`, by sort-tile-recursive packing."""
    capacity = (node_bytes - _HEADER_BYTES) // _CELL.itemsize
    rows: Rows = {"node": [], "parent": [], "rowid": []}
    boxes, depth = _rounded_outwards(bounds), 0
    while len(ids):
        cells = np.empty(len(ids), _CELL)
        cells["id"], cells["box"] = ids, boxes
        cells = cells[_tiled(boxes, capacity)]
        starts = np.arange(0, len(cells), capacity)
        is_root = len(starts) == 1
        ids = np.array([_ROOT]) if is_root else _ROOT + 1 + len(rows["node"]) + np.arange(len(starts))
        for number, start in zip(ids.tolist(), starts):
            own = cells[start : start + capacity]
            header = np.array([depth * is_root, len(own)], ">u2").tobytes()
            rows["node"].append((number, (header + own.tobytes()).ljust(node_bytes, b"\0")))
        by_id = np.argsort(cells["id"])
        rows["parent" if depth else "rowid"] += zip(cells["id"][by_id].tolist(), ids[by_id // capacity].tolist())
        if is_root:
            break
        boxes = np.minimum.reduceat(cells["box"], starts)
        boxes[:, 1::2] = np.maximum.reduceat(cells["box"], starts)[:, 1::2]
        depth += 1
    return rows


def _rounded_outwards(bounds: Floats) -> Floats:
    exact = bounds[:, [0, 2, 1, 3]]
    with np.errstate(over="ignore"):
        near = exact.astype(np.float32)
    outwards = np.array([-np.inf, np.inf] * 2, np.float32)
    return np.where((exact - near) * np.sign(outwards) > 0, np.nextafter(near, outwards), near)


def _tiled(boxes: Floats, capacity: int) -> Ints:
    """An order in which each run of `capacity` boxes is a compact tile."""
    per_strip = capacity * math.ceil(math.sqrt(len(boxes) / capacity))
    strip = np.argsort(np.argsort(boxes[:, 0], kind="stable")) // per_strip
    return np.lexsort([boxes[:, 2], strip])
