"""The report's tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from ...findings.kinds import KINDS
from ...io.markup import Xml
from ...results.schema import VERDICTS
from ...text import counted
from ..html import element, joined, percent
from .crews import CrewRecord
from .months import Month
from .units import Units
from .verified import CABLE_M, METERS, MV_CABLES, confirmed_share

_PRINTED_ROWS = 42  # of substations and feeders: one sheet
_HOMES_A_POLE = 12  # a service transformer feeds up to a dozen homes, and has no feeders to speak of
_MOST_ROWS = 3000  # in the part that unfolds on screen
_STATES = {"pending": "Awaits review", "dispatched": "With a crew", "accepted": "To be mended"}


def period(start: pd.Timestamp, end: pd.Timestamp) -> str:
    first = f"{start.day} {start:%b}" + (f" {start.year}" if start.year != end.year else "")
    return f"{first} to {end.day} {end:%b %Y}"


def findings_table(findings: pd.DataFrame) -> Xml:
    """`findings` also has the column `place`."""

    def row(number: int, finding: Any) -> Xml:
        where = element(
            "span", " \u00b7 ".join(filter(None, [finding.address, finding.place, finding.finding_id])), css="aside"
        )
        words = [element("b", KINDS[finding.kind].title), " ", where, element("p", finding.suggestion)]
        words += [element("p", finding.conflict, css="conflict")] if finding.conflict else []
        state = "In dispute" if finding.conflict else _STATES[finding.review]
        figures = _numbers(f"{finding.meters:,}", percent(finding.confidence))
        pin = element("td", element("span", number, css="pin"))
        return element("tr", pin, element("td", *words), *figures, element("td", state))

    rows = (row(number, finding) for number, finding in enumerate(findings.itertuples(), 1))
    return _table(["", "Finding, and what to do", "#Meters", "#Confidence", "State"], rows, "findings")


def feeder_tables(feeders: pd.DataFrame, units: Units) -> Xml:
    """The least verified substations first. Those that do not fit on a sheet are summed, and unfold on screen."""
    has_cables = feeders[CABLE_M].to_numpy().sum() > 0
    substations = feeders.groupby(level="substation").sum()
    has_feeders = substations[METERS].sum(axis=1).median() > _HOMES_A_POLE or len(feeders) <= _PRINTED_ROWS / 2
    noun = "substation" if has_feeders else "transformer"
    heads = [
        "Substation and feeder" if has_feeders else "Transformer",
        *(["#Cable", "Cable verified"] if has_cables else []),
    ]
    heads += ["#Meters", "Meters verified", "#Open findings"]

    def row(name: str, totals: pd.Series, css: str) -> Xml:
        length_m, count = totals[CABLE_M].sum(), totals[METERS].sum()
        cable = [*_numbers(units.length(length_m) if length_m else ""), _shares(totals, CABLE_M)] if has_cables else []
        meters = [*_numbers(f"{count:,.0f}" if count else ""), _shares(totals, METERS)]
        findings = _numbers(f"{totals['findings']:,.0f}" if totals["findings"] else "")
        return element("tr", element("th", name), *cable, *meters, *findings, css=css)

    def rows_of(substation: str, with_feeders: bool) -> list[Xml]:
        own = feeders.loc[substation]
        rows = [row(substation or f"No {noun} known", substations.loc[substation], "substation" if has_feeders else "")]
        if has_feeders and with_feeders and list(own.index) != [""]:
            rows += [row(name or "No feeder known", totals, "feeder") for name, totals in own.iterrows()]
        return rows

    names = _least_verified_first(substations)
    sizes = feeders.groupby(level="substation").size()[names] * has_feeders + 1
    count = max(int((sizes.cumsum() <= _PRINTED_ROWS).sum()), 1)
    rows = [each for name in names[:count] for each in rows_of(name, with_feeders=True)]
    rest = names[count:]
    if rest:
        rows.append(row(counted(len(rest), f"other {noun}"), substations.loc[rest].sum(), "substation"))
    table = _table(heads, [*rows, row("All", substations.sum(), "total")], "feeders")
    if not rest:
        return table
    folded = [each for name in rest[:_MOST_ROWS] for each in rows_of(name, sizes.sum() <= _MOST_ROWS)]
    summary = element("summary", f"Show {counted(min(len(rest), _MOST_ROWS), f'other {noun}')}")
    return joined([table, element("details", summary, _table(heads, folded, "feeders"))])


def _least_verified_first(substations: pd.DataFrame) -> list[str]:
    """By the number of meters that are not verified, since that is the work left. MV is first, and strays last."""
    left = substations[METERS[1:]].sum(axis=1).sort_values(ascending=False, kind="stable")
    return sorted(left.index, key=lambda name: (name == "", name != MV_CABLES))


def crews_table(records: Sequence[CrewRecord]) -> Xml:
    def row(record: CrewRecord) -> Xml:
        counts = _numbers(record.visits, record.confirmed, record.different, record.refuted)
        shares = _numbers(percent(record.confirmed / record.visits), percent(record.confidence))
        return element("tr", element("th", record.label), *counts, *shares, element("td", record.judgement))

    heads = ["Confidence given", "#Visited", "#Finding right", "#Neither right", "#Records right"]
    table = _table([*heads, "#Confirmed", "#Promised", ""], map(row, records), "crews")
    if not (disputed := sum(record.disputed for record in records)):
        return table
    words = f"Later voltages contradicted {disputed:,} of these answers, which may be wrong. They count as given."
    return joined([table, element("p", words)])


def trend_table(months: Sequence[Month]) -> Xml:
    has_cables = any(month.cable_share >= 0 for month in months)

    def share(value: float) -> Xml:
        return _bar([value], value) if value >= 0 else element("td")

    def row(month: Month) -> Xml:
        name = period(month.start, month.end) + " *" * month.has_misfits
        shares = [*([share(month.cable_share)] if has_cables else []), share(month.meter_share)]
        counts = ("" if count is None else f"{count:,}" for count in (month.new, month.fixed, month.open_findings))
        return element("tr", element("th", name), *shares, *_numbers(*counts))

    heads = ["Period", *(["Cable verified"] if has_cables else []), "Meters verified"]
    table = _table([*heads, "#New or back", "#Fixed", "#Open findings"], map(row, months), "trend")
    if not any(month.has_misfits for month in months):
        return table
    aside = "* Some of this period's voltages could not be used, so less is verified and found."
    return joined([table, element("p", aside, css="aside")])


def _table(heads: Sequence[str], rows: Iterable[Xml], css: str) -> Xml:
    """A head that starts with # is of a column of numbers."""
    cells = (element("th", head.lstrip("#"), css="number" * head.startswith("#")) for head in heads)
    return element("table", element("thead", element("tr", *cells)), element("tbody", joined(rows)), css=css)


def _numbers(*values: object) -> list[Xml]:
    return [element("td", value, css="number") for value in values]


def _shares(totals: pd.Series, columns: list[str]) -> Xml:
    whole = totals[columns].sum()
    return _bar((totals[columns] / whole).tolist(), confirmed_share(totals, columns)) if whole else element("td")


def _bar(shares: Sequence[float], confirmed: float) -> Xml:
    """`shares` are in the order of `VERDICTS`."""
    parts = (element("i", css=name, style=f"width:{100 * share:.1f}%") for name, share in zip(VERDICTS, shares))
    return element("td", element("div", element("span", *parts, css="bar"), percent(confirmed), css="share"))
