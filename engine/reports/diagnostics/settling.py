"""How the estimate settles as days are added: the real method, run on parts of the period."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Texts
from ...batch.area import run_in_turn
from ...errors import InputError
from ...estimation.methods import why_customers_only
from ...estimation.options import MethodOptions
from ...findings.assess import assess
from ...findings.assessment import Assessment
from ...findings.finding import Finding
from ...findings.kinds import kinds_about
from ...findings.naming import best_naming
from ...progress import Progress
from ...readings.limits import MIN_READINGS
from ...results.schema import SURE
from .excerpt import Excerpt, during, times_with_readings

_SHARES = (1 / 32, 1 / 8, 1 / 2)
_NOT_COMPARED = kinds_about("drawing", "switching")  # they do not come from the voltages, or belong to certain days
_METERED_SHARE = 0.8  # of the branches; below it, junctions without a meter shape the network


@dataclass(frozen=True)
class Repeatability:
    """Between two estimates, as shares. None where a figure does not apply."""

    days: float
    share: float  # the same branches or, with no meter at every bus, meters with the same feeder and phase
    findings: float | None  # of the sure findings in either, the ones that both make
    confirmed: float | None  # of the recorded LV length, by the first estimate


@dataclass(frozen=True)
class Settling:
    whole: Assessment
    every_bus: bool  # nearly all branches run from meter to meter
    steps: tuple[Repeatability, ...]  # of the first days with the whole period, which comes last
    halves: Repeatability | None  # they share no reading; None if the period is too short to halve


def settle(excerpt: Excerpt, options: MethodOptions, progress: Progress) -> Settling:
    network, readings, options = excerpt.network, excerpt.readings, replace(options, only_meters=None)
    filled = times_with_readings(readings)
    times, read = len(filled), set(readings.meter_ids)
    whole = assess(network, readings, options, run_in_turn, progress.part(0, 0.3))
    metered = whole.branches[["from_id", "to_id"]].isin(read).all(axis=1).mean()
    every_bus = bool(metered >= _METERED_SHARE) and not why_customers_only(network, readings)
    counts = [count for share in _SHARES if (count := int(share * times)) >= MIN_READINGS]
    spans = [slice(0, filled[count]) for count in counts] + [slice(filled[-count], None) for count in counts[-1:]]
    parts: list[Assessment | None] = []
    for done, span in enumerate(spans):
        step = progress.part(0.3, 1).part(done / len(spans), (done + 1) / len(spans))
        parts.append(_assess_part(excerpt, span, options, step))

    def agreement(count: int, first: Assessment, second: Assessment) -> Repeatability:
        drawn_m = network.segments.length_m * (network.segments.line >= 0) * ~network.segments.is_mv
        used = np.isin(network.meters.ids.astype(str), list(read))
        if every_bus:
            share = _same_branches(first, second)
        else:
            share = best_naming(_supplies(first)[used], _supplies(second)[used])
        confirmed = float(drawn_m[first.verdict == "confirmed"].sum() / drawn_m.sum()) if drawn_m.any() else None
        return Repeatability(count * readings.interval_s / 86_400, share, _same_findings(first, second), confirmed)

    steps = [agreement(count, part, whole) for count, part in zip(counts, parts) if part]
    halves = agreement(counts[-1], parts[-2], parts[-1]) if parts and parts[-2] and parts[-1] else None
    return Settling(whole, every_bus, (*steps, agreement(times, whole, whole)), halves)


def _assess_part(excerpt: Excerpt, span: slice, options: MethodOptions, progress: Progress) -> Assessment | None:
    """None if these days hold too little for an estimate."""
    part = during(excerpt.readings, span)
    part = part.take(np.flatnonzero(np.isfinite(np.diff(part.vm_pu)).sum(axis=1) >= MIN_READINGS // 2))
    if len(set(part.meter_ids)) < 2:
        return None
    try:
        return assess(excerpt.network, part, options, run_in_turn, progress)
    except InputError:
        return None


def branch_pairs(assessment: Assessment) -> set[frozenset[str]]:
    return set(map(frozenset, zip(assessment.branches["from_id"], assessment.branches["to_id"])))


def _same_branches(first: Assessment, second: Assessment) -> float:
    one, other = branch_pairs(first), branch_pairs(second)
    return len(one & other) / max(len(one | other), 1)


def _supplies(assessment: Assessment) -> Texts:
    supply = assessment.supply[["transformer_id", "feeder_id", "phase"]]
    return np.array(["\n".join(row) for row in supply.itertuples(index=False)], object)


def _same_findings(first: Assessment, second: Assessment) -> float | None:
    """Two findings are the same if they are of one kind and name the same cause or share a meter."""

    def marks(finding: Finding) -> set[tuple[str, str]]:
        return {(finding.kind, name) for name in (finding.key, *finding.meter_ids)}

    def sure_and_shared(own: Assessment, other: Assessment) -> list[bool]:
        others = set().union(*map(marks, other.findings))
        sure = (each for each in own.findings if each.confidence >= SURE and each.kind not in _NOT_COMPARED)
        return [bool(marks(finding) & others) for finding in sure]

    one, other = sure_and_shared(first, second), sure_and_shared(second, first)
    both, alone = max(sum(one), sum(other)), (one + other).count(False)
    return both / (both + alone) if both + alone else None
