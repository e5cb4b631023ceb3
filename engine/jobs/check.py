"""The `check` job: what was read, what is wrong with it, and what it can support."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.session import batch_session
from ..errors import InputError
from ..io.tables.sources import VoltageSource
from ..network.build import build_network
from ..network.layers.layer import Layers
from ..progress import SILENT, Progress
from ..readings.load import load_readings
from ..reports.diagnostics.diagnose import Diagnostics, diagnose
from ..reports.diagnostics.inventory import Inventory, ProblemGroup, drawing_problems, take_inventory
from ..text import counted, some
from .estimate import EstimateOptions

_RAMP = "_.:-=#"  # plain ASCII, which every console shows
_STRIP_WIDTH = 60
_MOST_SHOWN = 20  # in words; the report and the figures for scripts hold all


@dataclass(frozen=True)
class Check:
    inventory: Inventory
    diagnostics: Diagnostics
    report: Path | None

    def as_dict(self) -> dict[str, Any]:
        read = self.inventory
        return {
            "meters": read.meters,
            "meters_used": read.meters_used,
            "three_phase_meters": read.three_phase,
            "period_start": f"{read.times[0]}+00:00",
            "period_end": f"{read.times[-1]}+00:00",
            "interval_s": read.interval_s,
            "resolution": [{"step_v": step, "channels": count} for step, count in read.steps_v.items()],
            "noise_v": read.noise_v,
            "quantities": list(read.quantities),
            "coverage_percent": round(100 * read.coverage_share, 2),
            "timing": read.timing,
            "notes": list(read.notes),
            "problems": [asdict(problem) for problem in read.problems],
            "advice": [asdict(verdict) for verdict in self.diagnostics.advice],
            "assumptions": [asdict(verdict) for verdict in self.diagnostics.assumptions],
            "sample": self.diagnostics.sample,
            "report": self.report and str(self.report),
        }

    def summary(self) -> str:
        read = self.inventory
        lines = [f"{name + ':':<12}{words}" for name, words in read.facts().items()]
        lines.append(f"{'Over time:':<12}|{_strip(read)}| (# nearly all meters read, _ none)")
        lines += _section("Guesses and repairs", read.notes)
        lines += _section("Problems", [_words(problem) for problem in read.problems] or ["None."])
        advice = [f"{verdict.headline} {verdict.reason}" for verdict in self.diagnostics.advice]
        lines += _section("What the data can support", [*advice, self.diagnostics.sample])
        return "\n".join(lines + ([f"Wrote {self.report}"] if self.report else []))


def check_readings(
    layers: Layers,
    voltages: VoltageSource,
    options: EstimateOptions,
    *,
    report: Path | None = None,
    progress: Progress = SILENT,
) -> Check:
    """Read everything as the main job would. `report` gets the same, with plots, as one HTML page."""
    network = build_network(layers, options.layers, progress.part(0, 0.08, "Tracing the records"))
    with batch_session(options.batch) as session:
        with _errors_also_telling(network.notes, drawing_problems(network)):
            reading = progress.part(0.08, 0.5, "Reading voltages")
            readings = load_readings(voltages, network, options.readings, session.scratch, reading)
        inventory = take_inventory(network, readings, progress.part(0.5, 0.55, "Counting readings"))
        with _errors_also_telling(inventory.notes, inventory.problems):
            diagnostics = diagnose(network, readings, options.method, progress.part(0.55, 0.9, "Testing the data"))
    if report is not None:
        from ..reports.diagnostics.page import write_page  # matplotlib takes half a second to import

        write_page(report, network, inventory, diagnostics, None, progress.part(0.9, 1, "Writing the report"))
    return Check(inventory, diagnostics, report)


@contextmanager
def _errors_also_telling(notes: Sequence[str], problems: Sequence[ProblemGroup]) -> Iterator[None]:
    """So that one look shows all that needs mending."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join([str(error), *_section("Also seen", [*notes, *map(_words, problems)])])) from error


def _section(title: str, items: Sequence[str]) -> list[str]:
    return ["", title, *(f"- {item}" for item in items)] if items else []


def _words(problem: ProblemGroup) -> str:
    heading = f"{problem.title} ({len(problem.ids):,}):"
    if problem.kind != "drawing":
        return f"{heading} {some(problem.ids, _MOST_SHOWN)}"
    rest = len(problem.details) - _MOST_SHOWN
    more = [f"And {counted(rest, 'more flaw')}: see the report."] if rest > 0 else []
    return "\n    ".join([heading, *problem.details[:_MOST_SHOWN], *more])


def _strip(inventory: Inventory) -> str:
    """Coverage over time, among the meters used."""
    by_time = inventory.coverage.mean(axis=0) * inventory.meters / max(inventory.meters_used, 1)
    shares = np.array([span.mean() for span in np.array_split(by_time, min(_STRIP_WIDTH, len(by_time)))])
    return "".join(_RAMP[level] for level in np.searchsorted([0.01, 0.4, 0.6, 0.8, 0.95], shares))
