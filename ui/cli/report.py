"""`gridlasso report`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ...engine.jobs.report import write_report
from ...engine.progress import Progress
from .flags import add_path
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    files.add_argument(
        "--result",
        required=True,
        nargs="+",
        action="extend",
        type=lambda text: Path(text).expanduser(),
        metavar="FILE",
        help="A result, or several months' in any order. Results that they were run after are found by themselves.",
    )
    add_path(files, "--output", "FILE", "The report, as one .html page.")
    parser.add_argument("--title", metavar="TEXT", help="The page's heading, such as the district's name.")


def run(values: dict[str, Any], progress: Progress) -> Summary:
    output = values["output"]
    return Summary.of(write_report(values["result"], output, values["title"], progress), output=output)
