"""The records on the dialog's first tab: the three main layers, and a line about the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

from qgis.core import Qgis, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QLabel

from ...engine.network.issues import listed
from ...engine.network.layers.layer import Role
from ...engine.network.layers.roles import ROLES
from ..outlines import shape_of
from ..result_layers import is_result_layer
from ..text import as_html, tr
from .pickers import LayerPicker, pick
from .roles import ProjectRoles

# The roles whose first layer each picker shows.
_SHOWN: dict[str, tuple[Role, ...]] = {
    "meters": ("meters",),
    "feeders": ("mains", "feeder_heads"),
    "transformers": ("transformers",),
}


def record_parameters(roles: Mapping[str, Role]) -> dict[str, Any]:
    """For any algorithm that takes records. The roles go by layer id."""
    return {
        "RECORD_LAYERS": list(roles),
        "ROLES": [cell for row in roles.items() for cell in row],
    }


class MainLayers(QObject):
    """The pickers show the project's roles and change them, as the table of all layers does."""

    table_wanted = pyqtSignal()

    def __init__(self, roles: ProjectRoles) -> None:
        super().__init__(roles)
        self._roles = roles
        kinds = Qgis.LayerFilter
        self.pickers = {
            "meters": LayerPicker(kinds.PointLayer | kinds.PolygonLayer | kinds.NoGeometry, tr("Choose a layer")),
            "feeders": LayerPicker(kinds.PointLayer | kinds.LineLayer, tr("None (optional)")),
            "transformers": LayerPicker(kinds.PointLayer | kinds.PolygonLayer, tr("None (optional)")),
        }
        self._shown: dict[str, str] = {}  # each picker's layer id; none while they are being set
        self.others = QLabel()
        self.others.setWordWrap(True)
        self.others.setTextFormat(Qt.TextFormat.RichText)
        self.others.linkActivated.connect(self.table_wanted)
        roles.changed.connect(self._show_roles)
        for name, picker in self.pickers.items():
            picker.choice.layerChanged.connect(partial(self._take_choice, name))

    def parameters(self) -> dict[str, Any]:
        picked = {name.upper(): picker.value() for name, picker in self.pickers.items()}
        return record_parameters({layer.id(): role for layer, role in self._roles.used().items()}) | picked

    def problem(self) -> str:
        if not self._roles.having("meters", "service_points"):
            return tr("Choose the layer of meters.")
        for picker in self.pickers.values():
            layer = picker.layer()
            if layer is not None and picker.selected.isChecked() and not layer.selectedFeatureCount():
                message = tr("Nothing is selected in {layer}. Select features, or untick Selected only.")
                return message.format(layer=layer.name())
        return ""

    def _show_roles(self) -> None:
        before, self._shown = self._shown, {}
        results = [layer for layer in QgsProject.instance().mapLayers().values() if is_result_layer(layer)]
        for name, picker in self.pickers.items():
            layers, was_ticked = self._roles.having(*_SHOWN[name]), picker.selected.isChecked()
            layer = min(layers, key=lambda each: each.id() != before.get(name), default=None)
            picker.choice.setExceptedLayerList(results)
            pick(picker.choice, layer)
            picker.selected.setChecked(was_ticked and _id(layer) == before.get(name))
        self._shown = {name: _id(picker.layer()) for name, picker in self.pickers.items()}
        self._tell_of_others()

    def _take_choice(self, name: str, layer: QgsVectorLayer | None) -> None:
        before = self._shown.get(name)
        if before is None or before == _id(layer):
            return
        if before and before not in map(_id, self.pickers[name].offered()):  # the box only moved off a removed layer
            return
        self._shown[name] = _id(layer)
        self.pickers[name].selected.setChecked(False)
        role = "feeder_heads" if name == "feeders" and layer and shape_of(layer) == "point" else _SHOWN[name][0]
        self._roles.choose_one(_id(layer), role, instead_of=before)

    def _tell_of_others(self) -> None:
        counts = Counter(role for layer, role in self._roles.used().items() if layer.id() not in self._shown.values())
        used = [tr(ROLES[role]) + f" ({counts[role]})" * (counts[role] > 1) for role in ROLES if counts[role]]
        unclear = [layer.name() for layer, guess in self._roles.guesses() if guess.unclear and layer.isSpatial()]
        text = ", ".join(used) + "." if used else tr("None.")
        if unclear:
            text += " " + tr("Left out, since it is not clear what they hold: {layers}.").format(layers=listed(unclear))
        self.others.setText(f'{as_html(text)} <a href="layers">{tr("Change…")}</a>')


def _id(layer: QgsVectorLayer | None) -> str:
    return "" if layer is None else str(layer.id())
