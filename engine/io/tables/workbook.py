"""Files that hold several named tables: Excel workbooks and GeoPackages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from itertools import chain, count, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from ...errors import InputError
from ...text import some
from .raw import SAMPLE_ROWS, RawTable, TableFormat, as_text, frames_table

_CELLS_A_PIECE = 50_000  # openpyxl reads about 100,000 cells a second
_ROWS_A_QUERY = 200_000
_USUAL_EPOCH = datetime(1899, 12, 30)


class Worksheet(NamedTuple):
    title: str
    rows: Iterator[Sequence[Any]]
    length: int | None
    serial_offset_days: int


def sheets(name: str, stream: IO[bytes], form: TableFormat) -> Iterator[RawTable]:
    for sheet in sheet_rows(name, stream, form.table, " (--voltage-table)"):
        top = list(islice(sheet.rows, SAMPLE_ROWS))
        if not any(cell is not None for row in top for cell in row):
            continue
        header, above = form.find_header([[as_text(cell) for cell in row] for row in top])
        if len(top) > above:
            frames = _frames(chain(top[above:], sheet.rows), len(header))
            table = frames_table(f"{name}, sheet {sheet.title}", frames, sheet.length)
            yield replace(table, header=header, serial_offset_days=sheet.serial_offset_days)


def sheet_rows(name: str, stream: IO[bytes], wanted: str | None, flag: str = "") -> Iterator[Worksheet]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{name} is an Excel workbook, which needs the package openpyxl. "
            "Install it with `python -m pip install openpyxl`, or save the sheet as CSV."
        ) from None
    with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
        for title in _chosen(name, [sheet.title for sheet in book.worksheets], wanted, flag):
            sheet = book[title]
            length = sheet.max_row
            sheet.reset_dimensions()  # some writers state them wrongly
            yield Worksheet(title, sheet.iter_rows(values_only=True), length, (book.epoch - _USUAL_EPOCH).days)


def _frames(rows: Iterator[Sequence[Any]], width: int) -> Iterator[pd.DataFrame]:
    while part := list(islice(rows, _CELLS_A_PIECE // width + 10)):
        yield pd.DataFrame([(*row, *[None] * width)[:width] for row in part], dtype=object)


def database_tables(name: str, path: Path, wanted: str | None) -> Iterator[RawTable]:
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f"{name} is a GeoPackage. In QGIS, add its table to the project and pick it there; "
            "elsewhere, install the package pyogrio with `python -m pip install pyogrio`."
        ) from None

    def frames(layer: str) -> Iterator[pd.DataFrame]:
        for start in count(0, _ROWS_A_QUERY):
            frame = pyogrio.read_dataframe(
                path, layer=layer, read_geometry=False, skip_features=start, max_features=_ROWS_A_QUERY
            )
            yield frame
            if len(frame) < _ROWS_A_QUERY:
                return

    for layer in _chosen(name, [str(row[0]) for row in pyogrio.list_layers(path)], wanted, " (--voltage-table)"):
        if rows := pyogrio.read_info(path, layer=layer, force_feature_count=True)["features"]:
            yield frames_table(f"{name}, table {layer}", frames(layer), rows)


def _chosen(name: str, titles: list[str], wanted: str | None, flag: str) -> list[str]:
    if wanted and wanted not in titles:
        raise InputError(f"{name} has no sheet or table {wanted!r}{flag}. It has: {some(titles, 20)}.")
    return [wanted] if wanted else titles
