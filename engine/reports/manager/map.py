"""The district as an inline SVG. Its size is bounded by the picture's pixels, however large the network is."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ...arrays import Bools, Floats, Ints, Shapes
from ...io.markup import Xml
from ...results.contents import Contents
from ...units import round_length
from ..html import element, joined
from .units import Units
from .verified import meter_verdicts

_WIDTH, _MOST_HEIGHT, _LEAST_HEIGHT, _MARGIN = 1000, 640, 260, 40  # in the picture's pixels
_NAMED_SUPPLIES = 30  # with more, the names would hide the cables
_PIN = 13  # the radius of a finding's number
_CROWDED = 5  # pixels from a meter to the next, below which lines and dots are drawn thinner
_LOWEST_FIRST = ("unverified", "confirmed", "contradicted")  # what is wrong is drawn on top


class _Frame:
    """From the result's coordinates to the picture's."""

    def __init__(self, result: Contents, meters: pd.DataFrame) -> None:
        self._plane = result.plane
        xy = self._plane.to_metres(shapely.get_coordinates(meters.geometry.to_numpy()))
        # A meter at a wrong position must not shrink the district to a dot.
        low, high = np.quantile(xy, [0.05, 0.95], axis=0)
        reach = max(float((high - low).max()), 100)
        supplies = self._plane.to_metres(shapely.get_coordinates(result.table("supplies").geometry.to_numpy()))
        xy = np.vstack([xy, supplies]) if len(meters) == len(result.table("meters")) else xy
        xy = xy[((xy >= low - reach) & (xy <= high + reach)).all(axis=1)]
        size = np.maximum(np.ptp(xy, axis=0), 50)
        self._middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
        self.per_metre = float(((np.array([_WIDTH, _MOST_HEIGHT]) - 2 * _MARGIN) / size).min())
        self.height = max(round(size[1] * self.per_metre) + 2 * _MARGIN, _LEAST_HEIGHT)

    def pixels(self, xy: Floats) -> Ints:
        offset = (self._plane.to_metres(xy) - self._middle) * self.per_metre * [1, -1]
        return np.round(offset + np.array([_WIDTH, self.height]) / 2).astype(np.int64)

    def shows(self, pixels: Ints) -> Bools:
        return np.asarray(((pixels >= 0) & (pixels <= [_WIDTH, self.height])).all(axis=-1))


def district_map(result: Contents, numbered: pd.DataFrame, units: Units) -> Xml:
    """`numbered` are the findings that get a number, in order."""
    meters, stretches, branches = map(result.table, ("meters", "stretches", "branches"))
    covered = (meters.quality != "outside_export").to_numpy()
    frame, drawn = _Frame(result, meters[covered]), stretches[stretches.line_id != ""]
    lines = {verdict: drawn.geometry[drawn.verdict == verdict] for verdict in _LOWEST_FIRST}
    lines["estimated"] = branches.geometry[branches.status.isin(["new", "estimated"])]
    verdicts = meter_verdicts(result)
    layers = [_lines(frame, shapes.to_numpy(), name) for name, shapes in lines.items()]
    layers += [_dots(frame, meters.geometry[covered & (verdicts == name)].to_numpy(), name) for name in _LOWEST_FIRST]
    supplies, written = _supplies(frame, result.table("supplies"))
    layers += [supplies, _pins(frame, numbered, written), _scale_bar(frame, units)]
    picture = element(
        "svg",
        joined(layers),
        css="map dense" if _is_crowded(frame, meters.geometry[covered].to_numpy()) else "map",
        viewBox=f"0 0 {_WIDTH} {frame.height}",
        role="img",
        **{"aria-label": "Map of the district, coloured by what is verified"},
    )
    return joined([picture, _legend(has_estimated=len(lines["estimated"]) > 0)])


def _lines(frame: _Frame, shapes: Shapes, name: str) -> Xml:
    xy, shape = shapely.get_coordinates(shapes, return_index=True)
    pixels = frame.pixels(xy)
    pieces = np.stack([pixels[:-1], pixels[1:]], axis=1)[shape[1:] == shape[:-1]]
    pieces = np.unique(pieces[frame.shows(pieces).any(axis=1)].reshape(-1, 4), axis=0)
    path = "".join(f"M{x} {y}l{to_x - x} {to_y - y}" for x, y, to_x, to_y in pieces.tolist())
    return element("path", css=f"cable {name}", d=path)


def _dots(frame: _Frame, points: Shapes, name: str) -> Xml:
    pixels = np.unique(frame.pixels(shapely.get_coordinates(points)), axis=0)
    path = "".join(f"M{x} {y}h0" for x, y in pixels[frame.shows(pixels)].tolist())
    return element("path", css=f"meter {name}", d=path)


def _is_crowded(frame: _Frame, points: Shapes) -> bool:
    pixels = np.unique(frame.pixels(shapely.get_coordinates(points)), axis=0)
    return bool(np.median(cKDTree(pixels).query(pixels, 2)[0][:, 1]) < _CROWDED)


def _supplies(frame: _Frame, supplies: pd.DataFrame) -> tuple[Xml, list[Ints]]:
    """Also returns points along the names, which the findings' numbers keep clear of."""
    pixels = frame.pixels(shapely.get_coordinates(supplies.geometry.to_numpy()))
    shown = frame.shows(pixels)
    is_named, parts = shown.sum() <= _NAMED_SUPPLIES, []
    written: list[Ints] = []
    half = 6 if is_named else 2
    for name, (x, y) in zip(supplies.supply_id[shown], pixels[shown].tolist()):
        parts.append(element("rect", x=x - half, y=y - half, width=2 * half, height=2 * half))
        if is_named:
            on_left = x > 0.85 * _WIDTH
            parts.append(element("text", name[:24], x=x + (-10 if on_left else 10), y=y - 8, css="left" * on_left))
            written += [np.array([x + (-10 if on_left else 10) * at, y - 13]) for at in range(len(name[:24]) + 2)]
    return element("g", joined(parts), css="supplies"), written


def _pins(frame: _Frame, findings: pd.DataFrame, written: list[Ints]) -> Xml:
    """Each number stands beside its place, so that it hides neither the fault nor another number."""
    places = frame.pixels(shapely.get_coordinates(findings.geometry.to_numpy()))
    turns = np.exp(1j * np.pi * (0.75 + np.arange(8) / 4))
    offsets = np.concatenate([reach * _PIN * np.column_stack([turns.real, -turns.imag]) for reach in (2.2, 4.4)])
    taken, parts = [*places, *written], []
    for number, place in enumerate(places, 1):
        if not frame.shows(place):
            continue
        spots = np.clip(place + offsets, _PIN, np.array([_WIDTH, frame.height]) - _PIN)
        room = np.linalg.norm(spots[:, None] - np.array(taken), axis=2).min(axis=1)
        x, y = np.round(spots[np.minimum(room, 2.1 * _PIN).argmax()]).astype(int).tolist()
        taken.append(np.array([x, y]))
        parts.append(element("path", d=f"M{place[0]} {place[1]}L{x} {y}"))
        parts += [element("circle", cx=x, cy=y, r=_PIN), element("text", number, x=x, y=y + 5)]
    return element("g", joined(parts), css="pins")


def _scale_bar(frame: _Frame, units: Units) -> Xml:
    length = round_length(0.15 * _WIDTH / frame.per_metre / units.short_m)
    bar = element("path", d=f"M12 {frame.height - 18}v6h{length * units.short_m * frame.per_metre:.0f}v-6")
    return element("g", bar, element("text", f"{length:,} {units.short}", x=17, y=frame.height - 19), css="scale")


def _legend(has_estimated: bool) -> Xml:
    names = {"confirmed": "Verified", "unverified": "Cannot tell", "contradicted": "Records in doubt"}
    names |= {"estimated": "Not on record"} if has_estimated else {}
    names |= {"supply": "Substation"}
    keys = [element("span", element("i", css=f"key {css}"), name) for css, name in names.items()]
    return element("p", joined([*keys, element("span", "Dots are meters. Numbers are the findings.")]), css="legend")
