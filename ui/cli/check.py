"""`gridlasso check`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.io.outputs import check_output
from ...engine.jobs.check import check_readings
from ...engine.progress import Progress
from .flags import add_path
from .inputs import add_estimate_options, add_layers, add_voltages, estimate_options, given_layers, input_paths
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_layers(files)
    add_voltages(files)
    add_path(files, "--report", "FILE", "Also write the findings and diagnostics, as one HTML page.", required=False)
    add_estimate_options(parser)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    options, report = estimate_options(values), values["report"]
    if report:
        check_output(report, input_paths(values))
    layers, voltages = given_layers(values, progress), values["voltages"]
    return Summary.of(check_readings(layers, voltages, options, report=report, progress=progress), report=report)
