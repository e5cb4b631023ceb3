"""GridLasso: estimate what is really connected to what from smart-meter voltages.

Only the names in `__all__` are public. They are imported on first use, so that QGIS starts without waiting for them.
"""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from .engine.errors import Cancelled, GridLassoError, InputError

if TYPE_CHECKING:
    from .engine.estimation.every_bus.estimator import TopologyEstimator
    from .engine.review.result import Result
    from .ui.api import estimate

__version__ = "0.2.0"
__all__ = ["Cancelled", "GridLassoError", "InputError", "Result", "TopologyEstimator", "__version__", "estimate"]

_HOMES = {
    "Result": ".engine.review.result",
    "TopologyEstimator": ".engine.estimation.every_bus.estimator",
    "estimate": ".ui.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "TopologyEstimator" and find_spec("sklearn") is None:  # as in QGIS
        raise ImportError(f"{name} needs scikit-learn. Install it with: python -m pip install scikit-learn")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def classFactory(iface: Any) -> Any:
    """QGIS's way in."""
    from .plugin import GridLassoPlugin

    return GridLassoPlugin()
