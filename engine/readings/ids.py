"""Matching the export's ids to those of the layers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Ints, Texts
from ..errors import InputError
from ..text import counted, some
from .columns.vocabulary import WHOLE, is_bare_phase, is_voltage, phase_in, words
from .limits import MAX_METERS

_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0+")
_EXPONENT = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_MARKS = re.compile(r"[\s_:./|()\[\]-]+")
_MOST_WORDS = 12
_ONE_IN = 64  # ids that show how many are new


def _loose(text: str) -> str:
    return _LEADING_ZEROS.sub("", text.casefold().replace(" ", ""))


def _check_id_count(count: int) -> None:
    if count > MAX_METERS:
        raise InputError(f"The export has over {MAX_METERS:,} meter ids, the limit. Split it by district.")


class IdCount:
    """Holds an export to the limit on ids. It counts hashes, as a set of millions of texts takes seconds to fill."""

    def __init__(self) -> None:
        self._hashes: list[Ints] = []  # may repeat
        self._sample: set[int] = set()

    def add(self, ids: Sequence[object]) -> int:
        """Returns about how many of these are new."""
        hashes = np.fromiter(map(hash, ids), np.int64, len(ids))
        self._hashes.append(hashes)
        if sum(map(len, self._hashes)) > MAX_METERS:
            ordered = np.sort(np.concatenate(self._hashes))
            self._hashes = [ordered[np.append(True, ordered[1:] != ordered[:-1])]]
            _check_id_count(len(self._hashes[0]))
        before = len(self._sample)
        self._sample.update(hashes[hashes % _ONE_IN == 0].tolist())
        return _ONE_IN * (len(self._sample) - before)


class IdMatcher:
    """Numbers each spelling of an id that the export uses. Which are accepted is only settled at the end.

    A layer's `7` matches the export's `007`, unless the export turns out to have a `7` too.
    """

    def __init__(self, wanted: Texts) -> None:
        self.wanted = wanted
        self._exact = {text: at for at, text in enumerate(wanted.tolist())}
        self._codes: dict[str, int] = {}
        self.targets: list[int] = []  # for each code, a row of `wanted`, or -1
        self._found: dict[str, tuple[int, int]] = {}

    @cached_property
    def _by_loose(self) -> dict[str, int]:
        rows: dict[str, int] = {}
        for text, at in self._exact.items():
            key = _loose(text)
            rows[key] = -1 if key in rows else at
        return rows

    def knows(self, text: str) -> bool:
        return self._target(self._split(text)[0]) >= 0

    def code(self, text: str) -> tuple[int, int]:
        """The code of the id in a cell or header, and the channel that it names."""
        if text not in self._found:
            _check_id_count(len(self._codes) + 1)
            spelling, channel = self._split(text)
            if spelling not in self._codes:
                self._codes[spelling] = len(self.targets)
                self.targets.append(self._target(spelling))
            self._found[text] = self._codes[spelling], channel
        return self._found[text]

    def id_in(self, name: str) -> str | None:
        """The one id in a file's name, as in `export_M17_march`."""
        found = {part for part, _ in self._stretches(name) if self._target(part) >= 0}
        longest = [part for part in found if len(part) == max(map(len, found))]
        return longest[0] if len(longest) == 1 else None

    def _target(self, text: str) -> int:
        return self._exact[text] if text in self._exact else self._by_loose.get(_loose(text), -1)

    def _split(self, text: str) -> tuple[str, int]:
        """`M17_L2` and `sensor.m17_voltage` name a meter and say what is measured."""
        for spelling in (text, text.removeprefix("'")):  # a spreadsheet's mark for text
            if spelling in self._exact:
                return spelling, WHOLE
        text = text.strip("\"'= \u00a0\u200b")
        text = number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text
        if self._target(text) < 0:
            for part, rest in sorted(self._stretches(text), key=lambda pair: -len(pair[0])):
                # After `M17`, a bare `-2` or `-B` is more likely another meter than a phase.
                says = is_voltage(rest) or (is_bare_phase(rest) and len(rest.strip()) > 1)
                if (says or words(rest) in (["meter"], ["bus"], ["node"])) and self._target(part) >= 0:
                    return part, phase_in(rest)
        return text, WHOLE

    @staticmethod
    def _stretches(text: str) -> Iterable[tuple[str, str]]:
        """Each run of words in the text, with the other words."""
        marks = [(0, 0), *(mark.span() for mark in _MARKS.finditer(text)), (len(text), len(text))][:_MOST_WORDS]
        for at, (_, start) in enumerate(marks):
            for stop, _ in marks[at + 1 :]:
                yield text[start:stop], _MARKS.sub(" ", f"{text[:start]} {text[stop:]}")

    def settle(self, name: str, notes: list[str]) -> tuple[Ints, tuple[str, ...]]:
        """For each code its row of `wanted` or -1, and the export's ids that match none."""
        claims = Counter(self.targets)
        targets = np.array(self.targets, np.int32)
        loose = [text for text, code in self._codes.items() if self.targets[code] >= 0 and text not in self._exact]
        for text in loose:
            if claims[self.targets[self._codes[text]]] > 1:
                targets[self._codes[text]] = -1
        unmatched = tuple(sorted(text for text, code in self._codes.items() if targets[code] < 0 and text))
        damaged = [text for text in unmatched if _EXPONENT.fullmatch(text)]
        damage = (
            f" Ids such as {damaged[0]} are spreadsheet damage: a long id was turned into a number and lost its last "
            "digits. Export again, with the id column as text."
            if damaged
            else ""
        )
        if not (targets >= 0).any():
            raise InputError(
                f"No meter id in {name} is in the layers. The export has: {some(unmatched)}. The layers have: "
                f"{some(self.wanted)}.{damage or ' Check which field and which column (--id-column) hold the ids.'}"
            )
        respelt = sorted(
            f"{t} as {self.wanted[targets[self._codes[t]]]}" for t in loose if targets[self._codes[t]] >= 0
        )
        if respelt:
            notes.append(f"Matched {counted(len(respelt), 'id')} by ignoring zeros, case or spaces: {some(respelt)}.")
        if unmatched:
            notes.append(f"Left out {counted(len(unmatched), 'id')} that no layer has: {some(unmatched)}.{damage}")
        return targets, unmatched
