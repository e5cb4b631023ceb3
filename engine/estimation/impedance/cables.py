"""What the records say of each edge's impedance, and what is assumed where they are silent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...network.cable_types import USUAL_HOMES, USUAL_OHM_PER_KM, usual_size
from ...network.columns import Columns
from ...network.model import HIGHEST_LV_KV, Network
from ..topology import Topology

_MV_OHM_PER_KM = 0.206 + 0.12j  # 150 mm² aluminium; thicker insulation gives more reactance than at LV
_ENOUGH_RECORDED = 10  # edges of one size class, for their median to stand for the unrecorded ones


@dataclass(frozen=True)
class EdgeOhms(Columns):
    """For each edge of `Topology.wiring`. Impedances are complex."""

    phase_ohm: Floats  # one phase conductor: z1
    neutral_ohm: Floats  # (z0 - z1) / 3
    length_m: Floats  # 0 for the edge to a meter's leaf, which is no cable
    size: Ints  # the class of cable that its customers call for
    recorded: Bools  # its cable type is known
    drawn: Bools

    @property
    def loop_r_ohm(self) -> Floats:
        return (self.phase_ohm + self.neutral_ohm).real


def recorded_or_assumed(network: Network, topology: Topology, kv: Floats) -> EdgeOhms:
    """An edge of unknown type is taken to be like the recorded ones that feed as many customers. `kv` is by edge."""
    wiring, segment, segments = topology.wiring, topology.segment, network.segments

    def per_km(r_ohm: Floats, x_ohm: Floats) -> Floats:
        return np.append((r_ohm + 1j * x_ohm) * 1000 / np.maximum(segments.length_m, 1e-9), np.nan)[segment]

    phase = per_km(segments.r_ohm, segments.x_ohm)
    neutral = (per_km(segments.r0_ohm, segments.x0_ohm) - phase) / 3
    recorded, is_mv = np.isfinite(neutral), ~(kv <= HIGHEST_LV_KV)
    size = usual_size(_customers_fed(network, topology))
    for number, usual in enumerate(USUAL_OHM_PER_KM):
        alike = (size == number) & ~is_mv
        for values in (phase, neutral):
            known = values[alike & recorded]
            is_enough = len(known) >= _ENOUGH_RECORDED
            values[alike & ~recorded] = complex(np.median(known.real), np.median(known.imag)) if is_enough else usual
    phase[is_mv & ~recorded] = neutral[is_mv & ~recorded] = _MV_OHM_PER_KM
    length_m = np.where(wiring.is_tail & (segment < 0), 0, wiring.length_m)
    drawn = np.append(segments.line >= 0, False)[segment]
    return EdgeOhms(phase * length_m / 1000, neutral * length_m / 1000, length_m, size, recorded, drawn)


def _customers_fed(network: Network, topology: Topology) -> Floats:
    """For each edge. One that feeds nobody, such as an open tie, counts as a small main."""
    tree = topology.tree
    below = tree.count_below(np.r_[topology.layout.leaf, network.unmetered.node])
    fed = np.flatnonzero((tree.edge >= 0) & (below > 0))
    customers = np.full(len(topology.wiring.ends), USUAL_HOMES[1])
    customers[tree.edge[fed]] = below[fed]
    return customers
