"""The `gridlasso` command: picking a job, running it, and telling how it went."""

from __future__ import annotations

import argparse
import io
import json
import os
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any, NoReturn

from ... import __version__
from ...engine.batch.processes import allowing_processes
from ...engine.errors import Cancelled, GridLassoError, InputError
from .terminal import interruptible, progress_bar, remarks_after

# Each is a module here, with `declare(parser)` and `run(values, progress)`, imported only when it is asked for.
COMMANDS = {
    "estimate": "Estimate the network from voltage histories and compare it with the records",
    "check": "Show what the inputs hold, what is wrong with them and what they can support",
    "compare": "Show what changed between two results",
    "apply": "Write a corrected copy of the records from the accepted findings",
    "plan": "Plan site visits for field crews from a result's findings",
    "answers": "Read the crews' answers back into a result",
    "export": "Write a result as a power-flow model for OpenDSS or pandapower",
    "report": "Write one page for a manager, from one result or several months'",
    "simulate": "Simulate voltages on a drawn network, to see what meters of a given quality would find",
    "demo": "Make a small district with simulated voltages and mistakes in its records, and estimate it",
}
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Bad usage is told like any bad input, so that --json still prints its line."""
        self.print_usage(sys.stderr)
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    processes = allowing_processes() if arguments is None else nullcontext()  # a script that calls this gets threads
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # ids may hold letters that the console lacks
    as_json = "--json" in arguments
    try:
        with interruptible(), processes:
            _run(arguments)
    except (KeyboardInterrupt, Cancelled):
        return _fail("Stopped. Repeat the command to carry on from what was finished.", INTERRUPTED, as_json)
    except GridLassoError as error:
        return _fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED, as_json)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
    except OSError as error:
        return _fail(f"{error.filename or 'The system'}: {error.strerror or error}.", FAILED, as_json)
    except MemoryError:
        return _fail("Out of memory. Use fewer --threads, or a shorter period with --from and --to.", FAILED, as_json)
    return 0


def command_parser(name: str) -> argparse.ArgumentParser:
    module = import_module("." + name, __package__)
    parser = _Parser(prog=f"gridlasso {name}", description=COMMANDS[name] + ".", allow_abbrev=False)
    module.declare(parser)
    parser.usage = _usage(parser)
    printing = parser.add_argument_group("Printing")
    printing.add_argument("--json", action="store_true", help="Print the summary, or the error, as one line of JSON.")
    printing.add_argument("--quiet", action="store_true", help="Print no progress bar and no summary in words.")
    parser.set_defaults(run=module.run)
    return parser


def _run(arguments: Sequence[str]) -> None:
    values = _parse(command_parser(_top_parser().parse_args(arguments[:1]).command), arguments[1:])
    run, as_json, quiet = values.pop("run"), values.pop("json"), values.pop("quiet")
    with (
        remarks_after(sys.stderr, shown=not quiet),
        progress_bar(sys.stderr, shown=sys.stderr.isatty() and not quiet) as progress,
    ):
        summary = run(values, progress)
    if as_json:
        print(json.dumps({"ok": True, **summary.facts}, default=str), flush=True)
    elif not quiet:
        print(summary.text, flush=True)


def _parse(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> dict[str, Any]:
    words: list[str] = []
    for word in arguments:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-\.?\d", word):
            words[-1] += f"={word}"  # argparse would take the value in `--time-zone -05:00` for a flag
        else:
            words.append(word)
    values, rest = parser.parse_known_args(words)
    if rest and rest[0].startswith("-"):
        parser.error(f"there is no option {rest[0]}")
    if rest:
        parser.error(f"{rest[0]} belongs to no option. Put a pattern, or a path with spaces, in quotes")
    return vars(values)


def _usage(parser: argparse.ArgumentParser) -> str:
    """Only the required flags: the full list would bury an error's message."""
    required = [f"{action.option_strings[0]} {action.metavar}" for action in parser._actions if action.required]
    return " ".join([parser.prog, *required, "[options]"])


def _top_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<10}{purpose}" for name, purpose in COMMANDS.items())
    parser = _Parser(
        prog="gridlasso",
        usage=f"gridlasso {{{','.join(COMMANDS)}}} [options]",
        description=f"Estimate what is really connected to what from smart-meter voltages.\n\ncommands:\n{listing}",
        epilog="`gridlasso COMMAND --help` explains one. To see a first result, run `gridlasso demo`.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=f"gridlasso {__version__}")
    return parser


def _fail(message: str, code: int, as_json: bool) -> int:
    print(f"gridlasso: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"ok": False, "error": message}))
    return code
