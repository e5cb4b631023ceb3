"""The `report` job: one page for a manager, from one result or several months'."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.outputs import check_output
from ..progress import SILENT, Progress
from ..reports.manager.crews import CrewRecord, crew_records
from ..reports.manager.months import Month, read_trend, results_in_order
from ..reports.manager.page import write_page
from ..reports.manager.tables import period
from ..reports.proof import PredictionError
from ..results.summary import percent

DEFAULT_TITLE = "Network verification"


@dataclass(frozen=True)
class Report:
    months: tuple[Month, ...]
    crews: tuple[CrewRecord, ...]
    prediction: PredictionError | None
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {
            "periods": [_month_figures(month) for month in self.months],
            "crews": [asdict(record) for record in self.crews],
            "proof": self.prediction and asdict(self.prediction),
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        lines = [_month_words(month) for month in self.months]
        lines += [self.prediction.sentence()] if self.prediction else []
        return "\n".join([*lines, *self.notes])


def write_report(
    results: Sequence[Path], output: Path, title: str | None = None, progress: Progress = SILENT
) -> Report:
    """The latest of `results` is shown in full. The others, and those that they were run after, make the trend."""
    if not results:
        raise InputError("Give at least one result (--result).")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so name it {output.stem}.html. A browser can print it as a PDF.")
    paths, notes = results_in_order(results)
    check_output(output, [*results, *paths])
    trend = read_trend(paths, progress.part(0, 0.8, "Reading the results"))
    progress.part(0.8, 1, "Writing the report")(0)
    write_page(output, trend, title or DEFAULT_TITLE, notes)
    prediction = PredictionError.of(trend.latest.table("supplies"))
    return Report(trend.months, tuple(crew_records(trend.answers)), prediction, tuple(notes))


def _month_figures(month: Month) -> dict[str, Any]:
    shares = {"cable": month.cable_share, "meters": month.meter_share}
    return {
        "period_start": month.start.isoformat(),
        "period_end": month.end.isoformat(),
        **{f"{name}_verified_percent": None if math.isnan(s) else round(100 * s, 1) for name, s in shares.items()},
        "open_findings": month.open_findings,
        "new_findings": month.new,
        "fixed_findings": month.fixed,
    }


def _month_words(month: Month) -> str:
    cable = "" if math.isnan(month.cable_share) else f"{percent(month.cable_share)} of the cable and "
    verified = f"{cable}{percent(month.meter_share)} of the meters verified"
    return f"{period(month.start, month.end)}: {verified}; open findings: {month.open_findings:,}."
