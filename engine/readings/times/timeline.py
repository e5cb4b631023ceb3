"""From the export's stamps to instants in UTC, within the period that the user chose."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...arrays import Bools, Ints
from ...errors import InputError
from ...text import counted, moment
from ..options import ReadingOptions, split_list
from . import timestamps as ts
from .timestamps import DAY_S, FLAG_BITS, UNREADABLE

DROPPED = UNREADABLE
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
# Readings this far from all others are strays if they are few, and whatever their number if a year away.
_APART_S, _FEW, _FAR_APART_S = 7 * DAY_S, 0.01, 366 * DAY_S
_THIN = 0.1  # of the usual readings an hour; so few meters are hardly ever neighbours
_YEARS_S = (-20 * 365 * DAY_S, 200 * 365 * DAY_S)  # dates outside these are placeholders, beyond pandas' time zones


@dataclass(frozen=True)
class Period:
    """The options about time, checked before anything is read."""

    zone: tzinfo | None
    start: int | None
    end: int | None
    left_out: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, options: ReadingOptions) -> Period:
        zone = _zone(options.time_zone) if options.time_zone else None
        start = _instant(options.start, "--from", zone, last=False) if options.start else None
        end = _instant(options.end, "--to", zone, last=True) if options.end else None
        ends = [(text.partition("/")[0], text.rpartition("/")[2]) for text in split_list(options.leave_out) if text]
        left_out = tuple(
            (_instant(a, "--leave-out", zone, False), _instant(b, "--leave-out", zone, True)) for a, b in ends
        )
        if start is not None and end is not None and start > end:
            raise InputError(f"--from ({options.start}) is after --to ({options.end}). Swap them.")
        if any(first > last for first, last in left_out):
            raise InputError(f"A period in --leave-out ({options.leave_out}) ends before it starts. Swap its ends.")
        return cls(zone, start, end, left_out)

    def holds(self, seconds: Ints) -> Bools:
        inside = seconds >= (self.start if self.start is not None else DROPPED + 1)
        if self.end is not None:
            inside &= seconds <= self.end
        for first, last in self.left_out:
            inside &= (seconds < first) | (seconds > last)
        return inside


@dataclass(frozen=True)
class Timeline:
    stamps: Ints  # every stamp in the export, sorted
    seconds: Ints  # since 1970 in UTC, or DROPPED
    counts: Ints

    def seconds_of(self, stamps: Ints) -> Ints:
        at = np.minimum(np.searchsorted(self.stamps, stamps), len(self.stamps) - 1)
        return np.where(self.stamps[at] == stamps, self.seconds[at], DROPPED)


def settle_times(name: str, counts: pd.Series, date_order: str, period: Period, notes: list[str]) -> Timeline:
    """`counts` has the number of readings for each stamp."""
    stamps, weights = counts.index.to_numpy(np.int64), counts.to_numpy(np.int64)
    seconds = _as_written(name, stamps, date_order, notes)
    _unswap(seconds, stamps & ts.ORDER == ts.CERTAIN, notes)
    seconds = _in_utc(np.clip(seconds, *_YEARS_S), stamps & ts.CLOCK, weights, period.zone, notes)
    known = seconds != DROPPED
    inside = period.holds(seconds)
    if not inside.any():
        ends = seconds[known]
        span = f"run from {moment(ends.min())} to {moment(ends.max())} UTC" if known.any() else "fall in a clock change"
        raise InputError(
            f"No reading is in the period chosen: those in {name} {span}. Change --from, --to or --leave-out."
        )
    if outside := int(weights[known & ~inside].sum()):
        notes.append(f"Left out {counted(outside, 'reading')} outside the period chosen.")
    seconds[~inside] = DROPPED
    strays = np.flatnonzero(inside)[_strays(seconds[inside], weights[inside])]
    if len(strays):
        notes.append(
            f"Dropped {counted(int(weights[strays].sum()), 'reading')} dated far from the rest, "
            f"as {moment(seconds[strays].min())}. To use those and not the rest, give --from and --to."
        )
        seconds[strays] = DROPPED
    kept = np.flatnonzero(seconds != DROPPED)
    if len(thin := kept[_in_thin_hours(seconds[kept], weights[kept])]):
        notes.append(
            f"Left out {counted(int(weights[thin].sum()), 'reading')} at times when hardly any meter reports, between "
            f"{moment(seconds[thin].min())} and {moment(seconds[thin].max())}. To use such times, give --from and --to."
        )
        seconds[thin] = DROPPED
    return Timeline(stamps, seconds, weights)


def _as_written(name: str, stamps: Ints, date_order: str, notes: list[str]) -> Ints:
    """Seconds on the export's own clock, with day or month first settled for all dates together."""
    order, seconds = stamps & ts.ORDER, stamps >> FLAG_BITS
    either = order == ts.EITHER
    days = {"day-first": seconds[order == ts.DAY_FIRST], "month-first": seconds[order == ts.MONTH_FIRST]}
    proven = [key for key, found in days.items() if len(found) > _FEW * sum(map(len, days.values()))]
    if not either.any() and not proven:
        return seconds
    _check_year_last(name, seconds[order == ts.DAY_FIRST])
    if len(proven) > 1 or (proven and date_order not in ("auto", "dotted", *proven)):
        shown = " and ".join(f"{moment(days[key][0])[:10]} is written {key.replace('-', ' ')}" for key in proven)
        remedy = "Export all dates in one order, or as 2025-01-31." if len(proven) > 1 else "Change --date-order."
        raise InputError(f"In {name}, {shown}. {remedy}")
    if not proven and date_order == "auto":
        one, other = (ts.decided(stamps[either], month_first) for month_first in (False, True))
        raise InputError(
            f"The dates in {name} can be read day first ({moment(one.min())[:10]} to {moment(one.max())[:10]}) or "
            f"month first ({moment(other.min())[:10]} to {moment(other.max())[:10]}). "
            "Give --date-order day-first or --date-order month-first."
        )
    chosen = proven[0] if proven else "day-first" if date_order == "dotted" else date_order
    notes.append(f"Dates were read {chosen.replace('-', ' ')} (--date-order).")
    seconds[either] = ts.decided(stamps[either], chosen == "month-first")
    return seconds


def _unswap(seconds: Ints, suspect: Bools, notes: list[str]) -> None:
    """Mend dates whose day and month a program swapped wherever it could: the 1st to the 12th, and no others.

    It shows as single days a month apart, which join the others in one history when swapped back.
    """
    days = np.clip(seconds, *_YEARS_S) // DAY_S
    distinct, index = np.unique(days, return_inverse=True)
    dates = distinct.astype("datetime64[D]")
    early = (dates - dates.astype("datetime64[M]")).astype(int) < 12
    suspect = suspect & early[index]
    if early.all() or not suspect.any():
        return
    swapped = np.where(suspect, ts.day_for_month(distinct)[index], days)
    mended = np.unique(swapped)
    before, after = (np.count_nonzero(np.diff(found) > 1) for found in (distinct, mended))
    if before >= 2 and not after and len(mended) == len(distinct):
        notes.append(
            f"Dates up to the 12th had day and month swapped, as a spreadsheet does, and were mended: the history "
            f"runs from {moment(mended[0] * DAY_S)[:10]} to {moment(mended[-1] * DAY_S)[:10]}."
        )
        seconds += (swapped - days) * DAY_S


def _check_year_last(name: str, seconds: Ints) -> None:
    """Read day first, the days of 25-01-30 and 25-01-31 become the 25th of January of one year after another."""
    days = np.unique(seconds // DAY_S).astype("datetime64[D]")
    if len(np.unique(days.astype("datetime64[Y]"))) > 1 and len(np.unique(days - days.astype("datetime64[M]"))) == 1:
        raise InputError(f"The dates in {name} seem to start with a year of two digits. Export them as 2025-01-31.")


def _in_utc(seconds: Ints, clocks: Ints, weights: Ints, zone: tzinfo | None, notes: list[str]) -> Ints:
    local = clocks != ts.UTC
    if not local.any():
        return seconds
    if zone is None:
        flagged = " Times flagged as summer time were put back an hour." if (clocks == ts.SUMMER).any() else ""
        notes.append(f"Times have no zone, and were taken as UTC (--time-zone).{flagged}")
        return seconds - 3600 * (clocks == ts.SUMMER)
    summer, winter = (_localised(seconds[local], zone, is_summer) for is_summer in (True, False))
    unknown = (clocks[local] == ts.LOCAL) & (summer != winter)
    seconds[local] = np.where(unknown, DROPPED, np.where(clocks[local] == ts.SUMMER, summer, winter))
    notes.append(f"Times were read as local time in {zone}.")
    if lost := int(weights[seconds == DROPPED].sum()):
        notes.append(f"Dropped {counted(lost, 'reading')} in an hour that the clock change repeats or skips.")
    return seconds


def _localised(seconds: Ints, zone: tzinfo, is_summer: bool) -> Ints:
    times = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    times = times.tz_localize(zone, ambiguous=np.full(len(times), is_summer), nonexistent="NaT")
    return times.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)  # NaT is DROPPED


def _strays(seconds: Ints, weights: Ints) -> Bools:
    """Times outside the stretch that holds the history, as from a meter whose clock was reset."""
    order = np.argsort(seconds)
    ordered = seconds[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=ordered[0] - 2 * _APART_S) > _APART_S)
    stops = np.append(starts[1:], len(ordered)) - 1
    sizes = np.add.reduceat(weights[order], starts)
    large = np.flatnonzero(sizes >= _FEW * sizes.max())
    era = np.cumsum(np.append(0, ordered[starts[large[1:]]] - ordered[stops[large[:-1]]] > _FAR_APART_S))
    kept = large[era == np.bincount(era, sizes[large]).argmax()]
    return (seconds < ordered[starts[kept[0]]]) | (seconds > ordered[stops[kept[-1]]])


def _in_thin_hours(seconds: Ints, weights: Ints) -> Bools:
    """Times at which only a few meters report, as where one has a longer history. They hold no comparison."""
    hour = np.unique(seconds // 3600, return_inverse=True)[1]
    readings, at_once = np.bincount(hour, weights), np.zeros(hour.max() + 1, np.int64)
    np.maximum.at(at_once, hour, weights)
    order = np.argsort(readings)
    usual = order[np.searchsorted(np.cumsum(readings[order]), readings.sum() / 2)]  # the median reading's hour
    # One meter that reports every second also makes an hour full, so the meters at one time must be few as well.
    return ((readings < _THIN * readings[usual]) & (2 * at_once <= at_once[usual]))[hour]


def _zone(name: str) -> tzinfo:
    try:
        if offset := _OFFSET.fullmatch(name.strip()):
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-ahead if offset[1] == "-" else ahead)
        return timezone.utc if name.upper() in ("UTC", "Z") else ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"The time zone (--time-zone) {name!r} is unknown. Give one as Europe/Berlin or +01:00."
        ) from None


def _instant(value: object, flag: str, zone: tzinfo | None, last: bool) -> int:
    """With `last`, a bare date stands for its last second."""
    text = str(value).strip()
    stamp = ts.parse_stamp(text)
    seconds = stamp >> FLAG_BITS
    if stamp == UNREADABLE or stamp & ts.ORDER == ts.EITHER or not re.match(r"\d{4}|.*\d{4}", text):
        raise InputError(f"{flag} has {text!r}, which is not a clear date. Write it as 2025-03-01 or 2025-03-01T06:00.")
    seconds += (DAY_S - 1) * (last and len(text) <= 11 and seconds % DAY_S == 0)
    if zone is None or stamp & ts.CLOCK == ts.UTC:
        return seconds
    naive = np.datetime64(int(np.clip(seconds, *_YEARS_S)), "s").item()
    return int(naive.replace(tzinfo=zone, fold=int(last)).timestamp())
