"""With no drawing: which transformer feeds each meter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ....arrays import Bools, Floats, Ints
from ....graph import components
from ....network.model import Network
from ....network.snapping.nearby import close_pairs
from ...seen import seen_by_crews
from ..model.fleet import Fleet
from ..model.phases import VOTERS, spread_votes, stray_correlation

CHOICES = 5  # the nearest stations; one that feeds a meter from further off is found through its partners
# A channel follows the third of its transformer's channels that share its phase. The middle of that third is
# not moved by a minority of wrongly placed meters.
OWN_PHASE_QUANTILE = 5 / 6
ANCHORS = 15  # channels, five a phase: those nearest to a station are its own, even if it feeds few others
ROUNDS = 4
SITE_M = 40.0  # feeder heads this close leave one busbar: each is drawn up to some 20 m along its cable


@dataclass(frozen=True)
class Seeds:
    supply: Ints  # for each meter, the node of its recorded supply or else the nearest; with no supplies, its own
    is_sure: Bools  # for each meter: that supply is recorded, or the only one at its site
    station_of: Ints  # for each node: for a feeder head that of its busbar, and for any other itself


def stations_of(network: Network) -> Ints:
    """For each supply, the row of the one that stands for its busbar: a transformer, else the first head there."""
    supplies, station = network.supplies, np.arange(len(network.supplies.ids))
    is_lv = ~network.nodes.is_mv[supplies.node]
    heads, transformers = np.flatnonzero(supplies.is_head & is_lv), np.flatnonzero(~supplies.is_head & is_lv)
    site = components(len(heads), close_pairs(supplies.xy[heads], SITE_M))
    station[heads] = heads[np.unique(site, return_index=True)[1]][site]
    if len(heads) and len(transformers):
        apart_m, nearest = cKDTree(supplies.xy[transformers]).query(supplies.xy[heads])
        station[heads] = np.where(apart_m <= SITE_M, transformers[nearest], station[heads])
    return station


def seeds_of(network: Network, nodes: int) -> Seeds:
    meters, supplies, station_of = network.meters, network.supplies, np.arange(nodes)
    on_lv = np.flatnonzero(~network.nodes.is_mv[supplies.node])
    if not len(on_lv):
        return Seeds(meters.node, np.ones(len(meters.ids), bool), station_of)
    station = stations_of(network)
    stations = np.unique(station[on_lv])
    supply = station[on_lv[cKDTree(supplies.xy[on_lv]).query(meters.xy)[1]]]
    is_sure = ~np.isin(supply, stations[close_pairs(supplies.xy[stations], SITE_M)])
    fields = ("transformer_id", "feeder_id")
    for names in (*(getattr(meters, name) for name in fields), *(seen_by_crews(network, name) for name in fields)):
        named = np.append(on_lv, -1)[pd.Index(supplies.ids[on_lv]).get_indexer(names)]
        supply, is_sure = np.where(named >= 0, named, supply), is_sure | (named >= 0)
    station_of[supplies.node] = supplies.node[station]
    return Seeds(supplies.node[supply], is_sure, station_of)


def assign(fleet: Fleet, seed: Ints, xy: Floats, station_xy: Floats) -> Ints:
    """For each row, its station. `seed` is the recorded or the nearest one, and `xy` the row's place."""
    meter = np.unique(fleet.leaf, return_inverse=True)[1]
    closeness = pd.Series(np.linalg.norm(xy - station_xy[seed], axis=1)).groupby(seed).rank(method="first")
    station = np.where(closeness <= ANCHORS, seed, -1)
    correlation = stray_correlation(fleet.signals.covariance[: len(meter), : len(meter)])
    correlation[meter == meter[:, None]] = 0
    near = cKDTree(station_xy).query(xy, min(CHOICES, len(station_xy)))[1].reshape(len(xy), -1)
    for _ in range(ROUNDS):
        follows = np.full((len(meter), len(station_xy)), -1.0)
        for each in np.unique(station[station >= 0]):
            rows = np.flatnonzero((near == each).any(axis=1) | (station[fleet.signals.partners[:, 0]] == each))
            follows[rows, each] = np.quantile(correlation[np.ix_(rows, station == each)], OWN_PHASE_QUANTILE, axis=1)
        # A lone meter may take any station's side, but a feeder's meters must go together.
        station = _by_meter(spread_votes(_by_meter(follows, meter), fleet.signals.partners, len(station_xy)), meter)
    return station


def unnamed(fleet: Fleet) -> Ints:
    """With no supply on record: for each row, the group that its partners and its meter's other channels form."""
    rows, voters = np.arange(len(fleet.leaf)), fleet.signals.partners[:, :VOTERS]
    _, first, meter = np.unique(fleet.leaf, return_index=True, return_inverse=True)
    pairs = np.c_[rows.repeat(voters.shape[1]), voters.ravel()]
    mutual = (voters[pairs[:, 1]] == pairs[:, :1]).any(axis=1)
    return components(len(rows), np.vstack([pairs[mutual], np.c_[rows, voters[:, 0]], np.c_[rows, first[meter]]]))


def _by_meter(scores: Floats, meter: Ints) -> Ints:
    totals = np.zeros((meter.max() + 1, scores.shape[1]))
    np.add.at(totals, meter, scores)
    return totals.argmax(axis=1)[meter]
