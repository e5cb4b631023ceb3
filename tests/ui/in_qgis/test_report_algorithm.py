from pathlib import Path

from qgis import processing
from qgis.core import QgsProcessing

from gridlasso.ui.cli.main import main


def test_processing_and_the_command_line_write_the_same_report(session, district, command_line_result, tmp_path):
    earlier, page = tmp_path / "earlier.gpkg", tmp_path / "report.html"
    inputs = [f"--{key.lower()}={path}" for key, path in district.parameters.items()]
    assert main(["estimate", *inputs, "--to=2025-02-05", f"--output={earlier}", "--quiet"]) == 0
    assert main(["report", "--result", str(command_line_result), str(earlier), f"--output={page}", "--title=Süd"]) == 0

    parameters = {"RESULT": str(command_line_result), "EARLIER": [str(earlier)], "TITLE": "Süd"}
    outputs = processing.run("gridlasso:writereport", parameters | {"OUTPUT": QgsProcessing.TEMPORARY_OUTPUT})
    assert Path(outputs["OUTPUT"]).read_bytes() == page.read_bytes()
    assert outputs["SUMMARY"].count("verified") == 2
