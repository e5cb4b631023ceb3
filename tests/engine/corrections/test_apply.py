import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from gridlasso import InputError
from gridlasso.engine.jobs.apply import apply_corrections
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.layers.layer import Layer, Layers
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.switching import switch_edit
from gridlasso.engine.results.store import read_table
from gridlasso.engine.review.crew import with_crew_knowledge
from gridlasso.engine.review.decisions import Answer, decide, record_answers


@pytest.fixture
def applied(street, path):
    def accept_and_apply(*findings, layers=None, options=None, note=None):
        decide(path, street.written(path, *findings).values(), "accepted", note)
        return apply_corrections(path, layers or street.layers(), path.with_name("corrected.gpkg"), options)

    return accept_and_apply


def copy_of(done, layer):
    return pyogrio.read_dataframe(done.output, layer=layer)


def read_again(done):
    return read_layers(done.output, done.output, done.output, LayerOptions())


def test_a_run_on_the_copies_resolves_the_findings(street, path, applied):
    done = applied(street.open_point(), street.wrong_supply(), street.wrong_phase(), note="mine")
    street.written(path, layers=read_again(done), verdict="unverified", supply={"confidence": 0.5})
    findings = read_table(path, "findings")
    assert list(zip(findings.review, findings.note)) == [("resolved", "mine")] * 3
    meters = read_table(path, "meters")
    assert meters.recorded_transformer_id.tolist() == ["T1"] * 2 + ["T2"] * 6
    assert meters.recorded_phase[0] == "C"


def test_only_the_stretch_changes_and_all_fields_are_kept(street, applied):
    own = {"fid": range(11), "Laid": datetime.date(1980, 5, 1), "mm2": 1.5, "geom": "007", "owned": True}
    done = applied(street.open_point(), layers=street.layers(**own))
    cables = copy_of(done, "feeders").set_index("line_id")
    west = cables.loc[["west", "west-1", "west-2"]]
    assert list(zip(west.state, west.length)) == [("closed", 40), ("closed", 40), ("open", 20)]
    assert west.geometry["west-2"].equals(street.line(40, 60))
    assert cables.state["tie"] == "closed"
    assert west.loc["west-2", list(own)].tolist() == [0, pd.Timestamp("1980-05-01"), 1.5, "007", True]
    assert sorted(done.changes.change) == ["close", "open", "shorten", "split_off", "split_off"]


def test_a_rough_multipart_line_with_heights_is_cut_as_drawn(street, applied):
    layers = street.layers()
    parts = [street.line(100, 70), street.line((0.03, 0.02), 70)]
    layers.feeders.geometry[0] = shapely.force_3d(shapely.MultiLineString(parts), 5)
    cables = copy_of(applied(street.open_point(), layers=layers), "feeders")
    west = cables[cables.line_id.isin(["west", "west-1", "west-2", "west-3"])]
    assert west.length.sum() == pytest.approx(99.97, abs=1e-4)
    assert west[west.state == "open"].length.item() == pytest.approx(20, abs=0.01)
    assert set(shapely.get_coordinates(west.geometry, include_z=True)[:, 2]) == {5}


@pytest.mark.parametrize(
    ("field", "closed", "opened"),
    [("state", "C", "O"), ("state", 1, 0), ("is_open", False, True), ("status", "Geschlossen", "Offen")],
)
@pytest.mark.parametrize("has_open_line", [True, False])
def test_states_are_written_in_the_users_codes(street, applied, field, closed, opened, has_open_line):
    codes = [closed, opened if has_open_line else closed, *[closed] * 9]
    done = applied(street.open_point(), layers=street.layers(**{"state": None, field: codes}))
    states = copy_of(done, "feeders").set_index("line_id")[field]
    assert states[["west-2", "tie"]].tolist() == [opened, closed]


def test_a_layer_with_no_ids_and_no_states_gets_states(street, applied):
    done = applied(street.open_point(), layers=street.layers(line_id=None, state=None))
    assert copy_of(done, "feeders").state.value_counts().to_dict() == {"closed": 12, "open": 1}
    assert "so 'state' was added" in done.summary()


def test_numbered_lines_go_on_from_the_highest(street, applied):
    done = applied(street.open_point(), street.wrong_supply(), layers=street.layers(line_id=range(1, 12)))
    assert sorted(copy_of(done, "feeders").line_id) == [*range(1, 8), *range(9, 15)]


@pytest.mark.parametrize(
    ("codes", "given", "expected"),
    [(["L1", "L2"], None, "L3"), ([1, 2], None, 3), (["r", "s"], None, "t"), ([4, 2], "4=A,2=B,1=C", 1)],
)
def test_phases_are_written_in_the_users_codes(street, applied, codes, given, expected):
    layers = street.layers()
    layers.meters.fields["phase"] = codes * 4
    done = applied(street.wrong_phase(), layers=layers, options=LayerOptions(phase_codes=given))
    assert copy_of(done, "meters").phase.tolist() == [expected, codes[1], *codes * 3]
    assert layers.meters.fields.phase.tolist() == codes * 4


def test_a_crews_phase_is_applied_and_then_known(street, path):
    name = street.written(path, street.wrong_phase())["wrong_phase"]
    record_answers(path, [Answer("1", name, "confirmed", phase="B")])
    done = apply_corrections(path, street.layers(), path.with_name("corrected.gpkg"))
    network = with_crew_knowledge(build_network(read_again(done), LayerOptions()), path)
    assert (network.meters.phase[0], network.meters.phase_known[0], network.verified) == ("B", True, ())


def test_only_accepted_findings_are_applied(street, path):
    ids = street.written(path, street.open_point(), street.wrong_phase())
    decide(path, [ids["wrong_phase"]], "rejected")
    done = apply_corrections(path, street.layers(), path.with_name("corrected.gpkg"))
    assert done.changes.empty
    assert "No finding has been accepted" in done.summary()


def test_applying_to_the_copies_changes_nothing_more(street, path, applied):
    done = applied(street.open_point(), street.wrong_supply(), street.wrong_phase())
    again = apply_corrections(path, read_again(done), path.with_name("again.gpkg"))
    assert again.changes.empty
    assert list(again.passed_over.values()) == ["the records have its correction already"] * 3


def test_of_two_findings_that_conflict_the_weaker_is_left_whole(street, applied):
    edits = (*street.wrong_phase().edits, Edit("remove_line", "west", street.line(40, 60)))
    done = applied(street.open_point(), street.open_point(kind="extra_cable", confidence=0.6, edits=edits))
    assert "conflicts with finding" in done.summary()
    assert copy_of(done, "meters").phase[0] == "A"


def test_of_two_cables_in_one_trench_the_named_one_is_removed(street, path):
    layers = street.layers()
    fields = pd.concat([layers.feeders.fields, pd.DataFrame({"line_id": ["twin"], "state": ["closed"]})])
    twin = street.line(0, (5, 0.05), (95, 0.05), (95, -30))
    layers = replace(
        layers, feeders=replace(layers.feeders, fields=fields, geometry=np.append(layers.feeders.geometry, twin))
    )
    finding = street.open_point(kind="extra_cable", edits=(Edit("remove_line", "twin", twin),))
    decide(path, [street.written(path, finding, layers=layers)["extra_cable"]], "accepted")
    done = apply_corrections(path, layers, path.with_name("corrected.gpkg"))
    assert done.changes[["id", "change"]].to_numpy().tolist() == [["twin", "remove"]]
    street.written(path, layers=read_again(done), verdict="unverified")
    assert read_table(path, "findings", kind="extra_cable").review.item() == "resolved"


def test_the_list_of_changes_is_safe_in_a_spreadsheet(street, applied):
    done = applied(street.wrong_phase(), note='=HYPERLINK("x"), Straße')
    row = pd.read_csv(done.changes_csv).iloc[0]
    assert row[["layer", "id", "field", "old", "new"]].tolist() == ["meters", "m1", "phase", "A", "C"]
    assert row.note == '\'=HYPERLINK("x"), Straße'


def test_the_originals_are_never_written(street, path, applied):
    done = applied(street.wrong_phase())
    original = path.with_name("records.gpkg")
    copy_of(done, "meters").to_file(original, layer="meters", engine="pyogrio")
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    for output, layers in ((path, street.layers()), (original, street.layers()), (done.output, read_again(done))):
        with pytest.raises(InputError, match=r"also an input|layers of its own"):
            apply_corrections(path, layers, output, inputs=[done.output])
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_a_field_with_no_values_keeps_its_type(street, applied):
    layers = street.layers()
    layers.feeders.fields["depth_m"] = np.nan
    assert copy_of(applied(street.open_point(), layers=layers), "feeders").depth_m.dtype == float


WEST, EAST = "W", "E"
SIDES = [WEST, WEST, EAST, *[WEST] * 4, *[EAST] * 4]  # of the mains west, tie and east, and of the services


def fed_from_the_east(done, field, name):
    cables = copy_of(done, "feeders")
    return set(cables.line_id[cables[field] == name]) - {"east", "s5", "s6", "s7", "s8"}


@pytest.mark.parametrize(
    ("field", "west", "east"), [("feeder_id", "F1", "F2"), ("circuit", 7, 12), ("transformer_id", "T1", "T2")]
)
def test_cable_beyond_a_moved_open_point_takes_its_new_feeders_name(street, applied, field, west, east):
    names = [west if side == WEST else east for side in SIDES]
    done = applied(street.open_point(), layers=street.layers(**{field: names}))
    assert fed_from_the_east(done, field, east) == {"tie", "west-1", "s3", "s4"}
    renamed = done.changes[done.changes.field == field]
    assert set(zip(renamed.kind, renamed.old, renamed.new)) == {("open_point", str(west), str(east))}
    network = build_network(read_again(done), LayerOptions())
    assert network.meters.transformer_id.tolist() == ["T1"] * 2 + ["T2"] * 6
    assert network.issues == ()


def test_cable_beyond_an_opened_switch_takes_its_new_feeders_name(street, path):
    fields = pd.DataFrame({"switch_id": ["S1"], "state": ["closed"]})
    switches = Layer("switches", fields, shapely.points([street.xy(30)]), street.crs, role="switches")
    layers = replace(street.layers(feeder_id=SIDES), others=(switches,))
    network = build_network(layers, LayerOptions())
    opening = switch_edit(network, int(network.segments.switch.argmax()), False)
    finding = street.open_point(edits=(opening, street.open_point().edits[1]))
    decide(path, street.written(path, finding, layers=layers).values(), "accepted")
    changes = apply_corrections(path, layers, path.with_name("corrected.gpkg")).changes
    assert set(changes.id[changes.new == EAST]) == {"west", "tie", "s2", "s3", "s4"}


def test_an_open_point_that_only_the_names_record_moves_with_them(street, path):
    layers = street.layers(feeder_id=SIDES, state="closed")
    network = build_network(layers, LayerOptions())
    segments = network.segments
    (boundary,) = np.flatnonzero(~segments.closed)
    closing = Edit("close_line", network.lines.ids[segments.line[boundary]], segments.geometry[boundary])
    finding = street.open_point(edits=(street.open_point().edits[0], closing))
    decide(path, street.written(path, finding, layers=layers).values(), "accepted")
    done = apply_corrections(path, layers, path.with_name("corrected.gpkg"))
    assert fed_from_the_east(done, "feeder_id", EAST) == {"tie", "west-1", "s3", "s4"}


def test_a_new_service_takes_its_mains_feeder(street, applied):
    cables = copy_of(applied(street.wrong_supply(), layers=street.layers(feeder_id=SIDES)), "feeders")
    assert cables.feeder_id.tolist() == [*SIDES[:-1], WEST]


def test_lines_keep_their_feeders_in_a_loop_and_an_empty_field_stays_empty(street, applied):
    loop = street.open_point(kind="missing_cable", edits=street.open_point().edits[1:])
    assert applied(loop, layers=street.layers(feeder_id=SIDES)).changes.change.tolist() == ["close"]
    done = applied(street.open_point(), layers=street.layers(feeder_id=[*SIDES[:3], *[None] * 8]))
    assert fed_from_the_east(done, "feeder_id", EAST) == {"tie", "west-1"}


def test_another_districts_layers_get_a_warning_and_no_change_although_their_ids_are_the_same(street, path):
    decide(path, street.written(path, street.wrong_phase()).values(), "accepted")
    moved = [
        replace(layer, geometry=shapely.transform(layer.geometry, lambda xy: xy + 900)) for layer in street.layers().all
    ]
    done = apply_corrections(path, Layers(*moved), path.with_name("corrected.gpkg"))
    assert done.changes.empty
    assert done.summary().startswith("Warning:           These layers seem to be another district's: 8 of the 8 meters")
    assert list(done.passed_over.values()) == ["the layers have no meters where it is"]


def test_a_part_of_the_district_gets_no_warning(street, path):
    decide(path, street.written(path, street.wrong_phase()).values(), "accepted")
    part = street.without_meters("m3", "m4", "m5", "m6", "m7", "m8")
    done = apply_corrections(path, part, path.with_name("corrected.gpkg"))
    assert (done.warning, done.changes.new.tolist()) == ("", ["C"])
