"""Layers that come as tables: text or Excel, with columns of coordinates or of WKT, or with no positions."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Shapes, Texts
from ...errors import InputError
from ...io.tables.cells import Rows, text_rows
from ...io.tables.numbers import parse_number
from ..issues import listed
from ..options import LayerOptions
from .fields import as_texts, first_named, flag, plain_name
from .vocabulary import FIELD_NAMES

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".psv", ".dat")
_DEGREES = (("longitude", "lon", "long", "lng", "längengrad"), ("latitude", "lat", "breitengrad"))
_PROJECTED = (
    ("x", "easting", "east", "xcoord", "xcoordinate", "coordx", "pointx", "posx", "rechtswert", "utmx"),
    ("y", "northing", "north", "ycoord", "ycoordinate", "coordy", "pointy", "posy", "hochwert", "utmy"),
)
_WKT = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "shape")
_NO_COORDINATE = re.compile(r"(?i)[(\[#]|-?inf|(m|ft|deg|degrees|°)$")  # a row of units, or a formula's error
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}
_ID_NAMES = FIELD_NAMES["meter_id_field"] + " cable_type r_ohm_per_km"
_ROWS_ABOVE = 100  # titles and export details


def read_table(path: Path, sheet: str | None, options: LayerOptions, notes: list[str]) -> pd.DataFrame:
    """Every cell as text, so that ids keep their zeros.

    The header is the first row with columns of coordinates, else the first with a known id, else the first of all.
    """
    plain: tuple[bool, list[str], Rows] | None = None
    for rows in text_rows(path, sheet or None, notes):
        for number, header in enumerate(rows[:_ROWS_ABOVE]):
            if geometry_columns(header, options):
                return _frame(path.name, header, rows[number + 1 :])
            has_id = first_named(f"{options.meter_id_field or ''} {_ID_NAMES}", filter(None, header)) is not None
            if sum(map(bool, header)) > 1 and (plain is None or has_id > plain[0]):
                plain = has_id, header, rows[number + 1 :]
    if plain is None:
        raise no_coordinates(path.name, [])
    return _frame(path.name, *plain[1:])


def _frame(name: str, header: list[str], rows: Rows) -> pd.DataFrame:
    body = []
    for cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{name}: the row that starts {cells[0][:40]!r} has more fields than the header. "
                "If its numbers have decimal commas, save the file with semicolons between the fields."
            )
        if any(cells) and cells != header and not cells[0].startswith("# "):
            body.append((cells + [""] * len(header))[: len(header)])
    if body and plain_name(next(filter(None, body[-1]), "")) in _TOTALS:
        body.pop()
    return pd.DataFrame(body, columns=header, dtype=object)


def geometry_columns(names: Iterable[Any], options: LayerOptions) -> list[str]:
    """The x and y columns, or the one of WKT, or none."""
    plain = {plain_name(re.sub(r"[(\[].*", "", name)): name for name in reversed([*map(str, names)])}
    given = [[plain_name(re.sub(r"[(\[].*", "", name))] if name else [] for name in (options.x_field, options.y_field)]
    for known in ([_WKT] * (not any(given)), _DEGREES, _PROJECTED):
        axes = [chosen or usual for chosen, usual in zip(given, known)]
        found = [next((plain[name] for name in axis if name in plain), "") for axis in axes]
        if found and all(found):
            return found
    return []


def no_coordinates(name: str, columns: Iterable[Any]) -> InputError:
    return InputError(
        f"{name} has no columns of coordinates, such as x and y, longitude and latitude, or wkt. Its columns are: "
        f"{listed(filter(None, columns))}. Name them with {flag('x_field')} and {flag('y_field')}."
    )


def table_geometry(name: str, table: pd.DataFrame, options: LayerOptions) -> tuple[pd.DataFrame, Shapes, bool]:
    """The table's other fields, its geometry or a None for each row, and whether its columns are named as degrees."""
    columns = geometry_columns(table.columns, options)
    if not columns:
        return table, np.full(len(table), None, object), False
    if len(columns) == 1:
        return table.drop(columns=columns), _shapes(name, table[columns[0]]), False
    x, y = (_numbers(name, table[column]) for column in columns)
    placed = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0) | _near_origin(x, y))
    geometry = np.full(len(table), None, object)
    geometry[placed] = shapely.points(x[placed], y[placed])
    return table, geometry, plain_name(columns[0]).startswith(_DEGREES[0])


def _near_origin(x: Floats, y: Floats) -> bool:
    """Whether 0, 0 lies among the other points. Far from them, it is how an export writes "no position"."""
    reach = np.hypot(x, y)
    reach = reach[np.isfinite(reach) & (reach > 0)]
    return len(reach) < 2 or reach.min() <= 10 * np.ptp(reach) + np.ptp(x[np.hypot(x, y) > 0])


def _shapes(name: str, column: pd.Series) -> Shapes:
    if any(isinstance(value, shapely.Geometry) for value in column):
        return np.array([value if isinstance(value, shapely.Geometry) else None for value in column], object)
    texts = as_texts(column)
    shapes = np.full(len(texts), None, object)
    with np.errstate(invalid="ignore"), suppress(NotImplementedError):
        shapes = shapely.from_wkt([text or None for text in texts], on_invalid="ignore")
    if ((texts != "") & shapely.is_missing(shapes)).any():
        shapes = _straightened(texts)
    if len(damaged := texts[(texts != "") & shapely.is_missing(shapes)]):
        raise InputError(f"{name}: the column '{column.name}' holds {damaged[0][:60]!r}, which is not WKT geometry.")
    return shapes


def _straightened(texts: Texts) -> Shapes:
    """WKT with curves in it, which shapely refuses and GDAL turns into short straight pieces."""
    import pyogrio  # QGIS may lack it, and needs only the rest of this module

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pd.DataFrame({"WKT": texts}).to_csv(path := Path(folder, "curves.csv"), index_label="row")
        return shapely.from_wkb(pyogrio.raw.read(path)[2], on_invalid="ignore")


def _numbers(name: str, column: pd.Series) -> Floats:
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    texts = as_texts(column)
    numbers = [np.nan if _NO_COORDINATE.match(text) else parse_number(text.removesuffix("m")) for text in texts]
    if None in numbers:
        raise InputError(
            f"{name}: the column '{column.name}' holds {texts[numbers.index(None)][:40]!r}, which is not a coordinate. "
            "Write each as a decimal number, or leave it empty."
        )
    return np.array(numbers, float)
