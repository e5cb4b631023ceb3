"""Whether voltages can belong to the meters on the map at all. It needs no model, and takes a moment."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..network.model import Network
from ..readings.table import Readings

LEAST_SHARED = 0.05  # nats a reading: a correlation of 0.3 with all other meters together. One grid gives 0.8 or more
NEAR_SHARE = 0.1  # a meter is near another if no more than this share of the fleet is nearer
# By chance one meter in ten has its most alike meter near it, and on real networks from four to nine in ten.
LEAST_NEAR = 0.2
LEAST_METERS = 50  # with fewer, chance alone often reaches `LEAST_NEAR`, and one street can fail to
NEIGHBOURHOODS = 5  # that `quick_doubt` looks at
NEIGHBOURHOOD_ROWS = 300  # some transformers' worth


class Doubt(IntEnum):
    """Why nothing is claimed about a meter."""

    NONE = 0
    NOTHING_SHARED = 1
    NOT_ON_THE_MAP = 2
    UNEXPLAINED = 3
    ELSEWHERE = 4
    UNMAPPED = 5


EXPLANATIONS = {
    Doubt.NOTHING_SHARED: "they do not rise and fall together, as voltages on one grid do. The column may hold "
    "something other than measured voltage, the times may be wrong, or the meters' noise may drown all else.",
    Doubt.NOT_ON_THE_MAP: "meters with alike voltages are no nearer each other on the map than chance would have it. "
    "The ids in the export were probably mixed up by a bad join, or the meters' positions are wrong.",
    Doubt.UNEXPLAINED: "they follow each other in ways that the cables cannot explain. The meters may read at "
    "different moments, many ids may be mixed up, or the drawing may be far from the real network.",
    Doubt.ELSEWHERE: "they belong to places further from these meters than a service can reach. Their ids are probably "
    "swapped with others, or their positions are wrong. Check both at the desk.",
    Doubt.UNMAPPED: "they belong to transformers that the meters name and the transformer layer lacks. Add those.",
}


def is_off_the_map(partner_xy: Floats, xy: Floats) -> bool:
    """Whether the most alike meters, at `partner_xy`, are no nearer those at `xy` (both rows x 2) than by chance."""
    places = np.unique(xy, axis=0)
    if len(places) < LEAST_METERS:
        return False
    some = places[np.linspace(0, len(places) - 1, min(len(places), NEIGHBOURHOOD_ROWS)).astype(np.int64)]
    near_m = np.quantile(np.linalg.norm(xy[:, None] - some, axis=2), NEAR_SHARE, axis=1)
    return bool((np.linalg.norm(partner_xy - xy, axis=1) <= near_m).mean() < LEAST_NEAR)


def quick_doubt(network: Network, readings: Readings) -> Doubt:
    """What most of a few neighbourhoods, spread over the export, show."""
    meter = pd.Index(network.meters.ids).get_indexer(readings.meter_ids)
    rows = np.flatnonzero(meter >= 0)
    if len(rows) < 3:
        return Doubt.NONE
    xy = network.meters.xy[meter[rows]]
    count = min(NEIGHBOURHOODS, 1 + len(rows) // NEIGHBOURHOOD_ROWS)
    centres = xy[np.linspace(0, len(rows) - 1, count).astype(np.int64)]
    neighbourhoods = np.sort(cKDTree(xy).query(centres, min(NEIGHBOURHOOD_ROWS, len(rows)))[1], axis=1)
    doubts = [_doubt_among(readings.vm_pu[rows[near]], meter[rows[near]], xy[near]) for near in neighbourhoods]
    return Doubt(int(np.bincount(doubts).argmax()))


def _doubt_among(vm_pu: Floats, meter: Ints, xy: Floats) -> Doubt:
    steps = np.diff(vm_pu, axis=1)
    is_read = ~np.isnan(steps)
    steps = np.where(is_read, steps, 0)
    is_same_meter = meter[:, None] == meter
    if np.median(np.where(is_same_meter, 0, _correlation(steps)).max(axis=1)) ** 2 < 2 * LEAST_SHARED:
        return Doubt.NOTHING_SHARED
    common = steps.sum(axis=0) / np.maximum(is_read.sum(axis=0), 1)
    partner = np.where(is_same_meter, -1, _correlation((steps - common) * is_read)).argmax(axis=1)
    return Doubt.NOT_ON_THE_MAP if is_off_the_map(xy[partner], xy) else Doubt.NONE


def _correlation(steps: Floats) -> Floats:
    unit = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), np.finfo(float).tiny)
    return unit @ unit.T
