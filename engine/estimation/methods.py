"""The table of methods, and the choice among them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Callable

import numpy as np
import pandas as pd

from ..batch.area import Runner
from ..network.model import HIGHEST_LV_KV, Network
from ..progress import Progress
from ..readings.table import Readings
from .options import MethodOptions

if TYPE_CHECKING:
    from .topology import Topology

Estimator = Callable[[Network, Readings, MethodOptions, Runner, Progress], "Topology"]

EXACT_PU = 1e-6  # a quarter of a millivolt: no meter in the field is that good
SAMPLES = 40  # neighbourhoods to look at
PLAINLY_UNLIKE = 1.2  # where noise drowns all differences, every meter is within a few percent of the most alike
AROUND = 24  # meters in a neighbourhood
# Of single-phase customers, two in three are off the commonest phase. Letters on fewer meters than this are stray
# entries, or too few to go by, and the voltages decide.
STRAY_SHARE, STRAY_METERS = 0.05, 2


# Each method is imported when chosen: start-up is a large part of a short run.
def _every_bus() -> Estimator:
    from .every_bus.estimate import estimate_every_bus

    return estimate_every_bus


def _voltage_drop() -> Estimator:
    from .voltage_drop.estimate import estimate_by_voltage_drop

    return estimate_by_voltage_drop


METHODS: dict[str, Callable[[], Estimator]] = {
    "auto": _every_bus,  # where `choose_method` sees no sign of ordinary meters
    "lasso": _every_bus,
    "joint": _every_bus,
    "chow-liu": _every_bus,
    "bolognani": _every_bus,
    "voltage-drop": _voltage_drop,
}


def run_method(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Topology:
    name, notes = choose_method(network, readings, options.method)
    topology = METHODS[name]()(network, readings, options, runner, progress)
    return replace(topology, notes=(*notes, *topology.notes))


def choose_method(network: Network, readings: Readings, asked: str) -> tuple[str, tuple[str, ...]]:
    """The name in `METHODS` of the method to run, and a note on why if it is not the one asked for."""
    if asked == "auto" and (reason := why_customers_only(network, readings)):
        note = f"{reason}, so the voltage-drop method ran, and not the regressions, which need a meter at every bus."
        return "voltage-drop", (note,)
    return asked, ()


def why_customers_only(network: Network, readings: Readings) -> str:
    """The first sign of ordinary meters, as the start of a sentence; "" if there is none."""
    meters, channels = network.meters, pd.Series(readings.meter_ids).value_counts()
    forks = np.flatnonzero(np.bincount(network.segments.ends.ravel(), minlength=1) >= 3)
    if len(forks) and np.isin(forks, np.r_[meters.node, network.supplies.node]).mean() < 0.5:
        return "Most junctions in the drawing have no meter"
    letters = sorted(int((meters.phase == letter).sum()) for letter in "ABC")
    off_commonest_phase = sum(letters[:2])
    is_mixed = STRAY_SHARE < (channels > 1).mean() < 1 - STRAY_SHARE
    if is_mixed or off_commonest_phase > max(STRAY_METERS, STRAY_SHARE * len(meters.ids)):
        return "The meters are on different phases"
    is_exact = np.median(np.maximum(readings.noise_pu, readings.step_pu)) < EXACT_PU
    if not is_exact and (reason := _why_another_level(network, readings)):
        return reason
    if is_exact or len(forks):
        return ""
    if (channels > 1).mean() > 0.5:
        return "The meters have three phases and limited precision"
    return "Next-door meters' voltages show different phases" if phases_seen(network, readings) else ""


def _why_another_level(network: Network, readings: Readings) -> str:
    from .voltage_drop.medium_voltage.records import with_mv_recognised
    from .voltage_drop.service_transformers.records import home_supply, service_transformers

    if service_transformers(network, home_supply(network)).any():
        return "The meters are on service transformers"
    are_lv = np.median(readings.nominal_v) < 1000 * HIGHEST_LV_KV
    if are_lv and with_mv_recognised(network)[0].segments.is_mv.any():
        return "The meters are on the LV side of an MV network"
    return ""


def phases_seen(network: Network, readings: Readings) -> bool | None:
    """Whether next-door meters are on different phases; None if the voltages are too coarse, or the map too poor.

    On one phase, the meter next door is among the most alike around. On three, it is so one time in three.
    """
    meter = pd.Index(network.meters.ids).get_indexer(readings.meter_ids)
    rows = np.flatnonzero(meter >= 0)
    if len(rows) <= AROUND:
        return None
    xy, signs = network.meters.xy[meter[rows]], []
    for centre in np.unique(np.linspace(0, len(rows) - 1, SAMPLES).astype(int)):
        apart_m = np.linalg.norm(xy - xy[centre], axis=1)
        apart_m[centre] = -1
        steps = np.diff(readings.vm_pu[rows[np.argsort(apart_m, kind="stable")[: AROUND + 1]]], axis=1)
        unlike = pd.DataFrame((steps[1:] - steps[0]).T).std().fillna(np.inf)  # nearest first
        rank = unlike.rank(method="first").to_numpy()
        is_other = (rank[:2] > AROUND / 3) & (unlike.to_numpy()[:2] > PLAINLY_UNLIKE * unlike.min())
        signs.append([(rank[:2] <= AROUND / 3).mean(), is_other.mean(), np.argmin(rank) < AROUND / 2])
    next_door_alike, next_door_other, most_alike_is_near = np.mean(signs, axis=0)
    if next_door_alike > 0.7:  # about 0.9 on one phase and 0.4 on three
        return False
    return True if next_door_other > 0.3 and most_alike_is_near > 0.7 else None
