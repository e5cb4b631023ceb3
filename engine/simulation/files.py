"""Writing simulated data as the files that a user would bring."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ..io.geopackage import connection as geopackage
from ..io.geopackage.table import Table
from ..io.spreadsheet import without_formula
from ..io.whole_file import replacing
from ..network.layers.layer import Layer
from ..progress import SILENT, Progress
from .metering import Recording

VOLTAGES_FILE = "simulated-voltages.csv"
_ROWS_AT_ONCE = 100_000


def write_layer(path: Path, layer: Layer) -> None:
    kind = layer.geometry[0].geom_type.upper()
    table = Table(path.stem, f"Made-up {path.stem}", dict.fromkeys(layer.fields, "TEXT"), kind)
    with geopackage.writing(path) as database:
        database.write(table, layer.fields.assign(geometry=layer.geometry), layer.crs)


def write_voltages(path: Path, recording: Recording, progress: Progress = SILENT) -> None:
    """A long CSV. Spelling each distinct value once is several times faster than pandas' writer."""
    frame = recording.frame()
    with replacing(path) as file:
        file.write((",".join(frame.columns) + "\n").encode())
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            progress(start / len(frame))
            piece = frame.iloc[start : start + _ROWS_AT_ONCE]
            file.write(("\n".join(map(",".join, zip(*(_cells(piece[name]) for name in piece)))) + "\n").encode())


def _cells(column: pd.Series) -> list[str]:
    codes, values = pd.factorize(column)
    if column.name == "timestamp":
        texts = np.datetime_as_string(values.tz_localize(None).to_numpy(), "s", "UTC").tolist()
    elif column.name == "meter_id":
        texts = [_quoted(without_formula(value)) for value in values]
    else:
        texts = list(map(repr, values.tolist()))
    return np.array([*texts, ""], object)[codes].tolist()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text
