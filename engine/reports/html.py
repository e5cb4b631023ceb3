"""Pages that need no other file, no script and no network, and in which users' text stays text."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from string import Template

from ... import __version__
from ..io.markup import Xml, tag
from ..io.whole_file import replacing
from ..results import summary
from ..results.palette import COLOURS, RESOURCES


def element(name: str, *children: object, css: str = "", **attributes: object) -> Xml:
    """`css` is the class. Children that are not `Xml` are escaped. HTML has no `<td/>`, so none is left empty."""
    attributes |= {"class": css} if css else {}
    return Xml(tag(name, *children, Xml("" if any(map(str, children)) else " "), **attributes).rstrip("\n"))


def joined(parts: Iterable[Xml]) -> Xml:
    return Xml("\n".join(parts))


def bullets(items: Iterable[str]) -> Xml:
    return element("ul", joined(element("li", item) for item in items))


def percent(share: float) -> str:
    return summary.percent(share, space="\u00a0")


def write_html(path: Path, template: str, parts: dict[str, str]) -> None:
    """Fill `template`.html, styled by page.css and `template`.css. Parts that are not `Xml` are escaped."""
    folder = RESOURCES / "report"
    page, shared, own = (
        (folder / name).read_text(encoding="utf-8") for name in (f"{template}.html", "page.css", f"{template}.css")
    )
    colours = "".join(f"--{name}: {colour}; " for name, colour in COLOURS.items())
    values = {name: part if isinstance(part, Xml) else _text(part) for name, part in parts.items()}
    text = Template(page).substitute(values, style=f":root {{ {colours}}}\n{shared}{own}", version=__version__)
    with replacing(Path(path)) as file:
        file.write(text.encode(errors="replace"))


def _text(words: str) -> str:
    return element("p", words).removeprefix("<p>").removesuffix("</p>")
