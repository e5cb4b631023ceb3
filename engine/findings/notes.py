"""What the method decided and could not decide, in plain sentences."""

from __future__ import annotations

import numpy as np

from ..arrays import Texts
from ..readings.table import Readings
from ..text import counted, some
from .estimated import EstimatedNetwork


def notes_on(estimate: EstimatedNetwork, readings: Readings, verdict: Texts) -> tuple[str, ...]:
    network, channels, topology = estimate.network, estimate.channels, estimate.topology
    accounted = np.concatenate([channels.meter, *(misfit.meters for misfit in topology.misfits)])
    unread = len(set(np.delete(network.meters.ids, accounted)) - readings.absent.keys())  # those have their own note
    regrouped = (estimate.wiring.is_guess & estimate.is_changed).sum() * estimate.is_drawn
    is_mostly_unverified = len(verdict) and (verdict == "unverified").mean() > 0.5
    is_mostly_unverified = is_mostly_unverified and _checks_lv_lines(estimate) and not topology.misfits
    notes = {
        f"{counted(unread, 'meter')} had no usable readings, or lay outside the selection or the voltage level. "
        "The records stand for them.": unread,
        f"{counted(regrouped, 'meter')} with no drawn service turned out not to hang on the nearest cable. "
        "The branches show it; there is no finding, since the records never said otherwise.": regrouped,
        "Most lines are unverified: the readings are too coarse, too few or too sparse to tell.": is_mostly_unverified,
    }
    if topology.branches is not None:
        notes = {
            "This method does not test phases: they are given as recorded.": (network.meters.phase != "").any()
        } | notes
    elif len(channels.row):
        notes = _on_voltage_drop(estimate, readings) | notes
    return tuple(text for text, holds in notes.items() if holds)


def _on_voltage_drop(estimate: EstimatedNetwork, readings: Readings) -> dict[str, object]:
    network, channels, checks_lines = estimate.network, estimate.channels, _checks_lv_lines(estimate)
    is_unfed = ~np.isin(estimate.tree.root[channels.leaf], estimate.wiring.roots)
    unfed = network.meters.ids[np.unique(channels.meter[is_unfed])]
    return {
        f"The voltages of {counted(len(unfed), 'meter')} with no supply on record follow no transformer on the map: "
        f"{some(unfed)}. Their transformer is probably missing from the map, or the cable to it is.": (
            len(unfed) and len(network.supplies.ids) and checks_lines
        ),
        "The recorded cables were the starting point, and were changed only on clear evidence.": checks_lines,
        "No LV cables were given: junctions come from the voltages; their places are a sketch.": not estimate.is_drawn,
        "No transformers were given, so meters that share a supply may be split into several groups. "
        "A transformer layer makes the result much better.": not len(network.supplies.ids),
        "The meters' power was used as further evidence.": readings.p_kw is not None and estimate.is_drawn,
        "The voltages show no phases, so none are given.": not channels.has_phases,
        "No phase is on record, so the letters only say which meters of a transformer share one.": (
            channels.has_phases and (channels.recorded_phase < 0).all()
        ),
    }


def _checks_lv_lines(estimate: EstimatedNetwork) -> bool:
    return estimate.is_drawn and not estimate.is_secondary[estimate.channels.leaf].all()
