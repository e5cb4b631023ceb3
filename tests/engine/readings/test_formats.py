"""Spreadsheet habits, containers and damage."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.io.tables import chunks, text
from gridlasso.engine.io.tables.numbers import parse_number
from gridlasso.engine.io.tables.sources import TablePieces, source_files


def inserted(csv, line, extra):
    lines = csv.split("\n")
    return "\n".join([*lines[:line], extra, *lines[line:]])


HABITS = {
    "semicolons and decimal commas": lambda csv: csv.replace(",", ";").replace(".", ","),
    "tabs": lambda csv: csv.replace(",", "\t"),
    "bars": lambda csv: csv.replace(",", "|"),
    "spaces": lambda csv: csv.replace(",", "   "),
    "byte-order mark": lambda csv: csv.encode("utf-8-sig"),
    "utf-16": lambda csv: csv.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda csv: csv.encode("utf-16-be"),
    "windows-1252": lambda csv: ("Zähler Süd\n" + csv).encode("cp1252"),
    "windows lines": lambda csv: csv.replace("\n", "\r\n"),
    "mac lines": lambda csv: csv.replace("\n", "\r"),
    "title": lambda csv: "sep=,\nVoltage export, west\n\nFrom,2025-01-30\nTo,2025-01-31\n" + csv,
    "empty rows": lambda csv: inserted(inserted(csv, 30, ""), 2, "   ") + ",,\n,,\n\n",
    "units row": lambda csv: inserted(csv, 1, "-,UTC,V"),
    "header again": lambda csv: inserted(csv, 40, csv.split("\n")[0]),
    "units in cells": lambda csv: csv.replace("\n", " V\n").replace(" V\n", "\n", 1),
    "quotes after spaces": lambda csv: '"' + csv.strip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "separator at the end": lambda csv: csv.replace("\n", ",\n").replace(",\n", "\n", 1),
    "stray quote": lambda csv: inserted(csv, 50, '"checked by'),
}


@pytest.mark.parametrize("form", ["wide", "long"])
@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_changes_nothing(read, fleet, form, habit, either_parser):
    read.check(read.csv(HABITS[habit](getattr(fleet, form)().to_csv(index=False, lineterminator="\n"))))


@pytest.mark.parametrize("habit", ["utf-16", "mac lines", "windows lines", "windows-1252"])
def test_chunks_may_end_anywhere(read, fleet, monkeypatch, habit):
    monkeypatch.setattr(text, "CHUNK_BYTES", 1001)
    monkeypatch.setattr(text, "_LINES_A_CHUNK", 1)
    read.check(read.csv(HABITS[habit](fleet.long().to_csv(index=False, lineterminator="\n"))))


def test_line_breaks_inside_quotes(read, fleet, either_parser):
    table = fleet.long().assign(remark="")
    table.loc[[3, 500], "remark"] = "cover open,\nsealed again"
    read.check(read.csv(table))


def test_separator_and_encoding_can_be_given(read, fleet):
    fleet = fleet.but(ids=["Łódź 1", "Łódź 2", "Łódź 3", "Łódź 4", "Łódź 5"])
    path = read.save(fleet.long().to_csv(index=False, sep="~").encode("cp1250"))
    read.check(read(path, fleet, separator="~", encoding="cp1250"), fleet)
    assert "--encoding" in read.refusal(path, encoding="hex")


@pytest.mark.parametrize(
    ("cell", "number"),
    [("230,1", 230.1), ("11.547,5", 11547.5), ("11,547.5", 11547.5), ("11 547", 11547), ("2.301E+2", 230.1),
     ("230.1 V", 230.1), ("\uff12\uff13\uff10", 230), ("\u22120,5", -0.5), ("about 230", None), ("1.2.3", None)],
)  # fmt: skip
def test_numbers(cell, number):
    assert parse_number(cell) == number


@pytest.mark.parametrize("cell", ["", "NaN", "NULL", "unavailable", "-", "-9999", "65535", "6553.5", "inf", "#DIV/0!"])
def test_no_reading_is_a_gap_for_that_meter_alone(read, fleet, cell, either_parser):
    table = fleet.long().astype({"voltage": object})
    table.loc[200:203, "voltage"] = cell
    fleet.volts[1, 8:12] = np.nan
    read.check(read.csv(table))


def test_damaged_lines_and_cells_are_reported(read, fleet, either_parser):
    table = fleet.long().astype({"voltage": object})
    table.loc[7, "voltage"], fleet.volts[0, 7] = "about 230", np.nan
    readings = read.csv(inserted(table.to_csv(index=False), 300, "M002,2025-01-3M003,2025-01-30T00:00:00Z,231"))
    read.check(readings)
    assert "1 cell with no number, such as 'about 230'" in read.notes(readings)
    assert "Dropped 1 line" in read.notes(readings)


def test_decimal_commas_between_commas_are_refused(read, fleet, either_parser):
    assert "semicolons" in read.refusal(read.save(fleet.long().to_csv(index=False).replace(".", ",")))


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(**{"a/b.CSV": data})])
def test_packed_files(read, fleet, pack):
    read.check(read(read.save(pack(fleet.long().to_csv(index=False).encode()), "export.bin")))


@pytest.mark.parametrize("form", ["wide", "long"])
@pytest.mark.parametrize("meters", [5, 40])
def test_parquet(read, make_fleet, form, meters):
    fleet = make_fleet(meters)
    table = getattr(fleet, form)()
    table["timestamp"] = pd.to_datetime(table.timestamp).dt.tz_convert("Europe/Berlin")
    table.set_index("timestamp").to_parquet(read.folder / "v.parquet", row_group_size=100)
    read.check(read(read.folder / "v.parquet", fleet), fleet)


def test_a_workbook_with_a_title_and_a_sheet_of_notes(read, fleet):
    table = fleet.wide().assign(timestamp=fleet.times)
    with pd.ExcelWriter(read.folder / "v.xlsx") as book:
        pd.DataFrame({"About": ["Draft"], "By": ["Metering"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "Voltages"
    readings = read(read.folder / "v.xlsx")
    read.check(readings)
    assert "Passed over 1 table" in read.notes(readings)
    assert "Notes, Data" in read.refusal(read.folder / "v.xlsx", voltage_table="Volts")


def test_a_geopackage_table(read, fleet):
    import pyogrio

    pyogrio.write_dataframe(fleet.long(), read.folder / "v.gpkg", layer="readings")
    read.check(read(read.folder / "v.gpkg"))


def test_frames_and_pieces_are_left_as_they_were(read, fleet):
    fleet.volts[2, 5] = -9999
    frame = pd.DataFrame(fleet.volts.T, fleet.times, fleet.ids, copy=True)
    long = fleet.long().astype({"voltage": object, "meter_id": "category"})
    fleet.volts[2, 5] = np.nan
    read.check(read(frame))
    read.check(read(long.set_index(["meter_id", "timestamp"])))
    read.check(read(TablePieces("layer", (long[start : start + 70] for start in range(0, 1100, 70)))))
    assert frame.iloc[5, 2] == -9999


@pytest.mark.parametrize("pointer", ["days", "days/*.csv"])
def test_daily_files_that_overlap_count_once(read, fleet, pointer):
    read.save(fleet.wide()[:100], "days/30.csv")
    read.save(fleet.wide()[96:].iloc[:, ::-1], "days/31.csv", sep=";")
    read.save("Exported from the head-end.", "days/readme.txt")
    readings = read(read.folder / pointer)
    read.check(readings)
    assert "Counted 20 repeated readings once" in read.notes(readings)
    assert source_files(read.folder / pointer)[0].name == "30.csv"


def test_a_file_for_each_meter_is_named_by_its_file(read, fleet):
    tables = {
        f"export_{name}_jan.csv": rows.iloc[:, 1:].to_csv(index=False)
        for name, rows in fleet.long().groupby("meter_id")
    }
    read.check(read(read.save(zipped(**tables), "meters.zip")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"meter_id,timestamp,voltage\n", "no readings"),
        (b"PAR1 and then nothing", "cannot be read"),
        (gzip.compress(b"a,b\n" * 500)[:-12], "cannot be read"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        (b"\xd0\xcf\x11\xe0", ".xlsx"),
        (bytes(range(9)) * 50, "is not text"),
        (b'[{"meter_id": "M001", "voltage": 230}]', "JSON"),
        (b"100,NEM12,202501300000,MDP,RET\n200,NMI1,E1,1,E1,N1,M001,kWh,30,\n300,20250130,1,2,A\n900\n", "NEM12"),
        (b"UNA:+.? 'UNB+UNOC:3+990:500'UNH+1+MSCONS:D:04B'", "EDIFACT"),
        (b"meter_id,voltage\nM001,230\nM001,231\n", "no column of dates"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(read, content, cause):
    message = read.refusal(read.save(content))
    assert "export.csv" in message
    assert cause in message


def test_a_missing_file_or_an_empty_folder(read):
    assert "does not exist" in read.refusal(read.folder / "absent.csv")
    assert "holds no CSV" in read.refusal(read.folder)


def test_a_missing_package_is_named(read, monkeypatch):
    monkeypatch.setattr(chunks, "HAS_ARROW", False)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install pyarrow" in read.refusal(read.save(b"PAR1"))
    assert "pip install openpyxl" in read.refusal(read.save(zipped(**{"xl/workbook.xml": ""})))


@pytest.mark.parametrize("keys", [["meter_id"], ["day", "meter_id"]])
def test_columns_that_stand_in_the_folders_names(read, fleet, keys):
    fleet = fleet.but(ids=["007", "A/1", "B 2", "M4", "M5"])
    export = fleet.long().assign(day=lambda rows: rows["timestamp"].str[:10])
    export.to_parquet(read.folder / "export", partition_cols=keys)
    read.check(read(read.folder / "export", fleet), fleet)


@pytest.mark.skipif(not hasattr(pd, "ArrowDtype"), reason="this pandas has no pyarrow types")
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_columns_of_pyarrow_types(read, fleet, zone):
    import pyarrow as pa

    export = fleet.long().assign(timestamp=np.tile(fleet.times, 5))
    export["timestamp"] = export["timestamp"].dt.tz_localize(zone)
    read.check(read(pa.Table.from_pandas(export).to_pandas(types_mapper=pd.ArrowDtype)))


@pytest.mark.parametrize("first_day", ["1899-12-30", "1904-01-01"])
def test_date_serials_count_from_the_workbooks_own_first_day(read, fleet, first_day):
    import openpyxl

    book = openpyxl.Workbook()
    book.epoch = pd.Timestamp(first_day).to_pydatetime()
    book.active.append(["timestamp", *fleet.ids])
    for time, volts in zip(fleet.times, fleet.volts.T.tolist()):
        book.active.append([(time - pd.Timestamp(first_day)) / pd.Timedelta(days=1), *volts])
    book.save(read.folder / "export.xlsx")
    read.check(read(read.folder / "export.xlsx"))


@pytest.mark.parametrize("ending", ["", "\n", "\nM001,2025-01-01,230\n"])
def test_too_long_a_line_is_named_wherever_it_ends(read, monkeypatch, ending):
    monkeypatch.setattr(text, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(text, "_LINES_A_CHUNK", 0)
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 8000)
    assert "a line of over" in read.refusal(read.save("meter_id,timestamp,voltage\n" + "x" * 8500 + ending))


def test_a_first_chunk_that_holds_only_the_header(read, fleet, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 40)
    read.check(read.csv(fleet.wide()))
