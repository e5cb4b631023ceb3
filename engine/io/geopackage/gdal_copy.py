"""Copying a layer into a GeoPackage by GDAL's ogr2ogr, so that no value passes through Python's types.

QGIS has GDAL's own bindings. A pip install has only pyogrio, which offers no copy, and whose arrays lose time zones,
M values and the difference between an integer and a real. There, the GDAL library that it has loaded is called.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from ctypes.util import find_library
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_VECTOR, _SAY_WHY = 0x04, 0x40  # GDALOpenEx's flags
_ROW_BY_ROW = "OGR2OGR_USE_ARROW_API", "NO"  # the quicker way of GDAL 3.8 to 3.10 turns every time into UTC


def copy_layer(location: str, layer: str, target: Path, name: str, options: Sequence[str] = ()) -> None:
    """Make the table `name`, with the layer's feature ids, in the GeoPackage `target`. Raises `RuntimeError`."""
    # Features that are added later cannot have a value in every field.
    arguments = ["-update", "-overwrite", "-preserve_fid", "-forceNullable", *options, "-nln", name, layer]
    (_by_bindings if find_spec("osgeo") else _by_library)(location, str(target), arguments)


def _by_bindings(source: str, target: str, arguments: list[str]) -> None:
    from osgeo import gdal

    gdal.SetThreadLocalConfigOption(*_ROW_BY_ROW)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        with getattr(gdal, "ExceptionMgr", nullcontext)():  # from GDAL 3.7, for this thread alone
            opened = gdal.OpenEx(source, _VECTOR | _SAY_WHY)
            if opened is None or gdal.VectorTranslate(target, opened, options=arguments) is None:
                raise RuntimeError(gdal.GetLastErrorMsg())
    finally:
        opened = None  # which closes it, as dropping the copy's handle did that
        gdal.PopErrorHandler()
        gdal.SetThreadLocalConfigOption(_ROW_BY_ROW[0], None)


def _by_library(source: str, target: str, arguments: list[str]) -> None:
    gdal, pointer = _pyogrios_gdal(), ctypes.c_void_p

    def call(function: str, *values: Any, gives: Any = pointer) -> Any:
        getattr(gdal, function).restype = gives
        return getattr(gdal, function)(*values)

    texts = (ctypes.c_char_p * (len(arguments) + 1))(*(text.encode() for text in arguments))
    call("CPLSetThreadLocalConfigOption", *(text.encode() for text in _ROW_BY_ROW))
    call("CPLPushErrorHandler", gdal.CPLQuietErrorHandler)
    opened = pointer(call("GDALOpenEx", source.encode(), _VECTOR | _SAY_WHY, None, None, None))
    parsed = pointer(call("GDALVectorTranslateOptionsNew", texts, None))
    copy = pointer()
    try:
        if opened and parsed:
            copy = pointer(call("GDALVectorTranslate", target.encode(), None, 1, ctypes.byref(opened), parsed, None))
        if not copy:
            raise RuntimeError(call("CPLGetLastErrorMsg", gives=ctypes.c_char_p).decode(errors="replace"))
    finally:
        for dataset in filter(None, (copy, opened)):
            call("GDALClose", dataset)
        call("GDALVectorTranslateOptionsFree", parsed)
        call("CPLPopErrorHandler")
        call("CPLSetThreadLocalConfigOption", _ROW_BY_ROW[0].encode(), None)


def _pyogrios_gdal() -> ctypes.CDLL:
    """Importing pyogrio has registered its drivers, and told it where its data is."""
    extension = Path(str(import_module("pyogrio._ogr").__file__))
    if sys.platform != "win32":
        return ctypes.CDLL(str(extension))  # a name is also looked up in the libraries that it links to
    in_wheel = next(extension.parent.with_name("pyogrio.libs").glob("gdal*.dll"), None)
    if (library := in_wheel or find_library("gdal")) is None:
        raise RuntimeError("GDAL's library was not found. Install pyogrio again")
    return ctypes.CDLL(str(library))
