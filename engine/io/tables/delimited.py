"""Delimited text: working out how it is written, and parsing its chunks side by side."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import IO

from ...errors import InputError
from ...text import counted
from .chunks import Dialect, parse_chunk
from .limits import MAX_COLUMNS
from .raw import NotReadings, Piece, RawTable, TableFormat
from .text import FEWEST_LINES, first_lines, text_chunks

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # commas may be decimal
# Formats that meter data comes in but that are no table, by how they start.
_NOT_READ = {
    r"\[\s*\{|\{\s*\"|<\?xml|<!doctype|<html": "JSON, XML or a web page",
    r"\"?100\"?[,;\t]\"?nem1[23]": "in Australia's NEM12 or NEM13 format",
    r"una:|unb\+uno": "an EDIFACT message, such as MSCONS",
    r"isa[*|~]\d\d[*|~]": "an X12 message",
    r"mepmd0\d,": "in the CMEP format",
    r"zh[vd]\|": "a British industry data flow",
    r"%pdf-": "a PDF",
}
_THREADS = min(os.cpu_count() or 1, 4)  # past four, the single thread that takes the pieces sets the pace


def delimited_table(name: str, stream: IO[bytes], done: Callable[[int], float], form: TableFormat) -> RawTable:
    """`done` turns the number of bytes taken from `stream` into the share of the file that is read."""
    notes: list[str] = []
    chunks = text_chunks(name, stream, done, form.encoding, notes)
    first, share = _first_chunk(chunks)
    lines = first_lines(first)
    if any(line.count(mark.encode()) >= MAX_COLUMNS for line in lines[:FEWEST_LINES] for mark in "\t;|,"):
        raise InputError(f"{name} has over {MAX_COLUMNS:,} columns, the limit. Split it by district.")
    texts = [line.decode().rstrip("\r\n") for line in lines]
    if not any(text.strip() for text in texts):
        raise NotReadings(f"{name} is empty. Export the meters' voltage readings, with a time for each.")
    start = first[:200].decode(errors="replace").lstrip().casefold()
    if other := next((what for pattern, what in _NOT_READ.items() if re.match(pattern, start)), None):
        raise NotReadings(
            f"{name} is {other}, which is not read. Export the voltages as CSV, with a meter, a time and a value a row."
        )
    separator = _separator(name, texts, form.separator)
    rows = [_cells(text, separator) for text in texts]
    header, above = form.find_header(rows)
    dialect = Dialect(name, separator, _width(header, rows[above:]))
    if separator != ",":
        notes.append(f"Fields are split by {_SEPARATORS.get(separator, separator)} (--separator).")
    if above > 1:
        notes.append(f"Passed over {counted(above - 1, 'row')} of titles or units beside the header.")
    body = chain([(first[sum(map(len, lines[:above])) :], share)], chunks)

    def sample(column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in rows[above:] if any(row)]

    def pieces(labels: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        with ThreadPoolExecutor(_THREADS) as pool:
            waiting: deque[Future[Piece]] = deque()
            for chunk, so_far in body:
                waiting.append(pool.submit(parse_chunk, chunk, dialect, labels, numbers, so_far))
                if len(waiting) > _THREADS:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)

    return RawTable(name, (*header, *[""] * dialect.width)[: dialect.width], sample, pieces, tuple(notes))


def _first_chunk(chunks: Iterator[tuple[bytes, float]]) -> tuple[bytes, float]:
    """Where lines are very long, one chunk may hold the header alone."""
    first, share = b"", 1.0
    for chunk, share in chunks:  # noqa: B007
        first += chunk
        if len(first_lines(first)) >= FEWEST_LINES:
            break
    return first, share


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line and separator != " ":
        return [cell.strip() for cell in line.split(separator)]
    return [
        cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    ]


def _separator(name: str, lines: list[str], given: str | None) -> str:
    if given:
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(given.casefold(), given)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
            raise InputError(f"The separator (--separator) is {given!r}. Give one character, or tab or space.")
        return separator
    best = separators_by_fit(lines)[0]
    if not _regularity(lines, best):
        raise NotReadings(
            f"{name} is not a table: its lines, such as {lines[0][:60]!r}, have one field. "
            "Give the character between the fields with --separator."
        )
    return best


def separators_by_fit(lines: list[str]) -> list[str]:
    """The usual separators, the one that splits these lines most evenly first."""
    fits = {separator: _regularity(lines, separator) for separator in _SEPARATORS}
    marks = sorted("\t;|,", key=lambda separator: -fits[separator])
    # Spaces also stand inside dates and names, so they count only where nothing else splits the lines.
    return [" ", *marks] if 2 * fits[marks[0]] < min(fits[" "], 4) else [*marks, " "]


def _regularity(lines: list[str], separator: str) -> int:
    """How many lines split into the most usual number of fields."""
    widths = Counter(len(_cells(line, separator)) for line in lines[:110] if separator in line)
    return max((count for width, count in widths.items() if width > 1), default=0)


def _width(header: Sequence[str], rows: list[list[str]]) -> int:
    """Rows may end in a separator that the header lacks, or the reverse."""
    usual = Counter(len(row) for row in rows if any(row)).most_common(1)
    named = max((column + 1 for column, cell in enumerate(header) if cell), default=1)
    if not usual or usual[0][0] < named or any(any(row[len(header) :]) for row in rows):
        return max(len(header), 1)
    return usual[0][0]
