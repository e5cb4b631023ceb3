"""Options that choose the period and overrule the reader's guesses."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import option

NONE = "none"  # given for a column: do not use one, whatever the header suggests


@dataclass(frozen=True)
class ReadingOptions:
    start: str | None = option(
        None, "From", "First date or time to use, as 2025-03-01 or 2025-03-01T06:00.", flag="--from", advanced=False
    )
    end: str | None = option(
        None, "To", "Last date or time to use. A date includes its whole day.", flag="--to", advanced=False
    )
    leave_out: str | None = option(
        None, "Periods to leave out", "Days or periods, split by commas: 2025-03-04, 2025-03-10T08:00/2025-03-12."
    )
    interval_min: float | None = option(
        None,
        "Interval in minutes",
        "Average the readings over this coarser interval. By default, the finest one that the meters share.",
        "number",
        minimum=1 / 60,
        maximum=1440,
    )
    time_zone: str | None = option(
        None, "Time zone", "Zone of times that have no offset, as Europe/Berlin or +01:00. By default, UTC."
    )
    date_order: str = option(
        "auto",
        "Date order",
        "How to read 01/02/2025. By default it is settled from all the dates in the export.",
        "choice",
        choices=("auto", "day-first", "month-first"),
    )
    id_column: str | None = option(None, "Meter column", "The export's column of meter ids; none for a wide export.")
    time_column: str | None = option(
        None, "Time column", "The export's column of times, or its date and time columns split by a comma."
    )
    voltage_columns: str | None = option(
        None, "Voltage columns", "The export's voltage column, or up to three in phase order, split by commas."
    )
    angle_column: str | None = option(None, "Angle column", "The export's column of angles in degrees, or none.")
    kw_column: str | None = option(None, "Active power column", "The export's column of kW, or none.")
    kvar_column: str | None = option(None, "Reactive power column", "The export's column of kvar, or none.")
    type_column: str | None = option(
        None, "Reading type column", "The column that says which quantity or phase a row holds, or none."
    )
    phase_types: str | None = option(
        None, "Voltage reading types", "The reading types that are voltages, in phase order, split by commas."
    )
    quality_column: str | None = option(None, "Quality column", "The column of quality flags, or none.")
    drop_quality: str | None = option(
        None, "Flags to drop", "Quality flags whose readings are dropped, split by commas. By default, estimated ones."
    )
    summer_column: str | None = option(None, "Summer time column", "The column that flags summer time, or none.")
    voltage_unit: str = option(
        "auto",
        "Voltage unit",
        "Unit of the readings. By default it follows from each meter's level.",
        "choice",
        choices=("auto", "V", "kV", "0.1V", "0.01V", "mV", "pu"),
    )
    nominal_v: float | None = option(
        None, "Nominal voltage", "Volts of 1 per unit at the level that most meters are on.", "number", minimum=1
    )
    trust_clocks: bool = option(
        False, "Trust meter clocks", "Do not look for or correct shifted clocks and mixed timing.", "flag"
    )
    separator: str | None = option(None, "Separator", "The character between a text file's fields, or tab or space.")
    encoding: str | None = option(None, "Encoding", "A text file's encoding, as utf-8 or cp1250.")
    voltage_table: str | None = option(None, "Sheet or table", "The workbook's sheet or GeoPackage's table to read.")


def split_list(text: object) -> list[str]:
    """The items of an option that takes a list: split by commas or, from Python, a list as such."""
    if isinstance(text, (list, tuple)):
        return [str(item) for item in text]
    return [item.strip() for item in str(text).split(",")] if text else []
