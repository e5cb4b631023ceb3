"""The engine: no QGIS, no Qt. Private; the public names are in the package's top module."""
