"""What may import what."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
QGIS_AND_QT = {"qgis", "processing", "PyQt5", "PyQt6", "PySide2", "PySide6", "sip"}
ORDER = (
    *("arrays", "errors", "options", "progress", "text", "units", "succession", "graph"),
    *("io", "network", "readings", "batch", "estimation", "findings", "results", "review"),
    *("corrections", "export", "reports", "fieldwork", "simulation", "jobs"),
)


def imports(path):
    """The full name of each module that the file imports, at any depth in it."""
    package = ["gridlasso", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)


def offenders(pattern, is_banned):
    paths = list(ROOT.glob(pattern))
    assert paths
    return [f"{path.relative_to(ROOT)}: {name}" for path in paths for name in imports(path) if is_banned(name)]


@pytest.mark.parametrize("pattern", ["engine/**/*.py", "ui/cli/*.py", "ui/api.py"])
def test_no_qgis_or_qt(pattern):
    assert offenders(pattern, lambda name: name.split(".")[0] in QGIS_AND_QT) == []


def test_the_engine_imports_no_front_end():
    assert offenders("engine/**/*.py", lambda name: name.startswith(("gridlasso.ui", "gridlasso.plugin"))) == []


def test_importing_the_package_and_its_command_loads_nothing_heavy():
    script = "import sys, gridlasso.ui.cli.main; print(*{'numpy', 'pandas', 'qgis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_a_folder_of_the_engine_imports_only_those_before_it():
    rank = {name: number for number, name in enumerate(ORDER)}
    assert {path.stem for path in ROOT.glob("engine/[!_]*.py")} <= set(ORDER)
    backwards = [
        f"{path.relative_to(ROOT)}: {name}"
        for path in ROOT.glob("engine/**/*.py")
        for name in imports(path)
        if name.startswith("gridlasso.engine.")
        and rank[name.split(".")[2]] > rank.get(Path(path.relative_to(ROOT).parts[1]).stem, -1)
    ]
    assert backwards == []


def test_a_class_name_is_used_once():
    names = Counter(
        node.name
        for folder in ("engine", "ui")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
