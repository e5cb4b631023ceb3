"""One source of many layers: their roles, and the mapping file."""

import pandas as pd
import pyogrio
import pytest
import shapely

from gridlasso.engine.errors import InputError
from gridlasso.engine.jobs.estimate import EstimateOptions
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.mapping import RecordsMapping, read_mapping, write_mapping
from gridlasso.engine.network.layers.roles import Outline, guess_roles
from gridlasso.engine.network.layers.sources import read_layers, source_paths
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.ui.cli.inputs import given_layers
from gridlasso.ui.cli.main import command_parser

RECORDS = {
    "LV_Main": {"a": [(1, 0), (99, 0)], "b": [(101, 0), (199, 0)]},
    "LV_Service": {"s": [(90, 0), (90, 9)], "t": [(110, 0), (110, 9)]},
    "MV_Cable": {"m": [(0, 0), (200, 0)]},
    "Switch": {"S": ((102, 0), {"NORMAL_POSITION": "Open"})},
    "Cabinet": {"CB": (100, 0)},
    "Substation": {"T1": shapely.box(-1, -1, 1, 1), "T2": shapely.box(199, -1, 201, 1)},
    "ServicePoint": {"P1": (90, 9), "P2": (110, 9)},
    "Meter": pd.DataFrame({"SERIAL_NO": ["007", "7"], "SERVICE_POINT_ID": ["P1", "P2"]}),
}


def assert_is_the_street(kept, layers):
    network = build_network(layers, LayerOptions())
    assert kept.supply(network) == {"007": "T1", "7": "T2"} and not kept.loops(network) and not network.issues
    assert network.plane.crs.authority == "EPSG:25832" and network.segments.is_mv.sum() == 1
    return network


def from_flags(*flags):
    values = vars(command_parser("check").parse_args(["--voltages=v.csv", *map(str, flags)]))
    return given_layers(values, SILENT), values


@pytest.mark.parametrize(
    ("shape", "role", "names"),
    [
        ("line", "mains", "LV_Main SecOHElectricLineSegment NS_Kabel Troncon_BT SSDBT cables MV_LV_Cable"),
        ("line", "services", "LV_Service ServiceLine Hausanschluss branchements RAMLIG"),
        ("line", "mv_cables", "MV_Cable PriOHElectricLineSegment MS_Kabel Ligne_HTA SSDMT 11kV_Cable"),
        ("line", "unused", "Roads road_centre_line Ducts WaterMain"),
        ("point", "switches", "Switch LV_Fuse Links TransformerFuse DynamicProtectiveDevice_Recloser"),
        ("point", "cabinets", "Cabinet LV_Joint LinkBox Link_Box FeederPillar KVS"),
        ("point", "transformers", "Substation TransformerBank Trafostation UNTRMT"),
        ("point", "service_points", "ServicePoint Premises customers"),
        ("point", "meters", "Meter smart_meters Zaehler"),
        ("point", "unused", "Pole Streetlight"),
        ("polygon", "unused", "Buildings Substation_Area"),
        ("table", "unused", "meter_readings"),
    ],
)
def test_roles_are_guessed_from_names(shape, role, names):
    guesses = guess_roles([Outline(name, shape) for name in names.split()])
    assert {name: (guess.role, guess.unclear) for name, guess in zip(names.split(), guesses)} == dict.fromkeys(
        names.split(), (role, False)
    )


def test_a_geopackage_is_read_whole_and_the_roles_are_shown(kept):
    path = kept.write(**RECORDS, Roads={"r": [(0, 5), (200, 5)]}, Things={"x": (3, 3)})
    notes = " ".join(assert_is_the_street(kept, read_layers(records=path)).notes)
    assert "LV_Service as services" in notes and "left out Roads, Things" in notes
    assert "not clear what these hold: Things" in notes and "--role" in notes


def test_a_file_geodatabase(kept, tmp_path):
    for name, frame in kept.frames(**RECORDS).items():
        pyogrio.write_dataframe(frame, tmp_path / "grid.gdb", layer=name, driver="OpenFileGDB")
    assert_is_the_street(kept, read_layers(records=tmp_path / "grid.gdb"))


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_a_folder_of_shapefiles_and_tables_beside_the_voltages_and_a_result(kept, tmp_path):
    for name, frame in kept.frames(**RECORDS).items():
        if name == "Meter":
            frame.to_csv(tmp_path / "Meter.csv", sep=";", index=False)
        else:
            frame.to_crs(4326 if name == "Switch" else 25832).to_file(tmp_path / f"{name}.shp")
    (tmp_path / "meters_march.csv").write_text("meter_id,timestamp,voltage\n007,2025-03-01,230\n")
    result = kept.write("result.gpkg", **dict.fromkeys(("meters", "branches", "findings", "run"), RECORDS["Cabinet"]))
    assert_is_the_street(kept, read_layers(records=tmp_path))
    assert tmp_path / "Meter.csv" in source_paths(tmp_path) and result not in source_paths(tmp_path)
    kept.write("copy.gpkg", LV_Main=RECORDS["LV_Main"])
    with pytest.raises(InputError, match="more than one layer named LV_Main"):
        read_layers(records=tmp_path)


def test_the_layers_can_be_named_one_by_one(kept):
    path = kept.write(**RECORDS)
    feeders = [f"--feeders={path}|layername={name}" for name in ("LV_Main", "LV_Service", "MV_Cable")]
    others = [f"--{flag}={path}" for flag in ("meters", "transformers", "switches", "cabinets", "service-points")]
    assert_is_the_street(kept, from_flags(*feeders, *others)[0])


def test_a_named_layer_replaces_those_of_its_role(kept):
    meters = pd.DataFrame({"SERIAL_NO": ["X"], "SERVICE_POINT_ID": ["P2"]})
    assert list(build_network(read_layers(meters, records=kept.write(**RECORDS)), LayerOptions()).meters.ids) == ["X"]


def test_unclear_lines_are_refused_until_they_have_a_role_which_a_mapping_keeps(kept, tmp_path):
    layers = {"Net_7" if name == "LV_Main" else name: features for name, features in RECORDS.items()}
    path, mapping = kept.write(**layers, Net_8={"x": [(0, 0), (200, 0)]}), tmp_path / "grid.ini"
    with pytest.raises(InputError, match=r"records.gpkg: it is not clear.*Net_7, Net_8.*--role 'LAYER=ROLE'"):
        read_layers(records=path)
    roles = ["--role=Net_7=Mains", "--role=net_8=unused"]
    assert_is_the_street(kept, from_flags("--records", path, *roles, "--snap-m=0.25", "--save-mapping", mapping)[0])
    assert "[layer Switch]\nrole = switches\nswitch_id_field = ASSET_ID" in mapping.read_text()
    again, values = from_flags("--records", path, "--mapping", mapping)
    assert_is_the_street(kept, again)
    assert values["snap_m"] == 0.25
    assert from_flags("--snap-m=1", "--records", path, "--mapping", mapping)[1]["snap_m"] == 1


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"LV_Mian": "mains"}, "has no layer LV_Mian.*LV_Main"),
        ({"Cabinet": "services"}, "Cabinet is points, and cannot hold the services"),
        ({"Cabinet": "boxes"}, "'boxes' is not a role.*cabinets"),
        ({"Meter": "unused", "ServicePoint": "unused"}, "no layer that clearly holds meters"),
    ],
)
def test_wrong_roles_are_named(kept, roles, message):
    with pytest.raises(InputError, match=message):
        read_layers(records=kept.write(**RECORDS), mapping=RecordsMapping().with_roles(roles))


def test_a_mapping_names_fields_and_codes_for_one_layer(kept, tmp_path):
    text = (
        "; by hand\n[Options]\n  --snap-m = 0,3\n\n[layer Switch]\nswitch-state-field = Zustand ö\n open_values = 'X'\n"
    )
    path = kept.write(**RECORDS | {"Switch": {"S": ((102, 0), {"Zustand ö": "X"})}})
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        (tmp_path / "m.ini").write_text(text.replace("\n", "\r\n"), encoding)
        mapping = read_mapping(tmp_path / "m.ini")
        assert mapping.values(EstimateOptions.declared()) == {"snap_m": 0.3}
    assert_is_the_street(kept, read_layers(records=path, mapping=mapping))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("snap_m = 1", "is not a mapping"),
        ("[options]\nsnap_m = 1\nsnap-m = 2", "line 3.*snap_m"),
        ("[options]\nsnap = 1", "no setting 'snap'. Is it snap_m"),
        ("[options]\nsnap_m = wide", "'wide'. Give a number"),
        ("[Switch]\nrole = switches", r"\[layer Switch\]"),
        ("[layer Switch]\nstate = X", "no setting 'state'"),
    ],
)
def test_a_wrong_mapping_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "m.ini").write_text(text)
    with pytest.raises(InputError, match=f"m.ini.*{message}"):
        read_mapping(tmp_path / "m.ini").values(EstimateOptions.declared())


def test_saving_a_mapping_replaces_no_other_file(tmp_path):
    (tmp_path / "voltages.csv").write_text("meter_id,voltage\n")
    with pytest.raises(InputError, match="exists, and is not a mapping"):
        write_mapping(tmp_path / "voltages.csv", RecordsMapping())
    assert (tmp_path / "voltages.csv").read_text() == "meter_id,voltage\n"
