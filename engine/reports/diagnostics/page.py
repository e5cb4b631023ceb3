"""The diagnostics report: one HTML page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template

from matplotlib.figure import Figure

from .... import __version__
from ...estimation.options import MethodOptions
from ...findings.assessment import Assessment
from ...io.whole_file import replacing
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ...text import counted
from ..palette import RESOURCES
from . import plots
from .diagnose import diagnose
from .inventory import Inventory, Problem, take_inventory
from .verdicts import Diagnostics, Verdict

_HOLDS = {"good": "Holds", "fair": "Roughly", "poor": "Does not hold", "unknown": "Not tested"}
_MARKS = {"good": "✓", "fair": "!", "poor": "✗", "unknown": "?"}
_OPEN_UP_TO = 10  # a longer list starts folded


def write_report(
    path: Path, network: Network, readings: Readings, assessment: Assessment, options: MethodOptions, progress: Progress
) -> None:
    inventory = take_inventory(network, readings, progress.part(0, 0.1))
    diagnostics = diagnose(network, readings, options, progress.part(0.1, 0.8))
    decided = (f"The method that ran: {assessment.method}.", *assessment.notes)
    write_page(path, inventory, diagnostics, decided, progress.part(0.8, 1))


def write_page(
    path: Path, inventory: Inventory, diagnostics: Diagnostics, decided: Sequence[str], progress: Progress
) -> None:
    """`decided` are the notes of the estimate, if one was made."""
    measures = diagnostics.measures
    drawers = {
        "settling": plots.settling_plot,
        "interval": plots.interval_plot,
        "autocorrelation": plots.autocorrelation_plot,
        "information": plots.information_plot,
        "conditional": plots.conditional_plot,
        "path": plots.path_plot,
    }
    images = {"coverage": _data_address(plots.coverage_plot(inventory))}
    for done, (name, draw) in enumerate(drawers.items()):
        progress(done / len(drawers))
        images[name] = _data_address(draw(measures))
    folder = RESOURCES / "report"
    page = Template((folder / "report.html").read_text(encoding="utf-8")).substitute(
        images,
        style=(folder / "report.css").read_text(encoding="utf-8"),
        version=__version__,
        advice="".join(map(_card, diagnostics.advice)),
        sample=escape(diagnostics.sample),
        facts="".join(f"<tr><th>{name}</th><td>{escape(words)}</td></tr>" for name, words in inventory.facts().items()),
        problems="".join(map(_problem, inventory.problems)) or "<p>None.</p>",
        notes=_list(inventory.notes),
        decided=f"<h3>What the estimate decided</h3>{_list(decided)}" if decided else "",
        assumptions="".join(map(_assumption, diagnostics.assumptions)),
        bus=escape(measures.label(measures.bus)),
        terms=counted(int(measures.path.terms[measures.path.chosen]), "meter"),
    )
    with replacing(Path(path)) as file:
        file.write(page.encode(errors="replace"))


def _data_address(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _card(verdict: Verdict) -> str:
    mark = f'<span class="mark">{_MARKS[verdict.rating]}</span>'
    words = f"<strong>{escape(verdict.headline)}</strong><br>{escape(verdict.reason)}"
    return f'<div class="card {verdict.rating}">{mark}<p>{words}</p></div>'


def _assumption(verdict: Verdict) -> str:
    rating = f'<td class="rating {verdict.rating}">{_MARKS[verdict.rating]} {_HOLDS[verdict.rating]}</td>'
    return f"<tr><th>{escape(verdict.headline)}</th>{rating}<td>{escape(verdict.reason)}</td></tr>"


def _problem(problem: Problem) -> str:
    if problem.kind == "drawing":
        body = _list(problem.details)
    elif problem.details:
        body = _list(
            words if name in words else f"{name}: {words}" for name, words in zip(problem.ids, problem.details)
        )
    else:
        body = f"<p>{escape(', '.join(problem.ids))}</p>"
    state = " open" if len(problem.ids) <= _OPEN_UP_TO else ""
    return f"<details{state}><summary>{problem.title} ({len(problem.ids):,})</summary>{body}</details>"


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"
