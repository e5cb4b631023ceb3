"""The part of the data that is studied closely, which bounds the time that the diagnostics take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...batch.mapped import array_fields, take_area
from ...errors import InputError
from ...estimation.every_bus.sample import MIN_INCREMENTS, correlations, draw_sample
from ...estimation.methods import why_customers_only
from ...network.model import Network
from ...network.neighbourhood import nearby_meters, network_around
from ...progress import Progress
from ...readings.table import Readings

_MOST_METERS = 250  # a few transformers, so that there is something to tell apart
_MOST_TIMES = 6000  # two months of quarter hours
_SAMPLED_ROWS = 50


@dataclass(frozen=True)
class Excerpt:
    network: Network
    readings: Readings
    words: str


def take_excerpt(network: Network, readings: Readings, meter_id: str | None, progress: Progress) -> Excerpt:
    """The latest readings of the meters around `meter_id`, or in the middle of the map."""
    ids, read = pd.Index(network.meters.ids), pd.Index(readings.meter_ids)
    usable = ids.isin(read)
    unknown = ""
    if meter_id and meter_id not in ids[usable]:  # no reason to throw away a finished estimate
        meter_id, unknown = None, f' No usable meter has the id "{meter_id}" (--report-meter), so another is shown.'
    filled = times_with_readings(readings)
    latest = during(readings, slice(int(filled[-_MOST_TIMES]) if len(filled) > _MOST_TIMES else 0, None))
    centre, is_all = ids.get_loc(meter_id) if meter_id else None, usable.sum() <= _MOST_METERS
    if is_all or network.is_drawn or why_customers_only(network, readings):
        meters = nearby_meters(network, usable, _MOST_METERS, centre)
    else:  # a circle on the map would cut cables, and leave buses without their neighbours
        near = np.flatnonzero(read.isin(ids[nearby_meters(network, usable, 10 * _MOST_METERS, centre)]))
        alike = most_alike(take_area(latest, near), meter_id, _MOST_METERS, progress)
        meters = np.flatnonzero(ids.isin(alike[0].meter_ids))
    part = network if is_all and len(ids) <= 2 * _MOST_METERS else network_around(network, meters)
    supplies = part.supplies
    rows: Ints = np.flatnonzero(read.isin([*part.meters.ids, *supplies.ids, *supplies.hv_meter, *supplies.lv_meter]))
    who = f"all {len(meters):,} meters" if is_all else f"a sample of {len(meters):,} neighbouring meters"
    who += "" if is_all else f" out of {usable.sum():,}"
    when = f"the last {_MOST_TIMES:,} readings" if len(filled) > _MOST_TIMES else "the whole period"
    return Excerpt(part, take_area(latest, rows), f"These tests use {who}, over {when}.{unknown}")


def most_alike(readings: Readings, meter_id: str | None, most: int, progress: Progress) -> tuple[Readings, int]:
    """The rows that move most like the meter's first, or like a typical one; and that row's place among them."""
    sample = draw_sample(readings, progress)
    rows = np.flatnonzero(sample.moving)
    if len(set(readings.meter_ids[rows])) < 2:
        raise InputError(
            f"The diagnostics need two meters whose voltage changes, each with {MIN_INCREMENTS} or more pairs of "
            "readings in a row. Give a longer period, or choose another neighbourhood with --report-meter."
        )
    chosen = np.flatnonzero(readings.meter_ids[rows] == meter_id)
    typical = np.argsort(np.nansum(sample.changes[rows] ** 2, axis=1), kind="stable")[len(rows) // 2]
    bus = rows[chosen[0] if len(chosen) else typical]
    likeness = np.where(rows == bus, 2, correlations(sample.changes[[bus]], sample.changes[rows])[0])
    rows = np.sort(rows[np.argsort(-likeness, kind="stable")[:most]])
    return readings.take(rows), int(np.searchsorted(rows, bus))


def times_with_readings(readings: Readings) -> Ints:
    """A period may have long empty stretches, which must not count as days."""
    rows = np.arange(0, len(readings.meter_ids), -(-len(readings.meter_ids) // _SAMPLED_ROWS))
    return np.flatnonzero(np.isfinite(readings.vm_pu[rows]).any(axis=0))


def during(readings: Readings, span: slice) -> Readings:
    tables = {name: values[:, span] for name, values in array_fields(readings).items() if values.ndim == 2}
    return replace(readings, times=readings.times[span], **tables)
