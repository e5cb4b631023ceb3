"""The layers of cables as one table."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Texts
from ...graph import components, groups
from ...succession import succession
from ...text import counted
from ..ids import numbered
from ..issues import CERTAIN, FEW, DrawingIssues, listed
from ..layers.codes import read_closed, read_in_service, read_known, read_phases
from ..layers.fields import has_word, read_texts
from ..layers.layer import Layer, Layers
from ..layers.levels import read_levels
from ..layers.vocabulary import MAIN_WORDS, SERVICE_WORDS
from ..model import CABLE, MAIN, SERVICE
from ..options import LayerOptions
from ..plane import Plane
from ..shapes import EXACT_M, is_drawn, outer_ends, usable
from .features import FeatureReader, combined, texts

# Two lines of one course are the same line only if they agree in all of these.
_IDENTITY = ["closed", "in_service", "is_mv", "feeder_id", "transformer_id", "from_node", "to_node"]
_TEXTS = ("feeder_id", "transformer_id", "from_node", "to_node", "cable_type")
_FLAGS = ("closed", "known", "in_service", "is_mv", "has_level")
_BUILDING_M = 10.0  # from the end of a service to the points of the flats that it feeds


def line_table(layers: Layers, reader: FeatureReader, customer_xy: Floats) -> pd.DataFrame:
    """`traced` is False for the lines that stay out of the graph."""
    given = layers.having("mains", "services", "mv_cables")
    services_apart = any(layer.role == "services" for layer in given)
    tables = [_layer_lines(layer, reader, services_apart) for layer in given]
    kinds: dict[str, type] = dict.fromkeys((*_TEXTS, "phase", "kind"), object) | dict.fromkeys(_FLAGS, bool)
    table = combined(tables, **kinds, kv=float, phase_count=np.int64, repeats=object)
    shapes, ids = texts(table["shape"]), texts(table["id"])
    short, original = shapely.length(shapes) <= EXACT_M, _originals(table)
    copy = (original != ids) & ~short
    for layer in given:
        own = (table["layer"] == layer.name).to_numpy()
        names, shapeless = reader.texts(layer, "id"), np.flatnonzero(~is_drawn(layer.geometry))
        problems = {
            "no line drawn, left out": sorted(names[row] or f"feature {row + 1}" for row in shapeless),
            "zero length, not traced": list(ids[own & short]),
            "drawn twice, traced once": list(ids[own & copy]),
            "id repeated, told apart by #2, #3": sorted(set(table["repeats"][own]) - {""}),
        }
        reader.list_problems(layer.source, problems)
    in_service = table["in_service"].to_numpy(bool)
    reader.issues.note("Took {} as abandoned or planned, and so as carrying nothing.", (~in_service).sum(), "line")
    _flag_short(table[short & in_service], reader.issues)
    _flag_copies(table[copy & in_service], original[copy & in_service], (~copy).sum(), customer_xy, reader.issues)
    return table.assign(traced=in_service & ~short & ~copy)


def _layer_lines(layer: Layer, reader: FeatureReader, services_apart: bool) -> pd.DataFrame:
    options, given_id = reader.options, pd.Series(reader.texts(layer, "id"))
    kv, is_mv, has_level = read_levels(layer, options)
    phase = read_phases(layer, options)
    table = pd.DataFrame(
        {
            "id": _line_ids(layer, options),
            "layer": layer.name,
            "feature": np.arange(len(kv), dtype=np.int64),
            "shape": reader.plane.shapes_to_metres(layer.geometry),
            "closed": read_closed(layer, options),
            "known": read_known(layer, options),
            "in_service": read_in_service(layer, options),
            "kv": kv,
            "is_mv": is_mv,
            "has_level": has_level,
            "phase": phase,
            "phase_count": _phase_counts(phase, reader.texts(layer, "phase")),
            "kind": _kinds(layer, reader.texts(layer, "kind"), services_apart),
            **{name: reader.texts(layer, name) for name in _TEXTS},
        }
    )
    drawn = is_drawn(layer.geometry)
    repeats = given_id[drawn].where(given_id[drawn].duplicated(), "")
    return table[drawn].assign(repeats=repeats).sort_values("id", ignore_index=True)


def _phase_counts(letters: Texts, values: Texts) -> Ints:
    counts = {"1": 1, "2": 2, "3": 3}
    return np.array([len(own) or counts.get(value, -1) for own, value in zip(letters, values)], np.int64)


def _kinds(layer: Layer, values: Texts, services_apart: bool) -> Texts:
    usual = SERVICE if layer.role == "services" else MAIN if services_apart else CABLE

    def kind(value: str) -> str:
        if has_word(value, SERVICE_WORDS) and not has_word(value, "inservice outofservice"):
            return SERVICE
        return MAIN if has_word(value, MAIN_WORDS) else usual

    codes, distinct = pd.factorize(values)
    return np.array([*map(kind, distinct)], object)[codes]


def _line_ids(layer: Layer, options: LayerOptions) -> Texts:
    """Each row's id: unique in the layer, and the same whatever the order of the rows.

    A line with no id is named from its position. A repeated id gets #2, #3 and so on.
    """
    ids, geometry = read_texts(layer, "line_id_field", options), usable(layer.geometry)
    plane, bounds = Plane(layer.crs), shapely.bounds(geometry)
    unnamed = ids == ""
    ids[unnamed] = "L@" + plane.labels(plane.to_metres(bounds[unnamed, :2] + bounds[unnamed, 2:]) / 2)
    rows = np.flatnonzero(pd.Series(ids).duplicated(keep=False))
    shape = shapely.to_wkb(shapely.normalize(geometry[rows]), hex=True).astype(str)
    state = read_texts(layer, "state_field", options)[rows].astype(str)
    order = np.r_[np.delete(np.arange(len(ids)), rows), rows[np.lexsort([state, shape, *bounds[rows].T[::-1]])]]
    ids[order] = numbered(ids[order])
    return ids


def _originals(table: pd.DataFrame) -> Texts:
    """For each line, the first that is the same line; a surveyed one before others."""
    course = pd.factorize(shapely.to_wkb(shapely.normalize(texts(table["shape"]))))[0]
    ranked = table.assign(course=course)[pd.Series(course).duplicated(keep=False)]
    ranked = ranked.sort_values("known", ascending=False, kind="stable")
    original = texts(table["id"])
    original[ranked.index] = ranked.groupby(["course", *_IDENTITY])["id"].transform("first")
    return original


def _middle(shape: shapely.Geometry) -> Floats:
    return shapely.get_coordinates(shapely.point_on_surface(shapely.normalize(shape)))[0]


def _flag_short(lines: pd.DataFrame, issues: DrawingIssues) -> None:
    if len(lines) > FEW:  # then a habit of the export, and the note is enough
        return
    for name, shape in zip(lines["id"], lines["shape"]):
        issues.flaw(
            f"no length:{name}", CERTAIN, _middle(shape), f"Line {name} has no length.", "Delete it, or draw it."
        )


def _flag_copies(
    lines: pd.DataFrame, originals: Texts, drawn_once: int, customer_xy: Floats, issues: DrawingIssues
) -> None:
    """One issue for each run of lines drawn twice. A service for each flat, along one route, is no flaw."""
    if lines.empty:
        return
    shapes, ids = texts(lines["shape"]), texts(lines["id"])
    tips = outer_ends(shapes) @ np.array([1, 1j])
    is_flaw = (texts(lines["kind"]) != SERVICE) & ~_at_flats(tips, customer_xy)
    places, place = np.unique(tips.ravel(), return_inverse=True)
    run = components(len(places), place.reshape(-1, 2)[is_flaw])[place[::2]]
    runs = [np.flatnonzero(is_flaw)[rows] for rows in groups(run[is_flaw])]
    if len(runs) > FEW:
        return
    for first, *others in runs:
        text = f"Line {ids[first]} is drawn exactly on top of line {originals[first]}. The two are traced as one."
        if others:
            text += f" The same goes for {counted(len(others), 'line')} beside it: {listed(ids[others])}."
        advice = "Delete one or, if two cables share the route, give each its feeder's id."
        confidence = succession(drawn_once, is_flaw.sum() - 1 - len(others))
        issues.flaw(f"copy:{ids[first]}", confidence, _middle(shapes[first]), text, advice)


def _at_flats(tips: Floats, customer_xy: Floats) -> Bools:
    """Which lines, given by their two ends as complex numbers, end at a building with several customers."""
    customers = shapely.STRtree(shapely.points(customer_xy))
    tip = customers.query(shapely.points(tips.real.ravel(), tips.imag.ravel()), "dwithin", distance=_BUILDING_M)[0]
    return np.bincount(tip, minlength=tips.size).reshape(-1, 2).max(axis=1) > 1
