"""What the user does in QGIS during a run must not reach the worker."""

import gc
import threading

import pytest
from qgis import processing
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QDockWidget

from gridlasso.ui.processing.estimate import EstimateTopology
from gridlasso.ui.task import BackgroundRun


class Held(EstimateTopology):
    """Its worker waits until the main thread has had its way."""

    gate = threading.Event()

    def run_job(self, job):
        assert self.gate.wait(60)
        return super().run_job(job)


def run_after(session, parameters, meddle):
    Held.gate.clear()
    run, ends = BackgroundRun(Held(), parameters), []
    run.succeeded.connect(ends.append)
    run.failed.connect(ends.append)
    run.cancelled.connect(lambda: ends.append("cancelled"))
    run.start()
    meddle()
    Held.gate.set()
    session.wait(lambda: ends)
    return ends[0]


@pytest.mark.parametrize("kind", ["file", "memory", "virtual"])
def test_a_new_project_during_a_run(session, district, tmp_path, kind, assert_as_on_the_command_line):
    table = processing.run("native:savefeatures", {"INPUT": str(district.voltages), "OUTPUT": str(tmp_path / "v.gpkg")})
    layers = {
        role.upper(): session.add(getattr(district, role), role) for role in ("meters", "feeders", "transformers")
    }
    layers["VOLTAGE_LAYER"] = session.add(table["OUTPUT"], "readings")
    if kind == "memory":
        copy = processing.run("native:mergevectorlayers", {"LAYERS": [layers["FEEDERS"]], "OUTPUT": "memory:"})
        layers["FEEDERS"] = QgsProject.instance().addMapLayer(copy["OUTPUT"])
        layers["FEEDERS"].setName("feeders")
    if kind == "virtual":
        layers["FEEDERS"].setName("stored")
        layers["FEEDERS"] = session.add("?query=SELECT * FROM stored", "feeders", "virtual")
    parameters = {key: layer.id() for key, layer in layers.items()} | {"OUTPUT": str(tmp_path / "result.gpkg")}

    def new_project():
        QgsProject.instance().clear()
        session.settle()
        assert all(map(sip.isdeleted, layers.values()))

    assert run_after(session, parameters, new_project)["OUTPUT"] == parameters["OUTPUT"]
    assert_as_on_the_command_line(tmp_path / "result.gpkg")


def test_a_layer_that_is_gone_before_the_start_is_named(session, district, tmp_path):
    parameters = {**district.parameters, "FEEDERS": "removed_layer_id", "OUTPUT": str(tmp_path / "result.gpkg")}
    assert "removed_layer_id not found" in run_after(session, parameters, lambda: None)


def test_only_the_main_thread_collects_garbage(session, district, tmp_path):
    freed_in, collected_in = [], set()

    class Cycle(QIcon):
        def __del__(self):
            freed_in.append(threading.current_thread())

    def litter():
        icon = Cycle()
        icon.itself = icon

    def note(phase, details):
        collected_in.add(threading.current_thread())

    gc.callbacks.append(note)
    try:
        assert "OUTPUT" in run_after(session, {**district.parameters, "OUTPUT": str(tmp_path / "r.gpkg")}, litter)
    finally:
        gc.callbacks.remove(note)
    assert collected_in == set(freed_in) == {threading.main_thread()}
    assert gc.isenabled()


@pytest.mark.parametrize("is_docked", [False, True])
def test_unloading_ends_a_toolbox_run_and_its_dialog(session, qgis_iface, district, is_docked):
    dialog = processing.createAlgorithmDialog("gridlasso:estimatetopology", district.parameters)
    other = processing.createAlgorithmDialog("native:buffer")
    dock = QDockWidget()
    if is_docked:  # as QGIS 4.2 can
        dock.setWidget(dialog)
    dialog.runButton().click()
    assert QgsApplication.taskManager().countActiveTasks() == 1
    session.plugin.unload()
    assert (sip.isdeleted(dialog), sip.isdeleted(other)) == (True, False)
    assert QgsApplication.taskManager().countActiveTasks() == 0
    sip.delete(other)
