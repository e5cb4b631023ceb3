"""The job that writes corrected copies of the records from accepted findings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from ..corrections.amendments import plan_amendments
from ..corrections.copies import CorrectedLines, corrected_meters
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from ..io.geopackage.table import Table, kind_of, unused_name
from ..io.outputs import check_output
from ..io.spreadsheet import staged_csv
from ..network.build import build_network
from ..network.layers.layer import Layer, Layers
from ..network.options import LayerOptions
from ..options import declared, from_values
from ..progress import SILENT, Progress
from ..results.contents import Contents
from ..results.reproject import in_crs_of_network
from ..results.store import FOR_REVIEW, read_contents
from ..results.summary import counted, listed

_CHANGE_FIELDS = ["finding_id", "kind", "layer", "id", "change", "field", "old", "new", "note", "wkt"]
_DESCRIPTION = "A copy of the records, corrected by GridLasso"


@dataclass(frozen=True)
class Applied:
    output: Path
    layers: tuple[str, ...]  # in `output`: meters, and feeders and transformers if they were given
    changes_csv: Path
    changes: pd.DataFrame
    passed_over: Mapping[str, str]  # accepted findings that changed nothing, and why

    def as_dict(self) -> dict[str, Any]:
        return {
            "output": str(self.output),
            "layers": list(self.layers),
            "changes_csv": str(self.changes_csv),
            "findings_applied": int(self.changes.finding_id.nunique()),
            "changes": counted(self.changes.change),
            "passed_over": dict(self.passed_over),
        }

    def summary(self) -> str:
        figures = self.as_dict()
        lines = [
            f"Findings applied:  {figures['findings_applied']:,}",
            f"Changes:           {len(self.changes):,}{listed(figures['changes'])}",
            f"Corrected copies:  {self.output} ({', '.join(self.layers)})",
            f"List of changes:   {self.changes_csv}",
            *(f"- {finding_id} changed nothing: {reason}." for finding_id, reason in self.passed_over.items()),
        ]
        if self.changes.empty and not self.passed_over:
            lines.append(
                "- No finding has been accepted, so the copies are as the originals. Review the findings first."
            )
        return "\n".join(lines)


def apply_corrections(
    result: Path,
    layers: Layers,
    output: Path,
    options: LayerOptions | None = None,
    progress: Progress = SILENT,
    inputs: Sequence[object] = (),
) -> Applied:
    """Write the copies to the GeoPackage `output`, and the changes beside it.

    Options left out are the estimate's. `inputs` are the layers' files, which are refused as outputs.
    """
    changes_csv = output.with_name(f"{output.stem}-changes.csv")
    given = {name: layer for name, layer in vars(layers).items() if layer is not None}
    for path in (output, changes_csv):
        check_output(path, [result, *inputs])
    contents = read_contents(result, FOR_REVIEW)
    options = _with_those_of_the_run(options or LayerOptions(), contents)
    network = build_network(layers, options, progress.part(0, 0.5, "Tracing the records"))
    contents = in_crs_of_network(contents, network)
    plan = plan_amendments(contents, network, progress.part(0.5, 0.6, "Correcting"))
    given["meters"], rows = corrected_meters(layers.meters, network, plan, options)
    if network.is_drawn:
        lines = CorrectedLines(given["feeders"], network, plan, options)
        given["feeders"], rows = lines.layer, [*lines.changes, *rows]
    findings = contents.table("findings")
    changes = _change_table(rows, findings)
    with staged_csv(changes_csv, changes), geopackage.writing(output) as database:
        for done, (name, layer) in enumerate(given.items()):
            step = progress.part(0.7, 1, "Writing the copies").part(done / len(given), (done + 1) / len(given))
            _write_copy(database, name, layer, step)
    idle = findings.finding_id[(findings.review == "accepted") & ~findings.finding_id.isin(changes.finding_id)]
    reasons = {name: plan.passed_over.get(name, "the records have its correction already") for name in idle}
    return Applied(output, tuple(given), changes_csv, changes, reasons)


def _with_those_of_the_run(options: LayerOptions, result: Contents) -> LayerOptions:
    """Corrections are found again only if the drawing is traced as it was then."""
    changed = {
        name: getattr(options, name)
        for name, spec in declared(LayerOptions).items()
        if getattr(options, name) != spec.default
    }
    return replace(from_values(LayerOptions, result.run.options), **changed)


def _change_table(rows: list[dict[str, Any]], findings: pd.DataFrame) -> pd.DataFrame:
    changes = pd.DataFrame(
        rows, columns=[name for name in _CHANGE_FIELDS if name not in ("kind", "note")], dtype=object
    )
    return findings[["finding_id", "kind", "note"]].merge(changes, on="finding_id")[_CHANGE_FIELDS]


def _write_copy(database: Database, name: str, layer: Layer, progress: Progress) -> None:
    columns: dict[str, Any] = {"geometry": layer.geometry}
    for field, values in layer.fields.items():  # SQLite's names ignore case
        columns[unused_name(str(field), columns)] = values.reset_index(drop=True)
    kinds = {field: kind_of(values) for field, values in columns.items() if field != "geometry"}
    shape = "LINESTRING" if (shapely.get_dimensions(layer.geometry) == 1).any() else "POINT"
    table = Table(name, _DESCRIPTION, kinds, shape)
    database.require_room(table)
    database.write(table, pd.DataFrame(columns), layer.crs, progress)
