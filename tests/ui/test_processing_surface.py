"""The ids, parameters and outputs that saved models rely on are lines of public_surface.txt."""

from pathlib import Path

from qgis.core import QgsProcessingParameterDefinition

from gridlasso.ui.processing.provider import Provider

PINNED = (Path(__file__).parent.parent / "public_surface.txt").read_text().splitlines()
OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional


def names():
    provider = Provider()
    provider.refreshAlgorithms()
    for algorithm in provider.algorithms():
        for parameter in algorithm.parameterDefinitions():
            optional = parameter.flags() & OPTIONAL or parameter.defaultValue() is not None
            yield f"processing {algorithm.id()} {parameter.name()} {parameter.type()}" + (
                "" if optional else " required"
            )
        for output in algorithm.outputDefinitions():
            yield f"processing {algorithm.id()} -> {output.name()} {output.type()}"


def test_processing_ids_parameters_and_outputs():
    assert set(names()) == {line for line in PINNED if line.startswith("processing ")}
