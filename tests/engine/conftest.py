"""A made-up street, and results for it with findings chosen by each test.

T1 ----- west ----- | tie | ----- east ----- T2      y = 0
   m1  m2  m3  m4            m5  m6  m7  m8          y = 10, each on a service s1 to s8
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from gridlasso.engine.estimation.topology import Misfit
from gridlasso.engine.findings.assessment import Assessment
from gridlasso.engine.findings.finding import EvidenceTraces, Finding
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.layers.layer import Crs, Layer, Layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import trace
from gridlasso.engine.readings.table import MeterProblem, Readings
from gridlasso.engine.results.assemble import assemble_contents
from gridlasso.engine.results.drawing import segment_line_ids
from gridlasso.engine.review.result import reviewed

UTM = Crs(pyproj.CRS(25832).to_wkt("WKT1_GDAL"), "ETRS89 / UTM zone 32N", "EPSG:25832", False, 1.0)
ORIGIN = np.array([500_000.0, 5_400_000.0])
HOUSES = {f"m{number}": x for number, x in enumerate([20, 40, 60, 80, 130, 150, 170, 190], 1)}


class Street:
    crs = UTM

    @staticmethod
    def xy(x, y=0):
        return tuple(ORIGIN + np.array([x, y]))

    def line(self, *points):
        return shapely.LineString([self.xy(*np.atleast_1d(point)) for point in points])

    def layers(self, **line_fields):
        meters = pd.DataFrame({"meter_id": list(HOUSES), "phase": list("ABCABCAB")})
        mains = {"west": self.line(0, 100), "tie": self.line(100, 110), "east": self.line(110, 210)}
        lines = mains | {f"s{name[1]}": self.line(x, (x, 10)) for name, x in HOUSES.items()}
        states = ["open" if name == "tie" else "closed" for name in lines]
        fields = pd.DataFrame({"line_id": list(lines), "state": states} | line_fields, range(11)).dropna(
            axis=1, how="all"
        )
        supplies = shapely.points([self.xy(0), self.xy(210)])
        return Layers(
            Layer("meters", meters, shapely.points([self.xy(x, 10) for x in HOUSES.values()]), UTM),
            Layer("cables", fields, np.array(list(lines.values())), UTM),
            Layer("transformers", pd.DataFrame({"transformer_id": ["T1", "T2"]}), supplies, UTM),
        )

    def without_meters(self, *meter_ids):
        layers = self.layers()
        kept = ~layers.meters.fields.meter_id.isin(meter_ids).to_numpy()
        meters = replace(layers.meters, fields=layers.meters.fields[kept], geometry=layers.meters.geometry[kept])
        return replace(layers, meters=meters)

    def open_point(self, **changes):
        """The tie is closed, and the west main is open between m2 and m3."""
        edits = (Edit("open_line", "west", self.line(40, 60)), Edit("close_line", "tie", self.line(100, 110)))
        said = ("m3 and m4 follow T2.", "Move the open point.")
        finding = Finding(
            "open_point", "tie", 0.97, self.xy(50), ("m3", "m4"), *said, edits, EvidenceTraces(2, (1,), (4, 5))
        )
        return replace(finding, **changes)

    def wrong_supply(self):
        edits = (Edit("remove_line", "s5", self.line(130, (130, 10))), Edit("add_line", "", self.line(90, (130, 10))))
        return Finding("wrong_supply", "m5", 0.92, self.xy(130, 10), ("m5",), "m5 follows T1.", "Redraw it.", edits)

    def wrong_phase(self, phase="C", **changes):
        edits = (Edit("set_field", meter_id="m1", field="phase", value=phase),)
        finding = Finding("wrong_phase", "m1", 0.99, self.xy(20, 10), ("m1",), "Not on A.", "Set the phase.", edits)
        return replace(finding, **changes)

    def readings(self, ids, silent=(), start="2025-01-01", problems=()):
        ids = np.array([name for name in ids if name not in silent], object)
        vm_pu = 1 + np.random.default_rng(0).integers(-20, 20, (len(ids), 500)) / 2300
        times = np.datetime64(start, "s") + 900 * np.arange(500)
        problems = (*problems, *(MeterProblem(name, "silent", f"{name} sent nothing.", False, 0.95) for name in silent))
        zeros = np.zeros(len(ids))
        return Readings(times, ids, zeros.astype(int), vm_pu, zeros + 230, zeros, zeros, problems=problems)

    def result(
        self, *findings, layers=None, verdict="confirmed", earlier=None, supply=None, readings=None, misfit="", **how
    ):
        """The estimate is the records, but for the `findings` and the `supply` columns given."""
        network = how.pop("network", None) or (build_network(layers, LayerOptions()) if layers else usual_network())
        layers = layers or self.layers()
        meters, segments, traced = network.meters, network.segments, trace(network)
        verdicts = np.full(len(segments.line), verdict, object)
        for edit in (edit for finding in findings for edit in finding.edits if edit.line_id):
            verdicts[shapely.covers(edit.geometry, segments.geometry)] = "contradicted"
        fed = np.flatnonzero(traced.parent >= 0)
        ends = {"from_id": network.nodes.ids[traced.parent[fed]], "to_id": network.nodes.ids[fed]}
        branches = pd.DataFrame(ends).assign(
            status=verdict,
            confidence=0.95,
            line_id=segment_line_ids(network)[traced.via[fed]],
            transformer_id=network.supplies.ids[traced.supply[fed]],
            feeder_id="",
            geometry=segments.geometry[traced.via[fed]],
        )
        recorded = {name: getattr(meters, name) for name in ("transformer_id", "feeder_id", "phase")}
        estimated = pd.DataFrame(recorded | {"confidence": 0.95} | (supply or {}))
        confidence = np.where(verdicts == "contradicted", 0.97, 0.95)
        assessment = Assessment("made up", branches, estimated, verdicts, confidence, findings, ("A note.",))
        readings = readings or self.readings(meters.ids, **how)
        if misfit:
            nowhere = Misfit(np.arange(len(meters.ids)), misfit)
            assessment = replace(assessment, misfits=(nowhere,), judged=np.zeros(len(meters.ids), bool))
        contents = assemble_contents(layers, network, readings, assessment, {"snap_m": 0.5}, voltages="volts.csv")
        return reviewed(contents, earlier)

    def written(self, path, *findings, **how):
        """Write a result, and return its findings' ids by kind."""
        table = self.result(*findings, **how).write(path).table("findings")
        return dict(zip(table.kind, table.finding_id))


@cache
def usual_network():
    return build_network(Street().layers(), LayerOptions())


@pytest.fixture
def street():
    return Street()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.gpkg"
