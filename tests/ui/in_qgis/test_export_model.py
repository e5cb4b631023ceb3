from pathlib import Path

import processing
import pytest
from qgis.core import QgsProcessing, QgsProcessingException

from gridlasso.engine.export.options import ExportOptions
from gridlasso.engine.jobs.export import export_model


def test_the_model_is_the_one_that_the_engine_writes(session, command_line_result, tmp_path):
    parameters = {"RESULT": str(command_line_result), "NETWORK": "records", "OUTPUT": QgsProcessing.TEMPORARY_OUTPUT}
    outputs = processing.run("gridlasso:exportmodel", parameters)
    direct = export_model(command_line_result, tmp_path, ExportOptions(network="records"))
    assert Path(outputs["MODEL"]) == Path(outputs["OUTPUT"], "Master.dss")
    assert Path(outputs["MODEL"]).read_bytes() == direct.path.read_bytes()
    assert Path(outputs["ELEMENTS"]).read_bytes() == direct.elements_path.read_bytes()


def test_a_file_that_is_no_result_is_refused(session, district, tmp_path):
    parameters = {"RESULT": district.parameters["METERS"], "OUTPUT": str(tmp_path / "model")}
    with pytest.raises(QgsProcessingException, match="not a GridLasso result"):
        processing.run("gridlasso:exportmodel", parameters)
    assert not (tmp_path / "model").exists()
