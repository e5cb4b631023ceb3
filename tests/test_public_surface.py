"""Every name that users' scripts rely on is a line of public_surface.txt. No line goes, but for a " required"."""

import inspect
import sys
from pathlib import Path

import pytest

import gridlasso
from gridlasso.engine.jobs.estimate import EstimateOptions
from gridlasso.ui.cli.main import COMMANDS, command_parser

PINNED = Path(__file__).with_name("public_surface.txt").read_text().splitlines()


def pinned(prefix):
    return {line for line in PINNED if line.startswith(prefix)}


def arguments(name, function):
    for position, item in enumerate(inspect.signature(function).parameters.values()):
        if item.kind is not item.VAR_KEYWORD and item.name != "self" and item.annotation != "Progress":
            place = "keyword" if item.kind is item.KEYWORD_ONLY else f"position {position}"
            yield f"python {name}({item.name}) {place}" + (" required" if item.default is item.empty else "")


def python_names():
    for name in gridlasso.__all__:
        yield f"python {name}"
        value = getattr(gridlasso, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            yield f"python {name} is a {value.__base__.__name__}"
        elif callable(value) and value is not gridlasso.Result:
            yield from arguments(name, value)
    for name in (name for name in vars(gridlasso.Result) if not name.startswith("_")):
        yield f"python Result.{name}"
        if callable(member := getattr(gridlasso.Result, name)):
            yield from arguments(f"Result.{name}", member)
    yield from arguments("TopologyEstimator.fit", gridlasso.TopologyEstimator.fit)
    yield from (f"python estimate({name}) keyword" for name in EstimateOptions.declared())


def flags():
    for name in COMMANDS:
        for action in command_parser(name)._actions:
            for flag in action.option_strings:
                yield f"command {name} {flag}" + (" required" if action.required else "")
                yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())


def test_python_names_and_arguments():
    assert set(python_names()) == pinned("python ")


def test_commands_and_flags():
    assert set(flags()) == pinned("command ")


def test_the_estimator_says_what_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(ImportError, match="pip install scikit-learn"):
        gridlasso.TopologyEstimator()
