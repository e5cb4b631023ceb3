"""The buttons that decide, and the note."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QHBoxLayout, QLineEdit, QToolButton, QVBoxLayout, QWidget

from ..icons import icon
from ..text import tr
from .opened import OpenedResult


class DecisionBar(QWidget):
    noted = pyqtSignal(list, str)

    def __init__(self) -> None:
        super().__init__()
        self._finding_ids: list[str] = []
        self.accept = _button(icon("accept"), tr("Accept"), tr("The finding is right (A)"))
        self.reject = _button(icon("reject"), tr("Reject"), tr("The records are right (R)"))
        self.reopen = _button(QIcon(), tr("Leave waiting"), tr("Take the decision back (W)"))
        self.change = _button(QIcon(), tr("Change"), tr("Neither is right: pick another correction (C)"))
        self.change.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.undo = _button(QgsApplication.getThemeIcon("mActionUndo.svg"), "", tr("Undo (Ctrl+Z)"))
        self.redo = _button(QgsApplication.getThemeIcon("mActionRedo.svg"), "", tr("Redo (Ctrl+Y)"))
        self.note = QLineEdit()
        self.note.setAccessibleName(tr("Note"))
        self.note.editingFinished.connect(self.commit_note)
        buttons = QHBoxLayout()
        for button in (self.accept, self.reject, self.change, self.reopen, self.undo, self.redo):
            buttons.addWidget(button)
        buttons.insertStretch(4)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.note)
        layout.addLayout(buttons)

    def describe(self, result: OpenedResult, finding_ids: list[str]) -> None:
        for widget in (self.accept, self.reject, self.reopen, self.note):
            widget.setEnabled(bool(finding_ids))
        self.undo.setEnabled(bool(result.undoable))
        self.redo.setEnabled(bool(result.redoable))
        if self.note.isModified() and finding_ids == self._finding_ids:
            return  # the user is still typing
        self._finding_ids = finding_ids
        notes = set(result.findings.note[finding_ids])
        differ = tr("Their notes differ. A new note replaces them all.")
        self.note.setPlaceholderText(differ if len(notes) > 1 else tr("Note (N). Enter saves it."))
        self.note.setText(notes.pop() if len(notes) == 1 else "")
        self.note.setCursorPosition(0)

    def commit_note(self) -> None:
        """A note goes to the findings that it was typed for, whatever is picked by now."""
        if self.note.isModified():
            self.note.setModified(False)
            self.noted.emit(self._finding_ids, self.note.text().strip())

    def start_note(self) -> None:
        self.note.setFocus()
        self.note.end(False)


def _button(image: QIcon, text: str, tip: str) -> QToolButton:
    button = QToolButton()
    button.setIcon(image)
    button.setText(text)
    button.setToolTip(tip)
    button.setAccessibleName(text or tip)
    if text:
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button
