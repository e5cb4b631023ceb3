"""Text in any encoding, as chunks of whole lines in UTF-8."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO

from ...errors import InputError
from .limits import MAX_LINE_BYTES
from .raw import SAMPLE_ROWS

CHUNK_BYTES = 8 * 1024**2
_LINES_A_CHUNK = 100  # at least: each column of a chunk has a fixed cost, which a very wide file must spread
FEWEST_LINES = 12  # that show how a file is written, however long they are
_SAMPLE_BYTES = 2 * 1024**2
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_LINE_END = re.compile(rb"[\r\n]")


def first_lines(chunk: bytes) -> list[bytes]:
    lines = []
    for match in islice(_LINE.finditer(chunk), SAMPLE_ROWS):
        lines.append(match[0])
        if match.end() > _SAMPLE_BYTES and len(lines) >= FEWEST_LINES:
            break
    return lines


def text_chunks(
    name: str, stream: IO[bytes], done: Callable[[int], float], encoding: str | None, notes: list[str]
) -> Iterator[tuple[bytes, float]]:
    """Whole lines in UTF-8, each chunk with the share of the file read."""
    block = stream.read(CHUNK_BYTES)
    if block.startswith(_OLD_WORKBOOK):
        raise InputError(f"{name} is an old or password-protected Excel workbook. Save it as .xlsx or CSV.")
    encoding = encoding or _encoding(name, block, notes)
    decoder = _decoder(encoding) if encoding else None
    block = block.removeprefix(codecs.BOM_UTF8)
    longest = max(map(len, first_lines(block[: 2 * _SAMPLE_BYTES])[:20]), default=0)
    size, taken, rest = max(CHUNK_BYTES, _LINES_A_CHUNK * longest), 0, b""
    while block:
        taken += len(block)
        text = decoder.decode(block).encode() if decoder else block
        block = stream.read(size)
        cut = _last_line_end(text, rest.count(b'"')) if block else len(text)
        line_end = _LINE_END.search(text)
        if len(rest) + (line_end.start() if line_end else len(text)) > MAX_LINE_BYTES:
            raise InputError(
                f"{name} has a line of over {MAX_LINE_BYTES >> 20} MiB, the limit. Export a row a reading."
            )
        if cut:
            yield _as_utf8(b"".join([rest, memoryview(text)[:cut]])), done(taken)
        rest = text[cut:] if cut else rest + text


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
