"""`gridlasso compare`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.jobs.compare import compare_results
from ...engine.progress import Progress
from .flags import add_path
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_path(files, "--before", "FILE", "The earlier result.")
    add_path(files, "--after", "FILE", "The later result.")
    add_path(files, "--output", "FILE", "Also write every change, as a styled GeoPackage or a .csv.", required=False)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    output = values["output"]
    comparison = compare_results(values["before"], values["after"], output, progress.part(0, 1, "Comparing"))
    return Summary.of(comparison, output=output)
