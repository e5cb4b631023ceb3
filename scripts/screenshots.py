"""Retake the manual's screenshots, in a real QGIS window with a clean profile.

    scripts/in-qgis.sh xvfb-run -s "-screen 0 1400x900x24 -dpi 96" python scripts/screenshots.py

It needs poppler's pdftoppm. The file runs twice: first to start QGIS, and then inside it.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

_INSIDE = "GRIDLASSO_CHECKOUT"
_WINDOW = (1400, 860)
_SETTINGS = "[PythonPlugins]\ngridlasso=true\nprocessing=true\n[app]\nfontPointSize=9\n[qgis]\ntoolbarIconSize=16\n"


def start_qgis(script: Path, root: Path) -> int:
    with tempfile.TemporaryDirectory(prefix="qgis") as folder:
        profile = Path(folder, "profiles", "default")
        (profile / "python" / "plugins").mkdir(parents=True)
        (profile / "python" / "plugins" / "gridlasso").symlink_to(root, target_is_directory=True)
        (profile / "QGIS").mkdir()
        (profile / "QGIS" / "QGIS3.ini").write_text(_SETTINGS + "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n")
        command = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", folder, "--code", str(script)]
        scratch = tempfile.mkdtemp(dir=folder)  # QGIS marks every layer under its temporary folder as temporary
        settings = {_INSIDE: str(root), "QT_QPA_PLATFORM": "xcb", "TMPDIR": scratch}
        return subprocess.call(command, env={**os.environ, **settings})


class Camera:
    def __init__(self, folder: Path) -> None:
        from qgis import utils
        from qgis.PyQt.QtCore import Qt
        from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

        self.folder = folder
        self.window, self.canvas = utils.iface.mainWindow(), utils.iface.mapCanvas()
        self.messages = utils.iface.messageBar()
        self.plugin = utils.plugins["gridlasso"]
        for bar in self.window.findChildren(QToolBar):
            if bar.parent() is self.window:
                bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "GridLassoToolbar"))
        for dock in self.window.findChildren(QDockWidget):
            dock.setVisible(dock.objectName() == "Layers")
        own = self.window.findChild(QToolBar, "GridLassoToolbar")
        self.window.insertToolBar(self.window.findChild(QToolBar, "mMapNavToolBar"), own)
        self.wait()
        self.window.setGeometry(0, 0, *_WINDOW)
        self.window.resizeDocks([self.window.findChild(QDockWidget, "Layers")], [350], Qt.Orientation.Horizontal)

    @property
    def workspace(self) -> Any:
        return self.plugin.workspace

    def wait(self, is_done: Callable[[], Any] = lambda: True) -> None:
        """Until that is so, and the map has been still for a moment."""
        from qgis.core import QgsApplication

        busy_at = time.monotonic()
        while time.monotonic() < busy_at + 0.7:
            QgsApplication.processEvents()
            time.sleep(0.01)
            if self.canvas.isDrawing() or not is_done():
                busy_at = time.monotonic()

    def take(self, name: str, widget: Any = None, trim: int = 0) -> None:
        """`trim` pixels come off the top and the bottom."""
        from PIL import Image  # comes with matplotlib

        self.messages.clearWidgets()
        self.wait()
        path = self.folder / f"{name}.png"
        (widget or self.window).grab().save(str(path))
        picture = Image.open(path).convert("RGB")
        self.save(name, picture.crop((0, trim, picture.width, picture.height - trim)))

    def save(self, name: str, picture: Any) -> None:
        from PIL import Image

        small = picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        small.save(self.folder / f"{name}.png", optimize=True)

    def run_step(self) -> dict[str, Any]:
        """Press Run in the Processing dialog that the panel has opened, and return the outputs."""
        dialog, outputs = self.workspace.step_dialog, []
        dialog.algorithmFinished.connect(lambda _, results: outputs.append(results))
        dialog.runButton().click()
        self.wait(lambda: outputs)
        dialog.close()
        return outputs[0]

    def pick(self, *kinds: str) -> None:
        """The first finding of the first of these kinds that has one."""
        panel = self.workspace.dock.panel
        listed = panel.result.findings.kind[panel.list.findings.ids]
        panel.list.pick([next(key for kind in kinds for key in listed.index[listed == kind])])

    def view(self, name: str) -> None:
        views = self.workspace.dock.views
        views.setCurrentIndex(views.findData(name))
        views.activated.emit(views.currentIndex())


def tell_the_story(camera: Camera) -> None:
    camera.plugin.actions["demo"].trigger()
    camera.wait(lambda: camera.workspace.demo_run is None)
    camera.take("first-result")
    whole = camera.canvas.extent()
    camera.pick("open_point")
    camera.take("review-finding")
    camera.pick("wrong_supply")
    camera.take("map")
    show_a_trace(camera)
    camera.canvas.setExtent(whole)
    for view in ("feeder", "phase", "resistance", "verdict"):
        camera.view(view)
        camera.take(f"view-{view}", camera.canvas, trim=190)
    show_the_dialog(camera)
    show_a_plan(camera)
    show_a_second_run(camera)


def show_a_trace(camera: Camera) -> None:
    from qgis.core import QgsRectangle

    dock = camera.workspace.dock
    longest = dock.panel.result.contents.table("records").sort_values("length_m").geometry.iloc[-1]
    camera.plugin.actions["trace"].trigger()
    dock.tool.clicked.emit(QgsRectangle(*longest.interpolate(0.3, normalized=True).buffer(1).bounds))
    dock.panel.highlight.zoom()
    camera.take("review-trace")
    dock.tool.dismissed.emit()
    camera.canvas.unsetMapTool(dock.tool)


def show_the_dialog(camera: Camera) -> None:
    from qgis.PyQt.QtWidgets import QTabWidget

    camera.workspace.dock.steps["estimate"].click()
    dialog = camera.workspace.dialog
    for tab, name in ((1, "estimate-layers"), (0, "estimate-dialog")):
        dialog.findChild(QTabWidget).setCurrentIndex(tab)
        camera.take(name, dialog)
    dialog.close()


def show_a_plan(camera: Camera) -> None:
    from PIL import Image
    from qgis import processing

    result = camera.workspace.dock.path
    parameters = {"RESULT": str(result), "ROADS": str(result.with_name("roads.gpkg")), "DRAFT": True}
    parameters |= {"SKILLS": "cables, switches; meters", "OUTPUT": str(result.with_name("week-1"))}
    plan = Path(processing.run("gridlasso:planfieldwork", parameters)["OUTPUT"])
    subprocess.run(["pdftoppm", "-r", "80", "-png", plan / "sheets" / "day1-crew1.pdf", plan / "page"], check=True)
    stop = take_form(camera, plan / "qfield" / "fieldwork.qgs", plan / "form.png")
    pages = sorted(plan.glob("page-*.png"))
    parts = [Image.open(path) for path in (pages[0], pages[stop], plan / "form.png")]
    sheets = Image.new("RGB", (sum(part.width + 2 for part in parts), parts[0].height), "grey")
    for place, part in enumerate(parts):
        sheets.paste(part, (place * (parts[0].width + 2), 0))
    camera.save("fieldwork-sheets", sheets)


def take_form(camera: Camera, project_file: Path, picture: Path) -> int:
    """The form of a wrong supply, answered with "Neither". Returns its stop."""
    from qgis.core import QgsProject
    from qgis.gui import QgsAttributeForm

    crews = QgsProject()
    crews.read(str(project_file))
    layers = [crews.takeMapLayer(*crews.mapLayersByName(name)) for name in ("Visits", "Alternatives")]
    visits, alternatives = QgsProject.instance().addMapLayers(layers, False)  # where the form looks for its list
    visit = next(visits.getFeatures("kind = 'wrong_supply'"))
    visit["outcome"] = "different"
    visit["fed_from"] = next(alternatives.getFeatures(f"visit_id = '{visit['visit_id']}' AND place = 2"))["asset_id"]
    visits.startEditing()
    form = QgsAttributeForm(visits, visit)
    form.setFixedSize(440, 936)
    form.show()
    camera.wait()
    form.grab().save(str(picture))
    form.close()
    visits.rollBack()
    QgsProject.instance().removeMapLayers([visits.id(), alternatives.id()])
    return int(visit["stop"])


def show_a_second_run(camera: Camera) -> None:
    """Of the findings, the cables are corrected, and the phases only accepted."""
    workspace = camera.workspace
    dock, panel = workspace.dock, workspace.dock.panel
    kinds = panel.result.findings.kind
    panel.list.pick(kinds.index[~kinds.isin(["bad_meter", "wrong_phase"])])
    panel.bar.accept.click()
    dock.steps["apply"].click()
    camera.take("review-apply", workspace.step_dialog)
    camera.run_step()
    panel.list.pick(kinds.index[kinds == "wrong_phase"])
    panel.bar.accept.click()
    dock.steps["estimate"].click()
    workspace.dialog.output.setFilePath(str(dock.path.with_name("result-2.gpkg")))
    workspace.dialog.run_button.click()
    camera.wait(lambda: workspace.dialog.run is None)
    dock.steps["compare"].click()
    camera.take("review-compare", dock.comparison)


def run_inside(story: Callable[[Camera], None], folder: Path) -> None:
    from qgis.PyQt.QtCore import QTimer

    def run() -> None:
        try:
            story(Camera(folder))
        except Exception:
            traceback.print_exc(file=sys.__stderr__)
            os._exit(1)
        os._exit(0)  # QGIS would ask whether to save the project

    QTimer.singleShot(1000, run)


if __name__ == "__main__":
    if _INSIDE in os.environ:
        run_inside(tell_the_story, Path(os.environ[_INSIDE], "docs", "images"))
    else:
        sys.exit(start_qgis(Path(__file__).resolve(), Path(__file__).resolve().parent.parent))
