"""Tables as frozen dataclasses of equally long arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from ..arrays import Bools, Ints

Same = TypeVar("Same", bound="Columns")


def optional(fill: Any) -> Any:
    """A column that may be left out, and then holds `fill` in every row."""
    return field(default=None, metadata={"fill": fill})


@dataclass(frozen=True)
class Columns:
    def __post_init__(self) -> None:
        columns = fields(self)
        rows = len(getattr(self, columns[0].name))
        for column in columns:
            if getattr(self, column.name) is None:
                fill = column.metadata["fill"]
                dtype = {str: object, int: np.int64}.get(type(fill))
                object.__setattr__(self, column.name, np.full(rows, fill, dtype))

    def take(self: Same, rows: Ints | Bools) -> Same:
        """These rows. Numbers that point into other tables are left as they are."""
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def stacked(cls: type[Same], tables: Sequence[Same]) -> Same:
        return cls(*(np.concatenate([getattr(table, column.name) for table in tables]) for column in fields(cls)))
