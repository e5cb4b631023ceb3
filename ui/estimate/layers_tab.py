"""The dialog's tab of layers: every layer's role, and the mapping file that keeps the set-up."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from qgis.core import QgsProcessingUtils, QgsProject
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ...engine.errors import GridLassoError
from ...engine.jobs.estimate import EstimateOptions
from ...engine.network.issues import listed
from ...engine.network.layers.fields import plain_name
from ...engine.network.layers.layer import Role
from ...engine.network.layers.mapping import RecordsMapping, read_mapping, write_mapping
from ...engine.network.layers.roles import CHOSEN
from ..origins import name_in_source
from ..processing.base import any_file
from ..text import tr
from .forms import Options
from .pickers import add_layers_of, ask_for_layer_file
from .roles import ProjectRoles, RoleTable


class LayersTab(QWidget):
    told = pyqtSignal(str)
    refused = pyqtSignal(str)

    def __init__(self, roles: ProjectRoles, options: Options) -> None:
        super().__init__()
        self._roles = roles
        self._options = options
        self.table = RoleTable(roles)
        self.own_fields: Mapping[str, Mapping[str, str]] = {}  # by layer. The other tabs name fields for all layers
        buttons = QHBoxLayout()
        buttons.addWidget(_button(tr("Add Layers…"), self._add))
        buttons.addStretch()
        buttons.addWidget(_button(tr("Load a Mapping…"), self._ask_and_load))
        buttons.addWidget(_button(tr("Save as a Mapping…"), self._ask_and_save))
        layout = QVBoxLayout(self)
        layout.addWidget(self.table)
        layout.addLayout(buttons)

    def load(self, path: Path) -> None:
        try:
            mapping = read_mapping(path)
            values = mapping.values(EstimateOptions.declared())
            EstimateOptions.from_values(values)
        except GridLassoError as error:
            self.refused.emit(str(error))
            return
        ids = {name: self._id_of(name) for name in mapping.roles}
        self._roles.choose({ids[name]: role for name, role in mapping.roles.items()})
        self._options.set_values(values)
        self.own_fields = mapping.fields
        if absent := [name for name, role in mapping.roles.items() if role != "unused" and not ids[name]]:
            message = tr("{file} names layers that are not in the project: {layers}. Add them, and load it again.")
            self.refused.emit(message.format(file=path.name, layers=listed(absent)))
        else:
            self.told.emit(tr("Roles, fields and options are set as in {file}.").format(file=path.name))

    def save(self, path: Path) -> None:
        roles: dict[str, Role] = {}
        for layer, guess in sorted(self._roles.guesses(), key=lambda pair: pair[1].role == "unused"):
            if guess.role != "unused" or guess.reason == CHOSEN or guess.unclear:
                roles.setdefault(name_in_source(layer), guess.role)
        try:
            write_mapping(path, RecordsMapping(roles, self.own_fields, self._options.changed()))
        except GridLassoError as error:
            self.refused.emit(str(error))
        else:
            self.told.emit(tr("Saved {file}. Processing and the command line take it too.").format(file=path))

    def parameters(self) -> dict[str, str | None]:
        """The roles and options are passed as the dialog shows them, so the mapping holds only the rest."""
        if not any(self.own_fields.values()):
            return {"MAPPING": None}
        path = QgsProcessingUtils.generateTempFilename("mapping.ini")
        write_mapping(Path(path), RecordsMapping(fields=self.own_fields))
        return {"MAPPING": path}

    def _id_of(self, name: str) -> str:
        """Of layers with one name, that which is in use."""
        pairs = sorted(self._roles.guesses(), key=lambda pair: pair[1].role == "unused")
        names = {layer.id(): (name_in_source(layer), layer.name()) for layer, _ in pairs}
        return next((layer_id for layer_id in names if plain_name(name) in map(plain_name, names[layer_id])), "")

    def _add(self) -> None:
        if (file := ask_for_layer_file(self)) and not add_layers_of(file):
            self.refused.emit(tr("{file} has no layer that QGIS can open.").format(file=Path(file).name))

    def _ask_and_load(self) -> None:
        if file := QFileDialog.getOpenFileName(self, tr("Load a mapping"), _folder(), _kinds())[0]:
            self.load(Path(file))

    def _ask_and_save(self) -> None:
        suggested = str(Path(_folder(), "mapping.ini"))
        if file := QFileDialog.getSaveFileName(self, tr("Save as a mapping"), suggested, _kinds())[0]:
            self.save(Path(file))


def _button(text: str, action: Callable[[], None]) -> QPushButton:
    button = QPushButton(text)
    button.setAutoDefault(False)
    button.clicked.connect(action)
    return button


def _folder() -> str:
    return str(QgsProject.instance().homePath())


def _kinds() -> str:
    return tr("Mappings") + " (*.ini *.txt);;" + any_file()
