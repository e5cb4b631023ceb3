"""Small pieces of the sentences in notes and messages."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    texts = [text if len(text) <= 60 else text[:57] + "..." for text in map(str, items)]
    shown = ", ".join(texts[:most]) or "none"
    return f"{shown} and {len(texts) - most:,} more" if len(texts) > most else shown


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def duration(seconds: float) -> str:
    unit, noun = next(pair for pair in ((3600, "hour"), (60, "minute"), (1, "second")) if int(seconds) % pair[0] == 0)
    return counted(int(seconds) // unit, noun)


def moment(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s").astype("datetime64[m]")).replace("T", " ")
