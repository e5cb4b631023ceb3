"""Overlapping areas, so that time and memory grow with the number of meters.

Every meter is in the core of one area, where its neighbours are looked for. Around the core lies a margin of every
meter that could be one of them. Cores follow the voltages, not the records, so a wrong record does not hide a meter.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints
from ...batch.area import Area, Arrays
from ...graph import DisjointSets, adjacency, distinct, groups, with_neighbours
from ...progress import Progress
from .nearest import nearest_meters, nearest_steadier

ONE_AREA_ROWS = 600  # up to here, comparing all pairs is quicker than planning
CORE_ROWS = 200  # holds most LV networks whole; the Gram product's cost for each meter grows with it
MARGIN_NEIGHBOURS = 16
SUPPLY_CANDIDATES = 24


def plan_areas(changes: Floats, links: Ints, xy: Floats | None, neighbours: int, progress: Progress) -> list[Area]:
    """`links` are pairs that must see each other. Each area's input `core` lists positions in its rows."""
    count = len(changes)
    if count <= ONE_AREA_ROWS:
        return [Area(np.arange(count), {"core": np.arange(count)})]
    near, closeness = nearest_meters(changes, neighbours, xy, progress.part(0, 0.8))
    variance = _variance(changes)
    steadier = variance[near] < variance[:, None]
    # A busbar's own network crowds its supply out of its nearest meters, so that is looked for apart.
    tops = np.flatnonzero(~steadier.any(axis=1))
    supplies = nearest_steadier(changes, tops, variance, SUPPLY_CANDIDATES, progress.part(0.8, 1))
    rows, slot = np.arange(count), steadier.argmax(axis=1)
    upward = np.column_stack([rows, near[rows, slot]])
    upward = upward[np.argsort(-closeness[rows, slot], kind="stable")]
    cores = _cores(count, np.vstack([upward, _spread(rows, near[:, :4])]))
    graph = adjacency(count, distinct(_spread(rows, near), _spread(tops, supplies[:, :2]), links))
    supplies_of = dict(zip(tops.tolist(), supplies))
    areas = []
    for core in cores:
        wanted = [supplies_of[row] for row in core.tolist() if row in supplies_of]
        members = np.unique(np.concatenate([with_neighbours(graph, core), *wanted]))
        areas.append(Area(members, {"core": np.searchsorted(members, core)}))
    return areas


def pairs_within(area_rows: Ints, pairs: Ints) -> Ints:
    """The pairs that lie wholly in these sorted rows, as positions in them."""
    return np.searchsorted(area_rows, pairs[np.isin(pairs, area_rows).all(axis=1)])


def gathered(areas: Sequence[Area], outputs: Sequence[Arrays], name: str) -> Floats:
    """One output of all areas, end to end. Whole numbers are positions in an area, and become rows."""
    parts = [(area.rows, output[name]) for area, output in zip(areas, outputs)]
    return np.concatenate([rows[part] if part.dtype.kind == "i" else part for rows, part in parts])


def by_row(areas: Sequence[Area], outputs: Sequence[Arrays], name: str) -> Floats:
    """An output with a value for each row of a core, in the order of the rows."""
    cores = np.concatenate([area.rows[area.inputs["core"]] for area in areas])
    return gathered(areas, outputs, name)[np.argsort(cores)]


def _variance(changes: Floats) -> Floats:
    variance = np.einsum("ij,ij->i", changes, changes) / changes.shape[1]
    for row in np.flatnonzero(np.isnan(variance)):
        present = changes[row][~np.isnan(changes[row])]
        variance[row] = present @ present / len(present) if len(present) else np.inf
    return variance


def _spread(rows: Ints, others: Ints) -> Ints:
    return np.column_stack([np.repeat(rows, others.shape[1]), others.ravel()])


def _cores(count: int, pairs: Ints) -> list[Ints]:
    """Join along the pairs in their order, up to CORE_ROWS; then pack the pieces that are still small."""
    sets, size = DisjointSets(), [1] * count
    for first, second in pairs.tolist():
        first, second = sets.find(first), sets.find(second)
        if first != second and size[first] + size[second] <= CORE_ROWS:
            sets.unite(first, second)
            size[first] = size[second] = size[first] + size[second]
    cores: list[Ints] = []
    for piece in sorted(groups(np.array([sets.find(row) for row in range(count)])), key=len):
        if cores and len(cores[-1]) + len(piece) <= CORE_ROWS:
            piece = np.union1d(cores.pop(), piece)
        cores.append(piece)
    return cores
