"""Meters that were exchanged at a service point: which device followed which, and when."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...arrays import Ints, Texts, Times
from ...errors import InputError
from ..layers.codes import UNSTATED, code_of
from ..layers.fields import find_field, flag, read_texts
from ..layers.layer import Layer
from ..model import Installations
from ..options import LayerOptions
from .features import texts

_DAY = np.timedelta64(1, "D")
_OVERLAP = 31 * _DAY  # offices book the old meter out up to a month after the new one went in
_YEARS = (1901, 2098)  # outside these, as 1900-01-01 and 9999-12-31, a date stands for none
_SERIAL_DAYS = (20_000, 80_000)  # a spreadsheet's numbers for 1954 to 2119
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def read_dates(layer: Layer, options: LayerOptions) -> tuple[Times, Times, bool]:
    """The days of installation and removal, NaT for none, and whether day and month could be told apart."""
    keys = ("installed_field", "removed_field")
    codes, values = pd.factorize(np.concatenate([read_texts(layer, key, options) for key in keys]))
    day_first, month_first = ([_parse(text, order) for text in values] for order in ("dmy", "mdy"))
    days = min(day_first, month_first, key=lambda parsed: parsed.count(None))
    unread = np.array([day is None for day in days], bool)[codes].reshape(2, -1)
    for key, rows in zip(keys, unread):
        if rows.any() and read_texts(layer, "meter_service_point_field", options).any():
            raise InputError(
                f"{layer.source}: the field '{find_field(layer, key, options)}' holds "
                f"{read_texts(layer, key, options)[rows][0][:40]!r}, which is not a date. Write dates as 2025-01-31, "
                f"or name another field with {flag(key)}, or - for none."
            )
    installed, removed = np.array(days, "datetime64[D]")[codes].reshape(2, -1)
    return installed, removed, None in day_first or None in month_first or day_first == month_first


def _parse(text: str, order: str) -> str | None:
    """The day as ISO text; "NaT" if there is none, and None if the text is no date in this order."""
    if code_of(text) in UNSTATED | {"nat"} or not code_of(text).strip("0"):
        return "NaT"
    with suppress(ValueError, OverflowError):
        day = _date(text.casefold(), order)
        return day.isoformat() if _YEARS[0] <= day.year <= _YEARS[1] else "NaT"
    return None


def _date(text: str, order: str) -> date:
    numbers = re.findall(r"\d+", text)
    month = next((number for number, name in enumerate(_MONTHS, 1) if name in text), None)
    if not numbers:
        raise ValueError(text)
    first = numbers[0]
    if len(first) in (12, 13):  # milliseconds, as Esri's services give
        return date(1970, 1, 1) + timedelta(milliseconds=int(first))
    if len(first) in (8, 14):
        return date(int(first[:4]), int(first[4:6]), int(first[6:8]))
    if _SERIAL_DAYS[0] <= int(first) <= _SERIAL_DAYS[1]:
        return date(1899, 12, 30) + timedelta(days=int(first))
    if len(first) == 4:
        year, month, day = (*map(int, numbers), 1, 1)[:3]  # a year alone is its first day
    elif month:
        day, year = map(int, numbers[:2])
    elif order == "dmy" or "." in text[:3]:
        day, month, year = map(int, numbers[:3])
    else:
        month, day, year = map(int, numbers[:3])
    return date(year if year > 99 else year + (2000 if year < 70 else 1900), month, day)


def present_rows(meters: pd.DataFrame) -> Ints:
    """For each row, the row of the meter that now stands in its place: itself, unless it was exchanged.

    Needs `id`, `point` (-1 for none), `installed`, `removed` and `is_gone`. Flats share a point, so each removed
    meter is followed by the one installed nearest to its removal.
    """
    point, gone = meters["point"].to_numpy(), meters["is_gone"].to_numpy(bool)
    installed, removed = (meters[name].to_numpy("datetime64[D]") for name in ("installed", "removed"))
    successor = np.arange(len(meters))
    affected = meters[(point >= 0) & np.isin(point, point[gone])]
    affected = affected.sort_values(["is_gone", "removed", "installed", "id"], ascending=[False, True, True, True])
    for labels in affected.groupby("point").groups.values():
        rows = labels.to_numpy()
        is_free = np.ones(len(rows), bool)
        for place, old in enumerate(rows[gone[rows]]):
            is_free[place] = False  # only a later meter can follow
            too_early = (installed[rows] < removed[old] - _OVERLAP) | (installed[rows] < installed[old])
            later = np.flatnonzero(is_free & ~too_early)
            wait_days = np.nan_to_num(np.abs(installed[rows[later]] - removed[old]) / _DAY, nan=np.inf)
            if len(later) == 1 or np.isfinite(wait_days).any():
                successor[old] = rows[later[wait_days.argmin()]]
                is_free[later[wait_days.argmin()]] = False
    while (successor[successor] != successor).any():
        successor = successor[successor]
    return successor


def installations_of(meters: pd.DataFrame, meter_id: Texts) -> Installations:
    """From the rows of all meters, and the id that each now goes by, which is "" if its place has no meter."""
    serial = texts(meters["id"])
    changed = meter_id[meters["is_gone"].to_numpy(bool)]
    moved = meter_id[pd.Series(serial).isin(serial[meters["is_gone"].to_numpy(bool)]).to_numpy()]
    rows = pd.Series(meter_id).isin({*changed, *moved} - {""}).to_numpy() & (serial != "")
    is_dated = meters["is_dated"].to_numpy(bool)[rows]
    since, until = (
        np.where(is_dated, meters[name].to_numpy("datetime64[D]")[rows] + slack, np.datetime64("NaT", "D"))
        for name, slack in (("installed", -_DAY), ("removed", 2 * _DAY))
    )
    return Installations(serial[rows], meter_id[rows], since.astype("datetime64[s]"), until.astype("datetime64[s]"))
