"""Retake the manual's screenshots, in a real QGIS window with a clean profile.

    scripts/in-qgis.sh xvfb-run -s "-screen 0 1400x900x24 -dpi 96" python scripts/screenshots.py

The file runs twice: first to start QGIS, and then inside it.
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
        picture = picture.crop((0, trim, picture.width, picture.height - trim))
        picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(path, optimize=True)

    def pick(self, *kinds: str) -> None:
        """The first finding of the first of these kinds that has one."""
        panel = self.plugin.workspace.dock.panel
        listed = panel.result.findings.kind[panel.list.findings.ids]
        panel.list.pick([next(key for kind in kinds for key in listed.index[listed == kind])])

    def view(self, name: str) -> None:
        views = self.plugin.workspace.dock.views
        views.setCurrentIndex(views.findData(name))
        views.activated.emit(views.currentIndex())


def tell_the_story(camera: Camera) -> None:
    from qgis.core import QgsProject, QgsRectangle

    camera.plugin.actions["demo"].trigger()
    workspace = camera.plugin.workspace
    dock, panel = workspace.dock, workspace.dock.panel
    camera.wait(lambda: workspace.demo_run is None)
    camera.take("first-result")
    for view in ("feeder", "phase", "verdict"):
        camera.view(view)
        camera.take(f"view-{view}", camera.canvas, trim=190)

    camera.pick("open_point")
    camera.take("review-finding")
    camera.pick("wrong_supply")
    meter = panel.result.meters_of(panel.list.picked()).geometry.iloc[0]
    camera.plugin.actions["trace"].trigger()
    dock.tool.clicked.emit(QgsRectangle(*meter.buffer(1).bounds))
    panel.highlight.zoom()
    camera.take("review-trace")
    camera.canvas.unsetMapTool(dock.tool)
    both_paths = camera.canvas.extent()
    camera.pick("wrong_supply")
    camera.canvas.setExtent(both_paths, True)
    camera.take("map")

    panel.list.pick(panel.result.findings.index[panel.result.findings.kind != "bad_meter"])
    panel.bar.note.insert("Agrees with the as-built plan")
    panel.bar.accept.click()
    dock.steps["apply"].click()
    camera.take("review-apply", workspace.step_dialog)
    workspace.step_dialog.runButton().click()
    camera.wait(lambda: QgsProject.instance().mapLayersByName("Corrected meters"))
    workspace.step_dialog.close()

    dock.steps["estimate"].click()
    camera.take("estimate-dialog", workspace.dialog)
    workspace.dialog.run_button.click()
    camera.wait(lambda: workspace.dialog.run is None)
    camera.pick("wrong_supply")
    camera.take("review-resolved")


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
