"""`gridlasso answers`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.jobs.answers import read_answers
from ...engine.progress import Progress
from .flags import add_path
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_path(files, "--result", "FILE", "The result that was planned from. Its findings are updated.")
    add_path(
        files, "--answers", "PATH", "A plan's folder, a part or a zip of it, or a folder of several crews' copies."
    )


def run(values: dict[str, Any], progress: Progress) -> Summary:
    return Summary.of(read_answers(values["result"], values["answers"], progress.part(0, 1, "Reading answers")))
