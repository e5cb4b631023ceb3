"""Limits on a file, set above what a large utility brings. Past them the input is taken to be a mistake."""

from __future__ import annotations

from ...errors import InputError

MAX_UNPACKED_BYTES = 2 * 1024**4
MAX_PACKING_RATIO = 500  # exports pack 5 to 50 times; deflate reaches 1,000 on one repeated byte
MAX_LINE_BYTES = 64 * 1024**2  # a wide row of a few million meters
MAX_COLUMNS = 5_000_000


def check_unpacked(name: str, unpacked_bytes: int, packed_bytes: int) -> None:
    """Refuse a file that unpacks to more than any export does."""
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise InputError(f"{name} holds more than {MAX_UNPACKED_BYTES >> 40} TiB, the limit. Export a shorter period.")
    if unpacked_bytes > max(MAX_PACKING_RATIO * packed_bytes, MAX_LINE_BYTES):
        raise InputError(
            f"{name} unpacks to more than {MAX_PACKING_RATIO} times its size, the limit. "
            "If it really holds readings, unpack it first."
        )
