"""Small tables as rows of text, for callers that look for their own header: layers, answers, cable types."""

from __future__ import annotations

import csv
import gzip
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ...errors import InputError
from .delimited import separators_by_fit
from .raw import as_text
from .sources import damage_explained
from .text import text_chunks
from .workbook import sheet_rows

Rows = list[list[str]]

MOST_BYTES = 4 * 1024**3  # unpacked; all of it is held in memory


def text_rows(path: Path, sheet: str | None = None, notes: list[str] | None = None) -> Iterator[Rows]:
    """Each table that the file may be: a workbook's sheets, or a text as each separator splits it, likeliest first.

    Cells are stripped text, so `007` stays, and a workbook's 1.0 is `1`. Titles and empty rows are kept.
    """
    with damage_explained(str(path)), path.open("rb") as file:
        _check_size(path, path.stat().st_size)
        magic = file.read(4)
        file.seek(0)
        if magic == b"PK\x03\x04":
            yield from _sheets(path, file, sheet)
            return
        stream: Any = gzip.open(file) if magic.startswith(b"\x1f\x8b") else file  # noqa: SIM115
        text = _text(path, stream)
        if "\ufffd" in text and notes is not None:
            notes.append(f"{path.name} has characters that could not be read. Save it as UTF-8.")
        for separator in separators_by_fit(text[:100_000].splitlines()):
            try:
                rows = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
                table = [[cell.strip() for cell in row] for row in rows]
            except csv.Error:  # split wrongly, a quote may never close
                continue
            yield table


def _sheets(path: Path, file: IO[bytes], wanted: str | None) -> Iterator[Rows]:
    with zipfile.ZipFile(file) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is not an Excel workbook. Save it as .xlsx or CSV.")
    for sheet in sheet_rows(str(path), file, wanted):
        yield [[as_text(cell) for cell in row] for row in sheet.rows]


def _text(path: Path, stream: IO[bytes]) -> str:
    chunks, size = [], 0
    for chunk, _ in text_chunks(str(path), stream, lambda taken: 0.0, None, []):
        chunks.append(chunk)
        size += len(chunk)
        _check_size(path, size)
    text = b"".join(chunks).decode()
    if not text.strip():
        raise InputError(f"{path} is empty. Save or export it again.")
    return text


def _check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path} holds more than {MOST_BYTES >> 30} GiB, the limit for such a table. "
            "Split it or, if it is a layer, save it as a GeoPackage."
        )
