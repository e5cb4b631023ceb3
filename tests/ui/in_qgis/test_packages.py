import subprocess
import sys
from importlib import import_module

import pytest
from qgis import processing
from qgis.core import QgsApplication, QgsProcessingException

from gridlasso.ui.packages import CORE, MINIMUM, package_problems, problems_at_start

MACOS_3_34 = {"numpy": "1.20.1", "scipy": "1.5.1", "pandas": "1.3.3"}  # after shapely 2 was installed


def algorithms():
    return QgsApplication.processingRegistry().providerById("gridlasso").algorithms()


def test_the_menu_explains_a_missing_package(session, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert not any(algorithm.canExecute()[0] for algorithm in algorithms())
    session.choose("estimate")
    assert 'pip install "scipy>=1.10"' in session.messages()


def test_a_build_with_old_packages_is_told_at_the_start_and_runs_nothing(session, district, monkeypatch):
    session.plugin.unload()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        for name, version in MACOS_3_34.items():
            patch.setattr(import_module(name), "__version__", version)
        session.plugin.initGui()
        assert "numpy 1.20.1 (needs 1.24), scipy 1.5.1 (needs 1.10), pandas 1.3.3 (needs 2)" in session.messages()
        assert "Install QGIS 3.44 from conda-forge" in session.messages()
        session.choose("demo")
        assert session.plugin.workspace is None
    monkeypatch.setattr(import_module("scipy"), "__version__", "1.9.3")
    with pytest.raises(QgsProcessingException, match="too old"):
        processing.run("gridlasso:checkreadings", district.parameters)


@pytest.mark.parametrize("name", [*CORE, "matplotlib", "openpyxl", "pyarrow"])
def test_each_minimum_is_checked(name, monkeypatch):
    monkeypatch.setattr(import_module(name), "__version__", MINIMUM[name] + ".0rc1")
    assert problems_at_start() == ""
    monkeypatch.setattr(import_module(name), "__version__", "0.9")
    assert f"{name} 0.9 (needs {MINIMUM[name]})" in problems_at_start()


def test_a_package_is_not_imported_to_check_it(monkeypatch):
    monkeypatch.delitem(sys.modules, "openpyxl", raising=False)
    assert package_problems(["openpyxl"]) == ""
    assert "openpyxl" not in sys.modules


def test_the_plugin_imports_none_of_them_before_it_has_checked():
    script = (
        "import sys, qgis.gui; sys.modules.update(dict.fromkeys(sys.argv[1:])); "
        "from gridlasso.plugin import Provider; Provider().refreshAlgorithms()"
    )
    done = subprocess.run([sys.executable, "-c", script, *MINIMUM], capture_output=True, text=True, check=True)
    assert "Traceback" not in done.stderr
