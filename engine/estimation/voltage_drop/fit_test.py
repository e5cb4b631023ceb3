"""Test the fit before believing it, and choose the time scale on which the model holds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...progress import Progress
from ...readings.table import Timing
from ..plausibility import LEAST_SHARED, Doubt, is_off_the_map
from .check_records.solution import Solution
from .check_records.strays import is_stray
from .model.fleet import Fleet
from .model.goodness import ERROR_PER_EXCESS, Goodness, goodness_of

# Shares of what can be explained that the model misses. Sound data gives 0 to 0.15, and mixed-up ids about 1.
HOPELESS_SHARE = 0.6  # before the search, when the records' mistakes are still in
UNFIT_SHARE = 0.35  # after it
UNFIT_EXCESS = 0.3  # nats a reading, however much is explained: as much as a wrong service near the busbar gains
MOST_STRAYS = 0.08  # of a transformer's meters; with more, swapped ids nearby would outnumber the real mistakes
# On a smaller transformer a few wrong records fit as badly, so before the search it shares the area's fate.
LEAST_ROWS = 20
LEAST_FINAL_ROWS = 6  # a median of fewer is one meter's word
# Nats a reading. Sound data gives up to 0.03, rounding to whole volts 0.2, and meters that read apart 2.
SLOWING_EXCESS = 0.08
WINDOW = 4  # readings: what differs from one to the next falls to a quarter, and loads are still nearly independent
SLOWING_ADVANTAGE = 2.0  # single readings are kept unless means are clearly worth more, since they show more detail
LEAST_WINDOWS = 60  # with fewer, half of them cannot test a fit


def prepared(state: Solution, fleet: Fleet, progress: Progress) -> tuple[Fleet, Ints]:
    """The fleet on the time scale that fits best, and each row's `Doubt`. Hopeless roots are noted in `state`."""
    every = np.arange(len(fleet.leaf))
    goodness = _held_out(state, fleet, progress.part(0, 0.3))
    if np.nanmedian(goodness.shared) < LEAST_SHARED:
        return fleet, _give_up(state, fleet, np.full(len(every), Doubt.NOTHING_SHARED))
    if goodness.unexplained_share(every) > UNFIT_SHARE and doubt_on_the_map(state.wiring.xy[fleet.leaf], fleet):
        return fleet, _give_up(state, fleet, np.full(len(every), Doubt.NOT_ON_THE_MAP))

    # The upper quartile rises when many rows fit badly, and not for a few mistakes in the records.
    if goodness.excess_quantile(every, 0.75) > SLOWING_EXCESS and len(fleet.signals.reading) >= WINDOW * LEAST_WINDOWS:
        unexplained = np.nan_to_num(goodness.residual, nan=np.nanmedian(goodness.residual))
        slow = replace(fleet, signals=fleet.signals.slowed(WINDOW, unexplained, progress.part(0.3, 0.7)))
        slow_goodness = _held_out(state, slow, progress.part(0.7, 1))
        if _worth(slow, slow_goodness) > SLOWING_ADVANTAGE * _worth(fleet, goodness):
            fleet, goodness = slow, slow_goodness

    root = state.wiring.tree.root[fleet.leaf]
    doubt = np.zeros(len(every), np.int64)
    model_error = np.empty(len(every))
    for name in np.unique(root):
        rows = np.flatnonzero(root == name)
        judged_by = rows if len(rows) >= LEAST_ROWS and name in state.wiring.roots else every
        doubt[rows] = Doubt.UNEXPLAINED * (goodness.unexplained_share(judged_by) > HOPELESS_SHARE)
        model_error[rows] = goodness.model_error(judged_by)
    return replace(fleet, signals=replace(fleet.signals, model_error=model_error)), _give_up(state, fleet, doubt)


def prepared_without_model(xy: Floats, fleet: Fleet, timing: Timing | None, progress: Progress) -> tuple[Fleet, Doubt]:
    """The same where no cables are drawn. A tree grown from the voltages would fit them even if they were mistimed."""
    signals = fleet.signals
    if not signals.share_a_source:
        return fleet, Doubt.NOTHING_SHARED
    if doubt_on_the_map(xy, fleet):
        return fleet, Doubt.NOT_ON_THE_MAP
    if timing is None:
        return fleet, Doubt.NONE
    if len(signals.reading) < WINDOW * LEAST_WINDOWS:
        return fleet, Doubt.UNEXPLAINED
    slow = signals.slowed(WINDOW, timing.mismatch * signals.left_by_mean, progress)
    lost = -np.log(1 - np.minimum(timing.mismatch, 0.9)) / 2 / WINDOW  # nats a reading that the timing still hides
    return replace(fleet, signals=replace(slow, model_error=slow.model_error + ERROR_PER_EXCESS * lost)), Doubt.NONE


def final_doubt(state: Solution, fleet: Fleet, goodness: Goodness) -> Ints:
    """Each row's `Doubt`, from the models of the network as the search left it."""
    root = state.wiring.tree.root[fleet.leaf]
    doubt = is_stray(state, fleet) * np.int64(Doubt.ELSEWHERE)
    for name in state.models:
        rows = np.flatnonzero(root == name)
        strays = len(np.unique(fleet.leaf[rows[doubt[rows] > 0]]))
        is_mixed_up = strays > max(MOST_STRAYS * len(np.unique(fleet.leaf[rows])), 2)
        is_unfit = goodness.unexplained_share(rows) > UNFIT_SHARE or goodness.excess_quantile(rows, 0.5) > UNFIT_EXCESS
        if is_mixed_up or (is_unfit and len(rows) >= LEAST_FINAL_ROWS):
            doubt[rows] = Doubt.UNEXPLAINED
    return doubt


def doubt_on_the_map(xy: Floats, fleet: Fleet) -> bool:
    """Whether each row's best partner on another meter is no nearer to it, at `xy`, than by chance."""
    partners = fleet.signals.partners
    first_other = (fleet.leaf[partners] != fleet.leaf[:, None]).argmax(axis=1)
    return is_off_the_map(xy[partners[np.arange(len(xy)), first_other]], xy)


def _held_out(state: Solution, fleet: Fleet, progress: Progress) -> Goodness:
    roots, models = state.roots(fleet), []
    for done, root in enumerate(roots):
        progress(done / len(roots))
        models.append(state.model(root, fleet, ~fleet.signals.is_held_out))
    return goodness_of(models, fleet.signals)


def _worth(fleet: Fleet, goodness: Goodness) -> float:
    """The nats of evidence that a typical row can give."""
    explained = np.nanmedian(goodness.explainable - np.maximum(goodness.excess, 0))
    error = goodness.model_error(np.arange(len(fleet.leaf)))
    return float(explained / (1 / max(np.median(fleet.signals.samples), 1) + error))


def _give_up(state: Solution, fleet: Fleet, doubt: Ints) -> Ints:
    state.unfit_roots = set(state.wiring.tree.root[fleet.leaf[doubt > 0]].tolist())
    return doubt
