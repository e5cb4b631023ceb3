"""Format 1 of a plan's folder. Fields may be added; none may be renamed or removed. See docs/fieldwork.md."""

from __future__ import annotations

from ..io.geopackage.table import Table
from ..results.schema import fields

FORMAT_VERSION = 1

ROUTES_FILE = "routes.gpkg"
ANSWERS_FILE = "answers.csv"
KEPT_MARK = "-replaced-"  # in the name of a file that a new plan has set aside
GPX_FOLDER = "gpx"
SHEETS_FOLDER = "sheets"
PACKAGE_FOLDER = "qfield"
PACKAGE_FILE = f"{PACKAGE_FOLDER}/fieldwork.gpkg"
PROJECT_FILE = f"{PACKAGE_FOLDER}/fieldwork.qgs"
PHOTO_FOLDER = "DCIM"  # beside the project, where QField keeps photos
NO_CHOICE = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"  # what stands for NULL in a QGIS form's list

PLAN = Table(
    "plan",
    "How this GridLasso plan was made",
    fields("format_version:INTEGER product_version result travel units misfits"),
)
ROUTES = Table(
    "routes",
    "Each crew's day",
    fields(
        "route:INTEGER name day:INTEGER crew:INTEGER stops:INTEGER findings:INTEGER"
        " distance_km:REAL travel_min:REAL site_min:REAL travel skills"
    ),
    "LINESTRING",
)
STOPS = Table(
    "stops",
    "Where the crews stop, numbered in order through the plan",
    fields(
        "stop:INTEGER route:INTEGER day:INTEGER crew:INTEGER arrive_min:REAL site_min:REAL findings:INTEGER title"
        " longitude:REAL latitude:REAL address"
    ),
    "POINT",
)
DEPOT = Table("depot", "Where each shift starts and ends", fields("longitude:REAL latitude:REAL"), "POINT")
VISITS = Table(
    "visits",
    "What to check at each stop, and the crew's answer",
    fields(
        "visit_id stop:INTEGER item:INTEGER day:INTEGER crew:INTEGER finding_id kind title confidence:REAL task"
        " explanation suggestion meter_ids office_note review_before outcome phase note photo answered_at:DATETIME"
        " address equipment conflict level question fed_from"
    ),
    "POINT",
)
CONNECTIONS = Table(
    "connections",
    "The recorded and suggested connections in question",
    fields("stop:INTEGER action line_id"),
    "LINESTRING",
)
METERS = Table(
    "meters", "Meters near the stops, with the stops that are about each", fields("meter_id stops address"), "POINT"
)
SUPPLIES = Table("supplies", "Transformers and feeder heads", fields("supply_id"), "POINT")
CABLES = Table(
    "cables", "Recorded lines near the stops", fields("line_id state length_m:REAL main:BOOLEAN level"), "LINESTRING"
)
SWITCHES = Table("switches", "Switches near the stops", fields("switch_id cabinet_id caption state stops"), "POINT")
ALTERNATIVES = Table(
    "alternatives", "What a crew can name instead of the suggestion", fields("visit_id place:INTEGER asset_id caption")
)
ROADS = Table("roads", "Roads near the routes", {}, "LINESTRING")

# Each from the top of the map down.
OFFICE_LAYERS = (STOPS, DEPOT, ROUTES)
PACKAGE_LAYERS = (VISITS, STOPS, DEPOT, SUPPLIES, METERS, CONNECTIONS, SWITCHES, CABLES, ROUTES, ROADS, ALTERNATIVES)
GEOPACKAGES = {ROUTES_FILE: OFFICE_LAYERS, PACKAGE_FILE: (*PACKAGE_LAYERS, PLAN)}


def file_stem(day: int, crew: int) -> str:
    return f"day{day}-crew{crew}"


ROUTE_FILES = (f"{GPX_FOLDER}/day*-crew*.gpx", f"{SHEETS_FOLDER}/day*-crew*.pdf")
