import re
import runpy
import subprocess
from xml.etree import ElementTree

import pytest
from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QAbstractButton, QLabel

from gridlasso import classFactory
from gridlasso.ui.flags import without_flags
from gridlasso.ui.icons import ROOT
from gridlasso.ui.text import as_html


@pytest.mark.parametrize(
    ("text", "in_a_window", "in_qgis_process"),
    [
        ("Name it with --phase-field (Phase field).", "Name it with “Phase field”.", "Name it with PHASE_FIELD."),
        ("From (--from) is 'x'.", "“From” is 'x'.", "START is 'x'."),
        ("Give --to, not a--to or --tomb.", "Give “To”, not a--to or --tomb.", "Give END, not a--to or --tomb."),
    ],
)
def test_options_are_named_as_the_user_knows_them(monkeypatch, text, in_a_window, in_qgis_process):
    assert without_flags(text) == in_a_window
    monkeypatch.setattr("qgis.utils.iface", None)
    assert without_flags(text) == in_qgis_process


def test_a_translation_reaches_every_label(session, street, tmp_path, monkeypatch):
    update, file = (
        runpy.run_path(str(ROOT / "scripts" / "translations.py"))["update"],
        tmp_path / "i18n" / "gridlasso_eo.ts",
    )
    update(file, "eo")
    tree = ElementTree.parse(file)
    for message in tree.iter("message"):
        message.find("translation").clear()
        message.find("translation").text = f"«{message.findtext('source')}»"
    tree.write(file, encoding="utf-8")
    update(file, "eo")
    subprocess.run(["lrelease", "-silent", file], check=True)
    monkeypatch.setattr("gridlasso.plugin.ROOT", tmp_path)
    monkeypatch.setattr(QgsApplication, "locale", lambda: "eo_XX")
    session.plugin.unload()
    session.plugin = classFactory(None)
    session.plugin.initGui()
    session.open(street.path)
    session.choose("estimate")

    widgets = [
        *session.dialog.findChildren((QLabel, QAbstractButton)),
        *session.dock.widget().findChildren((QLabel, QAbstractButton)),
    ]
    texts = [item.text() for item in (*widgets, *session.plugin.actions.values())]
    for algorithm in QgsApplication.processingRegistry().providerById("gridlasso").algorithms():
        parameters = algorithm.parameterDefinitions()
        texts += [algorithm.displayName(), algorithm.shortHelpString(), *(item.help() for item in parameters)]
        texts += [item.description() for item in (*parameters, *algorithm.outputDefinitions())]
    qts_own = ("Close", "&Close")
    assert len(texts) > 300
    assert {text for text in texts if re.search("[a-z]", text) and "«" not in text} <= {*qts_own, as_html("")}
