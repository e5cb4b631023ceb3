"""The result that is under review: what the panel reads of it, and decisions with undo."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from qgis.core import QgsProject

from ...engine.fieldwork.assets import Asset, AssetIndex, stretches_to_inspect
from ...engine.results.schema import ANSWER_LOG, CORRECTIONS, EVIDENCE, FINDINGS, HISTORY, REPLACED, TABLES
from ...engine.results.store import read_contents
from ...engine.results.summary import summary_figures
from ...engine.review.decisions import Decision, save_decisions
from ...engine.units import in_units, is_in_feet
from ..fieldwork.settings import measures_in_feet
from .tracer import Tracer

_TABLES = [name for name in TABLES if name not in (EVIDENCE.name, ANSWER_LOG.name)]
_DECIDED = [table.name for table in (FINDINGS, CORRECTIONS, REPLACED, HISTORY)]  # what a decision changes
_DECISION_FIELDS = ["review", "note", "choice_id"]
Decisions = dict[str, Decision]


class OpenedResult:
    """Read from the file, not from the layers, so that the user may filter or remove those."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stamp = _stamp(path)
        self.contents = read_contents(path, _TABLES)
        self.figures = summary_figures(self.contents)
        self.meters = self.contents.table("meters").set_index("meter_id", drop=False)
        self.answers = self.contents.by_finding("answers")
        self._affected = self.contents.meter_ids_by_finding()
        self._index_decisions()
        suspect = stretches_to_inspect(self.contents, self.findings.index)
        self._suspect_lines = {key: lines.tolist() for key, lines in suspect.groupby("finding_id").line_id}
        self.undoable: list[Decisions] = []
        self.redoable: list[Decisions] = []

    def _index_decisions(self) -> None:
        self.findings = self.contents.table("findings").set_index("finding_id", drop=False)
        self.edits = self.contents.by_finding("corrections")
        self._addresses = self.findings.address.to_dict()

    @cached_property
    def assets(self) -> AssetIndex:
        return AssetIndex(self.contents)

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.contents)

    def meter_ids(self, finding_id: str) -> list[str]:
        return self._affected.get(finding_id, [])

    def meters_of(self, finding_ids: Iterable[str]) -> pd.DataFrame:
        ids = {meter_id for finding_id in finding_ids for meter_id in self.meter_ids(finding_id)}
        return self.meters[self.meters.index.isin(ids)]

    def named_by(self, finding_id: str) -> list[Asset]:
        finding = self.findings.loc[finding_id]
        return self.assets.named_by(finding, self.edits.get(finding_id, ()), self.meter_ids(finding_id))

    def subject(self, finding_id: str) -> str:
        """What tells a finding from others of its kind: its one meter, else its switches or lines, else its place."""
        meter_ids, address = self.meter_ids(finding_id), self._addresses[finding_id]
        changed = [edit.switch_id or edit.supply_id or edit.line_id for edit in self.edits.get(finding_id, ())]
        changed += self._suspect_lines.get(finding_id, ())
        if len(meter_ids) == 1:
            return address or meter_ids[0]
        names = list(dict.fromkeys(filter(None, changed))) or ([address] if address else meter_ids)
        return names[0] + f" +{len(names) - 1:,}" * (len(names) > 1) if names else ""  # two ids would both be cut short

    def history(self, finding_id: str) -> pd.DataFrame:
        history = self.contents.table(HISTORY.name)
        return history[history.finding_id == finding_id]

    def in_units(self, sentence: str) -> str:
        """In feet, if the layers or the project use them."""
        return in_units(sentence, is_in_feet(self.contents.run.crs.wkt) or measures_in_feet(QgsProject.instance()))

    def is_stale(self) -> bool:
        """Whether another program has changed the file, and has finished."""
        return _stamp(self.path) != self._stamp and not Path(f"{self.path}-journal").exists()

    def reread(self) -> OpenedResult:
        """The file as it is now. Undo goes on working unless a decision was changed elsewhere."""
        self._stamp = _stamp(self.path)  # a file that cannot be read is tried once for each change
        fresh = OpenedResult(self.path)
        if fresh.findings[_DECISION_FIELDS].equals(self.findings[_DECISION_FIELDS]):
            fresh.undoable, fresh.redoable = self.undoable, self.redoable
        return fresh

    def decide(self, finding_ids: Iterable[str], decision: Decision) -> None:
        self.undoable.append(self._save(dict.fromkeys(finding_ids, decision)))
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
        decided = read_contents(self.path, _DECIDED)
        self.contents = replace(self.contents, tables={**self.contents.tables, **decided.tables})
        self._index_decisions()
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
