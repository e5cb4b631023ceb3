"""A made-up American suburb: two 12.47 kV feeders, their laterals, and a transformer for every few homes."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import shapely

from ..arrays import Floats, Shapes
from .medium_voltage_grid import TwoLevelGrid

PRIMARY_V = 7200.0  # to neutral
SECONDARY_V = 240.0  # across both legs
ORIGIN = np.array([500_000.0, 4_794_000.0])  # in Lake Michigan, so that nobody takes it for a real place
_TRUNK_OHM_KM = 0.19 + 0.39j  # 336 kcmil ACSR
_LATERAL_OHM_KM = 0.70 + 0.50j  # 1/0 ACSR
_PRIMARY_NEUTRAL_SHARE = 0.7  # the earth carries the rest of the return current
_SECONDARY_OHM_KM = 0.55 + 0.19j  # 4/0 triplex, out and back
_SERVICE_OHM_KM = 1.10 + 0.20j  # 1/0 triplex, out and back
_SHORT_CIRCUIT_PU = 0.013 + 0.017j
_RATINGS_KVA = np.array([10, 15, 25, 37.5, 50, 75, 100, 167])
_KVA_A_HOME = 7.0
_BLOCK_M = 170.0  # from one side street to the next
_SPAN_M = 60.0  # from pole to pole
_APART_M = 640.0  # between the two feeders' main roads
_LOT_M = 18.0  # the width of a lot, and the distance from the pole to the house


@dataclass(frozen=True)
class Transformer:
    node: int  # on the primary
    phase: str
    kva: float
    lateral: int  # the branch by which its lateral leaves the trunk; -1 on the trunk


@dataclass
class Suburb:
    grid: TwoLevelGrid
    lines: dict[int, str] = field(default_factory=dict)  # the primary's branches, with their phases
    trunks: list[list[int]] = field(default_factory=list)  # each feeder's branches, from the substation out
    tie: int = -1  # the open branch between the far ends of the two trunks
    transformers: list[Transformer] = field(default_factory=list)
    homes: list[tuple[int, int]] = field(default_factory=list)  # node and transformer

    @property
    def home_xy(self) -> Floats:
        return np.array([self.grid.xy[node] for node, _ in self.homes])

    @property
    def buildings(self) -> Shapes:
        return shapely.box(*(self.home_xy - 5).T, *(self.home_xy + 5).T)


def lay_suburb(blocks: int, most_homes: int, rng: np.random.Generator) -> Suburb:
    """Each feeder passes `blocks` side streets. The first single-phase transformer has `most_homes`."""
    suburb = Suburb(TwoLevelGrid([ORIGIN]))
    far_ends = []
    for side in (1, -1):
        suburb.trunks.append([])
        node = _trunk_to(suburb, 0, np.add(ORIGIN, [0, side * _APART_M / 2]))
        for block in range(blocks):
            corner = suburb.grid.xy[node] + [_BLOCK_M, 0]
            node = _trunk_to(suburb, node, corner - [_BLOCK_M / 2, 0])
            phase = "ABC" if block % 2 else "ABC"[rng.integers(3)]
            _serve(suburb, node, phase, -1, 2 if block % 2 else _some_homes(suburb, most_homes, rng), 0, rng)
            node = _trunk_to(suburb, node, corner)
            for turn, north in enumerate((1, -1)):
                _lateral(suburb, node, north, "ABC"[(2 * block + turn) % 3], most_homes, rng)
        far_ends.append(_trunk_to(suburb, node, suburb.grid.xy[node] + [_BLOCK_M / 2, 0]))
    ohm = _TRUNK_OHM_KM * _APART_M / 1000
    suburb.tie = suburb.grid.join(far_ends[0], far_ends[1], PRIMARY_V, ohm, _PRIMARY_NEUTRAL_SHARE * ohm)
    suburb.lines[suburb.tie] = "ABC"
    return suburb


def _trunk_to(suburb: Suburb, node: int, xy: Floats) -> int:
    suburb.trunks[-1].append(len(suburb.grid.ends))
    suburb.lines[len(suburb.grid.ends)] = "ABC"
    return suburb.grid.extend(node, xy, PRIMARY_V, _TRUNK_OHM_KM, _PRIMARY_NEUTRAL_SHARE)


def _lateral(suburb: Suburb, node: int, north: int, phase: str, most_homes: int, rng: np.random.Generator) -> None:
    grid, lateral = suburb.grid, len(suburb.grid.ends)
    for _ in range(rng.integers(3, 6)):
        suburb.lines[len(grid.ends)] = phase
        pole = grid.xy[node] + [rng.uniform(-3, 3), north * _SPAN_M]
        node = grid.extend(node, pole, PRIMARY_V, _LATERAL_OHM_KM, _PRIMARY_NEUTRAL_SHARE)
        _serve(suburb, node, phase, lateral, _some_homes(suburb, most_homes, rng), 1, rng)


def _some_homes(suburb: Suburb, most: int, rng: np.random.Generator) -> int:
    return min(int(rng.geometric(0.3)), most) if suburb.transformers else most


def _serve(
    suburb: Suburb, pole: int, phase: str, lateral: int, homes: int, axis: int, rng: np.random.Generator
) -> None:
    """A transformer and its homes, in rows on both sides of a street that runs along `axis`."""
    grid, along, across = suburb.grid, np.eye(2)[axis], np.eye(2)[1 - axis]
    kva = float(_RATINGS_KVA[np.searchsorted(_RATINGS_KVA[:-1], _KVA_A_HOME * homes)])
    busbar = grid.transformer(pole, kva, _SHORT_CIRCUIT_PU)
    suburb.transformers.append(Transformer(pole, phase, kva * len(phase), lateral))
    pedestals: dict[tuple[int, int], int] = {}
    for home in range(homes):
        row, lot, side = home // 6, (home // 2 + 1) % 3 - 1, 1 - 2 * (home % 2)
        start = busbar
        if row:  # the homes further back share a secondary
            if (row, side) not in pedestals:
                xy = grid.xy[pole] + side * row * _LOT_M * across
                pedestals[row, side] = grid.extend(busbar, xy, SECONDARY_V, _SECONDARY_OHM_KM, 0)
            start = pedestals[row, side]
        xy = grid.xy[pole] + _LOT_M * (lot * along + side * (row + 1) * across) + rng.uniform(-2, 2, 2)
        suburb.homes.append((grid.extend(start, xy, SECONDARY_V, _SERVICE_OHM_KM, 0), len(suburb.transformers) - 1))
