"""The report's plots. They use no pyplot and no global settings, so that a worker thread can draw them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.cluster.hierarchy import leaves_list, linkage

from ...arrays import Floats, Ints
from ...results.palette import COLOURS
from ...text import duration
from .inventory import Inventory
from .measures import Measures

_BLUE, _ORANGE, _GREEN, _GREY = (COLOURS[name] for name in ("blue", "orange", "green", "grey"))
_NAMED_ROWS = 24  # as many ids as stay legible on an axis


def coverage_plot(inventory: Inventory) -> Figure:
    figure, (axes,) = _figure(1, 3.0)
    start, end = date2num(inventory.times[[0, -1]])
    extent = (start, end, inventory.meters, 0)
    image = _image(axes, inventory.coverage, cmap="Blues", vmin=0, vmax=1, extent=extent, aspect="auto")
    figure.colorbar(image, label="Readings present", format=PercentFormatter(1), pad=0.015)
    locator = AutoDateLocator()
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_ylabel("Meters, by transformer")
    return figure


def settling_plot(measures: Measures) -> Figure:
    figure, (axes,) = _figure(1, 3.2)
    settling = measures.settling
    series = (
        ("share", f"{'Branches' if settling.every_bus else 'Feeders and phases'} as in the whole period", _BLUE, "o-"),
        ("findings", "Sure findings as in the whole period", _ORANGE, "s--"),
        ("confirmed", "Recorded cable confirmed", _GREEN, "^:"),
    )
    for name, label, colour, style in series:
        if points := [(step.days, getattr(step, name)) for step in settling.steps if getattr(step, name) is not None]:
            axes.plot(*zip(*points), style, color=colour, label=label, clip_on=False)
    if halves := settling.halves:
        axes.plot(halves.days, halves.share, "x", color="black", markersize=11, label="One half against the other")
    axes.set(xlabel="Days of readings", xscale="log", ylim=(0, 1.06))
    days = [step.days for step in settling.steps]
    axes.set_xticks(days, [f"{day:.3g}" if day >= 10 else f"{day:.2g}" for day in days])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1.01, 0.5))
    return figure


def interval_plot(measures: Measures) -> Figure:
    figure, (apart, worth) = _figure(2, 3.0)
    trials, volts = measures.intervals, float(np.median(measures.readings.nominal_v))
    names = [duration(trial.interval_s) for trial in trials]
    apart.plot(names, [trial.apart_pu * volts for trial in trials], "o-", color=_BLUE, label="Neighbours differ by")
    apart.plot(names, [trial.noise_pu * volts for trial in trials], "s--", color=_ORANGE, label="Their error alone")
    apart.set(ylabel="Volts in one increment", ylim=(0, 1.45 * apart.get_ylim()[1]))
    apart.legend(frameon=False, loc="upper right")
    worth.bar(names, [trial.worth for trial in trials], 0.6, color=_BLUE)
    worth.set(ylabel="Worth, in exact increments", ylim=(0, max(worth.get_ylim()[1], 1)))
    return figure


def autocorrelation_plot(measures: Measures) -> Figure:
    figure, (axes,) = _figure(1, 2.8)
    low, middle, high = np.percentile(measures.autocorrelation, [10, 50, 90], axis=0)
    lags = np.arange(1, len(middle) + 1)
    axes.axhline(0, color=_GREY, linewidth=0.8)
    axes.errorbar([0, *lags], [1, *middle], [[0, *(middle - low)], [0, *(high - middle)]], fmt="o-", color=_BLUE)
    axes.set(xlabel=f"Lag, in steps of {duration(measures.readings.interval_s)}", ylabel="Autocorrelation")
    axes.set(xticks=[0, *lags], ylim=(min(low.min(), -0.5) - 0.05, 1.08))
    return figure


def information_plot(measures: Measures) -> Figure:
    figure, (matrix, spread) = _figure(2, 4.0)
    information = measures.information
    pairs = information[np.triu_indices(len(information), 1)]
    order = leaves_list(linkage(pairs.max() - pairs, "average"))
    top = np.percentile(pairs, 99.5)
    image = _image(matrix, information[np.ix_(order, order)] + np.eye(len(order)) * top, vmin=pairs.min(), vmax=top)
    figure.colorbar(image, label="nats")
    matrix.set_xlabel("Channels, with alike ones side by side")
    bins = np.linspace(0, pairs.max() * 1.02 + 1e-9, 40)
    _histogram(spread, pairs, bins, "Any two", color=_BLUE, alpha=0.75)
    _histogram(spread, information.max(axis=1), bins, "Each with its best partner", color=_ORANGE, histtype="step")
    spread.set(xlabel="Mutual information (nats)", ylabel="Share of pairs", ylim=(0, 1.25 * spread.get_ylim()[1]))
    spread.legend(frameon=False)
    return figure


def conditional_plot(measures: Measures) -> Figure:
    figure, (matrix, spread) = _figure(2, 4.3)
    size, rows = np.abs(measures.conditional), _rows_around(measures)
    figure.colorbar(_image(matrix, size[np.ix_(rows, rows)], vmin=0))
    names = [_tick(measures.label(row)) for row in rows]
    matrix.set_yticks(range(len(rows)), names, fontsize=7, parse_math=False)
    matrix.set_xticks(range(len(rows)), names, fontsize=7, parse_math=False, rotation=90)
    bins = np.linspace(0, size.max() * 1.02 + 1e-9, 30)
    if measures.hops is None:
        others, close = size[np.triu_indices(len(size), 1)], size.max(axis=1)
        labels = ("Any two", "Each with its best partner")
    else:
        others, close = measures.conditional_at(3), measures.conditional_at(1)
        labels = ("Further apart", "Estimated neighbours")
        row, column = np.nonzero(measures.hops[np.ix_(rows, rows)] == 1)
        matrix.plot(column, row, "o", markersize=5, markerfacecolor="none", color=COLOURS["red"])
        _histogram(spread, measures.conditional_at(2), bins, "Two steps apart", color=_GREEN, histtype="step", ls=":")
    _histogram(spread, others, bins, labels[0], color=_BLUE, alpha=0.75)
    _histogram(spread, close, bins, labels[1], color=_ORANGE, histtype="step")
    spread.set(xlabel="Size of the conditional correlation", ylabel="Share of pairs")
    spread.legend(frameon=False)
    return figure


def path_plot(measures: Measures) -> Figure:
    figure, (criterion, terms) = _figure(2, 3.0)
    path = measures.path
    steps = np.arange(len(path.bic))
    criterion.plot(steps[1:], path.bic[1:], ".-", color=_BLUE)
    criterion.set_ylabel("BIC for each reading")
    terms.step(steps[1:], path.terms[1:], color=_BLUE)
    terms.set_ylabel("Meters in the regression")
    terms.yaxis.set_major_locator(MaxNLocator(integer=True))
    for axes, values in ((criterion, path.bic), (terms, path.terms)):
        axes.plot(path.chosen, values[path.chosen], "o", color=_ORANGE, markeredgecolor="black", label="Chosen")
        axes.set_xlabel("Step along the path, as the penalty falls")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    criterion.legend(frameon=False)
    return figure


def _figure(columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.6, height), dpi=140, layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _image(axes: Axes, values: Floats, **style: Any) -> Any:
    axes.spines[:].set_visible(True)
    return axes.imshow(values, **{"cmap": "cividis", "interpolation": "nearest", **style})


def _histogram(axes: Axes, values: Floats, bins: Floats, label: str, **style: Any) -> None:
    if len(values):
        axes.hist(values, bins.tolist(), weights=np.full(len(values), 1 / len(values)), label=label, lw=2, **style)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _tick(name: str) -> str:
    """Short, and in the letters that matplotlib's own font has: Latin, Greek and Cyrillic."""
    name = "".join(letter if letter.isprintable() and letter < "\u0500" else "·" for letter in name)
    return name if len(name) <= 16 else "…" + name[-15:]


def _rows_around(measures: Measures) -> Ints:
    """The chosen row and those most like it, with alike ones side by side."""
    likeness = measures.information[measures.bus].copy()
    likeness[measures.bus] = np.inf
    rows = np.argsort(-likeness, kind="stable")[:_NAMED_ROWS]
    pairs = measures.information[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
    return rows[leaves_list(linkage(pairs.max() - pairs, "average", optimal_ordering=True))]
