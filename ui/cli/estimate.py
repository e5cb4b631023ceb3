"""`gridlasso estimate`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.io.outputs import check_output
from ...engine.jobs.estimate import estimate_topology
from ...engine.progress import Progress
from ...engine.results.store import earlier_result
from .flags import add_path
from .inputs import add_estimate_options, add_layers, add_voltages, estimate_options, given_layers, input_paths
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_layers(files)
    add_voltages(files)
    add_path(files, "--output", "FILE", "The GeoPackage to write. The decisions and notes of a result in it are kept.")
    add_path(files, "--earlier", "FILE", "Keep the decisions and notes of this result.", required=False)
    add_path(files, "--report", "FILE", "Also write the diagnostics, as one HTML page.", required=False)
    add_estimate_options(parser)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    options = estimate_options(values)
    output, report, voltages = values["output"], values["report"], values["voltages"]
    check_output(output, input_paths(values))
    if report:
        check_output(report, (*input_paths(values), values["earlier"], output))
    earlier = earlier_result(output, values["earlier"])
    layers = given_layers(values, progress)
    result = estimate_topology(
        layers, voltages, options, earlier=earlier, report=report, progress=progress.part(0.02, 0.96)
    )
    written = result.write(output, progress.part(0.96, 1, "Writing the result"))
    return Summary.of(written, output=output, report=report)
