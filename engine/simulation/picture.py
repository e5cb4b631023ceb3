"""A picture of the demo's result, for those who have no QGIS at hand."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..arrays import Floats, Shapes
from ..findings.finding import Kind
from ..io.whole_file import replacing
from ..results.contents import Contents
from ..results.palette import COLOURS
from .district import District

_LAND, _BUILDING = "#f1f0ea", "#dcd9cf"
_LISTED = 11  # findings that fit beside the map


def draw_map(path: Path, result: Contents, district: District) -> None:
    figure = Figure(figsize=(15, 8.6), dpi=110)
    axes, side = figure.add_axes((0, 0.075, 0.69, 0.925)), figure.add_axes((0.71, 0.02, 0.28, 0.96))
    findings = result.table("findings")
    findings = findings[findings["current"]].sort_values("kind", key=lambda kinds: kinds.map(get_args(Kind).index))
    _background(axes, district, result.run.crs.metres_per_unit)
    _network(axes, result)
    for number, finding in enumerate(findings.itertuples(), 1):
        _badge(axes, number, finding.kind, finding.geometry.coords[0], offset=(20, 24))
    figure.legend(loc="center", bbox_to_anchor=(0.345, 0.038), ncol=4, frameon=False, fontsize=10.5, handlelength=2.6)
    _list(side, findings, len(result.table("meters")))
    with replacing(path) as file:
        figure.savefig(file, format="png")


def _paths(shapes: Shapes | pd.Series) -> list[Floats]:
    return [shapely.get_coordinates(part) for part in shapely.get_parts(np.array(shapes, object))]


def _background(axes: Axes, district: District, metres_per_unit: float) -> None:
    shapes = (district.streets, district.buildings)
    streets, buildings = (shapely.transform(each, lambda xy: xy / metres_per_unit) for each in shapes)
    axes.add_collection(LineCollection(_paths(streets), colors="white", linewidths=15, capstyle="round"))
    axes.add_collection(PolyCollection(_paths(buildings), facecolors=_BUILDING))
    axes.set(facecolor=_LAND, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.05)
    west, south = shapely.total_bounds(streets)[:2]
    length, unit = (100, "m") if metres_per_unit == 1 else (500, "ft")
    axes.plot([west, west + length], [south, south], color=COLOURS["grey"], linewidth=2, zorder=8)
    label = {"textcoords": "offset points", "ha": "center", "color": COLOURS["grey"], "fontsize": 9}
    axes.annotate(f"{length} {unit}", (west + length / 2, south), (0, 4), **label)


def _network(axes: Axes, result: Contents) -> None:
    branches, stretches, supplies = map(result.table, ("branches", "stretches", "supplies"))
    contradicted = stretches["verdict"] == "contradicted"

    def lines(rows: pd.DataFrame, label: str, colour: str, width: float, **style: Any) -> None:
        paths = _paths(rows["geometry"])
        axes.add_collection(LineCollection(paths, colors=COLOURS[colour], linewidths=width, label=label, **style))

    def points(shapes: Shapes | pd.Series, label: str, marker: str, size: float, face: str, edge: str) -> None:
        style = {"markersize": size, "markerfacecolor": COLOURS[face], "markeredgecolor": COLOURS[edge]}
        axes.plot(*shapely.get_coordinates(np.asarray(shapes, object)).T, marker, label=label, zorder=5, **style)

    by_status = {status: branches[branches["status"] == status] for status in ("confirmed", "unverified", "new")}
    outline = [withStroke(linewidth=5.5, foreground=COLOURS["black"])]
    lines(by_status["confirmed"], "Agrees with the records", "blue", 1.8, capstyle="round")
    lines(by_status["unverified"], "Recorded; the voltages cannot tell", "grey", 1.2, linestyles=[(0, (2, 1.2))])
    lines(by_status["new"], "New: missing from the records", "yellow", 3, zorder=4, path_effects=outline)
    lines(stretches[contradicted], "Contradicted by the voltages", "red", 6, zorder=3)
    ties = stretches[(stretches["state"] == "open") & ~contradicted]
    points(shapely.centroid(ties["geometry"].to_numpy(object)), "Open point", "o", 7, "white", "black")
    wrong = stretches[contradicted & (stretches["switch_id"] != "")]
    if len(wrong):
        points(
            shapely.centroid(wrong["geometry"].to_numpy(object)), "Switch in the wrong state", "D", 9, "red", "black"
        )
    points(result.table("meters")["geometry"], "Meter", "o", 4, "black", "white")
    points(supplies["geometry"], "Transformer", "s", 12 if len(supplies) < 20 else 6, "black", "white")


def _badge(axes: Axes, number: int, kind: str, xy: tuple[float, float], offset: tuple[int, int] = (0, 0)) -> None:
    colour = {"wrong_phase": "purple", "bad_meter": "pale", "drawing": "white"}.get(kind, "orange")
    axes.annotate(
        str(number),
        xy,
        offset,
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=10,
        fontweight="bold",
        zorder=9,
        bbox={"boxstyle": "circle,pad=0.3", "facecolor": COLOURS[colour], "edgecolor": COLOURS["black"]},
        arrowprops={"arrowstyle": "-", "color": COLOURS["black"], "shrinkA": 0} if any(offset) else None,
    )


def _list(axes: Axes, findings: pd.DataFrame, meters: int) -> None:
    axes.set(xlim=(0, 1), ylim=(1, 0))
    axes.set_axis_off()
    axes.text(0, 0.03, "GridLasso demo", fontsize=19, fontweight="bold")
    axes.text(0, 0.065, f"A made-up district: {meters} meters, simulated voltages", fontsize=11, color=COLOURS["grey"])
    height = 0.88 / min(max(len(findings), 9), _LISTED)
    for row, finding in enumerate(findings.head(_LISTED).itertuples()):
        top = 0.125 + row * height
        title = f"{finding.kind.replace('_', ' ').capitalize()}, {int(finding.confidence * 100)} % sure"
        words = textwrap.fill(_gist(finding.explanation), 50, max_lines=2, placeholder=" …")
        _badge(axes, row + 1, finding.kind, (0.03, top))
        axes.text(0.09, top, title, fontsize=11, fontweight="bold", va="center")
        axes.text(0.09, top + 0.015, words, parse_math=False, fontsize=9.5, va="top", color=COLOURS["black"])


def _gist(explanation: str) -> str:
    """The first sentence, and the second if both are short."""
    sentences = explanation.rstrip(".").split(". ")
    return ". ".join(sentences[: 2 if len("".join(sentences[:2])) < 95 else 1]) + "."
