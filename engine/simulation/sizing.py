"""Impedances for a drawing that has none: cables and transformers as a planner would choose them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..network.model import Network
from ..network.trace import trace
from .flow import Circuit, Conductor
from .topology import feeder_groups

NOMINAL_V = 230.0

# Aluminium cables of 35, 95, 150 and 240 mm², at 20 °C, and the most homes that each is laid for.
_CABLE_OHM_KM = np.array([0.868 + 0.085j, 0.320 + 0.082j, 0.206 + 0.080j, 0.125 + 0.080j])
_CABLE_HOMES = np.array([2.5, 12, 45, 110])
_SERVICE_M = 40  # a longer cable is a main, however few it feeds
_SHORTEST_M = 0.05  # a joint has some resistance, and the matrix needs it
_RATINGS_KVA = np.array([100, 160, 250, 400, 630, 1000])
_SHORT_CIRCUIT_PU = 0.011 + 0.038j  # the usual 4 %
_PEAK_KVA = 2.5  # a home's share of the peak of many homes
_MOST_DROP_PU = 0.05  # at that peak, balanced; unbalance takes the rest of the 10 % that EN 50160 allows
_MOST_OHM = 0.24  # from the supply to a home: the reference resistance of IEC 60725


def sized_circuit(network: Network, closed: Bools) -> Circuit:
    """The circuit with these segments closed. Sizes follow the network's own state, so switching keeps them."""
    segments, supplies = network.segments, network.supplies
    length_km = np.maximum(segments.length_m, _SHORTEST_M) / 1000
    homes = np.bincount(network.meters.node, minlength=len(network.nodes.ids)).astype(float)

    def circuit(ohm: Floats, supply_ohm: Floats, on: Bools) -> Circuit:
        return Circuit(len(homes), segments.ends[on], ohm[on], ohm[on], supplies.node, supply_ohm)

    stiff = np.full(len(supplies.node), 1e-9)
    level = _drop_per_amp(circuit(length_km, stiff, segments.closed), homes)
    carried = np.abs(level[segments.ends[:, 0]] - level[segments.ends[:, 1]]) / length_km
    ohm = _cable_ohm_km(np.where(segments.closed, carried, _CABLE_HOMES[1]), segments.length_m) * length_km
    peak_v = _drop_per_amp(circuit(ohm.real, stiff, segments.closed), homes) * _PEAK_KVA * 1000 / 3 / NOMINAL_V
    ohm = ohm / _reinforcement(network, ohm.real, peak_v)
    return replace(circuit(ohm, stiff, closed), supply_ohm=_transformer_ohm(level[supplies.node] / stiff))


def _drop_per_amp(circuit: Circuit, homes: Floats) -> Floats:
    """Each node's voltage drop if every home drew one ampere."""
    amps = (homes * circuit.energised())[:, None]
    return Conductor(circuit, circuit.phase_ohm, circuit.supply_ohm).solve(amps)[:, 0]


def _cable_ohm_km(homes: Floats, length_m: Floats) -> Floats:
    size = np.minimum(np.searchsorted(_CABLE_HOMES, homes), len(_CABLE_HOMES) - 1)
    size = np.maximum(size, length_m > _SERVICE_M)
    return _CABLE_OHM_KM[size] / np.maximum(np.ceil(homes / _CABLE_HOMES[-1]), 1)  # laid side by side


def _reinforcement(network: Network, ohm: Floats, peak_drop_v: Floats) -> Floats:
    """For each segment, how much stouter its feeder must be to keep the voltage at its far end."""
    segments = network.segments
    way_ohm = trace(replace(network, segments=replace(segments, length_m=ohm))).distance_m
    excess = np.maximum(peak_drop_v / NOMINAL_V / _MOST_DROP_PU, np.nan_to_num(way_ohm, posinf=0) / _MOST_OHM)
    feeder = feeder_groups(network, trace(network), segments.closed)
    worst = np.ones(feeder.max() + 1)
    np.maximum.at(worst, feeder, excess)
    return worst[feeder[segments.ends]].max(axis=1)


def _transformer_ohm(homes: Floats) -> Floats:
    needed_kva = homes * _PEAK_KVA
    standard = _RATINGS_KVA[np.minimum(np.searchsorted(_RATINGS_KVA, needed_kva), len(_RATINGS_KVA) - 1)]
    return _SHORT_CIRCUIT_PU * 3 * NOMINAL_V**2 / (np.maximum(standard, needed_kva) * 1000)
