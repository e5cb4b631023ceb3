"""Planting mistakes in the records of any drawn network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, islice

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Shapes
from ..network.layers.layer import Layer, Layers
from ..network.model import Network
from .sites import Mistake, Sites

WIRING_KINDS = ("wrong_supply", "open_point", "missing_cable", "extra_cable")
# Those with the fewest possible places choose first.
_ORDER = ("switching", "open_point", "extra_cable", "missing_cable", "wrong_supply", "wrong_phase", "bad_meter")
_APART_M = 35  # more than the reach within which a finding counts, so that it points to one mistake


def plant_mistakes(network: Network, counts: Mapping[str, int], rng: np.random.Generator) -> tuple[Mistake, ...]:
    """Up to so many of each kind, as far as there is room for each to stand alone.

    `switching` is an open point that truly moves, and `bad_meter` only names a meter: the
    caller brings both about.
    """
    sites = Sites(network, rng)
    planted: list[Mistake] = []
    for kind in sorted(counts, key=_ORDER.index):
        candidates = getattr(sites, "open_point" if kind == "switching" else kind)()
        for mistake in islice((each for each in candidates if _stands_alone(each, planted)), counts[kind]):
            planted.append(replace(mistake, kind=kind))
    return tuple(planted)


def _stands_alone(mistake: Mistake, others: Sequence[Mistake]) -> bool:
    if mistake.kind in WIRING_KINDS:
        return not any(
            mistake.feeders & other.feeders
            or mistake.place.distance(other.place) < _APART_M
            or np.isin(mistake.meters, other.meters).any()
            for other in others
        )
    return not any(mistake.meters[0] in other.meters for other in others)


def draw_records(network: Network, mistakes: Sequence[Mistake] = ()) -> Layers:
    """The layers that a utility would hold of this network, had it made these mistakes."""
    meters, supplies = network.meters, network.supplies
    points, phase = shapely.points(meters.xy), meters.phase.copy()
    for mistake in mistakes:
        if mistake.phase:
            phase[mistake.meters] = mistake.phase
        if mistake.moved_to is not None:
            points[mistake.meters] = mistake.moved_to

    def layer(name: str, geometry: Shapes, **fields: Sequence[str] | Shapes) -> Layer:
        return Layer(name, pd.DataFrame(fields), network.plane.shapes_to_crs(geometry), network.plane.crs)

    ids, geometry, closed = zip(*_lines(network, [each for each in mistakes if each.kind != "switching"]))
    return Layers(
        layer("meters", points, meter_id=meters.ids, phase=phase),
        layer("cables", np.array(geometry), line_id=ids, state=np.where(closed, "closed", "open")),
        layer("transformers", shapely.points(supplies.xy), transformer_id=supplies.ids),
    )


def flipped(closed: Bools, mistakes: Sequence[Mistake]) -> Bools:
    return closed ^ np.isin(np.arange(len(closed)), [segment for each in mistakes for segment in each.flipped])


def _lines(network: Network, mistakes: Sequence[Mistake]) -> list[tuple[str, shapely.Geometry, bool]]:
    """Id, geometry and state. A line that a mistake touches is drawn anew in pieces; the rest stay as they are."""
    segments, lines = network.segments, network.lines
    closed = flipped(segments.closed, mistakes)
    erased = np.isin(np.arange(len(closed)), [segment for each in mistakes for segment in each.erased])
    touched = np.setdiff1d(segments.line[erased | (closed != segments.closed)], -1)
    kept = np.setdiff1d(np.arange(len(lines.ids)), touched)
    drawn = list(zip(lines.ids[kept], lines.geometry[kept], lines.closed[kept]))
    added = [each.added for each in mistakes if each.added is not None]
    new = [(f"L{len(lines.ids) + number}", shape, True) for number, shape in enumerate(added, 1)]
    for line in touched:
        for state in (True, False):
            pieces = segments.geometry[(segments.line == line) & ~erased & (closed == state)]
            merged = shapely.line_merge(shapely.MultiLineString(list(pieces)))
            new += [(lines.ids[line], part, state) for part in shapely.get_parts(merged)]
    taken = set(lines.ids[kept])
    for stem, geometry, state in new:
        name = next(name for name in chain([stem], (f"{stem}-{n}" for n in count(2))) if name not in taken)
        taken.add(name)
        drawn.append((name, geometry, state))
    return sorted(drawn, key=lambda line: line[0])
