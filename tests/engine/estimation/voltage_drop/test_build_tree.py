"""Building a network with no cables on record, on simulated districts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from gridlasso.engine.estimation.voltage_drop import areas
from gridlasso.engine.estimation.voltage_drop.build_tree.dendrogram import _join_deepest
from gridlasso.engine.findings.naming import best_naming
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import trace
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.readings.table import Timing

UNDRAWN = ["feeders"]


def unlabelled(case):
    blank = np.full(len(case.network.meters.ids), "", object)
    return case.having("meters", phase=blank, transformer_id=blank, feeder_id=blank)


def paths(parent, leaves):
    found = []
    for node in leaves:
        found.append({node})
        while node in parent:
            found[-1].add(node := parent[node])
    return found


def first_to_leave(three):
    shared = [len(three[1] & three[2]), len(three[0] & three[2]), len(three[0] & three[1])]
    return np.argmax(shared) if shared.count(max(shared)) == 1 else None


def test_supply_and_order_come_from_the_voltages(study):
    case = unlabelled(study(21, without=UNDRAWN))
    assessment, truth = case.assess(), case.scenario.truth
    right, branches = case.score(assessment).right, assessment.branches
    assert right["transformer"] == right["phase"] == 1 and right["feeder"] > 0.95
    assert set(branches["status"]) == {"estimated"} and shapely.is_valid(branches["geometry"].to_numpy()).all()
    true = paths({node: up for node, up in enumerate(trace(truth).parent) if up >= 0}, truth.meters.node)
    found = paths(dict(zip(branches["to_id"], branches["from_id"])), truth.meters.ids)
    triples = np.random.default_rng(0).integers(len(true), size=(20_000, 3))
    triples = [each for each in triples if len(set(each)) == 3 and len(set(truth.meters.feeder_id[each])) == 1]
    answers = [[first_to_leave([tree[meter] for meter in each]) for tree in (true, found)] for each in triples]
    assert np.mean([expected == got for expected, got in answers if expected is not None]) > 0.9


def test_phases_are_grouped_with_nothing_to_name_them(study):
    case = unlabelled(study(22, habits={"three_phase_share": 0}, without=UNDRAWN))
    assessment, truth = case.assess(), case.scenario.truth.meters
    for name in set(truth.transformer_id):
        fed = truth.transformer_id == name
        assert best_naming(truth.phase[fed], assessment.supply["phase"].to_numpy()[fed]) > 0.97
    assert any("letters only say" in note for note in assessment.notes)


def test_a_wrong_transformer_field_is_a_finding(study):
    case = unlabelled(study(23, without=UNDRAWN))
    truth = case.scenario.truth
    wrong = np.argmax(trace(truth).distance_m[truth.meters.node])
    recorded = truth.meters.transformer_id.copy()
    recorded[wrong] = next(name for name in truth.supplies.ids if name != recorded[wrong])
    [finding] = case.having("meters", transformer_id=recorded).assess().findings
    assert (finding.kind, finding.meter_ids) == ("wrong_supply", (truth.meters.ids[wrong],))
    assert (finding.edits[0].field, finding.edits[0].value) == ("transformer_id", truth.meters.transformer_id[wrong])


def test_two_transformers_at_one_place_cannot_be_named_surely(study):
    case = unlabelled(study(24, without=UNDRAWN))
    supplies, xy = case.network.supplies, case.network.nodes.xy.copy()
    xy[supplies.node] = supplies.xy.mean(axis=0) + np.array([[0, 0], [0, 2]])
    case = case.having("supplies", xy=xy[supplies.node]).having("nodes", xy=xy)
    supply = case.assess().supply
    is_right = supply["transformer_id"] == case.scenario.truth.meters.transformer_id
    assert best_naming(case.scenario.truth.meters.transformer_id, supply["transformer_id"].to_numpy()) > 0.97
    assert (is_right | (supply["confidence"] < 0.9)).all()


def test_feeder_heads_name_the_feeders(study):
    case = unlabelled(study(25, without=UNDRAWN))
    heads = case.having("supplies", is_head=np.ones(len(case.network.supplies.ids), bool))
    assert (heads.assess().supply["feeder_id"] == case.scenario.truth.meters.transformer_id).all()


def test_meters_alone_are_grouped_without_mixing_transformers(study):
    case = unlabelled(study(26, without=[*UNDRAWN, "transformers"]))
    branches, truth = case.assess().branches, case.scenario.truth.meters
    parent = dict(zip(branches["to_id"], branches["from_id"]))
    tops = [next(node for node in path if node not in parent) for path in paths(parent, truth.ids)]
    assert len(set(zip(tops, truth.transformer_id))) == len(set(tops)) < 20


def test_areas_give_the_supply_of_one_run(study, monkeypatch):
    case = unlabelled(study(27, habits={"meters": 150, "meters_per_transformer": 50}, without=UNDRAWN))
    monkeypatch.setattr(areas, "CORE_ROWS", 90)
    assessment = case.assess()
    assert case.score(assessment).right["transformer"] == 1
    assert assessment.branches["to_id"].is_unique


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize("without", [[], UNDRAWN])
def test_very_few_meters_with_readings(study, count, without):
    case = study(28, habits={"meters": 30}, quality={"days": 2}, without=without)
    rows = np.flatnonzero(np.isin(case.readings.meter_ids, case.network.meters.ids[:count]))
    assessment = replace(case, readings=case.readings.take(rows)).assess()
    assert len(assessment.supply) == 30 and assessment.supply["confidence"].between(0, 1).all()
    assert [each for each in assessment.findings if each.kind != "wrong_phase"] == []


def test_linkage_equals_scipys_where_weights_are_equal():
    from scipy.cluster.hierarchy import linkage

    alike = np.random.default_rng(0).random((30, 30))
    alike += alike.T
    depth = _join_deepest(alike.copy(), np.ones((30, 30)))[1][30:]
    assert np.sort(2 - depth) == pytest.approx(linkage(2 - alike[np.triu_indices(30, 1)], "average")[:, 2])


def with_heads(case, along_m):
    """The district with no lines and no transformers, and a point on the first cable of each feeder."""
    truth = case.scenario.truth
    traced, segments = trace(truth), truth.segments
    firsts, head = np.unique(traced.head[truth.meters.node], return_inverse=True)
    starts = truth.nodes.xy[truth.supplies.node[traced.supply[segments.ends[firsts, 0]]]]
    nearest = [
        min(truth.meters.xy[head == each], key=lambda xy: np.hypot(*(xy - start))) for each, start in enumerate(starts)
    ]
    towards = (nearest - starts) / np.linalg.norm(nearest - starts, axis=1, keepdims=True)
    names = np.array([f"H{each}" for each in range(len(firsts))], object)
    points = truth.plane.shapes_to_crs(shapely.points(starts + along_m * towards))
    layers = case.scenario.layers
    heads = replace(layers.feeders, fields=pd.DataFrame({"feeder_id": names}), geometry=points)
    network = build_network(replace(layers, feeders=heads, transformers=None), LayerOptions())
    return replace(case, network=network), names[head]


def test_heads_that_point_at_their_feeders_name_them(study):
    case, true = with_heads(study(21), along_m=12)
    assert (case.assess().supply["feeder_id"] == true).mean() > 0.9


def test_heads_at_one_place_give_groups_but_no_sure_names(study):
    case, true = with_heads(study(21), along_m=0.2)
    assessment = case.assess()
    supply = assessment.supply
    assert best_naming(true, supply["feeder_id"].to_numpy()) > 0.95
    assert (supply["feeder_id"] == true)[supply["confidence"] >= 0.9].all()
    assert any("which group is whose" in note for note in assessment.notes)


def test_the_heads_own_voltages_or_a_crew_name_them_where_the_map_misleads(study):
    case, true = with_heads(study(21), along_m=-5)
    assert (case.assess().supply["feeder_id"] == true).mean() < 0.7
    readings, meters = case.readings, case.network.meters
    seen = [Edit("set_field", "", None, meters.ids[true == name][0], "feeder_id", name) for name in np.unique(true)]
    by_crew = replace(case, network=replace(case.network, verified=tuple(seen))).assess()
    assert (by_crew.supply["feeder_id"] == true).mean() > 0.95

    # A head has its busbar's voltage, less a little of its feeder's drop.
    row_head = true[np.searchsorted(meters.ids, readings.meter_ids)]
    row_station = case.scenario.truth.meters.transformer_id[np.searchsorted(meters.ids, readings.meter_ids)]
    names, vm_pu = np.unique(true), pd.DataFrame(readings.vm_pu)
    station = vm_pu.groupby(row_station).mean().loc[[row_station[row_head == name][0] for name in names]].to_numpy()
    more = readings.take(np.r_[np.arange(len(row_head)), np.zeros(len(names), int)])
    more.meter_ids[len(row_head) :] = names
    more.vm_pu[len(row_head) :] = 0.9 * station + 0.1 * vm_pu.groupby(row_head).mean().to_numpy()
    assert (replace(case, readings=more).assess().supply["feeder_id"] == true).mean() > 0.95


def test_a_transformer_that_a_crew_has_seen_stands_against_the_voltages(study):
    case = unlabelled(study(23, without=UNDRAWN))
    meters = case.scenario.truth.meters
    other = next(name for name in case.network.supplies.ids if name != meters.transformer_id[0])
    seen = (Edit("set_field", meter_id=meters.ids[0], field="transformer_id", value=other),)
    assessment = replace(case, network=replace(case.network, verified=seen)).assess()
    assert list(assessment.supply["transformer_id"]) == [other, *meters.transformer_id[1:]]
    parent = dict(zip(assessment.branches["to_id"], assessment.branches["from_id"]))
    assert other in paths(parent, meters.ids[:1])[0] and not assessment.findings


def test_the_order_of_junctions_is_never_sure_where_meters_read_unlike(study):
    case = unlabelled(study(21, without=UNDRAWN))
    rows = len(case.readings.meter_ids)
    timing = Timing(np.zeros(rows), np.resize(np.array(["mean", "snapshot"], object), rows), np.zeros(rows))
    alike, unlike = (replace(case, readings=replace(case.readings, timing=each)).assess() for each in (None, timing))
    mains = [each.branches[~each.branches["to_id"].isin(case.network.meters.ids)] for each in (alike, unlike)]
    assert mains[0]["confidence"].max() > 0.9 and mains[1]["confidence"].max() < 0.5
    assert unlike.supply["confidence"].median() > 0.9


def test_means_beside_snapshots_do_not_pass_for_feeders(study, tmp_path):
    case = study(60, quality={"days": 14, "timing": "mixed"}, without=["feeders"])
    readings = load_readings(case.scenario.recording.frame(), case.network, ReadingOptions(), tmp_path)
    supply = replace(case, readings=readings).assess().supply
    shared = pd.crosstab(case.scenario.truth.meters.feeder_id, supply["feeder_id"].to_numpy())
    assert min(shared.max(axis=0).sum(), shared.max(axis=1).sum()) >= 0.97 * len(supply)


def test_a_feeder_with_no_record_and_no_three_phase_meter_gets_its_phases_from_the_others(study):
    case = study(61, habits={"meters": 120, "meters_per_transformer": 120}, without=["feeders"])
    truth = case.scenario.truth.meters
    is_on_it = truth.feeder_id == pd.Series(truth.feeder_id).mode()[0]
    kept = truth.ids[~is_on_it | (truth.phase != "ABC")]
    case = replace(case, readings=case.readings.take(np.flatnonzero(np.isin(case.readings.meter_ids, kept))))
    case = case.having("meters", phase=np.full(len(truth.ids), "", object))
    phase = case.assess(method="voltage-drop").supply["phase"].to_numpy()
    assert (phase == truth.phase)[is_on_it & (truth.phase != "ABC")].all()
