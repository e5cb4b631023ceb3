"""Changing a finding's suggested correction to the cable, transformer, switch or phase that a person picked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..errors import InputError
from ..results.contents import Contents, Row, stacked
from ..results.schema import CORRECTIONS, REPLACED, SWITCHES
from .redrawing import Redrawing

_PHASES = ("A", "B", "C", "AB", "BC", "AC", "ABC")
_FED_KINDS = ("wrong_supply", "missing_cable")
OPEN_KINDS = ("open_point", "extra_cable", "switching")


@dataclass(frozen=True)
class Choice:
    """`Choice()` stands for the suggestion itself.

    A line or switch is where an open point really is. For other findings, it is what the meters are fed from.
    """

    of: str = ""  # line, transformer, feeder, switch or phase
    id: str = ""
    at: tuple[float, float] | None = None  # where on a line, in the result's CRS; else as near as can be


def choices(result: Contents, finding_id: str) -> tuple[str, ...]:
    """What can be picked for the finding; nothing if its correction cannot be changed."""
    findings, corrections = result.table("findings"), suggested_corrections(result)
    kind = next(iter(findings.kind[findings.finding_id == finding_id]), "")
    is_drawn = (corrections.action[corrections.finding_id == finding_id] != "set_field").any()
    if kind == "wrong_phase":
        return ("phase",)
    if kind in _FED_KINDS and is_drawn:
        return ("line", "transformer")
    if kind in _FED_KINDS:
        return ("transformer", "feeder") if (result.table("meters").feeder_id != "").any() else ("transformer",)
    if kind in OPEN_KINDS and is_drawn:
        return ("switch", "line") if len(result.table(SWITCHES.name)) else ("line",)
    return ()


def choice_named(result: Contents, finding_id: str, name: str) -> Choice | None:
    """From an id alone, as a crew writes it down, in any case."""
    for of in choices(result, finding_id):
        known = set(_ids(result, of))
        alike = [name] if name in known else [other for other in known if other.casefold() == name.strip().casefold()]
        if len(alike) == 1:
            return Choice(of, alike[0])
    return None


def present_choice(result: Contents, finding: Any) -> Choice:
    """The choice that would make the finding's corrections again."""
    rows = chosen_corrections(result)
    rows = rows[rows.finding_id == finding.finding_id]
    is_fed = finding.kind in _FED_KINDS
    lines = rows.geometry[rows.action == "add_line" if is_fed else rows.line_id == finding.choice_id]
    if finding.choice_of != "line" or lines.empty:
        return Choice(finding.choice_of, finding.choice_id)
    place = lines.iloc[0].interpolate(1 if is_fed else 0.5, normalized=True)
    return Choice("line", finding.choice_id, (place.x, place.y))


def suggested_corrections(result: Contents) -> pd.DataFrame:
    """What the estimate suggested, also where a person has changed it."""
    return stacked(result.table(CORRECTIONS.name)[~_is_chosen(result)], result.table(REPLACED.name))


def chosen_corrections(result: Contents) -> pd.DataFrame:
    return result.table(CORRECTIONS.name)[_is_chosen(result)]


def correction_tables(suggested: pd.DataFrame, chosen: pd.DataFrame, findings: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The corrections in force and those replaced, each with a copy of its finding's review for the map's style."""
    is_replaced = suggested.finding_id.isin(chosen.finding_id)
    reviews = dict(zip(findings.finding_id, findings.review))
    tables = {CORRECTIONS.name: stacked(suggested[~is_replaced], chosen), REPLACED.name: suggested[is_replaced]}
    return {
        name: CORRECTIONS.frame(frame.assign(review=frame.finding_id.map(reviews))) for name, frame in tables.items()
    }


def corrections_for(result: Contents, finding: Any, choice: Choice) -> tuple[pd.DataFrame, str]:
    """The finding's corrections after the choice, and its new suggestion."""
    if choice.of not in (allowed := choices(result, finding.finding_id)):
        remedy = f"Pick a {' or a '.join(allowed)}." if allowed else "Reject it, and edit the records by hand."
        raise InputError(f"Finding {finding.finding_id} cannot be corrected with a {choice.of}. {remedy}")
    if choice.id not in set(_ids(result, choice.of)):
        raise InputError(f"The result has no {choice.of} '{choice.id}'. Pick another.")
    suggested = suggested_corrections(result)
    own = suggested[suggested.finding_id == finding.finding_id].to_dict("records")
    change = Redrawing(result, finding, own, choice.id, choice.at)
    if choice.of == "phase":
        rows, sentence = change.phase(), f"Record phase {choice.id}."
    elif finding.kind in _FED_KINDS:
        rows, sentence = change.supply(choice.of), f"Record the supply as from {choice.of} {choice.id}."
    else:
        rows = change.open_point(choice.of)
        sentence = " ".join(_instruction(row) for row in rows if row["action"] != "set_field")
    return CORRECTIONS.rows([{**row, "finding_id": finding.finding_id} for row in rows]), sentence


def _is_chosen(result: Contents) -> pd.Series:
    findings = result.table("findings")
    return result.table(CORRECTIONS.name).finding_id.isin(findings.finding_id[findings.choice_of != ""])


def _ids(result: Contents, of: str) -> list[str]:
    if of == "phase":
        return list(_PHASES)
    table, fields = {
        "line": ("stretches", ["line_id"]),
        "switch": ("stretches", ["switch_id"]),
        "transformer": ("supplies", ["supply_id"]),
        "feeder": ("meters", ["feeder_id", "recorded_feeder_id"]),
    }[of]
    named = [name for field in fields for name in result.table(table)[field]]
    if of == "transformer":  # they may be known only from the meters' field
        named += list(result.table("meters").recorded_transformer_id)
    return [name for name in named if name]


def _instruction(row: Row) -> str:
    verb = {"open_line": "Open", "close_line": "Close", "remove_line": "Remove", "add_line": "Add"}[row["action"]]
    if row.get("switch_id"):
        return f"{verb} switch {row['switch_id']}" + (f" in {row['cabinet_id']}." if row.get("cabinet_id") else ".")
    return f"{verb} the marked stretch" + (f" of line {row['line_id']}." if row["line_id"] else ".")
