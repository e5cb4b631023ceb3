"""The meters, lines, switches and transformers that a finding names, as the utility knows them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import shapely

from ..findings.kinds import kinds_about
from ..results import schema
from ..results.contents import Contents

METERS, LINES, SWITCHES, SUPPLIES = schema.METERS.name, schema.RECORDS.name, schema.SWITCHES.name, schema.SUPPLIES.name
ID_FIELDS = {METERS: "meter_id", LINES: "line_id", SWITCHES: "switch_id", SUPPLIES: "supply_id"}
# Ids such as 3 cannot be told from counts, so in a sentence an id counts only after one of these words.
_TABLES_AFTER = {
    **dict.fromkeys(("meter", "meters"), (METERS,)),
    **dict.fromkeys(("line", "lines", "cable", "cables", "main", "service"), (LINES,)),
    **dict.fromkeys(("switch", "switches", "fuse", "link"), (SWITCHES,)),
    **dict.fromkeys(("transformer", "transformers", "substation"), (SUPPLIES,)),
    **dict.fromkeys(("feeder", "feeders"), (LINES, SWITCHES)),  # a made-up name is as T1/L12
}
_LIST_WORDS = ("and", "or", "to")
_MOST_WORDS = 4  # in one id
_MOST_METERS = 8  # where a finding affects more, their ids would bury those of the cables


@dataclass(frozen=True)
class Asset:
    table: str
    name: str
    caption: str  # its id and, for a switch, its cabinet's
    geometry: shapely.Geometry
    fields: dict[str, str]  # those of the user's chosen fields that it has


class AssetIndex:
    def __init__(self, result: Contents) -> None:
        self._result = result
        self._rows = {
            table: {name: row for row, name in enumerate(result.table(table)[field]) if name}
            for table, field in ID_FIELDS.items()
        }

    def get(self, table: str, name: str) -> Asset | None:
        if name not in self._rows.get(table, ()):
            return None
        row = self._result.table(table).iloc[self._rows[table][name]]
        chosen = {field: row[field] for field in self._result.run.chosen_fields.get(table, ()) if row[field]}
        caption = switch_caption(name, row.cabinet_id) if table == SWITCHES else name
        return Asset(table, name, caption, row.geometry, chosen)

    def named_by(self, finding: Any, corrections: Iterable[Any], meter_ids: list[str]) -> list[Asset]:
        """What its corrections change, what its sentences mention, and its meters if they are few."""
        names = [(SWITCHES, edit.switch_id) if edit.switch_id else (LINES, edit.line_id) for edit in corrections]
        names += [(METERS, name) for name in meter_ids if len(meter_ids) <= _MOST_METERS]
        names += self._mentioned(f"{finding.suggestion} {finding.explanation}".split())
        return [asset for key in dict.fromkeys(names) if (asset := self.get(*key)) is not None]

    def level_of(self, corrections: Iterable[Any]) -> str:
        """That of the lines that they change, "LV" or "MV". The two often share a trench."""
        rows = [self._rows[LINES][edit.line_id] for edit in corrections if edit.line_id in self._rows[LINES]]
        return "MV" if (self._result.table(LINES).level.iloc[rows] == "MV").any() else "LV"

    def _mentioned(self, words: list[str]) -> Iterator[tuple[str, str]]:
        tables: tuple[str, ...] = ()
        for place, word in enumerate(words):
            phrases = [" ".join(words[place : place + count]) for count in range(1, _MOST_WORDS + 1)]
            bare = [phrase.rstrip(".,;:)") for phrase in phrases]
            spellings = [*phrases, *bare, *bare[0].split("/")]
            found = [(table, name) for table in tables for name in spellings if name in self._rows[table]]
            yield from found
            is_list = word in _LIST_WORDS or (found and not word.endswith((".", ";", ":")))
            tables = _TABLES_AFTER.get(word.lower().lstrip("("), tables if is_list else ())


def switch_caption(switch_id: str, cabinet_id: str) -> str:
    return f"{switch_id} in {cabinet_id}" if cabinet_id else switch_id


def fields_text(fields: dict[str, str]) -> str:
    return "; ".join(f"{field}: {value}" for field, value in fields.items())


def stretches_to_inspect(result: Contents, finding_ids: Collection[str]) -> pd.DataFrame:
    """Where a bad joint or another cable type must be, each with its `finding_id`."""
    findings, stretches = result.table("findings"), result.table("stretches")
    wanted = findings[findings.finding_id.isin(finding_ids) & findings.kind.isin(kinds_about("impedance"))]
    suspect = stretches[stretches.extra_cause != ""]
    return suspect.merge(wanted[["finding_id", "cause"]], left_on="extra_cause", right_on="cause")
