"""The meters that `--only-meters` asks about, and those that must be read to judge them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools
from ..errors import InputError
from ..network.model import Network
from ..readings.table import Readings
from ..text import some
from .options import MethodOptions
from .priors import LONGEST_SERVICE_M

LEAST_AROUND = 300  # meters: enough to tell phases and the MV supply's movement, however small the transformers are
NAMED = 10  # ids in a message


def selection(readings: Readings, only_meters: str | None) -> Bools:
    """For each row."""
    wanted = _ids(only_meters)
    if not wanted:
        return np.ones(len(readings.meter_ids), dtype=bool)
    if unknown := sorted(wanted.difference(readings.meter_ids)):
        raise InputError(
            f"Only these meters (--only-meters) names meters with no usable readings: {some(unknown, NAMED)}. "
            f"Give ids as the meter layer spells them, such as {readings.meter_ids[0]}, separated by commas."
        )
    return np.array([name in wanted for name in readings.meter_ids])


def meters_to_read(network: Network, options: MethodOptions) -> list[str] | None:
    """The ids of all meters on the selection's transformers and on those next to them; None for all meters.

    The paper's own methods make no use of the map, and with no transformers on record any meter may be a neighbour.
    """
    meters, wanted = network.meters, _ids(options.only_meters)
    is_selected = np.array([name in wanted for name in meters.ids], bool)
    transformer = meters.transformer_id
    if options.method not in ("auto", "voltage-drop") or not is_selected.any() or "" in transformer[is_selected]:
        return None
    number = np.unique(transformer, return_inverse=True)[1]
    is_core = np.isin(number, number[is_selected])
    apart_m = cKDTree(meters.xy[is_core]).query(meters.xy)[0]
    is_near = apart_m <= max(LONGEST_SERVICE_M, np.sort(apart_m)[:LEAST_AROUND][-1])
    return meters.ids[is_near | (np.isin(number, number[is_near]) & (transformer != ""))].tolist()


def _ids(only_meters: str | None) -> set[str]:
    return {name.strip() for name in (only_meters or "").split(",")} - {""}
