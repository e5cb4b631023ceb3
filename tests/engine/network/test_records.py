"""Fields, their codes, and features that are damaged or repeated."""

import pandas as pd
import pytest
import shapely

from gridlasso.engine.errors import InputError
from gridlasso.engine.network.layers import limits
from gridlasso.engine.network.layers.fields import as_texts, guess_field


@pytest.mark.parametrize(
    ("role", "names", "expected"),
    [
        ("meter_id_field", ["fid", "ID", "Meter No."], "Meter No."),
        ("meter_id_field", ["OBJECTID", "MPAN"], "MPAN"),
        ("meter_id_field", ["fid", "street"], None),
        ("meter_transformer_field", ["meter_id", "transforme"], "transforme"),
        ("transformer_id_field", ["name", "TRAFO_ID"], "TRAFO_ID"),
        ("state_field", ["status", "SwitchState"], "SwitchState"),
    ],
)
def test_fields_are_guessed(role, names, expected):
    assert guess_field(role, names) == expected


def test_a_named_field_beats_the_guess_and_a_dash_means_none(sketch):
    meters = {"A": ((0, 0), {"Tag": "x1", "phase": "A"})}
    network = sketch(meters, meter_id_field="tag", phase_field="-")
    assert (list(network.meters.ids), list(network.meters.phase)) == (["x1"], [""])
    with pytest.raises(InputError, match=r"no field 'label'.*meter_id, Tag, phase.*--meter-id-field"):
        sketch(meters, meter_id_field="label")


def test_a_guessed_field_is_reported_and_a_missing_id_is_asked_for(sketch):
    assert "'Serial' as meter_id" in sketch.read(sketch.frame("Serial", {"A": (0, 0)})).notes[0]
    with pytest.raises(InputError, match=r"no field that looks like a meter id.*street"):
        sketch.read(sketch.frame("street", {"A": (0, 0)}))


def test_an_empty_id_field_is_named_or_passed_over(sketch):
    meters = sketch.frame("Tag", {"A": (0, 0)}).assign(ID=None)
    with pytest.raises(InputError, match=r"nothing in 'ID'.*Tag, ID.*--meter-id-field"):
        sketch.read(meters)
    assert list(sketch.read(meters.rename(columns={"Tag": "Name"})).meters.ids) == ["A"]


def test_ids_are_text():
    assert list(as_texts(pd.Series([123.0, None, 7.5]))) == ["123", "", "7.5"]
    assert list(as_texts(pd.Series([" 007 ", "7", None, 2**63 + 1]))) == ["007", "7", "", "9223372036854775809"]


def test_ids_rounded_by_a_spreadsheet_are_refused(sketch):
    with pytest.raises(InputError, match="spreadsheet"):
        sketch({"1.23457E+19": (0, 0)})


def phases(sketch, values, **options):
    meters = {f"M{k}": ((9 * k, 0), {"phase": value}) for k, value in enumerate(values)}
    return list(sketch(meters, **options).meters.phase)


@pytest.mark.parametrize(
    "values",
    [
        ["A", "B", "C", "ABC"],
        ["a", " b", "c ", "c,b,a"],
        ["L1", "L2", "L3", "L1-L2-L3"],
        ["R", "S", "T", "RST"],
        [1, 2, 3, 123],
        [1.0, 2.0, 3.0, 123.0],
        ["U", "V", "W", "3ph"],
        ["R", "Y", "B", "RYB"],
        ["Red", "White", "Blue", "Three phase"],
        ["AN", "BN", "CN", "ABCN"],
        ["Phase A", "Phase B", "Phase C", "3P"],
    ],
)
def test_phases_are_recognised(sketch, values):
    assert phases(sketch, [*values, None]) == ["A", "B", "C", "ABC", ""]


def test_values_that_name_no_phase_are_not_recorded(sketch):
    assert phases(sketch, ["B", "1ph", "?", "unknown", "CA", "0"]) == ["B", "", "", "", "AC", ""]
    assert phases(sketch, [3, 3]) == phases(sketch, [1, 1]) == ["", ""]


@pytest.mark.parametrize("values", [[1, 3, 1], [4, 2, 1, 7], ["A", "B", "3"]])
def test_phase_codes_that_could_be_counts_or_masks_are_asked_for(sketch, values):
    with pytest.raises(InputError, match="--phase-codes"):
        phases(sketch, values)


def test_phase_codes_can_be_given(sketch):
    assert phases(sketch, [4, 2, 1, 7], phase_codes="4=A, 2=b, 1=C, 7=ABC") == ["A", "B", "C", "ABC"]
    assert phases(sketch, [1, 3], phase_codes="1=,3=ABC") == ["", "ABC"]
    with pytest.raises(InputError, match="code=phase"):
        phases(sketch, [1], phase_codes="1=X")


def with_field(sketch, field, values, **options):
    lines = {f"L{k}": ([(9 * k, 0), (9 * k + 9, 0)], {field: value}) for k, value in enumerate(values)}
    return sketch({"A": (0, 0)}, lines, **options)


@pytest.mark.parametrize(
    ("field", "closed", "opened"),
    [
        ("state", "closed", "Open"),
        ("state", "C", "O"),
        ("state", 1, 0),
        ("state", True, False),
        ("state", "NC", "NO"),
        ("state", None, "N.O."),
        ("STATUS", "In Service", "Abandoned"),
        ("is_open", 0, 1),
        ("open", "no", "yes"),
        ("closed", 1.0, 0.0),
    ],
)
def test_states_are_recognised(sketch, field, closed, opened):
    assert list(with_field(sketch, field, [closed, opened, closed]).lines.closed) == [True, False, True]


@pytest.mark.parametrize("values", [[0, 1, 0], ["Z", "A", "Z"], [2, 1, 2]])
def test_states_that_could_mean_either_are_asked_for(sketch, values):
    with pytest.raises(InputError, match=r"open or closed.*--open-values"):
        with_field(sketch, "state", values)
    assert list(with_field(sketch, "state", values, open_values=str(values[1])).lines.closed) == [True, False, True]


def test_surveyed_lines_are_known(sketch):
    assert list(with_field(sketch, "known", ["Yes", None, 0, True]).segments.known) == [True, False, False, True]
    with pytest.raises(InputError, match="--known-field"):
        with_field(sketch, "known", ["perhaps"])


def test_damaged_meters_are_listed_in_one_note_and_the_rest_go_on(sketch):
    meters = [
        ("A", (0, 0)),
        ("B", None),
        ("C", shapely.Point()),
        (None, (5, 5)),
        ("D", (50, 0)),
        ("D", (9, 0)),
        ("A", (0, 0)),
    ]
    network = sketch(meters)
    assert list(network.meters.ids) == ["A", "D"] and sketch.local(network.meters.xy[1]) == [9, 0]
    (note,) = network.notes
    assert all(part in note for part in ("(2): B, C", "feature 4", "(2): A, D"))
    assert sketch.flaws(network) == ["repeated meter:D"]


def test_damaged_lines_are_listed_in_one_note_and_the_rest_go_on(sketch):
    lines = [
        ("a", ([(0, 0), (50, 0)], {"fid": 1})),
        ("copy", ([(50, 0), (0, 0)], {"fid": 1})),
        ("dot", [(20, 0), (20, 0)]),
        ("empty", shapely.LineString()),
        ("a", [(50, 0), (90, 0)]),
    ]
    frames = sketch.frames({"A": (90, 0)}, lines, {"T1": (0, 0)})
    network = sketch.read(*frames)
    assert list(network.lines.ids[network.segments.line]) == ["a", "a#2"] and sketch.supply(network) == {"A": "T1"}
    (note,) = network.notes
    assert all(f"(1): {name}" in note for name in ("copy", "dot", "empty", "a."))
    assert sketch.flaws(network) == ["copy:copy", "no length:dot"]
    lines = sketch.read(frames[0], frames[1][::-1]).lines
    assert list(zip(lines.ids, lines.feature))[:2] == [("a", 4), ("a#2", 0)]


def test_a_drawing_with_no_line_of_any_length(sketch):
    network = sketch({"A": (9, 9)}, {"dot": [(0, 0), (0, 0)]}, {"T1": (0, 0)})
    assert sketch.flaws(network) == ["lone meter:A", "lone transformer:T1", "no length:dot"]


def test_lines_and_transformers_without_ids_are_named_from_their_positions(sketch):
    meters, lines, transformers = sketch.frames({"A": (50, 0)}, {"a": [(0, 0), (50, 0)]}, {"T1": (0, 0)})
    network = sketch.read(meters, lines[["geometry"]], transformers[["geometry"]])
    assert sketch.feeders(network) == {"A": "T@400000.0_5360000.0/L@400025.0_5360000.0"}


def test_a_transformers_meters_must_be_in_the_meter_layer(sketch):
    network = sketch({"A": (0, 0)}, None, {"T1": ((0, 0), {"hv_meter": "gone", "lv_meter": "A"})})
    assert (network.supplies.hv_meter[0], network.supplies.lv_meter[0]) == ("", "A") and "gone" in network.notes[0]


def test_the_wrong_layer_as_meters_is_refused(sketch):
    meters, lines, _ = sketch.street()
    with pytest.raises(InputError, match="must be points"):
        sketch.read(lines.rename(columns={"line_id": "id"}))
    with pytest.raises(InputError, match="holds no meters"):
        sketch.read(meters[:0])


def test_empty_layers_of_feeders_and_transformers_count_as_none(sketch):
    meters, lines, transformers = sketch.street()
    network = sketch.read(meters, lines[:0], transformers[:0])
    assert len(network.meters.ids) == 3 and not network.is_drawn and not len(network.supplies.ids)


def test_too_many_features_are_refused(sketch, monkeypatch):
    monkeypatch.setattr(limits, "MOST_FEATURES", 4)
    with pytest.raises(InputError, match="5 features, and the limit is 4"):
        sketch.read(*sketch.street())
