"""Cables and transformers as a planner would choose them, wherever the records state none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..estimation.impedance.transformers import HOME_PEAK_KVA, usual_kva
from ..network.cable_types import USUAL_HOMES, USUAL_OHM_PER_KM, usual_size
from ..network.model import Network
from ..network.trace import trace
from .flow import NOMINAL_V, Conductor, conductor_ohms, fed_with, with_conductors
from .topology import feeder_groups

_SERVICE_M = 40  # a longer cable is a main, however few it feeds
_SHORTEST_M = 0.05  # a joint has some resistance, and the matrix needs it
_STIFF_OHM = 1e-9
_MOST_DROP_PU = 0.05  # at the peak, balanced; unbalance takes the rest of the 10 % that EN 50160 allows
_MOST_OHM = 0.24  # from the supply to a home: the reference resistance of IEC 60725


def sized(network: Network) -> Network:
    """With ohms on every segment and a rating on every supply. Those on record stay as they are."""
    segments, supplies = network.segments, network.supplies
    length_km = np.maximum(segments.length_m, _SHORTEST_M) / 1000
    level = _drop_per_amp(network, length_km)
    carried = np.abs(level[segments.ends[:, 0]] - level[segments.ends[:, 1]]) / length_km
    ohm = _cable_ohm_km(np.where(segments.closed, carried, USUAL_HOMES[1]), segments.length_m) * length_km
    ohm = ohm / _reinforcement(network, ohm.real)
    phase_ohm, neutral_ohm = (np.where(np.isnan(each), ohm, each) for each in conductor_ohms(segments))
    kva = np.where(np.isnan(supplies.kva), usual_kva(level[supplies.node] / _STIFF_OHM), supplies.kva)
    return replace(
        network, segments=with_conductors(segments, phase_ohm, neutral_ohm), supplies=replace(supplies, kva=kva)
    )


def _drop_per_amp(network: Network, segment_ohm: Floats) -> Floats:
    """Each node's voltage drop if every home drew one ampere."""
    homes = np.bincount(network.loads.node, minlength=len(network.nodes.ids))
    amps = (homes * fed_with(network, network.supplies.node))[:, None].astype(float)
    return Conductor(network, segment_ohm, np.full(len(network.supplies.node), _STIFF_OHM)).solve(amps)[:, 0]


def _cable_ohm_km(homes: Floats, length_m: Floats) -> Floats:
    size = np.maximum(usual_size(homes), length_m > _SERVICE_M)
    return USUAL_OHM_PER_KM[size] / np.maximum(np.ceil(homes / USUAL_HOMES[-1]), 1)  # laid side by side


def _reinforcement(network: Network, ohm: Floats) -> Floats:
    """For each segment, how much stouter its feeder must be to keep the voltage at its far end."""
    segments = network.segments
    peak_drop_v = _drop_per_amp(network, ohm) * HOME_PEAK_KVA * 1000 / 3 / NOMINAL_V
    way_ohm = trace(replace(network, segments=replace(segments, length_m=ohm))).distance_m
    excess = np.maximum(peak_drop_v / NOMINAL_V / _MOST_DROP_PU, np.nan_to_num(way_ohm, posinf=0) / _MOST_OHM)
    feeder = feeder_groups(network, trace(network), segments.closed)
    worst = np.ones(feeder.max() + 1)
    np.maximum.at(worst, feeder, excess)
    return worst[feeder[segments.ends]].max(axis=1)
