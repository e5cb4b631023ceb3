"""The dialog's pages of options, made from the engine's option groups."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QFrame, QLabel, QLineEdit, QScrollArea, QWidget

from ...engine.network.layers.fields import guess_field
from ...engine.network.layers.layer import Role
from ...engine.network.options import NO_FIELD
from ...engine.options import Option
from ..text import tr
from .roles import ProjectRoles

# The roles of the layers that a field option may name a field of.
_ROLES: dict[str | None, tuple[Role, ...]] = {
    "meters": ("meters", "service_points"),
    "feeders": ("mains", "services", "mv_cables", "feeder_heads"),
    "transformers": ("transformers",),
    "switches": ("switches",),
    "cabinets": ("cabinets",),
    "service_points": ("service_points",),
}


def _headings() -> dict[str | None, str]:
    return {
        "meters": tr("Meters"),
        "service_points": tr("Service points"),
        "feeders": tr("Cables"),
        "switches": tr("Switches"),
        "cabinets": tr("Cabinets"),
        "transformers": tr("Transformers"),
        None: tr("Codes and distances"),
    }


class FieldChoice(QComboBox):
    """The fields of the layers in some roles, with the guess first."""

    def __init__(self, name: str, spec: Option, roles: ProjectRoles) -> None:
        super().__init__()
        self._name = name
        self._layers = partial(roles.having, *_ROLES[spec.layer])
        roles.changed.connect(self._offer)

    def choose(self, field: str | None) -> None:
        if field and self.findData(field) < 0:  # a layer may be added later, and else the run says what is wrong
            self.addItem(field, field)
        self.setCurrentIndex(max(self.findData(field), 0))

    def _offer(self) -> None:
        chosen, layers = self.currentData(), self._layers()
        names = list(dict.fromkeys(name for layer in layers for name in layer.fields().names()))
        guess = next(filter(None, (guess_field(self._name, layer.fields().names()) for layer in layers)), None)
        self.clear()
        self.addItem(tr("{field} (guessed)").format(field=guess) if guess else tr("None found"), None)
        for name in names:
            self.addItem(name, name)
        self.addItem(tr("Use no field"), NO_FIELD)
        self.setCurrentIndex(max(self.findData(chosen), 0))
        self.setEnabled(bool(layers))


class Options:
    """A widget for each option, on whichever page it is added to."""

    def __init__(self, algorithm: QgsProcessingAlgorithm, roles: ProjectRoles) -> None:
        self._algorithm = algorithm
        self._roles = roles
        self._context = QgsProcessingContext()
        self.fields: dict[str, FieldChoice] = {}
        self.wrappers: dict[str, Any] = {}

    def add_rows(self, form: QFormLayout, options: Mapping[str, Option]) -> None:
        for name, spec in options.items():
            if spec.in_qgis:
                widget = self._field(name, spec) if spec.kind == "field" else self._wrapped(name)
                widget.setToolTip(f"<span>{tr(spec.help)}</span>")
                if isinstance(widget, QLineEdit):
                    widget.setPlaceholderText(tr(spec.help))
                form.addRow("" if spec.kind == "flag" else tr(spec.label), widget)

    def page(self, options: Mapping[str, Option]) -> QScrollArea:
        area, content = QScrollArea(), QWidget()
        form, layers = QFormLayout(content), {spec.layer for spec in options.values()}
        for layer, heading in _headings().items():
            if layer in layers and len(layers) > 1:
                form.addRow(QLabel(f"<b>{heading}</b>"))
            self.add_rows(form, {name: spec for name, spec in options.items() if spec.layer == layer})
        area.setWidget(content)
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        return area

    def values(self) -> dict[str, Any]:
        """By the engine's names."""
        values = {name: choice.currentData() for name, choice in self.fields.items()}
        return values | {name: wrapper.parameterValue() for name, wrapper in self.wrappers.items()}

    def changed(self) -> dict[str, str]:
        """Those that are not at their defaults, as text."""
        defaults = {name: wrapper.parameterDefinition().defaultValue() for name, wrapper in self.wrappers.items()}
        return {
            name: str(value) for name, value in self.values().items() if value not in (None, "", defaults.get(name))
        }

    def set_values(self, values: Mapping[str, Any]) -> None:
        """The options that are left out go back to their defaults."""
        for name, choice in self.fields.items():
            choice.choose(values.get(name))
        for name, wrapper in self.wrappers.items():
            wrapper.setParameterValue(values.get(name, wrapper.parameterDefinition().defaultValue()), self._context)

    def _field(self, name: str, spec: Option) -> QWidget:
        self.fields[name] = FieldChoice(name, spec, self._roles)
        return self.fields[name]

    def _wrapped(self, name: str) -> QWidget:
        parameter = self._algorithm.parameterDefinition(name.upper())
        registry = QgsGui.processingGuiRegistry()
        self.wrappers[name] = registry.createParameterWidgetWrapper(parameter, QgsProcessingGui.WidgetType.Standard)
        return self.wrappers[name].createWrappedWidget(self._context)
