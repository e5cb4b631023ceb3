"""Messages in QGIS's message bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qgis import utils
from qgis.core import Qgis
from qgis.gui import QgsMessageBarItem
from qgis.PyQt import sip

from ..engine.errors import GridLassoError
from .text import as_html


def tell(text: str) -> None:
    _push(text, Qgis.MessageLevel.Success, seconds=8)


def tell_meanwhile(text: str) -> Callable[[], None]:
    """Returns the call that takes the message away."""
    item = _push(text, Qgis.MessageLevel.Info)
    return lambda: None if sip.isdeleted(item) else item.dismiss()


def complain(text: str) -> None:
    _push(text, Qgis.MessageLevel.Critical)


def _push(text: str, level: Qgis.MessageLevel, seconds: int = 0) -> QgsMessageBarItem:
    item = QgsMessageBarItem("GridLasso", as_html(text), level, seconds)
    utils.iface.messageBar().pushItem(item)
    return item


@contextmanager
def errors_shown() -> Iterator[None]:
    """An error that is written for the user ends the block, and is shown to them."""
    try:
        yield
    except GridLassoError as error:
        complain(str(error))
