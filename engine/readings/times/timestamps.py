"""Reading one timestamp, however it is written.

What a timestamp means can depend on the rest of the export (day or month first) and on the
time zone, so each is first kept as a *stamp*: its seconds since 1970 times 16, plus the flags below.
"""

from __future__ import annotations

import re
import unicodedata
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from ...arrays import Ints

FLAG_BITS = 4
# The low two bits say which clock the seconds are on.
CLOCK, UTC, LOCAL, SUMMER, WINTER = 3, 0, 1, 2, 3
# The next two say how the date was read. EITHER was read day first, and may have to be swapped.
ORDER, CERTAIN, EITHER, DAY_FIRST, MONTH_FIRST = 12, 0, 4, 8, 12
UNREADABLE = np.iinfo(np.int64).min

DAY_S = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25_569
_MONTH_NAMES = (  # English, German, French, Spanish, Italian and Dutch, by their first letters
    "jan ene gen jän", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott", "nov", "dec dez déc dic",
)  # fmt: skip
_MONTHS = {name: number + 1 for number, names in enumerate(_MONTH_NAMES) for name in names.split()}
_ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0), **dict.fromkeys(("cet", "mez", "bst", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2), "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
    "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8,
}  # fmt: skip

_TIME = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?\s*(?P<half>[ap]\.?m\.?)?"
    r"(?:\s*uhr)?"
)
_PACKED_TIME = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d+)?)?(?P<half>)"
_ZONE = r"\s*\(?(?P<zone>[a-z]{1,4})?\)?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?(?:\[.*\])?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_DATE = r"(?P<a>\d{1,4}|[^\W\d]{3,9})[-./ ]\s?(?P<b>\d\d?|[^\W\d]{3,9})[-./ ,]{1,2}(?P<c>\d{4}|\d\d?)\.?"
_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"{_WEEKDAY}{_DATE}(?:(?:t|[ ,_:-]+){_TIME}{_ZONE}|z)?",
        rf"{_WEEKDAY}(?P<a>[a-z]{{3}}) +(?P<b>\d\d?) {_TIME}{_ZONE} (?P<c>\d{{4}})",
        rf"{_DATE}[t _]{_PACKED_TIME}{_ZONE}",
        rf"(?P<a>(?:19|20)\d\d)(?P<b>\d\d)(?P<c>\d\d)(?:[t _-]?{_PACKED_TIME}{_ZONE})?",
        rf"(?P<a>(?:19|20)\d\d)(?P<b>\d\d)(?P<c>\d\d)[t _]{_TIME}{_ZONE}",
    )
]
_DATE_SIGNS = str.maketrans("年月日", "-- ")
_DSMR = re.compile(r"\d{12}[sw]")  # Dutch and Belgian meters: a two-digit year, and summer or winter
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e\+?\d\d?)?")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?(?: |$)")
_TIME_OF_DAY = re.compile(rf"(?=\d\d?(?::|\s*[ap])){_TIME}{_ZONE}")
_RANGE_START = re.compile(r"\d\d?:\d\d\s*(?:-\s|\u2013\s*|to\s)\s*(?=\d\d?:\d\d$)")


def stamps_of(values: pd.Index) -> Ints:
    """Stamps of times that are already typed as such."""
    clock = LOCAL if values.tz is None else UTC
    naive = (values if values.tz is None else values.tz_convert(None)).to_numpy()
    seconds = (naive.astype("datetime64[ms]").astype(np.int64) + 500) // 1000
    return np.where(values.isna(), UNREADABLE, (seconds << FLAG_BITS) + clock)


@lru_cache(maxsize=1 << 16)  # each meter repeats the same times
def parse_stamp(text: str) -> int:
    text = unicodedata.normalize("NFKC", text).strip(" '\"").casefold()
    if len(text) > 80:
        return UNREADABLE
    if _DSMR.fullmatch(text):
        text = "20" + text
    text = _RANGE_START.sub("", text.translate(_DATE_SIGNS))
    for form in _FORMS:
        if (match := form.fullmatch(text)) and (stamp := _from_parts(match)) != UNREADABLE:
            return stamp
    return _from_number(float(text.replace(",", "."))) if _NUMBER.fullmatch(text) else UNREADABLE


def is_date(text: str) -> bool:
    """Whether the text is a date, with or without a time. A bare number must mean a day since 2000."""
    stamp = parse_stamp(text)
    return stamp != UNREADABLE and (not _NUMBER.fullmatch(text) or 30 * 365 < (stamp >> FLAG_BITS) / DAY_S < 80 * 365)


def is_time_of_day(text: str) -> bool:
    return _TIME_OF_DAY.fullmatch(_RANGE_START.sub("", text.casefold())) is not None


def joined_stamp(day: str, time: str) -> int:
    """The stamp of a date and a time of day that stand in two columns."""
    if time.isdigit() and len(time) <= 6:  # 15 in a numeric field is 00:15
        time = time.zfill(4 if len(time) <= 4 else 6)
        time = ":".join(time[at : at + 2] for at in range(0, len(time), 2))
    elif _NUMBER.fullmatch(time) and (share := float(time.replace(",", "."))) <= 1:  # a spreadsheet's share of a day
        minutes, seconds = divmod(round(share * DAY_S), 60)
        time = f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    elif time.startswith(("1 day", "1900-01-01 00:00")):  # a spreadsheet's 24:00
        time = "24:00"
    midnight, on_first_day = parse_stamp(day), parse_stamp(f"1970-01-01 {time}")
    if UNREADABLE in (midnight, on_first_day) or not time:
        return UNREADABLE
    if midnight & ORDER == EITHER:  # the date must stay as written until its order is settled
        return parse_stamp(f"{day.split()[0]} {time}")
    seconds = midnight >> FLAG_BITS
    if seconds % DAY_S:  # not a mere date after all
        return midnight
    return (seconds << FLAG_BITS) + on_first_day + (midnight & ORDER)


def with_serial_offset(stamps: Ints, texts: list[str], days: int) -> Ints:
    """Move the stamps whose texts start with a date serial, for a workbook that counts from another day."""
    is_serial = np.array([_SERIAL.match(text) is not None for text in texts]) & (stamps != UNREADABLE)
    return stamps + is_serial * np.int64((days * DAY_S) << FLAG_BITS)


def is_rounded_number(text: str) -> bool:
    """Whether an epoch time has no more digits than a spreadsheet leaves of it, as in 1.76213E+12."""
    if not _NUMBER.fullmatch(text.casefold()):
        return False
    number = float(text.replace(",", "."))
    return number > 1e8 and number == float(f"{number:.6g}")


def _from_number(number: float) -> int:
    if 10_000 < number < 80_000:  # an Excel serial, from 1927 to 2119
        return (round((number - _EXCEL_EPOCH_DAYS) * DAY_S) << FLAG_BITS) + LOCAL
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 < number / per_second < 4e9:  # an epoch time, from 1973 to 2096
            return (round(number / per_second) << FLAG_BITS) + UTC
    return UNREADABLE


def _from_parts(match: re.Match[str]) -> int:
    days, order = _day(match["a"], match["b"], match["c"])
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = int(float((match["second"] or "0").replace(",", ".")) + 0.5)
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].startswith("p")
    clock, ahead_s = _clock(match["zone"], match["offset"])
    seconds = 3600 * hour + 60 * minute + second
    if days is None or clock is None or seconds > DAY_S or minute > 59 or second > 60:
        return UNREADABLE
    seconds -= ahead_s
    if order == EITHER:
        return _undecided(days, seconds) + clock
    return ((days * DAY_S + seconds) << FLAG_BITS) + order + clock


# An offset or 24:00 moves a time into another day, so an EITHER stamp spreads the days out to keep its own.
_SPREAD = 4


def _undecided(days: int, seconds: int) -> int:
    return (((days * _SPREAD + 1) * DAY_S + seconds) << FLAG_BITS) + EITHER


def decided(stamps: Ints, month_first: bool) -> Ints:
    """The seconds of EITHER stamps, with their dates read in this order."""
    days, seconds = np.divmod(stamps >> FLAG_BITS, _SPREAD * DAY_S)
    return ((day_for_month(days) if month_first else days) - 1) * DAY_S + seconds


def day_for_month(days: Ints) -> Ints:
    """Days since 1970, with the day of the month and the month swapped."""
    day = days.astype("datetime64[D]")
    month, year = day.astype("datetime64[M]"), day.astype("datetime64[Y]")
    swapped = (year.astype("datetime64[M]") + (day - month).astype(int)).astype("datetime64[D]")
    return swapped.astype(np.int64) + (month - year).astype(int)


def _clock(zone: str | None, offset: str | None) -> tuple[int | None, int]:
    """Which clock a time is on, and the seconds by which it is ahead of that clock."""
    if offset:
        digits = offset[1:].replace(":", "")
        hours, minutes = (int(digits[:-2]), int(digits[-2:])) if len(digits) > 2 else (int(digits), 0)
        return UTC if hours <= 14 else None, (3600 * hours + 60 * minutes) * (-1 if offset[0] == "-" else 1)
    if zone in _ZONE_HOURS:
        return UTC, 3600 * _ZONE_HOURS[zone]
    return {None: LOCAL, "s": SUMMER, "w": WINTER}.get(zone), 0


@lru_cache(maxsize=1 << 12)
def _day(a: str, b: str, c: str) -> tuple[int | None, int]:
    """Days since 1970, and how the order was read."""
    if a.isdigit() and len(a) == 4:
        return _days(a, b, c), CERTAIN
    if not (a.isdigit() and b.isdigit()):
        return (_days(c, b, a) if a.isdigit() else _days(c, a, b)), CERTAIN
    day_first, month_first = _days(c, b, a), _days(c, a, b)
    if day_first is None or month_first is None:
        return (month_first, MONTH_FIRST) if day_first is None else (day_first, DAY_FIRST)
    return day_first, CERTAIN if day_first == month_first else EITHER


def _days(year: str, month: str, day: str) -> int | None:
    try:
        number = int(month) if month.isdigit() else _MONTHS.get(month[:4]) or _MONTHS[month[:3]]
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        return date(int(year) + century, number, int(day)).toordinal() - _EPOCH
    except (KeyError, ValueError):
        return None
