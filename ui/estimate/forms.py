"""The dialog's pages of options, made from the engine's option groups."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsVectorLayer
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QFrame, QLineEdit, QScrollArea, QWidget

from ...engine.network.layers.fields import guess_field
from ...engine.network.options import NO_FIELD
from ...engine.options import Option
from ..text import tr
from .pickers import LayerPicker


class FieldChoice(QComboBox):
    """A layer's fields, with the guess first."""

    def __init__(self, role: str, picker: LayerPicker) -> None:
        super().__init__()
        picker.choice.layerChanged.connect(partial(self._offer, role))
        self._offer(role, picker.layer())

    def _offer(self, role: str, layer: QgsVectorLayer | None) -> None:
        self.clear()
        self.setEnabled(layer is not None)
        if layer is None:
            return
        names = layer.fields().names()
        guess = guess_field(role, names)
        self.addItem(tr("{field} (guessed)").format(field=guess) if guess else tr("None found"), None)
        for name in names:
            self.addItem(name, name)
        self.addItem(tr("Use no field"), NO_FIELD)


class Options:
    """A widget for each option, on whichever page it is added to."""

    def __init__(self, algorithm: QgsProcessingAlgorithm, pickers: Mapping[str, LayerPicker]) -> None:
        self._algorithm = algorithm
        self._pickers = pickers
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
        self.add_rows(QFormLayout(content), options)
        area.setWidget(content)
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        return area

    def values(self) -> dict[str, Any]:
        """By Processing's names."""
        values = {name: choice.currentData() for name, choice in self.fields.items()}
        values |= {name: wrapper.parameterValue() for name, wrapper in self.wrappers.items()}
        return {name.upper(): value for name, value in values.items()}

    def set_values(self, values: Mapping[str, Any]) -> None:
        """By the engine's names. The options that are left out go back to their defaults."""
        for name, choice in self.fields.items():
            choice.setCurrentIndex(max(choice.findData(values.get(name)), 0))
        for name, wrapper in self.wrappers.items():
            wrapper.setParameterValue(values.get(name, wrapper.parameterDefinition().defaultValue()), self._context)

    def _field(self, name: str, spec: Option) -> QWidget:
        self.fields[name] = FieldChoice(name, self._pickers[str(spec.layer)])
        return self.fields[name]

    def _wrapped(self, name: str) -> QWidget:
        parameter = self._algorithm.parameterDefinition(name.upper())
        registry = QgsGui.processingGuiRegistry()
        self.wrappers[name] = registry.createParameterWidgetWrapper(parameter, QgsProcessingGui.WidgetType.Standard)
        return self.wrappers[name].createWrappedWidget(self._context)
