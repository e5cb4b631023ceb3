"""The manager's report as one HTML page, and its figures for scripts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...findings.kinds import KINDS
from ...io.markup import Xml
from ...results.contents import Contents
from ...results.schema import SURE
from ...results.summary import whole_percent
from ...text import counted, some
from ..html import element, joined, percent, write_html
from ..proof import proof_section
from . import tables
from .crews import crew_records
from .map import district_map
from .months import Trend
from .priorities import most_important
from .units import Units
from .verified import CABLE_M, METERS, open_findings, places_of_findings

_MOST_WARNINGS = 3
_MOST_PLACES = 4
_ONE_MONTH = "This is the first period. The trend shows here once there is a second result."


def write_page(path: Path, trend: Trend, title: str, notes: Sequence[str]) -> None:
    result, units = trend.latest, Units.of(trend.latest.run.crs)
    findings = open_findings(result)
    shown, records = most_important(findings), crew_records(trend.answers)
    shown = shown.assign(place=places_of_findings(result, shown).substation.to_numpy())
    shown["suggestion"] = shown.suggestion.map(units.converted)
    parts = {
        "title": title,
        "scope": _scope(result),
        "warnings": _warnings(result.run.misfits),
        "figures": joined(_key_figures(trend, findings, units)),
        "map": district_map(result, shown, units),
        "work": _work(findings),
        "trend": tables.trend_table(trend.months) if len(trend.months) > 1 else element("p", _ONE_MONTH),
        "notes": joined(element("p", note, css="aside") for note in (*_lapsed(trend.lapsed), *notes)),
        "findings": tables.findings_table(shown) if len(shown) else element("p", "No finding is open."),
        "crews": tables.crews_table(records) if records else element("p", "No crew has answered yet."),
        "proof": proof_section(result.table("supplies")),
        "feeders": tables.feeder_tables(trend.feeders, units),
        "source": result.origin.name if result.origin else "",
    }
    write_html(path, "manager", parts)


def _scope(result: Contents) -> str:
    run, quality = result.run, result.table("meters").quality
    outside = int((quality == "outside_export").sum())
    unmetered = int((quality == "no_smart_meter").sum()) + len(result.table("unmetered"))
    judged = counted(int(result.table("meters").judged.sum()), "meter")
    words = f"From the voltages of {judged}, {tables.period(run.period_start, run.period_end)}."
    if unmetered:
        words += f" Customers with no smart meter, which cannot be verified: {unmetered:,}."
    stretches = result.table("stretches")
    if set(stretches.verdict[stretches.level == "MV"]) == {"unverified"}:
        words += " The MV cables were not tested, and are not counted."
    if outside:
        words += f" Meters outside the export's district: {outside:,}."
    return words


def _warnings(misfits: Sequence[str]) -> Xml:
    if not misfits:
        return Xml("")
    rest = len(misfits) - _MOST_WARNINGS
    lines = [*misfits[:_MOST_WARNINGS], *([f"The same holds in {counted(rest, 'more area')}."] if rest > 0 else [])]
    heading = element("b", "Some voltages could not be used, and nothing is claimed there.")
    return element("div", heading, *(element("p", line) for line in lines), css="warning")


def _lapsed(places: pd.DataFrame) -> list[str]:
    """Why the verified share can fall though nothing new was found."""
    if places.empty:
        return []
    names = places.feeder.where(places.feeder != "", places.substation).replace("", "no feeder known")
    where = some((f"{name} ({count:,})" for name, count in names.value_counts().items()), _MOST_PLACES)
    return [
        f"Verified in the period before, and not in the latest: {counted(len(places), 'meter')}, on {where}."
        " Nothing is found against them. Each period is judged on its own readings, and the latest are missing or"
        " less clear there."
    ]


def _key_figures(trend: Trend, findings: pd.DataFrame, units: Units) -> list[Xml]:
    totals, now = trend.feeders.sum(), trend.months[-1]
    before = trend.months[-2] if len(trend.months) > 1 else now
    figures = []
    if length_m := totals[CABLE_M].sum():
        wrong = f"{units.length(totals['contradicted_m']) if totals['contradicted_m'] else 'none'} in doubt"
        change = _change(now.cable_share, before.cable_share)
        figures.append(
            _figure(percent(now.cable_share), f"of {units.length(length_m)} of cable verified", wrong, change)
        )
    wrong = f"{totals['contradicted_meters']:,.0f} in doubt" if totals["contradicted_meters"] else "none in doubt"
    change = _change(now.meter_share, before.meter_share)
    figures.append(_figure(percent(now.meter_share), f"of {totals[METERS].sum():,.0f} meters verified", wrong, change))
    sure = f"{(findings.confidence >= SURE).sum():,} of them sure"
    change = "" if now.fixed is None else f"{now.new:,} new or back, {now.fixed:,} fixed"
    figures.append(_figure(f"{len(findings):,}", "open finding" + "s" * (len(findings) != 1), sure, change))
    if visits := len(trend.answers):
        confirmed = int((trend.answers.outcome == "confirmed").sum())
        disputed = int(trend.answers.disputed.sum())
        caveat = f"{counted(disputed, 'answer')} in dispute" if disputed else ""
        figures.append(_figure(f"{confirmed:,} of {visits:,}", "findings visited were confirmed", caveat))
    return figures


def _figure(value: str, label: str, *details: str) -> Xml:
    asides = (element("p", detail, css="aside") for detail in details if detail)
    return element("div", element("b", value), element("p", label), *asides, css="figure")


def _change(now: float, before: float) -> str:
    """Between the percentages as shown."""
    if math.isnan(now - before):
        return ""
    points = whole_percent(now) - whole_percent(before)
    return f"{'up' if points > 0 else 'down'} from {percent(before)}" if points else ""


def _work(findings: pd.DataFrame) -> str:
    """What the open findings are, and where they stand."""
    if findings.empty:
        return ""
    kinds = findings.kind.value_counts()
    by_kind = ", ".join(f"{KINDS[kind].title.lower()} {kinds[kind]:,}" for kind in KINDS if kind in kinds)
    states = {
        "awaiting review": findings.review == "pending",
        "with a crew": findings.review == "dispatched",
        "confirmed, and still to be mended": findings.review == "accepted",
        "where a crew and later voltages disagree": findings.conflict != "",
    }
    by_state = "; ".join(f"{chosen.sum():,} {words}" for words, chosen in states.items() if chosen.any())
    return f"Open findings by kind: {by_kind}. By state: {by_state}."
