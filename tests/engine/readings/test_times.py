"""Dates and times, clock changes, ragged time and the period."""

import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.readings.times.timestamps import UNREADABLE, parse_stamp

HOUR = pd.Timedelta(hours=1)
NAIVE = "%Y-%m-%d %H:%M:%S"


def with_24(time):
    return f"{time - HOUR:%d.%m.%Y} 24:00" if time == time.normalize() else f"{time:%d.%m.%Y %H:%M}"


FORMS = {
    "dots": "%d.%m.%Y %H:%M",
    "dots, short year": "%d.%m.%y %H:%M:%S",
    "day first": "%d/%m/%Y %H:%M",
    "american": lambda time: f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M %p}",
    "month names": "%d-%b-%y %I.%M.%S %p",
    "words": "%a, %B %d, %Y %H:%M",
    "unix": "%a %b %d %H:%M:%S %Y",
    "japanese": lambda time: f"{time.year}年{time.month}月{time.day}日 {time:%H:%M}",
    "packed": "%Y%m%d%H%M%S",
    "packed iso": "%Y%m%dT%H%M%SZ",
    "no seconds": "%Y-%m-%dT%H:%MZ",
    "fractions": "%Y/%m/%d %H:%M:%S.000",
    "epoch": lambda time: str(int(time.timestamp())),
    "epoch milliseconds": lambda time: str(int(time.timestamp()) * 1000),
    "excel": lambda time: f"{time.timestamp() / 86400 + 25569:.6f}",
    "mixed offsets": lambda time: (
        f"{time + 5.5 * HOUR:{NAIVE}}+05:30" if time.hour % 2 else f"{time - 4 * HOUR:{NAIVE}}-0400"
    ),
    "offsets on ambiguous dates": lambda time: f"{time + 9 * HOUR:%m/%d/%Y %H:%M} +09:00",
    "zone names": lambda time: f"{time + HOUR:{NAIVE}} CET",
    "24:00": with_24,
}


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_a_way_to_write_times(read, make_fleet, form, layout):
    fleet = make_fleet(times=100, minutes=60)  # into February, whose first days could be either way round
    read.check(read.csv(getattr(fleet, layout)(FORMS[form]), fleet), fleet)


@pytest.mark.parametrize("text", ["", "Total", "2025-02-30 10:00", "2025-01-31 24:30", "31.01.2025 10:75", "230.1"])
def test_what_is_no_time(text):
    assert parse_stamp(text) == UNREADABLE


@pytest.mark.parametrize(
    ("day", "time"),
    [
        ("%d.%m.%Y", "%H:%M"),
        ("%m/%d/%Y", "%I:%M %p"),
        ("%m/%d/%Y 00:00", "%H:%M"),
        ("%Y%m%d", lambda time: str(100 * time.hour + time.minute)),
        ("%Y-%m-%d 00:00:00", lambda time: f"{(time.hour + time.minute / 60) / 24:.8f}"),
    ],
)
def test_date_and_time_in_two_columns(read, make_fleet, day, time):
    fleet = make_fleet(times=300)
    table = fleet.long(day).rename(columns={"timestamp": "Date"}).assign(Time=fleet.long(time).timestamp)
    read.check(read.csv(table, fleet), fleet)


@pytest.mark.parametrize(
    ("parts", "minutes"), [("year month day hour minute", 15), ("date hour minute", 15), ("date hour", 60)]
)
def test_a_column_for_each_part_of_the_time(read, make_fleet, parts, minutes):
    fleet = make_fleet(minutes=minutes)
    times = pd.to_datetime(fleet.long().timestamp).dt
    table = fleet.long().drop(columns="timestamp").assign(**{part: getattr(times, part) for part in parts.split()})
    read.check(read.csv(table, fleet), fleet)


@pytest.mark.parametrize(("form", "cause"), [("%y-%m-%d %H:%M", "year of two digits"), ("%Y-%m-%d", "no times of day")])
def test_times_that_do_not_say_enough_are_refused(read, fleet, form, cause):
    assert cause in read.refusal(fleet.long(form))


def test_dates_that_could_be_either_way_are_asked_about(read, make_fleet):
    fleet = make_fleet(start="2025-03-04")
    path = read.save(fleet.long("%m/%d/%Y %H:%M"))
    assert all(part in read.refusal(path, fleet) for part in ("--date-order", "2025-03-04 to 2025-03-05"))
    read.check(read(path, fleet, date_order="month-first"), fleet)
    read.check(read.csv(fleet.long("%d.%m.%Y %H:%M"), fleet), fleet)


def test_the_order_is_settled_across_files_and_contradictions_are_refused(read, make_fleet):
    fleet = make_fleet(start="2025-03-12")
    table = fleet.wide("%m/%d/%Y %H:%M")
    read.save(table[:96], "days/a.csv")
    read.save(table[96:], "days/b.csv")
    read.check(read(read.folder / "days", fleet), fleet)
    assert "written month first" in read.refusal(read.folder / "days", fleet, date_order="day-first")
    read.save(fleet.wide("%d/%m/%Y %H:%M"), "days/c.csv")
    assert "one order" in read.refusal(read.folder / "days", fleet)


def berlin(time):
    return time.tz_localize("UTC").tz_convert("Europe/Berlin")


def local(time):
    return f"{berlin(time):{NAIVE}}"


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
def test_every_increment_around_a_clock_change_is_a_true_one(read, make_fleet, start, zone):
    fleet = make_fleet(start=start, step=0)
    readings = read.csv(fleet.long(local), fleet, time_zone=zone)
    found = np.diff(read.volts(readings)[0])
    found = found[~np.isnan(found)]
    assert len(found) >= 182
    assert np.abs(found[:, None] - np.diff(fleet.volts[0])).min(axis=1).max() < 1e-9
    assert not zone or (readings.times[0], len(readings.times)) == (fleet.times[0], 192)


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
def test_summer_time_flags_keep_every_reading(read, make_fleet, start):
    fleet = make_fleet(start=start)
    suffixed = fleet.long(lambda time: f"{berlin(time):%y%m%d%H%M%S}{'S' if berlin(time).dst() else 'W'}")
    flagged = fleet.long(local).assign(dst=fleet.long(lambda time: "Y" if berlin(time).dst() else "N").timestamp)
    for table in (suffixed, flagged):
        read.check(read.csv(table, fleet, time_zone="Europe/Berlin"), fleet)
        read.check(read.csv(table, fleet), fleet.but(times=fleet.times + HOUR))


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_unsorted_and_repeated_rows(read, fleet, layout):
    table = getattr(fleet, layout)()
    read.check(read.csv(pd.concat([table, table[20:60]]).sample(frac=1, random_state=0)))


def test_readings_that_disagree_leave_a_gap(read, fleet):
    table = fleet.long()
    table = pd.concat([table, table[5:6].assign(voltage=233.33), table[5:6]])
    fleet.volts[0, 5] = np.nan
    read.check(read.csv(table))


def moved(fleet, seconds):
    table = fleet.long()
    return table.assign(timestamp=pd.to_datetime(table.timestamp) + pd.to_timedelta(seconds, "s"))


def test_drifting_seconds(read, fleet):
    readings = read.csv(moved(fleet, np.random.default_rng(0).uniform(-40, 40, 960)))
    read.check(readings)
    assert "5 meters were moved" in read.notes(readings)


def test_meters_on_their_own_minute(read, fleet):
    # The third hovers around half an interval, where rounding each time alone would scatter its readings.
    late = np.repeat([0, 180, 440, -300, 60], 192) + np.random.default_rng(0).integers(-20, 20, 960)
    np.testing.assert_allclose(read.volts(read.csv(moved(fleet, late)))[:, :192], fleet.volts)


def test_a_fleet_that_keeps_to_another_minute(read, fleet):
    read.check(read.csv(moved(fleet, 420)), fleet.but(times=fleet.times + pd.Timedelta(minutes=7)))


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_mixed_intervals_give_the_readings_that_all_share(read, make_fleet, layout):
    fleet = make_fleet(minutes=5, times=571)
    shared = fleet.but(times=fleet.times[::6], volts=fleet.volts[:, ::6].copy())
    for series, every in zip(fleet.volts, (2, 3, 6, 3, 2)):
        series[np.arange(571) % every > 0] = np.nan
    readings = read.csv(getattr(fleet, layout)().dropna(thresh=3 if layout == "long" else 2), fleet)
    read.check(readings, shared)
    assert "10 minutes, 15 minutes, 30 minutes" in read.notes(readings)


def test_one_slow_meter_does_not_thin_the_fleet(read, make_fleet):
    fleet = make_fleet(meters=30)
    fleet.volts[3, np.arange(192) % 4 > 0] = np.nan
    readings = read(fleet.long().dropna(), fleet)
    assert (readings.interval_s, read.faults(readings)) == (900, {("M004", "sparse", False)})
    hourly = fleet.but(times=fleet.times[::4], volts=fleet.volts[:, ::4])
    read.check(read(fleet.long().dropna(), fleet, interval_min=60), hourly)


def test_strays_do_not_stretch_the_grid(read, fleet):
    strays = fleet.long()[:4].assign(
        timestamp=["1970-01-01 00:00", "2000-01-01 00:15", "9999-12-31 00:00", "2024-12-01"]
    )
    readings = read.csv(pd.concat([fleet.long(), strays]))
    read.check(readings)
    assert "Dropped 4 readings dated far from the rest" in read.notes(readings)


def test_a_meter_whose_whole_history_is_in_2000(read, fleet):
    table = fleet.long()
    table.loc[:191, "timestamp"] = [stamp.replace("2025", "2000") for stamp in table.timestamp[:192]]
    read.check(read.csv(table), fleet.but(ids=fleet.ids[1:], volts=fleet.volts[1:]), [("M001", "silent", False)])


def test_period_and_periods_left_out(read, make_fleet):
    fleet = make_fleet(times=480)
    options = {
        "start": "2025-01-30T07:00",
        "end": "2025-02-02",
        "leave_out": "2025-01-31, 2025-02-02T01:00/2025-02-02T02:00",
    }
    readings = read(fleet.wide(), fleet, time_zone="+01:00", **options)
    fleet.volts[:, 92:188] = fleet.volts[:, 288:293] = np.nan
    read.check(readings, fleet.but(times=fleet.times[24:380], volts=fleet.volts[:, 24:380]))


def test_resampling_averages_whole_windows_from_the_full_hour(read, fleet):
    table = fleet.long().assign(angle_deg=np.tile([179.0, -179.0], 480), kw=np.tile([1.0, 3.0], 480))
    readings = read(table.drop(index=np.arange(5) * 192), interval_min=60)
    fleet.volts[:, 0] = np.nan
    read.check(readings, fleet.but(times=fleet.times[::4], volts=fleet.volts.reshape(5, 48, 4).mean(axis=2)))
    assert (abs(readings.va_deg[0, 1]), readings.p_kw[0, 1]) == (180, 2)
    np.testing.assert_allclose(readings.step_pu * readings.nominal_v, 0.025)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "soon"}, "--from has 'soon'"),
        ({"end": "01/02/2025"}, "not a clear date"),
        ({"start": "2025-02-01", "end": "2025-01-01"}, "is after"),
        ({"start": "2026-01-01"}, "run from 2025-01-30 00:00 to 2025-01-31 23:45"),
        ({"leave_out": "2025-02-02/2025-02-01"}, "ends before it starts"),
        ({"time_zone": "Mars/Olympus"}, "--time-zone"),
        ({"interval_min": 20}, "every 15 minutes"),
        ({"interval_min": 720}, "too few readings"),
    ],
)
def test_a_bad_choice_of_period(read, fleet, options, cause):
    assert cause in read.refusal(fleet.long(), **options)


@pytest.mark.parametrize("later_form", ["%d/%m/%Y %H:%M", "%Y-%m-%d %H:%M"])
def test_days_and_months_that_a_spreadsheet_swapped_are_mended(read, make_fleet, later_form):
    fleet = make_fleet(times=8 * 24, minutes=60, start="2025-11-08")
    readings = read.csv(
        fleet.long(lambda time: time.strftime("%Y-%d-%m %H:%M" if time.day <= 12 else later_form)), fleet
    )
    read.check(readings, fleet)
    assert "swapped" in read.notes(readings)


def test_a_day_of_each_month_is_not_taken_for_swapped_dates(read, make_fleet):
    fleet = make_fleet(times=96, minutes=60)
    days = pd.to_datetime(["2025-03-11", "2025-04-11", "2025-05-11", "2025-06-13"])
    fleet = fleet.but(times=days.repeat(24) + pd.to_timedelta(np.tile(range(24), 4), "h"))
    assert read(fleet.long(), fleet).times[0] == np.datetime64("2025-03-11")


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_longer_history_of_few_meters_does_not_stretch_the_period(read, make_fleet, layout):
    fleet = make_fleet(meters=20, times=960)
    fleet.volts[1:, :768] = np.nan
    readings = read(getattr(fleet, layout)(), fleet)
    read.check(readings, fleet.but(times=fleet.times[768:], volts=fleet.volts[:, 768:]))
    assert "hardly any meter" in read.notes(readings)


def test_one_meter_that_reports_very_often_for_a_while_does_not_set_the_period(read, make_fleet):
    fleet, often = make_fleet(meters=20), make_fleet(meters=1, times=20_000, minutes=1 / 30)
    export = pd.concat([fleet.long().iloc[192:], often.long()])
    assert len(read(export, fleet).times) == 192
