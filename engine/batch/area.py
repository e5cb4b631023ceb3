"""The unit of work that can be run anywhere and kept for a resumed run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from ..arrays import Ints
from ..progress import Progress
from ..readings.table import Readings

Arrays = dict[str, NDArray[Any]]  # no dtype object: they are stored without pickling
Task = Callable[[Readings, Arrays, Progress], Arrays]  # a module-level function of its arguments alone


@dataclass(frozen=True)
class Area:
    rows: Ints  # the readings that the task is given
    inputs: Arrays


class Runner(Protocol):
    def __call__(self, task: Task, readings: Readings, areas: Sequence[Area], progress: Progress) -> list[Arrays]:
        """The task's output for each area, in the areas' order."""


def run_in_turn(task: Task, readings: Readings, areas: Sequence[Area], progress: Progress) -> list[Arrays]:
    count = len(areas)
    return [
        task(readings.take(area.rows), area.inputs, progress.part(done / count, (done + 1) / count))
        for done, area in enumerate(areas)
    ]
