"""What building the network has to tell the user: notes, and flaws with a place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...arrays import Floats
from ...findings.finding import Finding
from ...text import counted, some
from ..edits import Edit

_LISTED = 20
ISLAND = "island:"

# How likely it is that someone who looks at the place will want to change the drawing.
CERTAIN = 1.0  # a fact of the file, such as a repeated id
LIKELY = 0.9  # meters are left without a supply
POSSIBLE = 0.5  # may be meant, as an open point drawn as a gap


def listed(values: Iterable[object]) -> str:
    return some(values, _LISTED)


def unexplained(flaws: Iterable[Finding], findings: Iterable[Finding]) -> list[Finding]:
    """The flaws, less the islands to which a finding has brought a supply: one cause is one finding."""
    feeding = (
        finding for finding in findings if any(edit.action in ("add_line", "close_line") for edit in finding.edits)
    )
    fed = {meter for finding in feeding for meter in finding.meter_ids}
    return [flaw for flaw in flaws if not flaw.key.startswith(ISLAND) or fed.isdisjoint(flaw.meter_ids)]


@dataclass
class DrawingIssues:
    notes: list[str] = field(default_factory=list)
    flaws: list[Finding] = field(default_factory=list)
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
        self.flaws.append(Finding("drawing", key, confidence, place, tuple(meter_ids), explanation, suggestion, edits))
