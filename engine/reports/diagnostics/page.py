"""The diagnostics report, as one HTML page."""

from __future__ import annotations

import base64
import io
from pathlib import Path

from matplotlib.figure import Figure

from ...estimation.options import MethodOptions
from ...findings.assessment import Assessment
from ...io.markup import Xml
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ...text import counted
from ..html import bullets, element, joined, write_html
from ..proof import proof_section
from . import plots
from .diagnose import diagnose
from .inventory import Inventory, ProblemGroup, take_inventory
from .verdicts import Diagnostics, Verdict

_HOLDS = {"good": "Holds", "fair": "Roughly", "poor": "Does not hold", "unknown": "Not tested"}
_MARKS = {"good": "✓", "fair": "!", "poor": "✗", "unknown": "?"}
_OPEN_UP_TO = 10  # a longer list starts folded


def write_report(
    path: Path, network: Network, readings: Readings, assessment: Assessment, options: MethodOptions, progress: Progress
) -> None:
    inventory = take_inventory(network, readings, progress.part(0, 0.1))
    diagnostics = diagnose(network, readings, options, progress.part(0.1, 0.8))
    write_page(path, network, inventory, diagnostics, assessment, progress.part(0.8, 1))


def write_page(
    path: Path,
    network: Network,
    inventory: Inventory,
    diagnostics: Diagnostics,
    assessment: Assessment | None,
    progress: Progress,
) -> None:
    """`assessment` is the estimate, if one was made."""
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
    facts = (element("tr", element("th", name), element("td", words)) for name, words in inventory.facts().items())
    parts = {
        "advice": joined(map(_card, diagnostics.advice)),
        "sample": diagnostics.sample,
        "facts": joined(facts),
        "problems": joined(map(_problem, inventory.problems)) or element("p", "None."),
        "notes": bullets(inventory.notes),
        "decided": _decided(assessment),
        "proof": _proof(network, assessment),
        "assumptions": joined(map(_assumption, diagnostics.assumptions)),
        "bus": measures.label(measures.bus),
        "terms": counted(int(measures.path.terms[measures.path.chosen]), "meter"),
    }
    write_html(path, "diagnostics", images | parts)


def _decided(assessment: Assessment | None) -> Xml:
    if assessment is None:
        return Xml("")
    notes = (f"The method that ran: {assessment.method}.", *assessment.notes)
    return joined([element("h3", "What the estimate decided"), bullets(notes)])


def _proof(network: Network, assessment: Assessment | None) -> Xml:
    if assessment is None or assessment.impedances is None:
        return Xml("")
    supplies = assessment.impedances.supplies.assign(supply_id=network.supplies.ids)
    return joined([element("h2", "Does the model predict the voltages?"), proof_section(supplies)])


def _data_address(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _card(verdict: Verdict) -> Xml:
    words = element("p", element("strong", verdict.headline), Xml("<br>"), verdict.reason)
    return element("div", element("span", _MARKS[verdict.rating], css="mark"), words, css=f"card {verdict.rating}")


def _assumption(verdict: Verdict) -> Xml:
    rating = element("td", f"{_MARKS[verdict.rating]} {_HOLDS[verdict.rating]}", css=f"rating {verdict.rating}")
    return element("tr", element("th", verdict.headline), rating, element("td", verdict.reason))


def _problem(problem: ProblemGroup) -> Xml:
    if problem.kind == "drawing":
        body = bullets(problem.details)
    elif problem.details:
        cases = zip(problem.ids, problem.details)
        body = bullets(words if name in words else f"{name}: {words}" for name, words in cases)
    else:
        body = element("p", ", ".join(problem.ids))
    summary = element("summary", f"{problem.title} ({len(problem.ids):,})")
    if len(problem.ids) <= _OPEN_UP_TO:
        return element("details", summary, body, open="")
    return element("details", summary, body)
