"""Writing XML in which users' text stays text."""

from __future__ import annotations

import html
import re

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # XML cannot hold these, even escaped


class Xml(str):
    """Markup, as opposed to text that is still to be escaped."""


def tag(element: str, /, *children: object, **attributes: object) -> Xml:
    head = element + "".join(f' {name}="{_escaped(value)}"' for name, value in attributes.items())
    body = "".join(child if isinstance(child, Xml) else _escaped(child) for child in children)
    return Xml(f"<{head}>{body}</{element}>\n" if body else f"<{head}/>\n")


def _escaped(value: object) -> str:
    return html.escape(_FORBIDDEN.sub(" ", str(value)))
