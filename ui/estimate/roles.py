"""The role of each of the project's layers, and the table that shows them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from qgis.core import QgsApplication, QgsIconUtils, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QWheelEvent
from qgis.PyQt.QtWidgets import QComboBox, QHeaderView, QTableWidget, QTableWidgetItem

from ...engine.network.layers.layer import Role
from ...engine.network.layers.roles import ROLES, RoleGuess, shapes_for
from ..outlines import shape_of
from ..result_layers import is_result_layer
from ..text import as_html, tr
from .guesses import ROLE_PROPERTY, guess_layers, of_another_district


def project_layers() -> list[QgsVectorLayer]:
    """The vector layers but for results, as the Layers panel orders them."""
    project = QgsProject.instance()
    ids = dict.fromkeys([*project.layerTreeRoot().findLayerIds(), *project.mapLayers()])
    layers = [layer for layer in map(project.mapLayer, ids) if isinstance(layer, QgsVectorLayer)]
    return [layer for layer in layers if layer.isValid() and not is_result_layer(layer)]


class ProjectRoles(QObject):
    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._guesses: dict[str, RoleGuess] = {}  # by layer id, since a layer may be removed at any time

    def refresh(self) -> None:
        layers = project_layers()
        self._guesses = {layer.id(): guess for layer, guess in zip(layers, guess_layers(layers))}
        self.changed.emit()

    def choose(self, roles: Mapping[str, Role]) -> None:
        """Give roles to the layers with these ids."""
        for layer_id, role in roles.items():
            if (layer := QgsProject.instance().mapLayer(layer_id)) is not None:
                layer.setCustomProperty(ROLE_PROPERTY, role)
        self.refresh()

    def choose_one(self, layer_id: str, role: Role, instead_of: str = "") -> None:
        """The user's choice for one layer. With another district's meters come that district's other layers."""
        if role == "meters" and self._guesses.get(layer_id) == of_another_district():
            for layer in self.used():
                layer.removeCustomProperty(ROLE_PROPERTY)
            instead_of = ""
        self.choose({instead_of: "unused", layer_id: role})

    def choose_only(self, roles: Mapping[str, Role]) -> None:
        """No other layer is used."""
        self.choose(roles)
        while others := [layer.id() for layer in self.used() if layer.id() not in roles]:
            self.choose(dict.fromkeys(others, "unused"))

    def guesses(self) -> list[tuple[QgsVectorLayer, RoleGuess]]:
        pairs = [(QgsProject.instance().mapLayer(layer_id), guess) for layer_id, guess in self._guesses.items()]
        return [(layer, guess) for layer, guess in pairs if layer is not None]

    def used(self) -> dict[QgsVectorLayer, Role]:
        return {layer: guess.role for layer, guess in self.guesses() if guess.role != "unused"}

    def having(self, *roles: Role) -> list[QgsVectorLayer]:
        """In the order of the roles."""
        used = self.used()
        return [layer for role in roles for layer in used if used[layer] == role]


class RoleTable(QTableWidget):
    def __init__(self, roles: ProjectRoles) -> None:
        super().__init__(0, 3)
        self._roles = roles
        self._ids: list[str] = []
        self.setHorizontalHeaderLabels([tr("Layer"), tr("Holds"), tr("Why")])
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setMaximumSectionSize(16 * self.fontMetrics().height())
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.verticalHeader().hide()
        self.setWordWrap(False)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        roles.changed.connect(self._show_roles)

    def choice_for(self, layer: QgsVectorLayer) -> QComboBox:
        return self.cellWidget(self._ids.index(layer.id()), 1)

    def _show_roles(self) -> None:
        """The rows keep their order while the layers do, so that none jumps from under the pointer."""
        guesses = self._roles.guesses()
        if {layer.id() for layer, _ in guesses} != set(self._ids):
            ranks = {role: rank for rank, role in enumerate(ROLES)}
            self._make_rows([layer for layer, guess in sorted(guesses, key=lambda pair: ranks[pair[1].role])])
        for layer, guess in guesses:
            choice, row = self.choice_for(layer), self._ids.index(layer.id())
            choice.setCurrentIndex(choice.findData(guess.role))
            self.setItem(row, 0, _item(layer.name()))
            self.item(row, 0).setIcon(QgsIconUtils.iconForLayer(layer))
            self.setItem(row, 2, _item(guess.reason))
            if guess.unclear:
                self.item(row, 2).setIcon(QgsApplication.getThemeIcon("mIconWarning.svg"))

    def _make_rows(self, layers: list[QgsVectorLayer]) -> None:
        self._ids = [layer.id() for layer in layers]
        self.setRowCount(0)
        self.setRowCount(len(layers))
        for row, layer in enumerate(layers):
            choice, shape = _RoleChoice(), shape_of(layer)
            for role, label in ROLES.items():
                if role == "unused" or shape in shapes_for(role):
                    choice.addItem(tr(label), role)
            choice.setAccessibleName(layer.name())
            choice.activated.connect(partial(self._choose, row))
            self.setCellWidget(row, 1, choice)

    def _choose(self, row: int, index: int) -> None:
        self._roles.choose_one(self._ids[row], self.cellWidget(row, 1).itemData(index))


class _RoleChoice(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling the table must not change the roles that pass under the pointer."""
        event.ignore()


def _item(text: str) -> QTableWidgetItem:
    item = QTableWidgetItem(text)
    item.setToolTip(as_html(text))
    return item
