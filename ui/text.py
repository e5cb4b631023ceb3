"""Text for the interface: translation, and users' text kept as text."""

from __future__ import annotations

import html

from qgis.PyQt.QtCore import QCoreApplication

CONTEXT = "GridLasso"


def tr(text: str) -> str:
    """`text` in the user's language. Pass a literal, so that scripts/translations.py finds it."""
    return str(QCoreApplication.translate(CONTEXT, text))


def as_html(text: str) -> str:
    """Rich text that shows `text` as it is, for the widgets that would take it for markup."""
    return "<span>" + html.escape(text).replace("\n", "<br>") + "</span>"
