"""Several results of one district, as a trend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...progress import Progress
from ...results.contents import Contents, Run, stacked
from ...results.schema import EVIDENCE, TABLES
from ...results.store import read_contents, read_run
from ...review.states import finding_states
from .crews import answers_of
from .verified import CABLE_M, METERS, by_feeder, confirmed_share, no_longer_verified, open_findings

_NEEDED = [name for name in TABLES if name != EVIDENCE.name]


@dataclass(frozen=True)
class Month:
    """One result's figures, whatever the length of its period."""

    start: pd.Timestamp
    end: pd.Timestamp
    cable_share: float  # verified; NaN with no cables on record
    meter_share: float
    open_findings: int
    new: int | None  # or back, since the result before; None for the first
    fixed: int | None
    has_misfits: bool


@dataclass(frozen=True)
class Trend:
    months: tuple[Month, ...]  # oldest first
    latest: Contents
    feeders: pd.DataFrame  # `by_feeder` of the latest
    answers: pd.DataFrame  # of all months
    lapsed: pd.DataFrame  # `PLACE` of each meter that the result before verified, and the latest cannot tell of


def results_in_order(given: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """The results given and those that they were run after, oldest first; and notes on any that are gone.

    Of several runs on one period, the one that was run after the others stands for it.
    """
    runs: dict[Path, Run] = {path.resolve(): read_run(path) for path in given}
    waiting, notes = list(runs.values()), []
    while waiting:
        earlier = waiting.pop().earlier
        if earlier and (path := Path(earlier).resolve()) not in runs:
            try:
                runs[path] = read_run(path)
                waiting.append(runs[path])
            except InputError:
                notes.append(f"The earlier result {path.name} is gone or cannot be read, so the trend lacks it.")
    followed = {Path(run.earlier).resolve() for run in runs.values() if run.earlier}
    by_period = {runs[path].period_end: path for path in sorted(runs, key=lambda path: path not in followed)}
    return [by_period[end] for end in sorted(by_period)], list(dict.fromkeys(notes))


def read_trend(paths: Sequence[Path], progress: Progress) -> Trend:
    """`paths` are oldest first. Only two results are held at a time."""
    months, answers = [], []
    before: Contents | None = None
    for done, path in enumerate(paths):
        progress(done / len(paths))
        result = read_contents(path, _NEEDED)
        if before is not None:
            before.require_same_district(result)
        feeders = by_feeder(result)
        months.append(_month(result, before, feeders.sum()))
        answers.append(answers_of(result))
        lapsed = no_longer_verified(before or result, result)
        before = result
    latest_answers = stacked(*answers).drop_duplicates("finding_id", keep="last")
    return Trend(tuple(months), result, feeders, latest_answers, lapsed)


def _month(result: Contents, before: Contents | None, totals: pd.Series) -> Month:
    new = fixed = None
    if before is not None:
        states = finding_states(before, result)
        was_open = states.finding_id.isin(open_findings(before).finding_id)
        # One that has been accepted since is still this month's, and so is a rejected one that is back as a conflict.
        new = int(((states.state == "new") | (states.state.isin(["awaiting_edit", "conflict"]) & ~was_open)).sum())
        fixed = int((states.state == "fixed").sum())
    cable_share, meter_share = confirmed_share(totals, CABLE_M), confirmed_share(totals, METERS)
    run, count = result.run, len(open_findings(result))
    return Month(run.period_start, run.period_end, cable_share, meter_share, count, new, fixed, bool(run.misfits))
