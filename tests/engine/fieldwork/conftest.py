"""A street with six findings, as a result file."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pyproj
import pytest
from shapely import LineString, Point

from gridlasso.engine.network.layers.layer import Crs
from gridlasso.engine.results import schema
from gridlasso.engine.results.contents import Run
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.result import Result

EAST, NORTH = 500_000, 5_400_000  # on the central meridian of UTM 32, at 9 degrees east
HOSTILE = "=1+1 <script>alert('x')</script> \"q\" [% 6*7 %] & ]]>"
FINDINGS = [  # id, kind, confidence, meter, metres east, review
    ("supply", "wrong_supply", 0.9, HOSTILE, 1000, "pending"),
    ("phase", "wrong_phase", 0.99, "007", 1020, "pending"),
    ("meter", "bad_meter", 1.0, "far", 5000, "pending"),
    ("accepted", "wrong_supply", 0.9, "a", 2000, "accepted"),
    ("rejected", "wrong_supply", 0.9, "r", 3000, "rejected"),
    ("clock", "bad_meter", 0.9, "late", 4000, "pending"),
]


class Street:
    hostile = HOSTILE
    depot = f"{EAST},{NORTH}"

    def __init__(self, folder):
        self.result, self.folder = folder / "result.gpkg", folder / "plan"
        self.package = self.folder / "qfield" / "fieldwork.gpkg"

    @staticmethod
    def crs(authority):
        system = pyproj.CRS(authority)
        return Crs(system.to_wkt("WKT1_GDAL"), system.name, authority, system.is_geographic, 1.0)

    @staticmethod
    def at(east, north=0):
        return Point(EAST + east, NORTH + north)

    def write(self, crs=None, move=lambda shapes: shapes):
        found = pd.DataFrame(FINDINGS, columns=["finding_id", "kind", "confidence", "meter_id", "east", "review"])
        found = found.assign(geometry=found.east.map(self.at), meters=1, current=True, recorded_phase="A")
        found.loc[0, "note"] = HOSTILE
        found.loc[5, "quality"] = "repaired"
        found["address"] = [f"{number} Mill Lane" for number in range(1, 7)]
        found.loc[0, "explanation"] = "It is 100 m from line L193."
        recorded, service = (LineString([self.at(1000, north), self.at(1000)]) for north in (-10, 15))
        lines = {"line_id": ["S1", "L7", "L118", "L193"], "kind": ["service", "main", "main", "main"]}
        lines["geometry"] = [recorded, *(LineString([self.at(0, y), self.at(1100, y)]) for y in (-10, 15, 30))]
        lines = pd.DataFrame(lines).assign(state="closed", level="LV", in_service=True)
        lines = lines.assign(from_id=["j1", "T1", "T2", "T3"], to_id=[HOSTILE, "j1", "j2", "j3"])
        edits = [
            {"finding_id": "supply", "action": "remove_line", "line_id": "S1", "geometry": recorded},
            {"finding_id": "supply", "action": "add_line", "geometry": service},
            {"finding_id": "phase", "action": "set_field", "meter_id": "007", "field": "phase", "value": "B"},
        ]
        tables = {name: table.frame({}) for name, table in schema.TABLES.items() if name != "run"}
        tables |= {name: schema.TABLES[name].frame(found) for name in ("findings", "finding_meters", "meters")}
        tables |= {name: schema.TABLES[name].frame(lines) for name in ("records", "stretches")}
        tables["corrections"] = schema.CORRECTIONS.rows(edits)
        for frame in (frame for frame in tables.values() if "geometry" in frame):
            frame["geometry"] = move(frame.geometry.to_numpy())
        day = pd.Timestamp("2025-03-01", tz="UTC")
        run = Run("0", "test", {}, {}, day, day, 900, (), crs or self.crs("EPSG:32632"))
        self.result.unlink(missing_ok=True)
        Result(run, tables).write(self.result)
        return self

    def column(self, name):
        return read_table(self.result, "findings").set_index("finding_id")[name].to_dict()

    def answer(
        self, finding_id, outcome=None, phase=None, note=None, photo=None, fed_from=None, at="2025-03-02T10:00:00.000Z"
    ):
        statement = "UPDATE visits SET outcome = ?, phase = ?, note = ?, photo = ?, fed_from = ?, answered_at = ?"
        self.execute(
            self.package, statement + " WHERE finding_id = ?", outcome, phase, note, photo, fed_from, at, finding_id
        )

    def execute(self, path, statement, *values):
        with closing(self.connect(path)) as connection, connection:
            connection.execute(statement, values)

    def connect(self, path=None):
        connection = sqlite3.connect(path or self.package)
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY"):  # named by the index's triggers
            connection.create_function(name, 1, lambda blob: 0)
        return connection


@pytest.fixture(scope="session")
def _street_file(tmp_path_factory):
    return Street(tmp_path_factory.mktemp("street")).write().result


@pytest.fixture
def street(_street_file, tmp_path):
    shutil.copy(_street_file, tmp_path)
    return Street(tmp_path)
