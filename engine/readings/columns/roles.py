"""A table's columns, each of which can be given one role."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from functools import cache

from ...errors import InputError
from ...io.tables.numbers import parse_number
from ...io.tables.raw import NotReadings, RawTable
from ...text import some
from ..options import NONE

MOST_NAMED = 40  # a long export has fewer columns; a wide one has its times at one end
_MOST = 0.6  # of a column's first cells must fit its role; the rest may be units, totals or damage

Fit = Callable[[int], float]  # how well a column fits a role; 0 if not at all


class ExportColumns:
    def __init__(self, table: RawTable) -> None:
        self.source, self.names = table.name, table.header
        self.taken: set[int] = set()
        self.cells = cache(lambda column: [cell for cell in table.sample(column) if cell])

    def free(self) -> list[int]:
        width = len(self.names)
        ends = range(width) if width <= MOST_NAMED else [*range(8), *range(width - 4, width)]
        return [column for column in ends if column not in self.taken]

    def take(self, names: Sequence[str], flag: str) -> tuple[int, ...]:
        """The columns that an option names, in any case and with or without their units."""
        found = []
        for name in (name for name in names if name.casefold() != NONE):
            pattern = re.compile(re.escape(name) + r"( \(\w+\))?", re.IGNORECASE)
            alike = [column for column, own in enumerate(self.names) if pattern.fullmatch(own)]
            if not alike:
                raise NotReadings(f"{self.source} has no column {name!r} ({flag}). It has: {some(self.names, 20)}.")
            found.append(self.names.index(name) if name in self.names else alike[0])
        self.taken.update(found)
        return tuple(found)

    def best(self, among: Sequence[int], fit: Fit, flag: str) -> int | None:
        fits = {column: fit(column) for column in among}
        top = [column for column in among if fits[column] and fits[column] == max(fits.values())]
        if len(top) > 1:
            names = " and ".join(repr(self.names[column]) for column in top[:4])
            raise InputError(f"In {self.source}, the columns {names} fit equally. Name the right one with {flag}.")
        return top[0] if top else None

    def one(self, given: str | None, flag: str, fit: Fit) -> int | None:
        """Take the column that the option names or, failing that, the free one that fits best."""
        if given:
            return next(iter(self.take([given], flag)), None)
        column = self.best(self.free(), fit, flag)
        self.taken.update([] if column is None else [column])
        return column

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        cells = self.cells(column)
        return sum(bool(test(cell)) for cell in cells) > _MOST * len(cells)

    def is_text(self, column: int) -> bool:
        return self.mostly(column, lambda cell: parse_number(cell) is None)

    def is_steady(self, column: int) -> bool:
        """Whether the first readings move a little from one to the next, as voltages do."""
        numbers = [n for n in map(parse_number, self.cells(column)) if n is not None and 0 < n < math.inf]
        near = [abs(math.log(later) - math.log(earlier)) < 0.1 for earlier, later in zip(numbers, numbers[1:])]
        return sum(near) > _MOST * len(near) and numbers != sorted(numbers)
