"""What the method decided and could not decide, in plain sentences."""

from __future__ import annotations

import numpy as np

from ...arrays import Texts
from ...estimation.layout import GUESS_NATS
from ...readings.table import Readings
from ...text import counted
from .estimate import Estimate


def notes_on(estimate: Estimate, readings: Readings, verdict: Texts) -> tuple[str, ...]:
    network, channels, wiring = estimate.network, estimate.channels, estimate.wiring
    unread = len(network.meters.ids) - len(np.unique(channels.meter))
    regrouped = ((wiring.prior_log_odds == GUESS_NATS) & ~wiring.closed).sum()
    notes = {
        "The recorded cables were the starting point, and were changed only on clear evidence.": network.is_drawn,
        "No cables were given: the junctions come from the voltages; their places are a sketch.": not network.is_drawn,
        "No transformers were given, so meters that share a supply may be split into several groups. "
        "A transformer layer makes the result much better.": not len(network.supplies.ids),
        "The meters' power was used as further evidence.": readings.p_kw is not None and network.is_drawn,
        "The voltages show no phases, so none are given.": not channels.has_phases,
        "No phase is on record, so the letters only say which meters of a transformer share one.": (
            len(channels.row) and (channels.recorded_phase < 0).all()
        ),
        f"{counted(unread, 'meter')} had no usable readings, or lay outside the selection or the voltage level. "
        "The records stand for them.": unread,
        f"{counted(regrouped, 'meter')} with no drawn service turned out not to hang on the nearest cable. "
        "The branches show it; there is no finding, since the records never said otherwise.": regrouped,
        "Most lines are unverified: the readings are too coarse, too few or too sparse to tell.": (
            len(verdict) and (verdict == "unverified").mean() > 0.5
        ),
    }
    return tuple(text for text, holds in notes.items() if holds)
