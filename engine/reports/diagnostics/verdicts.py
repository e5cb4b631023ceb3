"""The measures in plain words. docs/diagnostics.md gives the thresholds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...estimation.topology import Misfit
from ...text import counted, duration
from .excerpt import Excerpt
from .measures import Measures
from .settling import Repeatability, Settling
from .statistics import IntervalTrial

Rating = Literal["good", "fair", "poor", "unknown"]

_SMOOTHED = 0.3  # an autocorrelation that real loads do not reach, and a rolling mean or interpolation does
_WORTH_AVERAGING = 1.5  # the gain that outweighs the roughness of the measure
_DROWNED = 0.1  # a signal share within the error of the noise's own estimate
_STEADY, _UNSTEADY = 0.98, 0.9  # agreement between the period's halves
_MOST_MISFITS = 3  # spelt out
_STILL_GROWING = 0.03  # share of the recorded length that the second half confirmed


@dataclass(frozen=True)
class Verdict:
    topic: str
    rating: Rating
    headline: str
    reason: str


@dataclass(frozen=True)
class Diagnostics:
    measures: Measures
    advice: tuple[Verdict, ...]
    assumptions: tuple[Verdict, ...]
    sample: str


def judge(measures: Measures, excerpt: Excerpt, timing_cost: str) -> Diagnostics:
    needs = (_every_bus(measures, excerpt), _precision(measures))
    assumptions = (*needs, _over_time(measures), _loads(measures), _neighbours(measures), _gaussian(measures))
    fit = _fit(measures.settling.whole.misfits, excerpt)
    advice = [fit] if fit else []
    if timing_cost:
        advice.append(Verdict("timing", "fair", "The meters' timing costs some of the detail.", timing_cost))
    if fit is None or fit.rating != "poor":  # else there is no estimate to advise on
        averaged = excerpt.readings.timing is not None and "mean" in excerpt.readings.timing.sampling
        support = _support(*needs, excerpt, measures.settling.halves)
        advice += [support, _interval(measures.intervals, averaged), _days(measures.settling)]
    return Diagnostics(measures, tuple(advice), assumptions, excerpt.words)


def _rating(value: float, good: float, poor: float) -> Rating:
    place = (value - good) / (poor - good)
    return "good" if place <= 0 else "fair" if place < 1 else "poor"


def _percent(share: float) -> str:
    return f"{np.floor(1000 * share + 1e-9) / 10:g} %"  # never rounded up to 100


def _fit(misfits: tuple[Misfit, ...], excerpt: Excerpt) -> Verdict | None:
    if not misfits:
        return None
    read = np.isin(excerpt.network.meters.ids.astype(str), excerpt.readings.meter_ids.astype(str))
    count = int(read[np.unique(np.concatenate([misfit.meters for misfit in misfits]))].sum())
    reason = " ".join(misfit.explanation for misfit in misfits[:_MOST_MISFITS])
    if 2 * count >= read.sum():
        return Verdict("fit", "poor", "These voltages cannot be used as they are.", reason)
    return Verdict("fit", "fair", f"The voltages of {counted(count, 'meter')} cannot be used as they are.", reason)


def _support(every_bus: Verdict, precision: Verdict, excerpt: Excerpt, halves: Repeatability | None) -> Verdict:
    if every_bus.rating == precision.rating == "good":
        reason = (
            "The paper's setting holds: a meter at every bus, and readings precise enough to tell neighbours apart."
        )
        return Verdict("support", "good", "Every branch can be estimated.", reason)
    if every_bus.rating == "good" and halves and halves.share < 0.5:
        reason = (
            "There is a meter at every bus, but the readings are too coarse to tell a bus's neighbours from theirs."
        )
        return Verdict("support", "poor", "Most single branches cannot be settled.", reason)
    if every_bus.rating == "good":
        reason = "The readings' error blurs the closest neighbours, so mind each branch's confidence."
        return Verdict("support", "fair", "Branches can be estimated, but not all for sure.", reason)
    cables = "Recorded cables are tested" if excerpt.network.has_lv_lines else "Routes are guessed with the map's help"
    reason = (
        f"{cables}, and the order of close neighbours may stay open. "
        "These are ordinary meters, so keep the method auto; lasso needs a meter at every junction."
    )
    return Verdict("support", "fair", "The data suits questions of transformer, feeder and phase.", reason)


def _interval(trials: tuple[IntervalTrial, ...], averaged: bool) -> Verdict:
    """`averaged` readings were made into means by the reader, and are smooth for that reason."""
    if averaged:
        trials = tuple(replace(trial, lag_one=0.0) for trial in trials)
    own, unsmoothed = trials[0], [trial for trial in trials if trial.lag_one < _SMOOTHED] or [trials[-1]]
    best = max(unsmoothed, key=lambda trial: trial.worth * (_WORTH_AVERAGING if trial is unsmoothed[0] else 1))
    if own.signal_share < _DROWNED and len(trials) > 1:  # the worth is then too small to measure
        best = trials[:3][-1]
        reason = "Neighbours differ by little more than the readings' error, and averaging shrinks that error."
    elif best is own:
        reason = "Averaging would not tell neighbours apart much better." if trials[1:] else "No coarser one was tried."
        return Verdict("interval", "good", f"Keep the interval of {duration(own.interval_s)}.", reason)
    elif own.lag_one >= _SMOOTHED:
        reason = f"At {duration(own.interval_s)} each change repeats the one before, as if the readings were smoothed."
    else:
        reason = (
            f"Averaging lifts the cable's part in what sets neighbours apart from {_percent(own.signal_share)} to "
            f"{_percent(best.signal_share)}, which outweighs the loss of readings."
        )
    headline = f"Try an interval of {duration(best.interval_s)} (--interval-min {best.interval_s / 60:g})."
    return Verdict("interval", "fair", headline, reason)


def _days(settling: Settling) -> Verdict:
    halves, whole = settling.halves, settling.steps[-1]
    if halves is None:
        reason = "The period cannot be split into two halves that each give an estimate."
        return Verdict("days", "poor", "Too few days to judge: export more.", reason)
    rating, reason = _rating(halves.share, _STEADY, _UNSTEADY), _halves_words(halves, settling.every_bus)
    gained = (whole.confirmed or 0) - (halves.confirmed or 0)
    doubt = f" The second half confirmed another {_percent(gained)} of the cable." if gained > _STILL_GROWING else ""
    if whole.confirmed is not None and whole.confirmed < 0.5:
        doubt += f" Only {_percent(whole.confirmed)} of the cable is confirmed; elsewhere both just follow the records."
    reason += doubt
    if rating == "good" and (doubt or (halves.findings is not None and halves.findings < _UNSTEADY)):
        rating = "fair"
    headline = {"good": "are enough", "fair": "will do, and more would help", "poor": "leave the estimate unsettled"}
    if rating == "poor":
        reason += " Export more days or finer readings, unless the network was switched in this period."
    return Verdict("days", rating, f"{whole.days:.3g} days {headline[rating]}.", reason)


def _halves_words(halves: Repeatability, every_bus: bool) -> str:
    what = "the branches" if every_bus else "the meters' feeders and phases"
    findings = "" if halves.findings is None else f" and {_percent(halves.findings)} of the sure findings"
    return f"The two halves of the period, each on its own, agree on {_percent(halves.share)} of {what}{findings}."


def _every_bus(measures: Measures, excerpt: Excerpt) -> Verdict:
    headline = "A meter at every bus, on balanced phases"
    phases = {phase for phase in measures.settling.whole.supply["phase"] if len(phase) == 1}
    if len(phases) > 1:
        return Verdict("every_bus", "poor", headline, "The meters are on different phases, which move differently.")
    if not measures.settling.every_bus:
        return Verdict("every_bus", "poor", headline, "The meters are at customers, and the junctions have none.")
    shown = "" if excerpt.network.is_drawn else " With no cables on record, a junction without one could go unseen."
    return Verdict("every_bus", "good", headline, f"Nearly all estimated branches run from meter to meter.{shown}")


def _precision(measures: Measures) -> Verdict:
    own, volts = measures.closest, float(np.median(measures.readings.nominal_v))
    reason = (
        f"A meter's changes differ from its closest neighbour's by {own.apart_pu * volts:.2g} V. "
        f"Rounding and noise make up {_percent(1 - own.signal_share)} of that variance."
    )
    return Verdict("precision", _rating(own.signal_share, 0.99, 0.75), "Readings are nearly exact", reason)


def _over_time(measures: Measures) -> Verdict:
    typical = np.median(measures.autocorrelation, axis=0)
    later = float(np.abs(typical[1:]).max(initial=0))
    reason = f"The autocorrelation is {typical[0]:.2f} after one reading, and at most {later:.2f} in size after that."
    if typical[0] < 0:
        reason += " A negative first value is usual: what is switched on is soon switched off."
    rating = _rating(max(later, typical[0]), 0.2, _SMOOTHED)
    return Verdict("over_time", rating, "Changes are independent over time", reason)


def _loads(measures: Measures) -> Verdict:
    headline = "Loads change independently of each other"
    if measures.load_correlation is None:
        return Verdict("loads", "unknown", headline, "Voltages alone cannot show this. An export with kW can.")
    tied = float(np.mean(np.abs(measures.load_correlation) > 0.3))  # they share a tenth of their variance
    reason = f"{_percent(tied)} of the pairs of meters have load changes that correlate above 0.3, as solar panels' do."
    return Verdict("loads", _rating(tied, 0.01, 0.1), headline, reason)


def _neighbours(measures: Measures) -> Verdict:
    headline = "Given its neighbours, a bus says little about the rest"
    if measures.hops is None or not len(measures.conditional_at(2)):
        strongest = float(np.median(np.abs(measures.conditional).max(axis=1)))
        reason = (
            "This needs meters that are each other's neighbours. "
            f"A meter's strongest conditional correlation is typically {strongest:.2f}."
        )
        return Verdict("neighbours", "unknown", headline, reason)
    one, two = (float(np.median(measures.conditional_at(hops))) for hops in (1, 2))
    reason = (
        f"The conditional correlation is typically {one:.2f} between estimated neighbours, {two:.2f} a step further."
    )
    return Verdict("neighbours", _rating(two / max(one, 1e-9), 0.5, 0.8), headline, reason)


def _gaussian(measures: Measures) -> Verdict:
    kurtosis = measures.excess_kurtosis
    reason = f"The excess kurtosis is {kurtosis:.1f}, where a Gaussian has 0."
    if kurtosis > 1:
        reason += (
            " Large appliances and tap changes make rare, large steps. A few of them then carry much of the evidence."
        )
    return Verdict("gaussian", _rating(kurtosis, 1, 20), "Changes are Gaussian", reason)
