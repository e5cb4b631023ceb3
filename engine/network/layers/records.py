"""Layers -> clean tables of meters, supplies and lines: in metres, sorted by id, each id once."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from ...arrays import Texts
from ...errors import InputError
from ..ids import numbered
from ..issues import CERTAIN, DrawingIssues, listed
from ..options import LayerOptions
from ..plane import Plane
from ..shapes import EXACT_M, centres, holds_lines, is_drawn, usable
from .codes import phase_meanings, read_closed, read_known, read_phases
from .fields import find_field, flag, missing_field, read_texts
from .layer import Layer, Layers

_SUPPLY_COLUMNS = {"id": object, "x": float, "y": float, "is_head": bool, "hv_meter": object, "lv_meter": object}
_LINE_COLUMNS = {"id": object, "geometry": object, "closed": bool, "known": bool, "feeder_id": object, "traced": bool}


def meter_table(layer: Layer, plane: Plane, options: LayerOptions, remarks: DrawingIssues) -> pd.DataFrame:
    if not len(layer.geometry):
        raise InputError(f"{layer.source} holds no meters. Choose another layer, or clear the selection or filter.")
    if find_field(layer, "meter_id_field", options) is None:
        raise missing_field(layer, "meter_id_field", "has no field that looks like a meter id")
    if holds_lines(layer.geometry) and not (shapely.get_dimensions(layer.geometry) == 0).any():
        raise InputError(f"{layer.source} holds lines, and meters must be points. Is it the layer of feeders?")
    table = _points(layer, plane).assign(
        id=read_texts(layer, "meter_id_field", options),
        phase=read_phases(layer, options),
        transformer_id=read_texts(layer, "meter_transformer_field", options),
        feeder_id=read_texts(layer, "meter_feeder_field", options),
    )
    if unread := sorted(value for value, phase in phase_meanings(layer, options).items() if value and not phase):
        remarks.notes.append(f"{layer.source}: these phases are taken as not recorded: {listed(unread)}.")
    _refuse_rounded_ids(layer, texts(table["id"]))
    table = _each_once(table, layer.source, "meter", remarks)
    if table.empty:
        raise InputError(
            f"{layer.source}: no meter has both an id and a position. Check its geometry and {flag('meter_id_field')}."
        )
    return table


def _refuse_rounded_ids(layer: Layer, ids: Texts) -> None:
    for text in ids:
        head, _, power = text.upper().partition("E+")
        if power.isdecimal() and head[1:2] in (".", ",") and head[2:].isdecimal():
            raise InputError(
                f"{layer.source}: the meter id {text} is a long number that a spreadsheet has rounded. "
                "Export the meters again with their ids as text."
            )


def supply_table(layers: Layers, plane: Plane, options: LayerOptions, remarks: DrawingIssues) -> pd.DataFrame:
    """Transformers, and feeder heads if the feeders are points."""
    tables = []
    if (layer := layers.transformers) is not None and len(layer.geometry):
        table = _named_points(layer, plane, read_texts(layer, "transformer_id_field", options), "T", remarks)
        sides = {side: read_texts(layer, f"{side}_field", options) for side in ("hv_meter", "lv_meter")}
        tables.append(_each_once(table.assign(is_head=False, **sides), layer.source, "transformer", remarks))
    if (layer := layers.feeders) is not None and len(layer.geometry) and not holds_lines(layer.geometry):
        role = "feeder_id_field" if find_field(layer, "feeder_id_field", options) else "line_id_field"
        table = _named_points(layer, plane, read_texts(layer, role, options), "F", remarks)
        table = table.assign(is_head=True, hv_meter="", lv_meter="")
        tables.append(_each_once(table, layer.source, "feeder head", remarks))
    if not tables:
        return _empty(_SUPPLY_COLUMNS)
    table = pd.concat(tables, ignore_index=True)
    return table.assign(id=numbered(texts(table["id"]))).sort_values("id", ignore_index=True)


def _points(layer: Layer, plane: Plane) -> pd.DataFrame:
    return pd.DataFrame(plane.to_metres(centres(usable(layer.geometry))), columns=["x", "y"])


def _named_points(layer: Layer, plane: Plane, ids: Texts, prefix: str, remarks: DrawingIssues) -> pd.DataFrame:
    table = _points(layer, plane)
    unnamed = (ids == "") & table["x"].notna().to_numpy()
    ids[unnamed] = prefix + "@" + plane.labels(table.to_numpy()[unnamed])
    remarks.note("Named from their positions, for want of an id: {} of " + layer.source + ".", unnamed.sum(), "point")
    return table.assign(id=ids)


def _each_once(table: pd.DataFrame, source: str, noun: str, remarks: DrawingIssues) -> pd.DataFrame:
    """The rows that have an id and a position. Of rows with one id, the fullest stays, whatever their order."""
    unnamed, unplaced = table["id"] == "", table["x"].isna()
    fields = [name for name in table.columns if name not in ("id", "x", "y")]
    kept = table[~unnamed & ~unplaced].sort_values("id", ignore_index=True)
    repeats = kept[kept.duplicated("id", keep=False)]
    repeats = repeats.sort_values(["id", *fields, "x", "y"], ascending=[True, *[False] * len(fields), True, True])
    for name, rows in repeats.groupby("id"):
        xy = rows[["x", "y"]].to_numpy()
        if (spread := np.hypot(*np.ptp(xy, axis=0))) > EXACT_M:
            explanation = f"The {noun} id {name} stands at {len(xy)} points, {spread:.1f} m apart. This one is used."
            advice = "Give each its own id, or delete the stale point."
            remarks.flaw(f"repeated {noun}:{name}", CERTAIN, xy[0], explanation, advice, [name] * (noun == "meter"))
    rows_unnamed = [f"feature {row + 1}" for row in np.flatnonzero(unnamed & ~unplaced)]
    problems = {
        "no position, left out": sorted(table["id"][unplaced & ~unnamed]),
        "no id, left out": rows_unnamed,
        "id repeated, used once": sorted(set(repeats["id"])),
    }
    _list_problems(source, problems, remarks)
    return kept.drop(repeats.index[repeats.duplicated("id")]).reset_index(drop=True)


def _list_problems(source: str, problems: dict[str, list[str]], remarks: DrawingIssues) -> None:
    if parts := [f"{problem} ({len(ids):,}): {listed(ids)}" for problem, ids in problems.items() if ids]:
        remarks.notes.append(f"{source}: {'; '.join(parts)}.")


def line_ids(layer: Layer, options: LayerOptions) -> Texts:
    """Each row's id as `Lines` spells it: unique, and the same whatever the order of the rows.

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


def line_table(layer: Layer | None, plane: Plane, options: LayerOptions, remarks: DrawingIssues) -> pd.DataFrame:
    """`traced` is False for the lines that stay out of the graph."""
    if layer is None or not holds_lines(layer.geometry):
        return _empty(_LINE_COLUMNS)
    table = pd.DataFrame(
        {
            "id": line_ids(layer, options),
            "given_id": read_texts(layer, "line_id_field", options),
            "geometry": plane.shapes_to_metres(usable(layer.geometry)),
            "closed": read_closed(layer, options),
            "known": read_known(layer, options),
            "feeder_id": read_texts(layer, "feeder_id_field", options),
        }
    )
    drawn = is_drawn(table["geometry"].to_numpy())
    shapeless = [name or f"feature {row + 1}" for row, name in table["given_id"][~drawn].items()]
    table = table[drawn].sort_values("id", ignore_index=True)
    short = shapely.length(table["geometry"].to_numpy()) <= EXACT_M
    original = _originals(table)
    copy = (original != texts(table["id"])) & ~short
    repeated = table["given_id"][table.duplicated("given_id") & (table["given_id"] != "")]
    problems = {
        "no line drawn, left out": sorted(shapeless),
        "zero length, not traced": list(table["id"][short]),
        "drawn twice, traced once": list(table["id"][copy]),
        "id repeated, told apart by #2, #3": sorted(set(repeated)),
    }
    _list_problems(layer.source, problems, remarks)
    _flag_untraced(table[short | copy], original[short | copy], remarks)
    return table.assign(traced=~short & ~copy)


def _originals(table: pd.DataFrame) -> Texts:
    """For each line, the first with its course and state; a surveyed one before others."""
    shape = shapely.to_wkb(shapely.normalize(table["geometry"].to_numpy()))
    ranked = table.assign(shape=pd.factorize(shape)[0]).sort_values("known", ascending=False, kind="stable")
    return texts(ranked.groupby(["shape", "closed"])["id"].transform("first").sort_index())


def _flag_untraced(lines: pd.DataFrame, originals: Texts, remarks: DrawingIssues) -> None:
    for name, shape, original in zip(lines["id"], lines["geometry"], originals):
        xy = shapely.get_coordinates(shapely.point_on_surface(shapely.normalize(shape)))[0]
        if shape.length <= EXACT_M:
            remarks.flaw(f"no length:{name}", CERTAIN, xy, f"Line {name} has no length.", "Delete it, or draw it.")
        else:
            explanation = f"Line {name} is drawn exactly on top of line {original}. The two are traced as one."
            remarks.flaw(f"copy:{name}", CERTAIN, xy, explanation, "Delete one, unless two cables run in parallel.")


def texts(column: pd.Series) -> Texts:
    return np.array(column, object)


def _empty(columns: Mapping[str, type]) -> pd.DataFrame:
    return pd.DataFrame({name: np.empty(0, kind) for name, kind in columns.items()})
