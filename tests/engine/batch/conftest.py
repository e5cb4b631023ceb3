import importlib
from pathlib import Path

import pytest


@pytest.fixture
def toy(monkeypatch):
    """Imported by its plain name, which is how other processes find it."""
    monkeypatch.syspath_prepend(Path(__file__).parent)
    return importlib.import_module("toy_job")
