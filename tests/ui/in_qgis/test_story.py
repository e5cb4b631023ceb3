"""From the demo to corrected records, through the real widgets."""

from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest

from gridlasso.engine.results.store import read_table

WIRING = {"wrong_supply", "open_point", "missing_cable", "extra_cable"}


def test_demo_review_accept_apply_and_run_again(session, tmp_path):
    session.choose("demo")
    session.wait(lambda: session.plugin.workspace.demo_run is None)
    assert "simulated voltages" in session.messages()
    panel, result = session.dock.panel, session.dock.path
    found = panel.result.findings.copy()
    accepted = found.index[found.kind.isin([*WIRING, "wrong_phase"])].tolist()
    rejected = found.index[found.kind == "bad_meter"][0]
    assert len(WIRING & set(found.kind)) >= 2
    originals = {path: path.read_bytes() for path in map((tmp_path / "demo").joinpath, ("meters.gpkg", "feeders.gpkg"))}

    for finding_ids, note, key in ((accepted, "seen on the 1987 plan", "a"), ([rejected], "replaced since", "r")):
        panel.list.pick(finding_ids)
        QTest.keyClicks(panel.bar.note, note)
        QTest.keyClick(panel.bar.note, Qt.Key.Key_Return)
        QTest.keyClicks(panel.list, key)

    session.dock.steps["apply"].click()
    applying = session.plugin.workspace.step_dialog
    applying.runButton().click()
    session.wait(lambda: QgsProject.instance().mapLayersByName("Corrected feeders"))
    applying.close()
    assert (tmp_path / "demo" / "corrected-records-changes.csv").exists()
    assert {path: path.read_bytes() for path in originals} == originals

    session.dock.steps["estimate"].click()
    chosen = [picker.layer().name() for picker in session.dialog.layers.values()]
    assert chosen == ["Corrected meters", "Corrected feeders", "transformers"]
    session.dialog.run_button.click()
    session.wait(lambda: session.dialog.run is None)

    now = read_table(result, "findings").set_index("finding_id")
    assert set(now.review[accepted]) == {"resolved"}
    assert set(now.note[accepted]) == {"seen on the 1987 plan"}
    assert now.loc[rejected, ["review", "note"]].tolist() == ["rejected", "replaced since"]
    assert f"{len(accepted)} resolved" in panel.summary.waiting.text()
    groups = [group.name() for group in QgsProject.instance().layerTreeRoot().findGroups()]
    assert sorted(groups) == ["Corrected records: corrected-records", "GridLasso: result"]

    session.dock.steps["plan"].click()
    assert session.plugin.workspace.step_dialog.createProcessingParameters()["RESULT"] == str(result)
