"""Layers that come as tables: text or Excel, with columns of coordinates or of WKT."""

from __future__ import annotations

import csv
import gzip
import io
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely

from ...arrays import Floats, Shapes, Texts
from ...errors import InputError
from ...io.tables.numbers import parse_number
from ...io.tables.text import text_chunks
from ..issues import listed
from ..options import LayerOptions
from .fields import as_texts, flag, plain_name
from .limits import check_table_size

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".psv", ".dat")
_DEGREES = (("longitude", "lon", "long", "lng", "längengrad"), ("latitude", "lat", "breitengrad"))
_PROJECTED = (
    ("x", "easting", "east", "xcoord", "xcoordinate", "coordx", "pointx", "posx", "rechtswert", "utmx"),
    ("y", "northing", "north", "ycoord", "ycoordinate", "coordy", "pointy", "posy", "hochwert", "utmy"),
)
_WKT = ("wkt", "geometry", "geom", "thegeom", "wktgeom", "shape")
_NO_COORDINATE = re.compile(r"(?i)[(\[#]|-?inf|(m|ft|deg|degrees|°)$")  # a row of units, or a formula's error
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}
_ROWS_ABOVE = 100  # titles and export details


def read_table(path: Path, sheet: str | None, options: LayerOptions, notes: list[str]) -> pd.DataFrame:
    """Every cell as text, so that ids keep their zeros."""
    check_table_size(path.name, path.stat().st_size)
    if path.suffix.lower() == ".xlsx":
        return _below_header(path.name, _sheets(path, sheet), options)
    pieces: list[bytes] = []
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as stream:
        for piece, _ in text_chunks(path.name, stream, lambda taken: 0.0, None, []):  # type: ignore[arg-type]
            pieces.append(piece)
            check_table_size(path.name, sum(map(len, pieces)))
    text = b"".join(pieces).decode()
    if not text.strip():
        raise InputError(f"{path.name} is empty. Export it again.")
    if "\ufffd" in text:
        notes.append(f"{path.name} has characters that could not be read. Save it as UTF-8.")
    return _below_header(path.name, (_split(text, separator) for separator in "\t;|, "), options)


def _split(text: str, separator: str) -> Iterable[Sequence[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _sheets(path: Path, wanted: str | None) -> list[Iterable[Sequence[str]]]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"{path.name} needs the package openpyxl. Install it, or save the sheet as CSV.") from None
    with zipfile.ZipFile(path) as archive:
        check_table_size(path.name, sum(member.file_size for member in archive.infolist()))
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        if wanted and wanted not in book.sheetnames:
            raise InputError(f"{path.name} has no sheet '{wanted}'. Its sheets are: {listed(book.sheetnames)}.")
        sheets = [sheet for sheet in book.worksheets if wanted in (None, "", sheet.title)]
        frames = [pd.DataFrame(sheet.iter_rows(values_only=True), dtype=object) for sheet in sheets]
    return [list(zip(*(as_texts(frame[column]) for column in frame))) for frame in frames]


def _below_header(name: str, readings: Iterable[Iterable[Sequence[str]]], options: LayerOptions) -> pd.DataFrame:
    """The table in the first way of reading the file that shows a header with coordinates."""
    widest: list[str] = []
    for reading in readings:
        rows = iter(reading)
        for _, row in zip(range(_ROWS_ABOVE), rows):
            header = [cell.strip() for cell in row]
            if _geometry_columns(header, options):
                return _frame(name, header, rows)
            widest = widest or (header if sum(map(bool, header)) > 1 else [])
    raise _no_coordinates(name, widest)


def _frame(name: str, header: list[str], rows: Iterable[Sequence[str]]) -> pd.DataFrame:
    body = []
    for row in rows:
        cells = [cell.strip() for cell in row]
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


def _geometry_columns(names: Iterable[Any], options: LayerOptions) -> list[str]:
    """The x and y columns, or the one of WKT, or none."""
    plain = {plain_name(re.sub(r"[(\[].*", "", name)): name for name in reversed([*map(str, names)])}
    given = [[plain_name(re.sub(r"[(\[].*", "", name))] if name else [] for name in (options.x_field, options.y_field)]
    for known in ([_WKT] * (not any(given)), _DEGREES, _PROJECTED):
        axes = [chosen or usual for chosen, usual in zip(given, known)]
        found = [next((plain[name] for name in axis if name in plain), "") for axis in axes]
        if found and all(found):
            return found
    return []


def _no_coordinates(name: str, columns: Iterable[Any]) -> InputError:
    return InputError(
        f"{name} has no columns of coordinates, such as x and y, longitude and latitude, or wkt. Its columns are: "
        f"{listed(filter(None, columns))}. Name them with {flag('x_field')} and {flag('y_field')}."
    )


def table_geometry(name: str, table: pd.DataFrame, options: LayerOptions) -> tuple[pd.DataFrame, Shapes, bool]:
    """The table's other fields, its geometry, and whether its columns are named as degrees."""
    columns = _geometry_columns(table.columns, options)
    if not columns:
        raise _no_coordinates(name, table.columns)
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
