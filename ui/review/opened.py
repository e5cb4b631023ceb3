"""The result that is under review: what the panel reads of it, and decisions with undo."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...engine.results.store import read_contents
from ...engine.results.summary import summary_figures
from ...engine.review.decisions import Decision, save_decisions
from .tracer import Tracer

_TABLES = ("findings", "finding_meters", "corrections", "answers", "meters", "supplies", "branches", "stretches")
Decisions = dict[str, Decision]


class OpenedResult:
    """Read from the file, not from the layers, so that the user may filter or remove those."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stamp = _stamp(path)
        self.contents = read_contents(path, _TABLES)
        self.figures = summary_figures(self.contents)
        self.findings = self.contents.table("findings").set_index("finding_id", drop=False)
        self.meters = self.contents.table("meters").set_index("meter_id", drop=False)
        self.edits = self.contents.by_finding("corrections")
        self.answers = self.contents.by_finding("answers")
        self._affected = self.contents.by_finding("finding_meters")
        self.undoable: list[Decisions] = []
        self.redoable: list[Decisions] = []

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.contents)

    def meter_ids(self, finding_id: str) -> list[str]:
        return [row.meter_id for row in self._affected.get(finding_id, ())]

    def meters_of(self, finding_ids: Iterable[str]) -> pd.DataFrame:
        ids = {meter_id for finding_id in finding_ids for meter_id in self.meter_ids(finding_id)}
        return self.meters[self.meters.index.isin(ids)]

    def is_stale(self) -> bool:
        """Whether another program has changed the file, and has finished."""
        return _stamp(self.path) != self._stamp and not Path(f"{self.path}-journal").exists()

    def reread(self) -> OpenedResult:
        """The file as it is now. Undo goes on working unless a decision was changed elsewhere."""
        self._stamp = _stamp(self.path)  # a file that cannot be read is tried once for each change
        fresh = OpenedResult(self.path)
        if fresh.findings[["review", "note"]].equals(self.findings[["review", "note"]]):
            fresh.undoable, fresh.redoable = self.undoable, self.redoable
        return fresh

    def decide(self, finding_ids: Iterable[str], review: str | None = None, note: str | None = None) -> None:
        self.undoable.append(self._save(dict.fromkeys(finding_ids, Decision(review, note))))
        self.redoable.clear()

    def undo(self) -> list[str]:
        """Take back the last decision, and return its findings."""
        return self._move(self.undoable, self.redoable)

    def redo(self) -> list[str]:
        return self._move(self.redoable, self.undoable)

    def _move(self, source: list[Decisions], target: list[Decisions]) -> list[str]:
        if not source:
            return []
        target.append(self._save(source[-1]))
        return list(source.pop())

    def _save(self, decisions: Decisions) -> Decisions:
        was_stale = self.is_stale()
        replaced = save_decisions(self.path, decisions)
        if not was_stale:
            self._stamp = _stamp(self.path)
        for field in ("review", "note"):
            values = {key: value for key, item in decisions.items() if (value := getattr(item, field)) is not None}
            self.findings.loc[list(values), field] = list(values.values())
        return replaced


def _stamp(path: Path) -> list[Any]:
    """SQLite keeps recent changes in a second file while QGIS edits a layer."""
    stamps = []
    for file in (path, Path(f"{path}-wal")):
        try:
            status = file.stat()
        except OSError:
            continue
        if status.st_size:
            stamps.append((status.st_mtime_ns, status.st_size))
    return stamps
