"""The job that writes corrected copies of the records from accepted findings."""

from __future__ import annotations

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..corrections import hand_edits
from ..corrections.amendments import Amendments, plan_amendments
from ..corrections.cables import correct_cables
from ..corrections.copies import Copy, make_copy
from ..corrections.district import meters_elsewhere
from ..corrections.values import correct_values
from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.table import unused_name
from ..io.outputs import check_output
from ..io.spreadsheet import csv_bytes, staged_csv
from ..io.temporary import temporary_folder
from ..network.build import build_network
from ..network.layers.layer import Layer, Layers
from ..network.model import Network
from ..network.options import LayerOptions
from ..options import declared, from_values
from ..progress import SILENT, Progress
from ..results.contents import Contents
from ..results.reproject import in_crs_of_network
from ..results.store import FOR_REVIEW, read_contents
from ..results.summary import tally, tally_text
from ..text import some

_LISTED = 20  # findings named for one reason
_CHANGE_FIELDS = ["finding_id", "kind", "layer", "id", "change", "field", "old", "new", "note", "wkt"]


@dataclass(frozen=True)
class Applied:
    output: Path
    layers: Mapping[str, Layer]  # those that were given, by the names of their copies in `output`
    changes_csv: Path
    changes: pd.DataFrame
    passed_over: Mapping[str, str]  # accepted findings that changed nothing, and why
    kept: tuple[Path, ...] = ()  # earlier outputs that were edited by hand, under their new names
    notes: tuple[str, ...] = ()
    warning: str = ""

    def as_dict(self) -> dict[str, Any]:
        return {
            "output": str(self.output),
            "layers": list(self.layers),
            "changes_csv": str(self.changes_csv),
            "findings_applied": int(self.changes.finding_id.nunique()),
            "changes": tally(self.changes.change),
            "passed_over": dict(self.passed_over),
            "kept": [str(path) for path in self.kept],
            "notes": list(self.notes),
            "warning": self.warning,
        }

    def summary(self) -> str:
        figures = self.as_dict()
        by_reason: dict[str, list[str]] = {}
        for finding_id, reason in self.passed_over.items():
            by_reason.setdefault(reason, []).append(finding_id)
        lines = [
            *([f"Warning:           {self.warning}"] if self.warning else []),
            f"Findings applied:  {figures['findings_applied']:,}",
            f"Changes:           {len(self.changes):,}{tally_text(figures['changes'])}",
            f"Corrected copies:  {self.output} ({', '.join(self.layers)})",
            f"List of changes:   {self.changes_csv}",
            *(f"- {some(ids, _LISTED)} changed nothing: {reason}." for reason, ids in by_reason.items()),
            *(f"- {note}" for note in self.notes),
            *(f"- The earlier output may hold edits of yours, and is kept as {path}." for path in self.kept),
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
    own_names: bool = False,
) -> Applied:
    """Write the copies to the GeoPackage `output`, and the changes beside it.

    Options left out are the estimate's. `inputs` are the layers' files, which are refused as outputs. The copies are
    named meters, feeders and transformers, unless there are further layers or they are to keep their `own_names`.
    """
    contents = read_contents(result, FOR_REVIEW)
    layers = _with_fields_of_the_run(layers, contents)
    changes_csv, named = output.with_name(f"{output.stem}-changes.csv"), _by_name_of_copy(layers, own_names)
    for path in (output, changes_csv):
        check_output(path, [result, *inputs, *(layer.stored.location for layer in layers.all if layer.stored)])
    geopackage.check_name(output)
    hand_edits.require_room(output, named)
    options = _with_those_of_the_run(options or LayerOptions(), contents)
    network = build_network(layers, options, progress.part(0, 0.5, "Tracing the records"))
    contents = in_crs_of_network(contents, network)
    elsewhere = meters_elsewhere(contents, network)
    plan = plan_amendments(contents, network, elsewhere, progress.part(0.5, 0.6, "Correcting"))
    findings = contents.table("findings")
    try:
        with temporary_folder(output.parent) as folder:
            staged = folder / "copies.gpkg"
            _copy_all(named, staged, output, progress.part(0.6, 0.95, "Copying the layers"))
            changes, notes = _correct(staged, named, network, plan, options, findings)
            progress.check()
            with staged_csv(changes_csv, changes):
                kept = _keep_edited(output, changes_csv, named)
                geopackage.copy_file(staged, output)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}. Choose another place.") from error
    idle = findings.finding_id[(findings.review == "accepted") & ~findings.finding_id.isin(changes.finding_id)]
    reasons = {name: plan.passed_over.get(name, "the records have its correction already") for name in idle}
    return Applied(output, named, changes_csv, changes, reasons, kept, notes, _warning(contents, elsewhere))


def _warning(result: Contents, elsewhere: set[str]) -> str:
    if not elsewhere:
        return ""
    return (
        f"These layers seem to be another district's: {len(elsewhere):,} of the {len(result.table('meters')):,} meters"
        f" in {result.origin} stand where the layers have none. Give the layers that the result was made from."
    )


def _by_name_of_copy(layers: Layers, own_names: bool) -> dict[str, Layer]:
    if not (own_names or layers.others):
        placed = {"meters": layers.meters, "feeders": layers.feeders, "transformers": layers.transformers}
        return dict(zip((name for name, layer in placed.items() if layer is not None), layers.all))
    named: dict[str, Layer] = {}
    for layer in layers.all:
        name = re.sub(r"^\W+|\|", "", layer.name) or layer.role  # as a GeoPackage and QGIS can take it
        named[unused_name(name, named)] = layer
    return named


def _copy_all(named: Mapping[str, Layer], staged: Path, output: Path, progress: Progress) -> None:
    with geopackage.writing(staged, start_from=output if output.exists() else None):  # its other layers stay
        progress(0)
    for done, (name, layer) in enumerate(named.items(), 1):
        make_copy(layer, staged, name)
        progress(done / len(named))


def _correct(
    staged: Path,
    named: Mapping[str, Layer],
    network: Network,
    plan: Amendments,
    options: LayerOptions,
    findings: pd.DataFrame,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Change the copies. Returns the list of changes, and notes."""
    with geopackage.writing(staged) as database:
        copies = {layer.name: Copy(database, name, layer, options) for name, layer in named.items()}
        correct_values(copies, network, plan)  # first, so that the pieces of a line that is cut have its new values
        correct_cables(copies, network, plan)
        rows = [change for copy in copies.values() for change in copy.changes]
        changes = pd.DataFrame(rows, columns=_CHANGE_FIELDS, dtype=object).drop(columns=["kind", "note"])
        changes = findings[["finding_id", "kind", "note"]].merge(changes, on="finding_id")[_CHANGE_FIELDS]
        hand_edits.sign(database, named, csv_bytes(changes))
    return changes, tuple(note for copy in copies.values() for note in copy.notes)


def _keep_edited(output: Path, changes_csv: Path, named: Mapping[str, Layer]) -> tuple[Path, ...]:
    kept = {path: hand_edits.name_to_keep(path, "-edited-") for path in hand_edits.edited(output, changes_csv, named)}
    for path, name in kept.items():
        (geopackage.copy_file if path == output else shutil.copyfile)(path, name)
    return tuple(kept.values())


def _with_fields_of_the_run(layers: Layers, result: Contents) -> Layers:
    chosen = {layer.name: layer.chosen for layer in result.run.layers}

    def follow(layer: Any) -> Any:
        return layer and replace(layer, chosen={**chosen.get(layer.name, {}), **layer.chosen})

    others = tuple(map(follow, layers.others))
    return Layers(follow(layers.meters), follow(layers.feeders), follow(layers.transformers), others)


def _with_those_of_the_run(options: LayerOptions, result: Contents) -> LayerOptions:
    """Corrections are found again only if the drawing is traced as it was then."""
    changed = {
        name: getattr(options, name)
        for name, spec in declared(LayerOptions).items()
        if getattr(options, name) != spec.default
    }
    return replace(from_values(LayerOptions, result.run.options), **changed)
