"""The job that says what changed between two results."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..io.geopackage import connection as geopackage
from ..io.outputs import check_output
from ..io.spreadsheet import staged_csv
from ..progress import SILENT, Progress
from ..results.contents import Contents
from ..results.reproject import in_crs_of_result
from ..results.schema import CHANGED_LINES, CHANGED_POINTS, FINDING_STATES, SURE
from ..results.store import read_contents
from ..results.styles import styles_of
from ..results.summary import tally, tally_text
from ..review.matching import same_findings
from ..review.states import SENTENCES, finding_states

_SUBJECTS = {"meter": "Meters", "branch": "Branches", "record": "Records", "finding": "Findings"}
_SHOWN = 20  # changes spelt out in the summary: a terminal's screen


@dataclass(frozen=True)
class Differences:
    changes: pd.DataFrame  # the fields of CHANGED_POINTS; geometry in the later result's CRS
    findings: pd.DataFrame  # the fields of FINDING_STATES
    output: Path | None

    def as_dict(self) -> dict[str, Any]:
        rows = self.changes.drop(columns="geometry").astype(object)
        return {
            "counts": {name: tally(rows.change[rows.subject == name]) for name in _SUBJECTS},
            "changes": rows.where(rows.notna(), None).to_dict("records"),
            "findings_by_state": tally(self.findings.state),
            "output": self.output and str(self.output),
        }

    def summary(self) -> str:
        states = {state: int((self.findings.state == state).sum()) for state in SENTENCES}
        if self.changes.empty and not states["awaiting_edit"]:
            return "Nothing changed."
        lines = [f"{'Progress:':<11}{len(self.findings):,} findings{tally_text(states)}"]
        for name, title in _SUBJECTS.items():
            changes = self.changes.change[self.changes.subject == name]
            lines.append(f"{title + ':':<11}{len(changes):,} changed{tally_text(tally(changes))}")
        sure = self.changes[self.changes.confidence >= SURE]
        lines += [f"- {_change_text(row)}" for row in sure.head(_SHOWN).itertuples()]
        if rest := len(self.changes) - min(len(sure), _SHOWN):
            where = f"see {self.output}" if self.output else "give an output to get them all"
            lines.append(f"{rest:,} not listed here, of which {len(self.changes) - len(sure):,} are unsure: {where}.")
        return "\n".join(lines)


def compare_results(before: Path, after: Path, output: Path | None = None, progress: Progress = SILENT) -> Differences:
    """`output` is a GeoPackage or, if it ends in .csv, a list."""
    if output is not None:
        check_output(output, [before, after])
    old = read_contents(before)
    progress(0.25)
    new = read_contents(after)
    progress(0.5)
    old.require_same_district(new)
    old = in_crs_of_result(old, new)
    parts = [*_meter_changes(old, new), *_finding_changes(old, new)]
    progress(0.65)
    parts += [*_branch_changes(old, new), *_record_changes(old, new)]
    changes = CHANGED_POINTS.frame(pd.concat([part.astype(object) for part in parts], ignore_index=True))
    progress(0.8)
    states = finding_states(old, new)
    if output is not None:
        _write(changes, states, new, output)
    return Differences(changes, states, output)


def _meter_changes(old: Contents, new: Contents) -> list[pd.DataFrame]:
    first, second = (result.table("meters").set_index("meter_id") for result in (old, new))
    was, now = _common(first, second)
    judged = was.judged & now.judged
    was, now = was[judged], now[judged]
    moved = _differs(was.transformer_id, now.transformer_id)
    # Names that the product made up mean nothing from run to run; only the grouping does.
    regrouped = _regrouped(was.feeder_id, now.feeder_id, now.transformer_id, ~moved)
    has_phases = (was.recorded_phase != "").any() and (now.recorded_phase != "").any()
    rephased = (
        _differs(was.phase, now.phase) if has_phases else _regrouped(was.phase, now.phase, now.transformer_id, ~moved)
    )
    return [
        _changed("meter", "transformer", was[moved], now[moved], "transformer_id"),
        _changed("meter", "feeder", was[regrouped], now[regrouped], "feeder_id"),
        _changed("meter", "phase", was[rephased], now[rephased], "phase"),
        *_came_and_went("meter", first, second, "transformer_id"),
    ]


def _branch_changes(old: Contents, new: Contents) -> list[pd.DataFrame]:
    def by_ends(result: Contents) -> pd.DataFrame:
        branches = result.table("branches")
        branches = branches.set_axis([" - ".join(sorted(ends)) for ends in zip(branches.from_id, branches.to_id)])
        return branches[~branches.index.duplicated()]

    return _came_and_went("branch", by_ends(old), by_ends(new), "status")


def _record_changes(old: Contents, new: Contents) -> list[pd.DataFrame]:
    first, second = (result.table("records").set_index("line_id") for result in (old, new))
    was, now = _common(first, second)
    changed = {field: _differs(was[field], now[field]) for field in ("state", "verdict")}
    return [
        *(_changed("record", field, was[rows], now[rows], field) for field, rows in changed.items()),
        *_came_and_went("record", first, second, "verdict"),
    ]


def _finding_changes(old: Contents, new: Contents) -> list[pd.DataFrame]:
    pairs = same_findings(old, new)
    first, second = (result.table("findings").set_index("finding_id") for result in (old, new))
    first = first.rename(index={earlier: later for later, earlier in pairs.items()})
    second = second[second.current | second.index.isin(first.index[first.current])]
    first = first[first.current]
    was, now = _common(first, second)
    reviewed, unseen = _differs(was.review, now.review), ~now.current & (now.review != "resolved")
    return [
        _changed("finding", "review", was[reviewed & ~unseen], now[reviewed & ~unseen], "review"),
        *_came_and_went("finding", first, second.drop(now.index[unseen]), "kind"),
    ]


def _common(first: pd.DataFrame, second: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    ids = second.index.intersection(first.index)
    return first[~first.index.duplicated()].loc[ids], second[~second.index.duplicated()].loc[ids]


def _differs(was: pd.Series, now: pd.Series) -> pd.Series:
    """What is unknown in either has not been seen to change."""
    return (was != now) & (was != "") & (now != "")


def _regrouped(was: pd.Series, now: pd.Series, transformer: pd.Series, among: pd.Series) -> pd.Series:
    """The meters that left their group, once each transformer's groups are paired by the meters that they share."""
    rows = pd.DataFrame({"transformer": transformer, "was": was, "now": now})
    known = among & (was != "") & (now != "")
    shared = rows[known].groupby(list(rows.columns)).size().items()
    paired: set[tuple[str, ...]] = set()
    taken: set[tuple[str, ...]] = set()
    for (name, old, new), _ in sorted(shared, key=lambda item: (-item[1], item[0][1] != item[0][2])):
        if taken.isdisjoint(sides := {(name, "was", old), (name, "now", new)}):
            paired.add((name, old, new))
            taken |= sides
    return known & np.array([row not in paired for row in rows.itertuples(index=False, name=None)], bool)


def _changed(subject: str, change: str, was: pd.DataFrame, now: pd.DataFrame, field: str) -> pd.DataFrame:
    confidence = np.minimum(was.confidence, now.confidence)  # it is real only if both are right
    return _rows(subject, change, now.assign(confidence=confidence), before=was[field], after=now[field])


def _came_and_went(subject: str, first: pd.DataFrame, second: pd.DataFrame, field: str) -> list[pd.DataFrame]:
    came, went = second[~second.index.isin(first.index)], first[~first.index.isin(second.index)]
    return [_rows(subject, "added", came, after=came[field]), _rows(subject, "gone", went, before=went[field])]


def _rows(subject: str, change: str, features: pd.DataFrame, **values: pd.Series) -> pd.DataFrame:
    return features[["confidence", "geometry"]].assign(subject=subject, change=change, id=features.index, **values)


def _change_text(row: Any) -> str:
    what = f"{row.subject.capitalize()} {row.id}"
    if row.before and row.after:
        return f"{what}: {row.change} was {row.before}, is now {row.after}"
    return f"{what}: {row.change} ({(row.before or row.after).replace('_', ' ')})"


def _write(changes: pd.DataFrame, states: pd.DataFrame, later: Contents, output: Path) -> None:
    if output.suffix.lower() == ".csv":
        wkt = shapely.to_wkt(changes.geometry.to_numpy(), rounding_precision=8)
        with staged_csv(output, changes.drop(columns="geometry").assign(wkt=wkt)):
            return
    is_point = changes.subject.isin(["meter", "finding"])
    layers = ((CHANGED_POINTS, changes[is_point]), (CHANGED_LINES, changes[~is_point]), (FINDING_STATES, states))
    with geopackage.writing(output) as database:
        for table, rows in layers:
            database.require_room(table)
            database.write(table, rows, later.run.crs)
            database.write_styles(table.name, styles_of(table.name))
