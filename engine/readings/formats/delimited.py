"""Delimited text: working out how it is written, and cutting it into chunks of whole lines."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import IO

from ...errors import InputError
from ..limits import MAX_LINE_BYTES
from ..options import ReadingOptions
from ..phrases import counted
from .chunks import Dialect, parse_chunk
from .header import find_header
from .raw import SAMPLE_ROWS, NotReadings, Piece, RawTable

CHUNK_BYTES = 8 * 1024**2
_LINES_A_CHUNK = 100  # at least: each column of a chunk has a fixed cost, which a very wide file must spread
_SAMPLE_BYTES = 2 * 1024**2
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # commas may be decimal
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_THREADS = min(os.cpu_count() or 1, 4)  # past four, the single thread that takes the pieces sets the pace


def delimited_table(name: str, stream: IO[bytes], done: Callable[[int], float], options: ReadingOptions) -> RawTable:
    """`done` turns the number of bytes taken from `stream` into the share of the file that is read."""
    notes: list[str] = []
    chunks = _chunks(name, stream, done, options.encoding, notes)
    first, share = next(chunks, (b"", 1.0))
    lines = _first_lines(first)
    texts = [line.decode().rstrip("\r\n") for line in lines]
    if not any(text.strip() for text in texts):
        raise NotReadings(f"{name} is empty. Export the meters' voltage readings, with a time for each.")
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


def _first_lines(chunk: bytes) -> list[bytes]:
    lines = []
    for match in islice(_LINE.finditer(chunk), SAMPLE_ROWS):
        lines.append(match[0])
        if match.end() > _SAMPLE_BYTES and len(lines) >= 12:
            break
    return lines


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


def _chunks(
    name: str, stream: IO[bytes], done: Callable[[int], float], encoding: str | None, notes: list[str]
) -> Iterator[tuple[bytes, float]]:
    """Whole lines in UTF-8, each chunk with the share of the file read."""
    block = stream.read(CHUNK_BYTES)
    encoding = encoding or _encoding(name, block, notes)
    decoder = _decoder(encoding) if encoding else None
    block = block.removeprefix(codecs.BOM_UTF8)
    longest = max(map(len, _first_lines(block[: 2 * _SAMPLE_BYTES])[:20]), default=0)
    size, taken, rest = max(CHUNK_BYTES, _LINES_A_CHUNK * longest), 0, b""
    while block:
        taken += len(block)
        text = decoder.decode(block).encode() if decoder else block
        block = stream.read(size)
        cut = _last_line_end(text, rest.count(b'"')) if block else len(text)
        if cut:
            yield _as_utf8(b"".join([rest, memoryview(text)[:cut]])), done(taken)
        rest = text[cut:] if cut else rest + text
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{name} has a line of over {MAX_LINE_BYTES >> 20} MiB, the limit. Export a row a reading."
            )


def _last_line_end(text: bytes, quotes_before: int) -> int:
    """Where the last line ends, outside quotes if a nearby line does."""
    last = end = text.rfind(b"\n") + 1 or text.rfind(b"\r") + 1
    if not quotes_before and b'"' not in text:
        return last
    quotes = quotes_before + text.count(b'"', 0, end)
    for _ in range(20):
        if quotes % 2 == 0:
            return end or last
        earlier = text.rfind(b"\n", 0, max(end - 1, 0)) + 1
        quotes, end = quotes - text.count(b'"', earlier, end), earlier
    return last


def _encoding(name: str, start: bytes, notes: list[str]) -> str | None:
    """None stands for UTF-8, with Windows-1252 for whatever is not."""
    head, found = start[:2000], None
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        found = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        found = "utf-16"
    elif 4 * abs(head[1::2].count(0) - head[::2].count(0)) > len(head):
        found = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    elif 20 * sum(byte < 9 for byte in head) > len(head):
        raise InputError(f"{name} is not text, Parquet, .xlsx, a GeoPackage or an archive. Export it as CSV.")
    if found:
        notes.append(f"The text is in {found.upper()} (--encoding).")
    elif "\ufffd" in start[:_SAMPLE_BYTES].decode(errors="replace")[:-1]:
        notes.append("The text is not UTF-8, and was read as Windows-1252 (--encoding).")
    return found


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)  # refuses codecs that are not for text
        return codecs.getincrementaldecoder(encoding)("replace")
    except LookupError:
        raise InputError(f"The encoding (--encoding) {encoding!r} is unknown. Give one such as cp1250.") from None


def _as_utf8(chunk: bytes) -> bytes:
    if b"\0" in chunk:  # left by a crash in mid-write
        chunk = chunk.replace(b"\0", b"")
    if chunk.isascii():
        return chunk
    try:
        return chunk.decode().replace("\ufeff", "").encode()
    except UnicodeDecodeError:
        return chunk.decode("cp1252", "replace").encode()
