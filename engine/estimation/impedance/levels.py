"""The nominal voltage of every node."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats
from ...graph import components
from ...network.model import HIGHEST_LV_KV, OTHER_LEVEL, USUAL_LV_KV, Network
from ...readings.table import Readings
from ..topology import Topology
from ..voltage_drop.medium_voltage.records import with_mv_recognised
from .response import phase_volts

_STANDARD_LV_KV = np.array([0.208, 0.22, 0.38, 0.4, 0.415, 0.48, 0.6, 0.69])  # line to line (IEC 60038)
_HIGHEST_LEG_V = 150.0


def node_kv(network: Network, readings: Readings, topology: Topology) -> Floats:
    """Line to line, for each node of `Topology.wiring`; NaN on MV cables whose level nothing states.

    A node has the level of its meter, else of its line, else the commonest among the nodes that it is joined to.
    """
    network = with_mv_recognised(network)[0]
    wiring, meters = topology.wiring, network.meters
    kv = np.full(len(wiring.xy), np.nan)
    line_kv = np.append(network.by_segment(network.lines.kv, np.nan), np.nan)[topology.segment]
    kv[wiring.ends[np.isfinite(line_kv)]] = line_kv[np.isfinite(line_kv), None]
    meter = pd.Index(meters.ids).get_indexer(readings.meter_ids)
    meter_kv = _line_to_line_kv((readings.nominal_v * (1 + reads_one_leg(network, readings, topology)))[meter >= 0])
    at = meters.node[meter[meter >= 0]]
    # A substation's monitor reads LV, which says nothing about the level of the MV line that it stands on.
    meter_kv[network.nodes.is_mv[at] & np.isnan(kv[at]) & (meter_kv <= HIGHEST_LV_KV)] = np.nan
    kv[topology.layout.leaf[meter[meter >= 0]]] = meter_kv
    kv[at] = np.where(np.isnan(kv[at]), meter_kv, kv[at])
    cables = np.setdiff1d(np.flatnonzero(wiring.closed), topology.transformers)
    part = components(len(kv), wiring.ends[cables])
    usual = pd.Series(kv).groupby(part).quantile(0.5, interpolation="lower").to_numpy()[part]
    is_mv = np.zeros(len(kv), bool)
    is_mv[: len(network.nodes.ids)] = network.nodes.is_mv
    is_mv = np.isin(part, part[is_mv])
    low = meter_kv[meter_kv <= HIGHEST_LV_KV]
    fallback = np.where(is_mv, np.nan, np.quantile(low, 0.5) if len(low) else USUAL_LV_KV)
    return np.where(np.isfinite(kv), kv, np.where(np.isfinite(usual), usual, fallback))


def on_mv_lines(network: Network) -> Bools:
    """For each meter. A substation's monitor may read LV, and yet stand on the MV line, with no transformer drawn."""
    return with_mv_recognised(network)[0].nodes.is_mv[network.meters.node]


def reads_one_leg(network: Network, readings: Readings, topology: Topology) -> Bools:
    """For each row of the readings: it is 120 V of a split-phase secondary, which is modelled as one of 240 V."""
    if topology.service_transformers is None:
        return np.zeros(len(readings.meter_ids), bool)
    busbars = network.supplies.node[topology.service_transformers.phase >= 0]
    behind = network.meters.ids[np.isin(topology.tree.root[topology.layout.leaf], busbars)]
    return pd.Index(readings.meter_ids).isin(behind) & (readings.nominal_v < _HIGHEST_LEG_V)


def transformer_edges(topology: Topology, ends_kv: Floats) -> Bools:
    """Those that are known to be transformers, and those whose ends (edges x 2) are on two levels."""
    is_known = np.isin(np.arange(len(ends_kv)), topology.transformers)
    return is_known | (ends_kv.max(axis=1) > OTHER_LEVEL * ends_kv.min(axis=1))


def _line_to_line_kv(nominal_v: Floats) -> Floats:
    kv = phase_volts(nominal_v) * np.sqrt(3) / 1000
    nearest = _STANDARD_LV_KV[np.abs(kv[:, None] - _STANDARD_LV_KV).argmin(axis=1)]
    return np.where(kv <= HIGHEST_LV_KV, nearest, nominal_v / 1000)
