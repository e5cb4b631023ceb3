"""Write or update a language's translation file, for Qt Linguist.

    python scripts/translations.py de     # i18n/gridlasso_de.ts; `lrelease` makes the .qm that QGIS loads

Qt's own extractor would miss the labels and help that the engine declares with its options.
"""

from __future__ import annotations

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

from gridlasso.engine.fieldwork import wording
from gridlasso.engine.findings.kinds import KINDS
from gridlasso.engine.network.layers.roles import ROLES
from gridlasso.engine.options import declared
from gridlasso.ui.flags import GROUPS
from gridlasso.ui.text import CONTEXT

ROOT = Path(__file__).resolve().parent.parent


def source_texts() -> list[str]:
    options = [spec for group in GROUPS for spec in declared(group).values() if spec.in_qgis]
    texts = {text for spec in options for text in (spec.label, spec.help)}
    texts.update(text for kind in KINDS.values() for text in (kind.title, kind.task))
    texts.update(ROLES.values(), wording.OUTCOMES.values(), wording.QUESTIONS.values())
    texts.update((wording.TRANSFORMER_TASK, wording.TRANSFORMER_PHASE_TASK))
    for file in (ROOT / "plugin.py", *ROOT.glob("ui/**/*.py"), *ROOT.glob("engine/**/*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            # `progress.part` names a step.
            if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in ("tr", "part"):
                texts.update(arg.value for arg in node.args if isinstance(getattr(arg, "value", None), str))
    return sorted(texts)


def update(path: Path, language: str) -> None:
    """Translations that the file has are kept."""
    messages = ElementTree.parse(path).iter("message") if path.exists() else ()
    done = {message.findtext("source"): message.find("translation") for message in messages}
    root = ElementTree.Element("TS", version="2.1", language=language)
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = CONTEXT
    for text in source_texts():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        translation = done.get(text)
        message.append(ElementTree.Element("translation", type="unfinished") if translation is None else translation)
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    update(ROOT / "i18n" / f"gridlasso_{sys.argv[1]}.ts", sys.argv[1])
