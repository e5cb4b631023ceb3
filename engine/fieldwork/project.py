"""The QField project, written without QGIS so that the command line can make it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath

from ..io.geopackage.table import Table
from ..io.markup import Xml, tag
from ..io.qml import settings
from ..network.layers.layer import Crs
from .schema import ALTERNATIVES, NO_CHOICE, PACKAGE_FILE, PACKAGE_LAYERS, PHOTO_FOLDER, VISITS
from .wording import OUTCOMES, PHASES

_LAYER_PREFIX = "gridlasso_fieldwork_"
_SOURCE = f"./{PurePosixPath(PACKAGE_FILE).name}|layername="
_UNSET = {"(no answer yet)": NO_CHOICE}
_ANSWERED = ("outcome", "fed_from", "phase", "note", "photo")
_CAPTIONS = {
    "address": "Address",
    "task": "What to check",
    "suggestion": "Suggested",
    "meter_ids": "Meters",
    "equipment": "Equipment",
    "conflict": "Why a second visit",
    "office_note": "From the office",
    "outcome": "What did you find?",
    "fed_from": "What is right instead? If it is not listed, say so in the note",
    "phase": "Phase seen",
    "note": "Note",
    "photo": "Photo",
    "explanation": "Why",
}
_SHOWN_IF = {
    **{name: f'"{name}" IS NOT NULL' for name in ("address", "meter_ids", "equipment", "conflict", "office_note")},
    "fed_from": """"question" IS NOT NULL AND "outcome" = 'different'""",
    "phase": """"kind" = 'wrong_phase'""",
}
# Older QField reads the first alone, which stands for the other three.
_LOCKS = (
    "is_geometry_locked",
    "is_feature_addition_locked",
    "is_geometry_editing_locked",
    "is_feature_deletion_locked",
)
_DISPLAY = {
    "visits": """"stop" || '.' || "item" || ' ' || "title" || coalesce(', ' || "address", '')""",
    "meters": """"meter_id" || coalesce(', ' || "address", '')""",
    "switches": '"caption"',
    "cables": '"line_id"',
    "supplies": '"supply_id"',
}
_ALTERNATIVES_LIST = {
    "Layer": _LAYER_PREFIX + ALTERNATIVES.name,
    "Key": "asset_id",
    "Value": "caption",
    "FilterExpression": """"visit_id" = current_value('visit_id')""",
    "AllowNull": True,
    "OrderByField": True,
    "OrderByFieldName": "place",
}
_PHOTO_NAME = (
    f"""'{PHOTO_FOLDER}/stop' || "stop" || '-' || format_date(now(), 'yyyyMMdd-hhmmsszzz') || '.{{extension}}'"""
)


def project_text(styles: Mapping[str, list[Xml]], crs: Crs, bounds: Sequence[float], feet: bool) -> str:
    system = tag("spatialrefsys", tag("wkt", crs.wkt), tag("authid", crs.authority), nativeFormat="Wkt")
    extent = dict(zip(("xmin", "ymin", "xmax", "ymax"), bounds))
    view = tag("extent", *(tag(side, value) for side, value in extent.items()))
    properties = (
        tag("Paths", tag("Absolute", "false", type="bool")),
        tag("SpatialRefSys", tag("ProjectionsEnabled", 1, type="int")),
        tag("Measurement", tag("DistanceUnits", "feet" if feet else "meters", type="QString")),
        tag("QFieldSync", tag("attachmentDirs", tag("value", PHOTO_FOLDER), type="QStringList")),
    )
    return tag(
        "qgis",
        tag("title", "GridLasso field work"),
        tag("projectCrs", system),
        tag("layer-tree-group", *map(_tree_entry, PACKAGE_LAYERS)),
        tag("mapcanvas", view, tag("destinationsrs", system), name="theMapCanvas"),
        tag("projectlayers", *(_map_layer(table, styles.get(table.name, []), system) for table in PACKAGE_LAYERS)),
        tag("properties", *properties),
        tag("ProjectViewSettings", tag("DefaultViewExtent", system, **extent)),
        version="3.34.0-Prizren",
    )


def layer_id(table: Table) -> str:
    return _LAYER_PREFIX + table.name


def _tree_entry(table: Table) -> Xml:
    return tag("layer-tree-layer", id=layer_id(table), name=table.name.title(), checked="Qt::Checked", expanded=0)


def _map_layer(table: Table, style: list[Xml], system: Xml) -> Xml:
    tappable = int(table.name in _DISPLAY)  # so that a tap on a stop opens its visits, not the stop
    return tag(
        "maplayer",
        tag("id", layer_id(table)),
        tag("datasource", _SOURCE + table.name),
        tag("layername", table.name.title()),
        tag("srs", system),
        tag("provider", "ogr", encoding="UTF-8"),
        tag("flags", tag("Identifiable", tappable), tag("Searchable", tappable), tag("Removable", 1)),
        tag("previewExpression", _DISPLAY.get(table.name, "")),
        *style,
        *(_form() if table is VISITS else []),
        type="vector",
        geometry={"POINT": "Point", "LINESTRING": "Line", "": "No geometry"}[table.geometry],
        readOnly=int(table is not VISITS),
        labelsEnabled=1,
    )


def _form() -> list[Xml]:
    widgets = (
        tag("field", tag("editWidget", tag("config", settings(config)), type=kind), name=name)
        for name, (kind, config) in _widgets().items()
    )
    locks = (tag("field", name=name, editable=int(name in (*_ANSWERED, "answered_at"))) for name in VISITS.fields)
    needed = tag("constraint", field="outcome", constraints=1, notnull_strength=2)  # 2: a reminder, not a bar
    qfield = {
        "QFieldSync/attachment_naming": '{"photo": "' + _PHOTO_NAME.replace('"', '\\"') + '"}',
        **{f"QFieldSync/{lock}": True for lock in _LOCKS},
    }
    return [
        tag("fieldConfiguration", *widgets),
        tag("aliases", *(tag("alias", field=name, name=caption) for name, caption in _CAPTIONS.items())),
        tag("defaults", tag("default", field="answered_at", expression="now()", applyOnUpdate=1)),
        tag("constraints", needed),
        tag("editable", *locks),
        tag("labelOnTop", *(tag("field", name=name, labelOnTop=1) for name in _CAPTIONS)),
        tag("editorlayout", "tablayout"),
        tag("attributeEditorForm", *map(_form_entry, _CAPTIONS)),
        tag("customproperties", settings(qfield)),
    ]


def _widgets() -> dict[str, tuple[str, dict[str, object]]]:
    return {
        **dict.fromkeys(_CAPTIONS, ("TextEdit", {"IsMultiline": True, "UseHtml": False})),
        "address": ("TextEdit", {"IsMultiline": False, "UseHtml": False}),
        "outcome": ("ValueMap", {"map": [_UNSET, *({caption: outcome} for outcome, caption in OUTCOMES.items())]}),
        "phase": ("ValueMap", {"map": [_UNSET, *({f"{phase} (L{n})": phase} for n, phase in enumerate(PHASES, 1))]}),
        "fed_from": ("ValueRelation", _ALTERNATIVES_LIST),
        # Show it as a picture, and store its path from the project's folder.
        "photo": ("ExternalResource", {"DocumentViewer": 1, "RelativeStorage": 1, "FileWidget": True}),
    }


def _form_entry(name: str) -> Xml:
    field = tag("attributeEditorField", name=name, showLabel=1)
    if name not in _SHOWN_IF:
        return field
    condition = {"visibilityExpressionEnabled": 1, "visibilityExpression": _SHOWN_IF[name]}
    return tag("attributeEditorContainer", field, name=name, type="Row", showLabel=0, columnCount=1, **condition)
