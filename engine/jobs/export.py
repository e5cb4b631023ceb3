"""The job that writes a result as a power-flow model."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..export.connections import as_corrected, as_estimated
from ..export.model import BASES, PlanningModel, planning_model
from ..export.opendss import MASTER_FILE, opendss_files
from ..export.options import ExportOptions
from ..export.pandapower_json import JSON_FILE, pandapower_json, require_pandapower
from ..io.outputs import check_output
from ..io.spreadsheet import csv_bytes
from ..io.whole_file import replacing
from ..progress import SILENT, Progress
from ..results.schema import EVIDENCE, TABLES
from ..results.store import read_contents

_ELEMENTS_FILE = "elements.csv"
_VALUES = dict(zip(BASES, ("Connections", "Impedances", "Phases", "kW", "kvar", "Ratings", "Voltages")))


@dataclass(frozen=True)
class ExportedModel:
    path: Path
    elements_path: Path
    counts: dict[str, int]  # of each kind of element
    bases: dict[str, dict[str, int]]  # for each kind of value, how many are recorded, estimated and assumed
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        files = {"model": str(self.path), "elements": str(self.elements_path)}
        return {**files, "counts": self.counts, "bases": self.bases, "notes": list(self.notes)}

    def summary(self) -> str:
        rows = {
            "Model": str(self.path),
            "Your ids": str(self.elements_path),
            "Elements": _listed(self.counts, "{1} {0:,}"),
        }
        rows |= {_VALUES[name]: _listed(counts, "{0:,} {1}") for name, counts in self.bases.items() if counts}
        return "\n".join([*(f"{title + ':':<13}{text}" for title, text in rows.items()), *self.notes])


def _listed(counts: dict[str, int], form: str) -> str:
    return ", ".join(form.format(count, name) for name, count in counts.items())


def export_model(result: Path, output: Path, options: ExportOptions, progress: Progress = SILENT) -> ExportedModel:
    """`output` is a folder or, for pandapower, also a file that ends in .json."""
    path, elements_path = _paths(result, output, options)
    if options.format == "pandapower":
        require_pandapower()
    progress.part(0, 1, "Reading the result")(0)
    contents = read_contents(result, [name for name in TABLES if name != EVIDENCE.name])
    progress.part(0, 1, "Building the model")(0.3)
    connected = as_corrected(contents) if options.network == "records" else as_estimated(contents)
    model = planning_model(connected, contents.plane, options.load)
    progress.part(0, 1, "Writing the model")(0.6)
    elements = model.elements()
    _write(path.parent, {elements_path.name: csv_bytes(elements), **_files(model, path, options)}, progress)
    bases = {name: elements[name][elements[name] != ""].value_counts().to_dict() for name in BASES}
    counts = {name: len(table) for name, table in model.tables.items()}
    return ExportedModel(path, elements_path, counts, bases, model.notes)


def _paths(result: Path, output: Path, options: ExportOptions) -> tuple[Path, Path]:
    """Of the model and of its table of elements, once it is sure that they can be written."""
    if options.format == "pandapower" and output.suffix.lower() == ".json" and not output.is_dir():
        paths = output, output.with_name(f"{output.stem}-{_ELEMENTS_FILE}")
    else:
        check_output(output, [result], folder=True)
        paths = output / (JSON_FILE if options.format == "pandapower" else MASTER_FILE), output / _ELEMENTS_FILE
    for path in paths if output.exists() or output in paths else ():
        check_output(path, [result])
    return paths


def _files(model: PlanningModel, path: Path, options: ExportOptions) -> dict[str, bytes]:
    return {path.name: pandapower_json(model)} if options.format == "pandapower" else opendss_files(model)


def _write(folder: Path, files: dict[str, bytes], progress: Progress) -> None:
    """No earlier file is replaced until all the new ones are complete."""
    progress.check()
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as staged:
        for name, content in reversed(files.items()):  # the first is put in place first: Excel may hold it open
            file = staged.enter_context(replacing(folder / name))
            file.write(content)
            file.flush()
