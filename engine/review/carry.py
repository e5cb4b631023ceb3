"""Carrying an earlier result's decisions into a later one, and what the later voltages and records make of them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..findings.kinds import kinds_about
from ..progress import Progress
from ..results.contents import Contents, Row, in_order
from ..results.schema import (
    ANSWERS,
    CLOSED,
    CORRECTIONS,
    FINDING_PARTS,
    FINDINGS,
    HISTORY,
    METERS,
    PRODUCT,
    REPLACED,
    SURE,
)
from .agreement import RecordsCheck
from .answers import answer_text, is_later, latest_answers, stands
from .choices import suggested_corrections
from .matching import shared_share, with_other_values
from .merge import merged, of_findings

_RECORDED = ["recorded_transformer_id", "recorded_feeder_id", "recorded_phase"]
_CABLE_KINDS = kinds_about("cables")  # one may undo another


def carry_over(result: Contents, earlier: Contents, progress: Progress) -> Contents:
    """`result`, which nobody has reviewed yet, with all that was decided in `earlier`."""
    if earlier.table(FINDINGS.name).empty and earlier.table(ANSWERS.name).empty:
        return result
    both = merged(result, earlier)
    reviews = _Reviews(both, earlier)
    if both.table(METERS.name).judged.any():  # a run that fits nowhere says nothing about any finding
        for finding in both.table(FINDINGS.name).itertuples():
            progress.check()
            reviews.settle(finding)
    return replace(both, tables=reviews.tables())


def _supersedes(result: Contents, earlier: Contents) -> bool:
    """Whether the earlier run fitted nowhere, or saw only a part of what this one sees in the same voltages."""
    then, now = earlier.table(METERS.name), result.table(METERS.name)
    if not then.judged.any():
        return True
    had_fewer_meters = set(then.meter_id) < set(now.meter_id)
    had_fewer_layers = len(earlier.run.layers) < len(result.run.layers)
    fitted_less = len(earlier.run.misfits) > len(result.run.misfits)
    is_same_period = not is_later(result.run.period_start, result.run.period_end, earlier.run.period_end)
    return is_same_period and (had_fewer_meters or had_fewer_layers or fitted_less)


def _recorded_anew(result: Contents, earlier: Contents) -> set[str]:
    """The meters whose recorded transformer, feeder or phase has changed."""
    both = earlier.table(METERS.name).merge(result.table(METERS.name), on="meter_id", suffixes=("_then", ""))
    then = both[[name + "_then" for name in _RECORDED]].to_numpy()
    return set(both.meter_id[(then != both[_RECORDED].to_numpy()).any(axis=1)])


class _Reviews:
    """The rules are in docs/result-format.md, under "What a later run keeps"."""

    def __init__(self, result: Contents, earlier: Contents) -> None:
        self._result, self._run = result, result.run
        self._rows: dict[str, Row] = {row["finding_id"]: row for row in result.table("findings").to_dict("records")}
        self._before = earlier.findings_by_id()
        self._meter_ids = result.meter_ids_by_finding()
        self._corrections = result.by_finding(CORRECTIONS.name)
        self._history: dict[str, list[Row]] = {name: [] for name in self._rows}
        for event in of_findings(result.table(HISTORY.name), self._rows).to_dict("records"):
            self._history[event["finding_id"]].append(event)
        self._answers = {row.finding_id: row for row in latest_answers(result.table(ANSWERS.name))}
        self._disputed: set[str] = set()  # visits
        self._check = RecordsCheck(result)
        self._suggests_otherwise = with_other_values(earlier.table(CORRECTIONS.name), suggested_corrections(result))
        self._is_same_district = earlier.shares_meters_with(result)
        self._lacks_layers = len(result.run.layers) < len(earlier.run.layers)
        self._supersedes = _supersedes(result, earlier)
        self._recorded_anew = _recorded_anew(result, earlier)

    def settle(self, finding: Any) -> None:
        if finding.finding_id not in self._before:
            self._found_first(finding)
        elif finding.current:
            self._found_again(finding, self._before[finding.finding_id])
        elif finding.review not in CLOSED:
            self._not_found(finding)

    def tables(self) -> dict[str, pd.DataFrame]:
        findings = in_order(FINDINGS.rows(list(self._rows.values())))
        tables = {**self._result.tables, FINDINGS.name: findings.assign(rank=np.arange(1, len(findings) + 1))}
        tables[HISTORY.name] = HISTORY.rows([event for events in self._history.values() for event in events])
        for table in FINDING_PARTS:
            tables[table.name] = of_findings(tables[table.name], self._rows)
        for name in (CORRECTIONS.name, REPLACED.name):
            reviews = [self._rows[finding_id]["review"] for finding_id in tables[name].finding_id]
            tables[name] = tables[name].assign(review=pd.Series(reviews, dtype=object))
        answers = tables[ANSWERS.name]
        tables[ANSWERS.name] = answers.assign(disputed=answers.disputed | answers.visit_id.isin(list(self._disputed)))
        tables[METERS.name] = self._as_crews_saw(tables[METERS.name])
        return tables

    def _found_first(self, finding: Any) -> None:
        """It may undo a correction that was made on a crew's word."""
        if finding.kind not in _CABLE_KINDS or not finding.confidence >= SURE:
            return
        own = set(self._meter_ids.get(finding.finding_id, ()))
        for name, answer in self._answers.items():
            was = self._before.get(name)
            is_made = was is not None and was.kind in _CABLE_KINDS and answer.outcome != "refuted"
            if is_made and self._is_tested(was) and shared_share(own, set(self._meter_ids.get(name, ()))):
                self._conflict(finding, answer, f"later voltages contradict the correction of finding {name}")

    def _found_again(self, finding: Any, before: Any) -> None:
        name = finding.finding_id
        answer = self._answers.get(name)
        is_against_crew = answer is not None and (answer.outcome == "refuted" or name in self._suggests_otherwise)
        if is_against_crew and self._is_tested(finding) and finding.confidence >= SURE and finding.kind != "drawing":
            self._conflict(finding, answer, "later voltages say otherwise")
            return
        if finding.review == "resolved":
            self._reopen(finding, before)
        is_persons_own = finding.choice_of or (answer is not None and answer.phase)
        if self._rows[name]["review"] == "accepted" and name in self._suggests_otherwise and not is_persons_own:
            self._set(name, "pending", "back", "It now suggests another value than the one that was accepted.")

    def _reopen(self, finding: Any, before: Any) -> None:
        name, events = finding.finding_id, self._history[finding.finding_id]
        cause = next((event for event in reversed(events) if event["review"] != event["review_before"]), None)
        if cause is None or cause["review"] != "resolved":  # nothing tells who resolved it
            is_back = not before.current
        elif cause["event"] != "resolved":  # a person did
            is_back = not before.current and self._is_later(before.last_seen)
        elif self._is_later(cause["at"]):
            is_back = True
        else:  # the run that resolved it had the wrong export or layers
            events.remove(cause)
            self._rows[name]["review"] = cause["review_before"]
            return
        if is_back or finding.decided_at < self._run.period_start:
            self._set(name, "pending", "back", "Found again after it was resolved.")

    def _not_found(self, finding: Any) -> None:
        name, check = finding.finding_id, self._check
        meter_ids, corrections = self._meter_ids.get(name, []), self._corrections.get(name, [])
        is_untouched = finding.review == "pending" and not (finding.note or finding.choice_of or name in self._answers)
        if not check.covers(finding, meter_ids):
            if is_untouched and not self._is_same_district:
                del self._rows[name], self._history[name]
        elif is_untouched and self._supersedes and self._before[name].current:
            del self._rows[name], self._history[name]
        elif self._lacks_layers and finding.kind in (*_CABLE_KINDS, "drawing"):
            return  # a cable or switch that was left out has not been corrected
        elif check.is_corrected(finding, meter_ids, corrections):
            self._rows[name]["conflict"] = ""
            self._set(name, "resolved", "resolved", "The records have been corrected.")
        elif finding.conflict:
            self._rows[name]["current"] = True  # until a person decides
        elif check.voltages_agree(finding, meter_ids, corrections):
            self._contradicted(finding, is_untouched and self._recorded_anew.isdisjoint(meter_ids))

    def _contradicted(self, finding: Any, is_untouched: bool) -> None:
        """The voltages now side with the records."""
        name, answer = finding.finding_id, self._answers.get(finding.finding_id)
        is_seen = answer is not None and stands(answer, finding.review, finding.choice_of)
        if is_seen and finding.kind not in ("bad_meter", "high_resistance"):  # which the crew may have mended
            if self._is_tested(finding):
                self._conflict(finding, answer, "later voltages agree with the records")
        elif is_untouched and not self._is_later(finding.last_seen):  # it came of a wrong export, and nothing is fixed
            del self._rows[name], self._history[name]
        else:
            self._set(name, "resolved", "resolved", "The voltages now agree with the records.")

    def _is_later(self, period_end: pd.Timestamp) -> bool:
        return is_later(self._run.period_start, self._run.period_end, period_end)

    def _is_tested(self, finding: Any) -> bool:
        """Whether these voltages may dispute the finding's answer. Each answer is disputed only once."""
        answer = self._answers[finding.finding_id]
        is_open = stands(answer, finding.review, finding.choice_of) and not answer.disputed
        return is_open and self._is_later(answer.period_end)

    def _conflict(self, finding: Any, answer: Any, but: str) -> None:
        text = f"{answer_text(answer)}, but {but}."
        self._rows[finding.finding_id] |= {"conflict": text, "current": True}
        self._disputed.add(answer.visit_id)
        self._set(finding.finding_id, "pending", "conflict", text)

    def _set(self, name: str, review: str, event: str, text: str) -> None:
        row = self._rows[name]
        change = {"review": review, "review_before": row["review"], "event": event, "text": text}
        self._history[name].append({"finding_id": name, "at": self._run.period_end, "author": PRODUCT, **change})
        row["review"] = review

    def _as_crews_saw(self, meters: pd.DataFrame) -> pd.DataFrame:
        """Later voltages are estimated without the crews' word. Where they are unsure, that word holds."""
        meters = meters.copy()
        for name, answer in self._answers.items():
            row = self._rows.get(name)
            if row is None or row["review"] != "accepted" or not stands(answer, row["review"], row["choice_of"]):
                continue
            for item in self._corrections.get(name, []):
                if item.meter_id and item.field in meters:
                    is_unsure = (meters.meter_id == item.meter_id) & ~(meters.confidence >= SURE)
                    meters.loc[is_unsure, item.field] = item.value
        return meters
