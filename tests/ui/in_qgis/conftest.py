"""The plugin in pytest-qgis's stand-in for the main window, a simulated district, and a hand-made result."""

import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from qgis import utils
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsLayerTreeModel, QgsProject, QgsVectorLayer
from qgis.gui import QgsLayerTreeView, QgsMessageBar
from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtGui import QTextDocument
from shapely import LineString, Point

from gridlasso import classFactory
from gridlasso.engine.findings.assessment import Assessment
from gridlasso.engine.findings.finding import EvidenceTraces, Finding
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.layers.layer import Crs, Layer, Layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.readings.table import Readings
from gridlasso.engine.results.assemble import assemble_contents
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.result import reviewed
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.files import write_layer, write_voltages
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario

HOSTILE = "=1 <script>x</script><b>\"q'</b> [% 6*7 %] {0} &amp;"
EAST, NORTH = 500_000, 5_400_000


def settle():
    for _ in range(2):
        QgsApplication.processEvents()
        QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


class Session:
    """What a test does around the plugin."""

    settle = staticmethod(settle)

    def __init__(self, bar):
        self.bar = bar
        self.canvas = utils.iface.mapCanvas()
        self.plugin = classFactory(utils.iface)
        self.plugin.initGui()

    @property
    def dock(self):
        return self.plugin.workspace.dock

    @property
    def dialog(self):
        return self.plugin.workspace.dialog

    def choose(self, command):
        self.plugin.actions[command].trigger()

    def open(self, path):
        self.choose("review")
        self.plugin.workspace.show(str(path))
        settle()
        return self.dock.panel

    def messages(self):
        documents = [QTextDocument() for _ in self.bar.items()]
        for document, item in zip(documents, self.bar.items()):
            document.setHtml(item.text())
        return "\n".join(document.toPlainText() for document in documents)

    @staticmethod
    def add(source, name="layer", provider="ogr"):
        layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(source), name, provider))
        assert layer is not None, source
        return layer

    @staticmethod
    def wait(is_done):
        deadline = time.monotonic() + 300  # only so that a fault fails instead of hanging
        while not is_done():
            assert time.monotonic() < deadline
            QgsApplication.processEvents()
            time.sleep(0.01)
        settle()


@pytest.fixture
def session(qgis_iface, qgis_processing, qgis_new_project, monkeypatch, tmp_path):
    bar = QgsMessageBar()
    monkeypatch.setattr(qgis_iface, "_messageBar", bar)
    tree, layers = QgsLayerTreeView(), QgsLayerTreeModel(qgis_new_project.layerTreeRoot())
    tree.setModel(layers)
    monkeypatch.setitem(qgis_iface._mock_methods, "layerTreeView", lambda: tree)
    monkeypatch.setitem(qgis_iface._mock_methods, "browserModel", lambda: None)
    monkeypatch.setattr(utils, "active_plugins", ["processing"])
    monkeypatch.setattr("gridlasso.ui.workspace.demo_folder", lambda region: tmp_path / "demo")
    raised = []
    monkeypatch.setattr("sys.excepthook", lambda kind, error, trace: raised.append(error))  # else Qt swallows them
    qgis_iface.mainWindow().show()
    qgis_iface.mapCanvas().setRenderFlag(False)
    qgis_iface.mapCanvas().setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
    session = Session(bar)
    yield session
    session.plugin.unload()
    QgsProject.instance().clear()
    settle()
    if raised:
        raise raised[0]


@pytest.fixture(scope="session")
def district(tmp_path_factory):
    """Files as a user would bring them."""
    folder = tmp_path_factory.mktemp("district")
    scenario = make_scenario(1, Habits(meters=40), MeterQuality(days=5), {"wrong_phase": 2, "bad_meter": 1})
    paths = {name: folder / f"{name}.gpkg" for name in ("meters", "feeders", "transformers")}
    for name, path in paths.items():
        write_layer(path, getattr(scenario.layers, name))
    paths["voltages"] = folder / "voltages.csv"
    write_voltages(paths["voltages"], scenario.recording)
    return SimpleNamespace(**paths, parameters={name.upper(): str(path) for name, path in paths.items()})


@pytest.fixture(scope="session")
def command_line_result(district, tmp_path_factory):
    from gridlasso.ui.cli.main import main

    output = tmp_path_factory.mktemp("command") / "result.gpkg"
    flags = [f"--{key.lower()}={path}" for key, path in district.parameters.items()]
    assert main(["estimate", *flags, f"--output={output}", "--quiet"]) == 0
    return output


@pytest.fixture
def assert_as_on_the_command_line(command_line_result):
    def check(path):
        for name in ("branches", "records", "meters", "findings"):
            expected = read_table(command_line_result, name)
            assert len(expected)
            pd.testing.assert_frame_equal(read_table(path, name), expected)

    return check


class Street:
    """Two mains, A from T1 and B from T2. The hostile meter is drawn on A and is fed from B."""

    hostile = HOSTILE

    def __init__(self, path):
        self.path = path

    @staticmethod
    def at(east, north):
        return (EAST + east, NORTH + north)

    def line(self, *points):
        return LineString([self.at(*point) for point in points])

    def column(self, name):
        """Of the findings in the file, by cause."""
        return read_table(self.path, "findings").set_index("cause")[name].to_dict()

    def write(self, more=0):
        """With `more` phase findings."""
        layers = self._layers()
        network = build_network(layers, LayerOptions())
        ids = network.meters.ids
        times = np.datetime64("2025-03-01T00:00:00") + np.arange(200) * np.timedelta64(900, "s")
        vm_pu = 1 + 0.001 * np.random.default_rng(0).normal(size=(len(ids), 200)).cumsum(axis=1)
        vm_pu[:, 150:155] = np.nan
        each = np.ones(len(ids))
        readings = Readings(times, ids, np.zeros(len(ids), int), vm_pu, 230 * each, 0 * each, 0 * each)
        assessment = self._assessment(network, (*self._findings(list(ids), times), *map(self._phase, range(more))))
        reviewed(assemble_contents(layers, network, readings, assessment, {})).write(self.path)
        return self

    def _layers(self):
        crs = Crs(QgsCoordinateReferenceSystem("EPSG:32632").toWkt(), "UTM 32N", "EPSG:32632", False, 1.0)
        meters = {"m1": (20, 15), HOSTILE: (50, 20), "m3": (80, -15), "m4": (30, 55), "m5": (50, 55)}
        lines = {"A": self.line((0, 0), (80, 0)), "B": self.line((0, 40), (50, 40))}
        lines |= {f"s{n}": self.line((x, 40 * (y > 40)), (x, y)) for n, (x, y) in enumerate(meters.values(), 1)}

        def layer(name, field, shapes):
            return Layer(name, pd.DataFrame({field: list(shapes)}), np.array(list(shapes.values()), object), crs)

        return Layers(
            layer("meters", "meter_id", {name: Point(self.at(*place)) for name, place in meters.items()}),
            layer("feeders", "line_id", lines),
            layer("transformers", "transformer_id", {"T1": Point(self.at(0, 0)), "T2": Point(self.at(0, 40))}),
        )

    def _findings(self, ids, times):
        edits = (
            Edit("remove_line", "s2", self.line((50, 0), (50, 20))),
            Edit("add_line", geometry=self.line((50, 40), (50, 20))),
        )
        seen = EvidenceTraces(ids.index(HOSTILE), (ids.index("m1"), ids.index("m3")), (ids.index("m5"),))
        moved = EvidenceTraces(ids.index("m4"), estimated=(ids.index("m1"),))
        return (
            Finding("wrong_supply", "supply", 0.96, self.at(50, 20), (HOSTILE,), HOSTILE, "Move it.", edits, seen),
            Finding("switching", "switch", 0.8, self.at(30, 40), ("m4", "m5"), "Moved.", "", (), moved, times[60]),
            Finding("wrong_phase", "phase", 0.999, self.at(20, 15), ("m1",), "It follows phase B.", "Record B."),
            Finding("drawing", "gap", 0.3, self.at(80, 0), (), "A loose end.", "Join it."),
        )

    def _phase(self, number):
        return Finding("wrong_phase", f"more{number}", 0.5, self.at(number % 80, -30), ("m3",), f"No. {number}.", "")

    def _assessment(self, network, findings):
        segments, nodes, meters = network.segments, network.nodes.ids, network.meters
        wrong = network.lines.ids[segments.line] == "s2"
        tee = nodes[np.argmin(np.hypot(*(network.nodes.xy - self.at(50, 40)).T))]
        ends = nodes[segments.ends[~wrong]]
        branches = pd.DataFrame(
            {
                "from_id": [*ends[:, 0], tee],
                "to_id": [*ends[:, 1], HOSTILE],
                "status": ["confirmed"] * len(ends) + ["new"],
                "geometry": [*segments.geometry[~wrong], self.line((50, 40), (50, 20))],
            }
        ).assign(confidence=0.96, line_id="", transformer_id="", feeder_id="")
        supply = pd.DataFrame({"transformer_id": np.where(meters.ids == HOSTILE, "T2", meters.transformer_id)})
        supply = supply.assign(feeder_id=supply.transformer_id, phase="B", confidence=0.9)
        verdict = np.where(wrong, "contradicted", "confirmed").astype(object)
        return Assessment("by hand", branches, supply, verdict, np.full(len(wrong), 0.96), findings, (HOSTILE,))


@pytest.fixture(scope="session")
def _street_file(tmp_path_factory):
    return Street(tmp_path_factory.mktemp("street") / "street.gpkg").write().path


@pytest.fixture
def street(_street_file, tmp_path):
    return Street(Path(shutil.copy(_street_file, tmp_path)))
