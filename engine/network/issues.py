"""What building the network has to tell the user: notes, and flaws with a place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..arrays import Floats
from ..text import counted, some
from .edits import Edit

_LISTED = 20
FEW = 20  # flaws of one kind; many more are a habit of the drawing, and get one note
ISLAND = "island:"
CERTAIN = 1.0  # the confidence in a fact of the file, such as a repeated id


def listed(values: Iterable[object]) -> str:
    return some(values, _LISTED)


@dataclass(frozen=True)
class DrawingIssue:
    """A flaw in the records themselves, which shows without any voltages."""

    key: str  # names the cause in the user's own ids, so that it is the same from run to run
    confidence: float  # that someone who looks at the place will want to change the drawing
    xy: tuple[float, float]
    meter_ids: tuple[str, ...]
    explanation: str
    suggestion: str
    edits: tuple[Edit, ...] = ()


@dataclass
class DrawingIssues:
    notes: list[str] = field(default_factory=list)
    flaws: list[DrawingIssue] = field(default_factory=list)
    _keys: Counter[str] = field(default_factory=Counter)

    def note(self, text: str, count: int, noun: str) -> None:
        """`text`, with "3 lines" for its {}, unless there are none."""
        if count:
            self.notes.append(text.replace("{}", counted(count, noun), 1))

    def flaw(
        self,
        key: str,
        confidence: float,
        xy: Floats,
        explanation: str,
        suggestion: str,
        meter_ids: Iterable[str] = (),
        edits: tuple[Edit, ...] = (),
    ) -> None:
        self._keys[key] += 1
        key += f"#{self._keys[key]}" if self._keys[key] > 1 else ""
        place = (float(xy[0]), float(xy[1]))
        self.flaws.append(DrawingIssue(key, float(confidence), place, tuple(meter_ids), explanation, suggestion, edits))
