"""Changing a finding's correction: the menu of what can be picked, and the click on the map."""

from __future__ import annotations

from qgis.core import QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QAction, QMenu, QWidget

from ...engine.fieldwork.alternatives import question_for
from ...engine.fieldwork.wording import PHASES
from ...engine.review.choices import Choice, choices
from ..text import tr
from .click_tool import ClickTool, click_in
from .opened import OpenedResult


class CorrectionMenu(QMenu):
    chosen = pyqtSignal(str, object)  # a finding's id, and its `Choice`
    prompted = pyqtSignal(str)  # what to click now; "" once no click is awaited

    def __init__(self, canvas: QgsMapCanvas, parent: QWidget) -> None:
        super().__init__(parent)
        self._canvas, self.tool = canvas, ClickTool(canvas)
        self._tool_before = None
        self._subject: tuple[OpenedResult, str] | None = None
        self._wanted = ""
        self.triggered.connect(self._choose)
        self.tool.clicked.connect(self._pick)
        self.tool.dismissed.connect(self.stop_picking)
        self.tool.deactivated.connect(self._end_prompt)

    def offer(self, result: OpenedResult | None, finding_ids: list[str]) -> None:
        """Empty, unless one finding is picked whose correction can be changed."""
        self.stop_picking()
        self.clear()
        self._subject = (result, finding_ids[0]) if result is not None and len(finding_ids) == 1 else None
        if self._subject is None:
            return
        result, finding_id = self._subject
        finding, possible = result.findings.loc[finding_id], choices(result.contents, finding_id)
        for of in possible if finding.review != "resolved" else ():
            if of == "phase":
                for number, phase in enumerate(PHASES, 1):
                    self._add(tr("It is on phase {phase} (L{number})").format(phase=phase, number=number), of, phase)
            self._add(_caption(of, question_for(finding.kind, possible)), of, "")
        if finding.choice_of:
            self._add(tr("Back to what the voltages suggest"), "", "")

    def stop_picking(self) -> None:
        if self._canvas.mapTool() is self.tool:
            before = self._tool_before
            self._canvas.unsetMapTool(self.tool)
            if before is not None and not sip.isdeleted(before):
                self._canvas.setMapTool(before)

    def remove_tool(self) -> None:
        self.stop_picking()
        sip.delete(self.tool)

    def _add(self, text: str, of: str, name: str) -> None:
        self.addAction(text).setData([of, name])

    def _choose(self, action: QAction) -> None:
        of, name = action.data()
        if self._subject is None:
            return
        if name or not of:
            self.chosen.emit(self._subject[1], Choice(of, name))
            return
        self._wanted = of
        if self._canvas.mapTool() is not self.tool:
            self._tool_before = self._canvas.mapTool()
            self._canvas.setMapTool(self.tool)
        self._canvas.setFocus()
        self.prompted.emit(_prompt(of))

    def _pick(self, area: QgsRectangle) -> None:
        if self._subject is None:
            return
        result, finding_id = self._subject
        click = click_in(result.contents.run.crs, area, self._canvas)
        level = result.assets.level_of(result.edits.get(finding_id, ()))
        choice = None if click is None else result.tracer.choice_at(self._wanted, level, *click)
        if choice is None:
            self.prompted.emit(tr("There is none there.") + " " + _prompt(self._wanted))
        else:
            self.stop_picking()
            self.chosen.emit(finding_id, choice)

    def _end_prompt(self) -> None:
        self.prompted.emit("")


def _caption(of: str, question: str) -> str:
    return {
        "line": tr("It is open on another cable…") if question == "open_at" else tr("It is fed from another cable…"),
        "switch": tr("It is open at another switch…"),
        "transformer": tr("It is fed from another transformer…"),
        "feeder": tr("It is on another feeder…"),
        "phase": tr("It is on the phase of another meter…"),
    }[of]


def _prompt(of: str) -> str:
    what = {
        "line": tr("Click the right cable on the map, at the right spot."),
        "switch": tr("Click the right switch on the map."),
        "transformer": tr("Click the right transformer on the map."),
        "feeder": tr("Click a meter that is on the right feeder."),
        "phase": tr("Click a meter that is on the right phase."),
    }[of]
    return what + " " + tr("Esc or a right click cancels.")
