"""The part of the data that is studied closely, which bounds the time that the diagnostics take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..batch.mapped import array_fields, take_area
from ..errors import InputError
from ..network.model import Network
from ..readings.table import Readings
from ..simulation.neighbourhood import nearby_meters, network_around

_MOST_METERS = 300  # a few transformers, so that there is something to tell apart
_MOST_TIMES = 6000  # two months of quarter hours


@dataclass(frozen=True)
class Excerpt:
    network: Network
    readings: Readings
    words: str


def take_excerpt(network: Network, readings: Readings, meter_id: str | None) -> Excerpt:
    """The latest readings of the meters around `meter_id`, or in the middle of the map."""
    ids, read = pd.Index(network.meters.ids), pd.Index(readings.meter_ids)
    usable = ids.isin(read)
    if meter_id and meter_id not in ids[usable]:
        raise InputError(
            f"The meter for the report (--report-meter) is {meter_id!r}, and no meter with usable readings has that "
            f"id. Give one as the meter layer spells it, such as {readings.meter_ids[0]}."
        )
    meters = nearby_meters(network, usable, _MOST_METERS, ids.get_loc(meter_id) if meter_id else None)
    is_all = len(meters) == usable.sum()
    part = network if is_all and len(ids) <= 2 * _MOST_METERS else network_around(network, meters)
    supplies = part.supplies
    rows: Ints = np.flatnonzero(read.isin([*part.meters.ids, *supplies.ids, *supplies.hv_meter, *supplies.lv_meter]))
    who = f"all {len(meters):,} meters" if is_all else f"a sample of {len(meters):,} neighbouring meters"
    who += "" if is_all else f" out of {usable.sum():,}"
    when = f"the last {_MOST_TIMES:,} readings" if len(readings.times) > _MOST_TIMES else "the whole period"
    latest = take_area(during(readings, slice(-_MOST_TIMES, None)), rows)
    return Excerpt(part, latest, f"These tests use {who}, over {when}.")


def during(readings: Readings, span: slice) -> Readings:
    tables = {name: values[:, span] for name, values in array_fields(readings).items() if values.ndim == 2}
    return replace(readings, times=readings.times[span], **tables)
