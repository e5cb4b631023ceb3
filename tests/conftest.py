"""Import the checkout once, as `gridlasso`, whatever its folder is called."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

if "gridlasso" not in sys.modules:
    spec = importlib.util.spec_from_file_location("gridlasso", ROOT / "__init__.py")
    sys.modules["gridlasso"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["gridlasso"])


class _RootIsAPlainFolder:
    """Or pytest imports the root's __init__.py again, under the folder's name."""

    @pytest.hookimpl(tryfirst=True)
    def pytest_collect_directory(self, path, parent):
        return pytest.Dir.from_parent(parent, path=path) if path.resolve() == ROOT else None


def pytest_configure(config):
    config.pluginmanager.register(_RootIsAPlainFolder())  # a conftest's own hooks do not reach its parent folder


@pytest.fixture(scope="session", autouse=True)
def _own_surroundings(tmp_path_factory):
    """Processes that tests start import the checkout too, and no run touches the user's working folder."""
    packages = tmp_path_factory.mktemp("packages")
    if sys.platform == "win32":  # where only administrators may make links
        shutil.copytree(ROOT, packages / "gridlasso", ignore=shutil.ignore_patterns(".*", "tests", "docs", "build"))
    else:
        (packages / "gridlasso").symlink_to(ROOT, target_is_directory=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(packages), prepend=os.pathsep)
        patch.syspath_prepend(packages)  # a worker process is given this list, and not the variable
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield
