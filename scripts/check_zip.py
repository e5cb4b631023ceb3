"""Install the plugin's zip in a clean profile of the real QGIS, and run the demo from its menu.

Usage: scripts/in-qgis.sh python scripts/check_zip.py ZIP. QGIS then runs this same file as its start-up script.
"""

import os
import socket
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

ZIP = "GRIDLASSO_ZIP_TO_CHECK"
PASSED = "The zip runs the demo"
PATIENCE_S = 240

# No news feed and no update checks. Whatever else QGIS asks for goes to a proxy on a closed port.
SETTINGS = r"""
[core]
httpsfeedqgisorg\disabled=true
NewsFeed\httpsfeedqgisorg\disabled=true
[plugin-manager]
automatically-check-for-updates=false
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
"""


def start_qgis(archive: Path) -> None:
    with tempfile.TemporaryDirectory() as home, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings = Path(home, "settings.ini")
        settings.write_text(SETTINGS.format(port=closed.getsockname()[1]))
        command = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", home, "--code", Path(__file__).resolve()]
        run = subprocess.run(
            [*command, "--globalsettingsfile", settings],
            # QGIS wants DISPLAY to exist, even where it draws off screen.
            env={**os.environ, ZIP: str(archive.resolve()), "QT_QPA_PLATFORM": "offscreen", "DISPLAY": ""},
            cwd=home,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
    if PASSED not in run.stdout:
        raise SystemExit(f"The zip does not run the demo.\n{run.stdout}\n{run.stderr}")
    print(run.stdout.strip())


def leave(message: str) -> None:
    os.write(1, f"{message}\n".encode())
    os._exit(0)  # QGIS would ask whether to save the project


def run_demo() -> None:
    import pyplugin_installer
    from qgis import utils
    from qgis.core import Qgis, QgsApplication, QgsProject
    from qgis.PyQt.QtCore import QTimer

    sys.modules["sklearn"] = None  # as in QGIS's Windows installer
    pyplugin_installer.instance().installFromZipFile(os.environ[ZIP])
    if not sys.modules["gridlasso"].__file__.startswith(QgsApplication.qgisSettingsDirPath()):
        leave(f"QGIS loaded another copy: {sys.modules['gridlasso'].__file__}")

    def look() -> None:
        for item in utils.iface.messageBar().items():
            if item.level() == Qgis.MessageLevel.Critical:
                leave(item.text())
        for layer in QgsProject.instance().mapLayers().values():
            if "layername=findings" in layer.source() and layer.featureCount() > 0:
                leave(f"{PASSED} in QGIS {Qgis.version()}, with {layer.featureCount()} findings on the map.")
        QTimer.singleShot(200, look)

    utils.plugins["gridlasso"].actions["demo"].trigger()
    look()


def inside_qgis() -> None:
    from qgis.PyQt.QtCore import QTimer

    sys.excepthook = lambda *error: leave("".join(traceback.format_exception(*error)))
    QTimer.singleShot(0, run_demo)


if ZIP in os.environ:
    inside_qgis()
elif __name__ == "__main__":
    start_qgis(Path(sys.argv[1]))
