"""Delimited text: working out how it is written, and parsing its chunks side by side."""

from __future__ import annotations

import csv
import os
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import IO

from ...errors import InputError
from ...readings.options import ReadingOptions
from ...text import counted
from .chunks import Dialect, parse_chunk
from .header import find_header
from .raw import NotReadings, Piece, RawTable
from .text import first_lines, text_chunks

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # commas may be decimal
_THREADS = min(os.cpu_count() or 1, 4)  # past four, the single thread that takes the pieces sets the pace


def delimited_table(name: str, stream: IO[bytes], done: Callable[[int], float], options: ReadingOptions) -> RawTable:
    """`done` turns the number of bytes taken from `stream` into the share of the file that is read."""
    notes: list[str] = []
    chunks = text_chunks(name, stream, done, options.encoding, notes)
    first, share = next(chunks, (b"", 1.0))
    lines = first_lines(first)
    texts = [line.decode().rstrip("\r\n") for line in lines]
    if not any(text.strip() for text in texts):
        raise NotReadings(f"{name} is empty. Export the meters' voltage readings, with a time for each.")
    if first[:200].lstrip().lower().startswith((b"[{", b"[\n", b'{"', b"{\n", b"<?xml", b"<!doctype", b"<html")):
        raise NotReadings(f"{name} is JSON, XML or a web page, not a table. Export the readings as CSV.")
    separator = _separator(name, texts, options.separator)
    rows = [_cells(text, separator) for text in texts]
    header, above = find_header(rows)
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

    def regularity(separator: str) -> int:
        """How many lines split into the most usual number of fields."""
        widths = Counter(len(_cells(line, separator)) for line in lines[:110] if separator in line)
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max("\t;|,", key=regularity)
    if 2 * regularity(best) < min(regularity(" "), 4):
        best = " "
    if not regularity(best):
        raise NotReadings(
            f"{name} is not a table: its lines, such as {lines[0][:60]!r}, have one field. "
            "Give the character between the fields with --separator."
        )
    return best


def _width(header: Sequence[str], rows: list[list[str]]) -> int:
    """Rows may end in a separator that the header lacks, or the reverse."""
    usual = Counter(len(row) for row in rows if any(row)).most_common(1)
    named = max((column + 1 for column, cell in enumerate(header) if cell), default=1)
    if not usual or usual[0][0] < named or any(any(row[len(header) :]) for row in rows):
        return max(len(header), 1)
    return usual[0][0]
