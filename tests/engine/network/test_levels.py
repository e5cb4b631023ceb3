"""Voltage levels, life cycles, and American records."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from gridlasso.engine.errors import InputError
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.model import GUESS, MAIN, NAMED, SERVICE
from gridlasso.engine.network.neighbourhood import network_around
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import trace

BOTH = {"T1": (0, 0), "T2": (200, 0)}
HOMES = {"A": (50, 8), "B": (150, -8)}
WEST, EAST, THROUGH = [(0, 0), (80, 0)], [(200, 0), (120, 0)], [(0, 0), (80, 0), (120, 0), (200, 0)]


def assert_levels_meet_only_at_transformers(kept, network):
    segments, supplies, is_mv = network.segments, network.supplies, network.nodes.is_mv
    assert kept.supply(network) == {"A": "T1", "B": "T2"} and not kept.loops(network) and not network.issues
    assert (is_mv[segments.ends] == segments.is_mv[:, None]).all()
    assert is_mv[supplies.hv_node].all() and not is_mv[supplies.node].any()
    assert list(network.without_mv().segments.line) == list(segments.line[: (~segments.is_mv).sum()])


def test_an_mv_layer_in_the_same_trench_is_kept_apart(kept):
    network = kept(Meter=HOMES, LV_Main={"a": WEST, "b": EAST}, MV_Cable={"m": THROUGH}, Substation=BOTH)
    assert_levels_meet_only_at_transformers(kept, network)


@pytest.mark.parametrize(
    ("field", "low", "medium", "kv"),
    [
        ("kv", 0.4, 20, 20),
        ("kv", 400, 11, 11),
        ("VOLTAGE_KV", "0,4", "12,47", 12.47),
        ("VOLTAGE", 400, 20000, 20),
        ("VOLTAGE", "230/400 V", "11,000 V", 11),
        ("Nominal Voltage", "0.6/1kV", "12/20 kV", 20),
        ("voltage_level", "LV", "HV", np.nan),
        ("tension", "BT", "HTA", np.nan),
        ("Spannungsebene", "NS", "MS", np.nan),
        ("level", "Secondary", "Primary", np.nan),
        ("kv", None, 10, 10),
    ],
)
def test_one_layer_with_a_field_for_the_level(kept, field, low, medium, kv):
    cables = {"a": (WEST, {field: low}), "b": (EAST, {field: low}), "m": (THROUGH, {field: medium})}
    network = kept(Meter=HOMES, Cable=cables, Substation=BOTH)
    assert_levels_meet_only_at_transformers(kept, network)
    assert network.lines.kv[2] == pytest.approx(kv, nan_ok=True)


def test_levels_in_a_code_of_the_utilitys_own_are_asked_for(kept):
    cables = {
        name: (line, {"voltage_level": code}) for name, line, code in zip("abm", (WEST, EAST, THROUGH), (7, 7, 5))
    }
    with pytest.raises(InputError, match=r"'voltage_level' holds 5, 7.*--mv-values"):
        kept(Meter=HOMES, Cable=cables, Substation=BOTH)
    assert_levels_meet_only_at_transformers(kept, kept({"mv_values": "5"}, Meter=HOMES, Cable=cables, Substation=BOTH))


@pytest.mark.parametrize(("other_kv", "joined"), [(20, False), (12.47, True), (7.2, True)])
def test_two_mv_voltages_are_not_joined_but_a_laterals_phase_voltage_is(kept, other_kv, joined):
    medium = {"m": ([(0, 0), (0, 90)], {"kv": 12.47}), "n": ([(0, 90), (0, 200)], {"kv": other_kv})}
    network = kept(Meter={"A": (50, 8)}, LV_Main={"a": WEST}, MV_Cable=medium, Substation={"T1": (0, 0)})
    assert network.nodes.is_mv.sum() == (3 if joined else 4)


def test_meters_on_the_mv_lines_themselves_make_one_level(kept):
    network = kept(Meter={"A": (80, 0)}, Cable={"a": (WEST, {"kv": 20})}, Substation={"T1": (0, 0)})
    assert kept.supply(network) == {"A": "T1"} and not network.segments.is_mv.any() and network.lines.kv[0] == 20


def test_with_a_meter_at_every_bus_the_two_levels_are_one_graph(kept):
    cables = {"m": ([(-500, 0), (0, 0)], {"kv": 20}), "a": (WEST, {"kv": 0.4})}
    network = kept(
        Meter={"Far": (-500, 0), "High": (0, 0), "Low": (0, 0), "A": (80, 0)}, Cable=cables, Substation={"T1": (0, 0)}
    )
    assert set(kept.supply(network).values()) == {"T1"} and not network.segments.is_mv.any()


def test_a_transformer_with_three_mv_cables_and_no_lv_is_their_source(kept):
    medium = {name: [(40, 30), end] for name, end in zip("mno", ((0, 0), (200, 0), (40, 900)))}
    network = kept(Meter=HOMES, LV_Main={"a": WEST, "b": EAST}, MV_Cable=medium, Substation=BOTH | {"P": (40, 30)})
    assert list(network.nodes.is_mv[network.supplies.node]) == [True, False, False]


def test_mv_cables_go_on_through_a_substation_and_are_traced_from_their_source(kept):
    medium = {"m": [(-500, 0), (-3, 2)], "n": [(3, 2), (197, 2)]}
    layers = {"Meter": HOMES | {"Works": (-500, 0)}, "LV_Main": {"a": WEST, "b": EAST}, "Substation": BOTH}
    network = kept(**layers, MV_Cable=medium, Primary_Substation={"P": (-500, 0)})
    assert list(trace(network).supply[network.supplies.hv_node[1:]]) == [0, 0]
    assert kept.supply(network) == {"A": "T1", "B": "T2", "Works": "P"}
    part = network_around(network, np.array([1]))
    assert list(part.supplies.ids) == ["P", "T2"] and trace(part).supply[part.supplies.hv_node[1]] == 0


@pytest.mark.parametrize("field", ["LIFECYCLE", "STATUS"])
@pytest.mark.parametrize("value", ["Abandoned", "Out of service", "PROPOSED", "planned"])
def test_only_cable_in_service_carries_anything(kept, field, value):
    live, dead = {field: "In Service"}, {field: value}
    mains = {"a": (WEST, live), "b": (EAST, live), "old": (THROUGH, dead), "spur": ([(50, 7), (50, 90)], dead)}
    network = kept(Meter=HOMES, Main=mains, Substation=BOTH | {"T3": ((80, 0), dead)})
    assert kept.supply(network) == {"A": "T1", "B": "T2"} and not kept.loops(network) and not network.issues
    assert list(network.lines.in_service) == [True, True, False, False] and network.segments.line.max() == 1


def test_life_cycles_in_a_code_of_the_utilitys_own_are_asked_for(kept):
    mains = {name: (line, {"LIFECYCLE": code}) for name, line, code in zip("abc", (WEST, EAST, THROUGH), (8, 8, 16))}
    with pytest.raises(InputError, match=r"'LIFECYCLE' holds 16, 8.*--out-of-service-values"):
        kept(Meter=HOMES, Main=mains, Substation=BOTH)
    assert not kept.loops(kept({"out_of_service_values": "16"}, Meter=HOMES, Main=mains, Substation=BOTH))


def test_lines_know_their_layer_kind_and_impedance(kept):
    types = pd.DataFrame({"cable_type": ["X1"], "r_ohm_per_km": [0.5], "x_ohm_per_km": [0.1]})
    mains = {"2": (EAST, {"cable_type": "Y"}), "1": (WEST, {"cable_type": "X1"})}
    network = kept(
        Meter={"A": (80, 9)}, Main=mains, Service={"1": [(80, 0), (80, 9)]}, CableTypes=types, Substation=BOTH
    )
    lines = network.lines
    assert list(zip(lines.ids, lines.layer, lines.feature, lines.kind)) == [
        ("2", "Main", 0, MAIN),
        ("Main:1", "Main", 1, MAIN),
        ("Service:1", "Service", 0, SERVICE),
    ]
    assert network.segments.r_ohm == pytest.approx([np.nan, 0.04, np.nan], nan_ok=True)
    assert "impedance is assumed: Y" in " ".join(network.notes)


def suburb(**line_fields):
    """A primary with 24 transformers, two to a pole, each with two homes. One home is right under the primary."""
    poles = {f"T{k:02}": ((50 * (k // 2), 0), {"phase": "ABC"[k % 3], "kva": 25}) for k in range(24)}
    homes = {f"M{k:02}": ((50 * (k // 4) + 10, 15 + k % 4), {"transformer_id": f"T{k // 2:02}"}) for k in range(48)}
    homes |= {"M00": ((20, 0), {"transformer_id": "T00"}), "Nameless": (560, 30)}
    return {"Meter": homes, "Line": {"p": ([(0, 0), (600, 0)], line_fields)}, "Transformer": poles}


@pytest.mark.parametrize("fields", [{"kv": 12.47, "phases": 3}, {"phases": "ABC"}])
def test_in_america_the_field_is_the_record_and_no_meter_hangs_on_a_primary(kept, fields):
    network = kept(**suburb(feeder_id="North", **fields))
    meters, supplies, traced = network.meters, network.supplies, trace(network)
    assert list(meters.transformer_id) == [f"T{k // 2:02}" for k in range(48)] + [""]
    assert list(traced.supply[meters.node[:-1]]) == [k // 2 for k in range(48)]
    assert list(network.segments.kind[traced.via[meters.node]]) == [NAMED] * 48 + [GUESS]
    assert not network.nodes.is_mv[meters.node].any() and not network.has_lv_lines and not network.issues
    assert len(set(supplies.node)) == 24 and len(set(supplies.hv_node)) == 12 and set(meters.feeder_id) == {"North"}
    assert (supplies.phase[1], supplies.kva[1], network.lines.phase_count[0]) == ("B", 25, 3)


def test_a_drawn_secondary_takes_its_own_homes_and_not_the_neighbours(kept):
    layers = suburb(kv=12.47)
    layers["Transformer"].pop("T01")
    layers["Meter"] |= {name: ((10, 25), {"transformer_id": "T02"}) for name in ("M02", "M03")}
    network = kept(**layers, Secondary={"s": [(0, 0), (10, 16)]})
    assert [kept.supply(network)[name] for name in ("M01", "M02", "M04")] == ["T00", "T02", "T02"]
    assert network.segments.line[trace(network).via[network.meters.node[1]]] == 1 and not network.issues


def test_unclear_codes_in_a_layer_given_by_itself_are_noted_and_stop_nothing(tmp_path):
    fields = {"voltage_level": [7, 7, 5], "LIFECYCLE": [8, 8, 16]}
    lines = [shapely.LineString([(500_000, 5_000_000 + y), (500_100, 5_000_000 + y)]) for y in (0, 50, 100)]
    gpd.GeoDataFrame(fields, geometry=lines, crs=25832).to_file(tmp_path / "feeders.gpkg")
    homes = gpd.GeoDataFrame({"meter_id": ["M1"]}, geometry=[shapely.Point(500_100, 5_000_000)], crs=25832)
    layers = read_layers(homes, tmp_path / "feeders.gpkg", None, LayerOptions())
    network = build_network(layers, LayerOptions())
    assert network.lines.in_service.all() and not network.lines.is_mv.any()
    assert sum("Until then the field is not used" in note for note in network.notes) == 2
