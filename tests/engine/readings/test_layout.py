"""Other headers, and other ways to lay readings out."""

import numpy as np
import pandas as pd
import pytest

CIM = "0.0.0.6.0.1.54.0.0.0.0.0.0.0.{}.0.29.0"


@pytest.mark.parametrize(
    "names",
    [
        ("meter_id", "timestamp", "voltage"),
        ("busname", "datetime", "v_reading"),
        ("meter", "x_Timestamp", "z_Avg Voltage (Volt)"),
        ("entity_id", "last_changed", "state"),
        ("METER ID ", "Read Time", "VOLTS"),
        ("Zählpunkt", "Zeitstempel", "Spannung [V]"),
        ("serial", "time", "Line-to-Neutral Voltage, 10 min avg"),
        ("k", "w", "x"),
    ],
)
def test_columns_are_known_by_name_or_content_in_any_order(read, fleet, names):
    table = fleet.long().set_axis(names, axis=1).assign(comment="ok", kwh=np.arange(960) / 7)
    readings = read.csv(table.iloc[:, ::-1])
    read.check(readings)
    assert f'voltage in "{names[2]}"' in read.notes(readings)


@pytest.mark.parametrize("form", ["wide", "long"])
def test_exact_readings_keep_every_digit(read, make_fleet, form, either_parser):
    fleet = make_fleet(step=0)
    readings = read.csv(getattr(fleet, form)(), fleet)
    np.testing.assert_array_equal(readings.vm_pu, fleet.volts / readings.nominal_v[:, None])


def test_a_file_without_a_header(read, fleet):
    read.check(read(read.save(fleet.long(), header=False)))


def test_row_numbers_are_not_taken_for_ids(read, fleet):
    fleet = fleet.but(ids=["1", "2", "3", "4", "5"])
    read.check(read.csv(fleet.long().assign(id=np.arange(960) + 1).rename(columns={"meter_id": "nr"}), fleet), fleet)


def test_two_columns_that_fit_equally_are_named_with_the_option(read, fleet):
    table = fleet.long().rename(columns={"voltage": "volts_new"}).assign(volts_old=lambda rows: rows.volts_new + 1)
    message = read.refusal(read.save(table))
    assert all(part in message for part in ("volts_new", "volts_old", "--voltage-columns"))
    read.check(read.csv(table, voltage_columns="VOLTS_NEW"))


def test_options_name_every_column(read, fleet):
    table = fleet.long().assign(a=lambda rows: rows.meter_id, b=lambda rows: rows.timestamp, c=2.0, kw=9.0, kvar=1.0)
    table["meter_id"], table["timestamp"] = "M001", "2025-01-01T00:15Z"
    readings = read.csv(table, id_column="a", time_column="b", kw_column="c", kvar_column="none")
    read.check(readings)
    assert (readings.p_kw == 2).all()
    assert readings.q_kvar is None
    assert "no column 'x' (--id-column)" in read.refusal(read.save(table), id_column="x")


def test_extremes_and_clerical_times_are_passed_over(read, fleet):
    table = fleet.long().assign(min_voltage=220.5, MaxVoltage=244.5, created="2025-03-01 04:12:09", meter_type="E350")
    read.check(read.csv(table))


@pytest.fixture
def phases(fleet):
    """The first meter has three phases, 1 V apart; the others leave the last two empty."""
    table = fleet.long().rename(columns={"voltage": "a"})
    three = table.meter_id == "M001"
    return table.assign(b=table.a.where(three) + 1, c=table.a.where(three) + 2)


def check_phases(read, readings):
    assert readings.meter_ids.tolist() == ["M001"] * 3 + read.fleet.ids[1:]
    assert readings.channel.tolist() == [0, 1, 2, 0, 0, 0, 0]
    np.testing.assert_allclose(
        read.volts(readings), [*(read.fleet.volts[0] + k for k in range(3)), *read.fleet.volts[1:]]
    )
    assert not readings.problems


@pytest.mark.parametrize(
    "names",
    [
        ("voltage_l1", "voltage_l2", "voltage_l3"),
        ("Va", "Vb", "Vc"),
        ("U1", "U2", "U3"),
        ("L1", "L2", "L3"),
        ("Voltage Phase R (V)", "Voltage Phase S (V)", "Voltage Phase T (V)"),
        ("1-0:32.7.0", "1-0:52.7.0", "1-0:72.7.0"),
    ],
)
def test_a_column_for_each_phase(read, phases, names):
    table = phases.rename(columns=dict(zip("abc", names))).assign(Ia=3.5, Vab=phases.a * 1.73)
    check_phases(read, read.csv(table.iloc[:, ::-1]))


@pytest.mark.parametrize("absent", [0.0, 65535.0, "copy"])
def test_phases_that_a_meter_lacks_give_no_rows(read, phases, absent):
    table = phases.fillna(dict.fromkeys("bc", phases.a if absent == "copy" else absent))
    check_phases(read, read.csv(table, voltage_columns=["a", "b", "c"]))


def by_channel(phases, types):
    table = phases.assign(Ia=4.2, kWh=0.3, Vab=phases.a * 1.73).rename(columns=dict(zip("abc", types)))
    return table.melt(["meter_id", "timestamp"], var_name="type").dropna()


@pytest.mark.parametrize(
    "types", [("Va", "Vb", "Vc"), ("32.7.0", "52.7.0", "72.7.0"), tuple(CIM.format(code) for code in (128, 64, 32))]
)
def test_a_row_for_each_channel_gives_voltages_only(read, phases, types):
    readings = read.csv(by_channel(phases, types).rename(columns={"meter_id": "device_id", "timestamp": "time"}))
    check_phases(read, readings)
    assert "Types left out: Ia, Vab, kWh" in read.notes(readings)


def test_quantity_and_phase_in_two_columns(read, phases):
    table = phases.melt(["meter_id", "timestamp"], var_name="phase").dropna().assign(quantity="voltage")
    check_phases(read, read.csv(pd.concat([table, table.assign(quantity="current", value=3.1)])))


def test_a_head_end_export(read, phases):
    table = by_channel(phases, ("7001", "7002", "7003")).query("type < '8'").assign(quality="A", dst="N")
    table["timestamp"] = pd.to_datetime(table.timestamp).dt.strftime("%Y%m%d%H%M%S")
    path = read.save(table[["meter_id", "type", "quality", "timestamp", "value", "dst"]], sep="|")
    assert all(part in read.refusal(path) for part in ("7001", "--phase-types"))
    check_phases(read, read(path, phase_types="7001,7002,7003"))
    assert read.volts(read(path, phase_types="7003,7002,7001"))[0, 0] == pytest.approx(read.fleet.volts[0, 0] + 2)


@pytest.mark.parametrize(
    ("column", "good", "flag", "options"),
    [
        ("quality", "A", "E", {}),
        ("Status", "Measured", "Estimated", {}),
        ("ReadingQuality", "1.0.0", "3.8.0", {}),
        ("estimated", "false", "true", {}),
        ("q", "0", "64", {"quality_column": "q", "drop_quality": "64"}),
    ],
)
def test_estimated_readings_are_dropped(read, fleet, column, good, flag, options):
    table = fleet.long().assign(**{column: good})
    table.loc[10:14, column] = flag
    fleet.volts[0, 10:15] = np.nan
    readings = read.csv(table, **options)
    read.check(readings)
    assert f"Dropped 5 rows by flag ({flag})" in read.notes(readings)


def test_a_head_end_export_without_a_header(read, fleet):
    table = fleet.long("%Y%m%d%H%M%S").assign(type=CIM.format(128), quality="A", season="W")
    table.loc[10:14, "quality"], fleet.volts[0, 10:15] = "E", np.nan
    table = table[["meter_id", "type", "quality", "timestamp", "voltage", "season"]]
    read.check(read(read.save(table, sep="|", header=False)))


def test_channels_that_nothing_tells_apart_are_refused(read, fleet):
    table = pd.concat([fleet.long().assign(x=code, voltage=fleet.long().voltage + code) for code in (1, 2, 3)])
    assert "--type-column" in read.refusal(read.save(table))
    assert len(read.csv(table, type_column="x").meter_ids) == 15


def test_power_is_split_over_the_rows_and_angles_are_kept(read, phases):
    table = phases.rename(columns={"a": "v1", "b": "v2", "c": "v3"}).assign(power_w=3000, kvar=-0.6, angle_deg=-1.5)
    readings = read.csv(table)
    np.testing.assert_allclose(readings.p_kw[:, 0], [1, 1, 1, 3, 3, 3, 3])
    np.testing.assert_allclose(readings.q_kvar[:, 0], [-0.2] * 3 + [-0.6] * 4)
    np.testing.assert_array_equal(readings.va_deg[:, 0], [-1.5, np.nan, np.nan, -1.5, -1.5, -1.5, -1.5])


def test_wide_columns_that_name_a_phase(read, fleet):
    table = fleet.wide().rename(columns={"M001": "M001_L1", "M002": "M002 Voltage (V)", "M003": "Meter M003"})
    table = table.assign(**{"M001_L2": table.M001_L1 + 1, "M001:Vc": table.M001_L1 + 2, "M001 kWh": 0.5})
    check_phases(read, read.csv(table))


def test_sensor_names_that_hold_the_id(read, fleet):
    table = fleet.long().set_axis(["entity_id", "last_changed", "state"], axis=1)
    table["entity_id"] = "sensor." + table.entity_id.str.lower() + "_voltage"
    read.check(read.csv(table.assign(last_updated=table.last_changed)))


def test_meters_named_like_phases(read, fleet, phases):
    named = fleet.but(ids=["L1", "L2", "L3", "T", "status"])
    read.check(read.csv(named.wide(), named), named)
    table = named.long().assign(L2=np.nan, L3=np.nan).rename(columns={"voltage": "L1"})
    read.check(read.csv(table, named), named)


def test_a_row_for_each_meter_and_day(read, fleet):
    table = fleet.long("%d.%m.%Y %H:%M")
    table[["date", "time"]] = table.timestamp.str.split(" ", expand=True)
    read.check(read.csv(table.pivot(index=["meter_id", "date"], columns="time", values="voltage").reset_index()))


def test_a_row_for_each_meter(read, fleet):
    read.check(read.csv(pd.DataFrame(fleet.volts, fleet.ids, fleet.stamps()).reset_index(names="meter")))


@pytest.mark.parametrize("name", ["PHASE_A_INST._CURRENT (A)", "Phase current", "phase_b_load", "Channel 2 kWh"])
def test_another_quantity_with_few_values_is_no_reading_type(read, fleet, name):
    export = fleet.long().rename(columns={"voltage": "PHASE_A_INST._VOLTAGE (V)"})
    export[name] = np.resize([0, 1, 2, 3, 0.045], len(export))
    read.check(read.csv(export))


@pytest.mark.parametrize("form", ["{:.5E}".format, lambda number: f"{float(f'{number:.5E}'):.0f}"])
def test_a_rounded_epoch_time_yields_to_a_date_and_a_time(read, fleet, form):
    export = fleet.long(lambda time: form(time.value // 10**6))
    days, times = (np.tile(fleet.stamps(part), 5) for part in ("%Y-%m-%d", "%H:%M:%S"))
    read.check(read.csv(export.assign(DATE=days, TIME=times)))


def test_a_rounded_epoch_time_alone_is_named_as_damage(read, fleet):
    export = fleet.long(lambda time: f"{time.value // 10**6:.5E}")
    assert "spreadsheet damage" in read.refusal(read.save(export))


def test_an_empty_column_of_power_is_no_power(read, fleet):
    assert read.csv(fleet.long().assign(kw="")).p_kw is None
