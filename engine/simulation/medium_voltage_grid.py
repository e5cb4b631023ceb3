"""MV lines, transformers and LV cables as one circuit, for the power flow.

Every impedance is referred to one voltage, so that a transformer is just one more branch. Its windings are taken to be
earthed stars on both sides: a delta's mixing of the phases is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from ..arrays import Floats, Shapes
from ..network.layers.layer import Crs, Layer
from ..network.model import Network
from .flow import NOMINAL_V, bare_network


@dataclass
class TwoLevelGrid:
    """Grows branch by branch from its first node, the primary substation's busbar."""

    xy: list[Floats]
    ends: list[tuple[int, int]] = field(default_factory=list)
    phase_ohm: list[complex] = field(default_factory=list)
    neutral_ohm: list[complex] = field(default_factory=list)

    def join(self, first: int, second: int, volts: float, phase_ohm: complex, neutral_ohm: complex = 0) -> int:
        """Add a branch with these ohms at a level of `volts` to neutral, and return its number."""
        self.ends.append((first, second))
        self.phase_ohm.append(referred(phase_ohm, volts))
        self.neutral_ohm.append(referred(neutral_ohm, volts))
        return len(self.ends) - 1

    def extend(self, node: int, xy: ArrayLike, volts: float, ohm_per_km: complex, neutral_share: float = 1) -> int:
        """Lay a straight cable to a new node, and return that."""
        self.xy.append(np.asarray(xy, float))
        ohm = ohm_per_km * float(np.linalg.norm(self.xy[-1] - self.xy[node])) / 1000
        self.join(node, len(self.xy) - 1, volts, ohm, neutral_share * ohm)
        return len(self.xy) - 1

    def transformer(self, node: int, kva_a_phase: float, short_circuit_pu: complex) -> int:
        """Add a transformer, and return its LV node."""
        self.xy.append(self.xy[node])
        self.join(node, len(self.xy) - 1, NOMINAL_V, short_circuit_pu * NOMINAL_V**2 / (1000 * kva_a_phase))
        return len(self.xy) - 1

    def network(self, opened: Sequence[int], supply_nodes: Sequence[int] = (0,)) -> Network:
        closed = ~np.isin(np.arange(len(self.ends)), opened)
        ends, phase, neutral = (np.array(column)[closed] for column in (self.ends, self.phase_ohm, self.neutral_ohm))
        return bare_network(np.array(self.xy), ends, phase, neutral, np.array(supply_nodes))

    def shapes(self, branches: Sequence[int]) -> Shapes:
        return shapely.linestrings(np.array(self.xy)[np.array(self.ends)[list(branches)]])


def referred(ohm: complex, volts: float) -> complex:
    return ohm * (NOMINAL_V / volts) ** 2


def drawn_layer(name: str, shapes_m: Shapes, crs: Crs, **fields: ArrayLike) -> Layer:
    """A layer of text fields, in the units of `crs`."""
    table = pd.DataFrame(fields, index=range(len(shapes_m))).astype(str).astype(object)
    return Layer(name, table, shapely.transform(shapes_m, lambda xy: xy / crs.metres_per_unit), crs)
