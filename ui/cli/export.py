"""`gridlasso export`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.export.options import ExportOptions
from ...engine.jobs.export import export_model
from ...engine.options import from_values
from ...engine.progress import Progress
from .flags import add_options, add_path
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_path(files, "--result", "FILE", "The result of an estimate.")
    add_path(files, "--output", "FOLDER", "The folder for the model. For pandapower it may also be a .json file.")
    add_options(parser, "The model", ExportOptions)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    return Summary.of(export_model(values["result"], values["output"], from_values(ExportOptions, values), progress))
