from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import shapely

from gridlasso.engine.batch.area import run_in_turn
from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.estimation.voltage_drop.service_transformers import estimate, records
from gridlasso.engine.estimation.voltage_drop.service_transformers.secondary import Drops
from gridlasso.engine.findings.assess import assess
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.edits import Edit
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.progress import SILENT
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions
from gridlasso.engine.simulation.america import DEMO_MISTAKES, make_american_scenario
from gridlasso.engine.simulation.america_voltages import AmericanHabits
from gridlasso.engine.simulation.options import MeterQuality

MISTAKES = DEMO_MISTAKES | {"open_point": 1}  # it puts some laterals behind the regulator, on record only


@dataclass(frozen=True)
class Suburb:
    scenario: object
    layers: object
    readings: object

    @property
    def truth(self):
        return self.scenario.truth.meters

    def assess(self, verified=(), **options):
        network = replace(build_network(self.layers, LayerOptions()), verified=verified)
        return assess(network, self.readings, MethodOptions(**options), run_in_turn, SILENT)

    def edited(self, name, change):
        layer = getattr(self.layers, name)
        return replace(self, layers=replace(self.layers, **{name: replace(layer, fields=change(layer.fields.copy()))}))

    def wrong(self, assessment, field):
        return int((assessment.supply[field].to_numpy() != getattr(self.truth, field)).sum())

    def planted(self, kind):
        return {tuple(self.truth.ids[each.meters]) for each in self.scenario.mistakes if each.kind == kind}


@pytest.fixture(scope="module")
def suburb(tmp_path_factory):
    def make(seed, mistakes=MISTAKES, quality=None, **habits):
        quality = MeterQuality(**{"days": 7} | (quality or {}))
        scenario = make_american_scenario(seed, AmericanHabits(**{"blocks": 3} | habits), quality, mistakes)
        export, scratch = scenario.recording.frame(), tmp_path_factory.mktemp("readings")
        return Suburb(scenario, scenario.layers, load_readings(export, scenario.truth, ReadingOptions(), scratch))

    return make


@pytest.fixture(scope="module")
def mistaken(suburb):
    return suburb(0)


@pytest.fixture(scope="module")
def mended(mistaken):
    return mistaken.assess()


def found(assessment, kind):
    return {finding.meter_ids for finding in assessment.findings if finding.kind == kind}


def test_every_meter_gets_its_true_transformer_and_phase(mistaken, mended):
    assert mistaken.wrong(mended, "transformer_id") == mistaken.wrong(mended, "phase") == 0
    assert (mended.supply["confidence"] >= 0.9).mean() > 0.8


def test_each_mistake_is_one_finding_and_a_lateral_too(mistaken, mended):
    assert found(mended, "wrong_supply") == mistaken.planted("wrong_supply")
    assert found(mended, "wrong_phase") == mistaken.planted("wrong_phase")
    keys = Counter(each.key.split()[0] for each in mended.findings if each.kind == "wrong_phase")
    assert keys == {"lateral": 1, "transformer": 2}


def test_a_laterals_finding_is_at_its_tap_and_corrects_all_that_it_feeds(mistaken, mended):
    (finding,) = (each for each in mended.findings if each.key.startswith("lateral"))
    lines = mistaken.scenario.truth.lines
    assert shapely.distance(lines.geometry[lines.phase_count == 3], shapely.Point(finding.xy)).min() < 0.01
    below = np.isin(mistaken.truth.ids, finding.meter_ids)
    assert {edit.transformer_id for edit in finding.edits} - {""} == set(mistaken.truth.transformer_id[below])
    assert {edit.meter_id for edit in finding.edits} - {""} == set(finding.meter_ids)
    assert {edit.value for edit in finding.edits} == set(mistaken.truth.phase[below])


def test_each_meter_has_a_secondary_from_its_transformer(mistaken, mended):
    fed_from = mended.branches.set_index("to_id")["from_id"]
    assert list(fed_from[mistaken.truth.ids]) == list(mistaken.truth.transformer_id)


@pytest.mark.parametrize("habits", [{}, {"solar_share": 0.6}, {"one_leg_share": 0.9}, {"most_homes": 25}])
def test_regulators_sun_120_volts_and_large_transformers_spoil_no_true_record(suburb, habits):
    true = suburb(2, mistakes={}, **habits)
    assessment = true.assess()
    assert not assessment.findings
    assert (assessment.supply["confidence"] >= 0.9).mean() > 0.7


def test_three_phase_meters_are_not_moved_to_a_single_phase_transformer(suburb):
    assert not suburb(11, mistakes={}, quality={"days": 14}, blocks=4, most_homes=19).assess().findings


@pytest.mark.parametrize("has_lines", [True, False])
def test_with_no_transformer_field_the_voltages_and_the_map_suffice(mistaken, has_lines):
    bare = mistaken.edited("meters", lambda fields: fields.drop(columns="transformer_id"))
    if not has_lines:
        poles = bare.layers.transformers
        poles = replace(poles, fields=poles.fields[1:].reset_index(drop=True), geometry=poles.geometry[1:])
        bare = replace(bare, layers=replace(bare.layers, feeders=None, transformers=poles))
    assessment = bare.assess()
    assert bare.wrong(assessment, "transformer_id") <= 2
    assert not found(assessment, "wrong_supply")


def test_an_lv_network_among_service_transformers_is_studied_in_the_same_run(mistaken, monkeypatch):
    monkeypatch.setattr(records, "MOST_CUSTOMERS", 11)
    assessment = mistaken.assess()
    misfitting = sum(len(misfit.meters) for misfit in assessment.misfits)
    assert assessment.judged.sum() + misfitting == len(mistaken.truth.ids)
    assert len(found(assessment, "wrong_supply") & mistaken.planted("wrong_supply")) >= 2


def test_with_no_phase_on_record_no_letter_is_made_up(mistaken):
    bare = mistaken.edited("meters", lambda fields: fields.drop(columns="phase"))
    assessment = bare.edited("transformers", lambda fields: fields.drop(columns="phase")).assess()
    assert set(assessment.supply["phase"]) == {""}
    assert bare.wrong(assessment, "transformer_id") == 0


def test_a_drawn_service_to_the_wrong_transformer_is_redrawn(mistaken):
    meters, poles, lines = mistaken.layers.meters, mistaken.layers.transformers, mistaken.layers.feeders
    pole = poles.geometry[pd.Index(poles.fields["transformer_id"]).get_indexer(meters.fields["transformer_id"])]
    services = pd.DataFrame({"line_id": "S" + meters.fields["meter_id"], "kv": "0.24", "state": "closed"})
    fields = pd.concat([lines.fields, services], ignore_index=True).fillna("")
    drawn = replace(lines, fields=fields, geometry=np.r_[lines.geometry, shapely.shortest_line(pole, meters.geometry)])
    assessment = replace(mistaken, layers=replace(mistaken.layers, feeders=drawn)).assess()
    assert found(assessment, "wrong_supply") == mistaken.planted("wrong_supply")
    for finding in (each for each in assessment.findings if each.kind == "wrong_supply"):
        changes = {(edit.action, edit.line_id) for edit in finding.edits}
        assert {("remove_line", "S" + finding.meter_ids[0]), ("add_line", "")} <= changes


def test_hourly_whole_volts_with_power_find_the_wrong_transformers(suburb):
    quality = {"step_v": 1.0, "interval_minutes": 60, "days": 28, "with_power": True}
    coarse = suburb(0, quality=quality, regulated=False)
    assessment = coarse.assess()
    assert len(found(assessment, "wrong_supply") & coarse.planted("wrong_supply")) >= 2
    is_sure = assessment.supply["confidence"].to_numpy() >= 0.9
    assert is_sure.mean() > 0.4
    assert (assessment.supply["transformer_id"].to_numpy() == coarse.truth.transformer_id)[is_sure].all()


def test_voltages_under_mixed_up_ids_claim_nothing(mistaken):
    readings = mistaken.readings
    shuffled = replace(readings, vm_pu=np.random.default_rng(0).permutation(readings.vm_pu))
    assessment = replace(mistaken, readings=shuffled).assess()
    assert "mixed up" in assessment.misfits[0].explanation
    assert not assessment.findings
    assert "confirmed" not in set(assessment.verdict)
    assert assessment.supply["confidence"].max() < 0.9


def test_meters_that_read_at_their_own_moments_claim_nothing(suburb):
    assessment = suburb(0, quality={"timing": "own-moments"}, blocks=2).assess()
    assert "different moments" in assessment.misfits[0].explanation
    assert not assessment.findings


@pytest.mark.parametrize("quality", [{"noise_v": 0.38, "days": 14}, {"interval_minutes": 60, "days": 28}])
def test_a_regulator_whose_steps_cannot_be_cut_out_changes_no_true_phase(suburb, quality):
    blurred = suburb(1, quality=quality)
    wrong = {name for meters in blurred.planted("wrong_phase") for name in meters}
    assert {name for meters in found(blurred.assess(), "wrong_phase") for name in meters} <= wrong


def test_what_a_crew_has_seen_stands(mistaken):
    (name,) = min(mistaken.planted("wrong_supply"))
    recorded = mistaken.layers.meters.fields.set_index("meter_id")["transformer_id"][name]
    assessment = mistaken.assess(verified=(Edit("set_field", meter_id=name, field="transformer_id", value=recorded),))
    assert (name,) not in found(assessment, "wrong_supply")


def test_areas_agree_with_the_whole_and_a_selection_runs_only_its_own(suburb, monkeypatch):
    large = suburb(1, blocks=5)
    whole = large.assess()
    monkeypatch.setattr(estimate, "CORE_ROWS", 180)
    assert found(large.assess(), "wrong_supply") == found(whole, "wrong_supply") == large.planted("wrong_supply")
    assert 0.2 < large.assess(only_meters=large.truth.ids[0]).judged.mean() < 0.8


def test_two_homes_gain_by_sharing_a_winding_only_if_they_do():
    impedances = np.array([[1.5, 1, 0], [1, 1.5, 0], [0, 0, 1.5]])
    loads = np.diag([1.0, 2.0, 1.5])
    drops = Drops(
        impedances @ loads @ impedances + 0.3 * np.eye(3),
        np.full(3, 0.3),
        np.zeros(3, bool),
        -impedances @ loads,
        loads,
    )
    together, apart = drops.gains(np.array([[0, 1], [0, 2]]))
    assert (together > 0.5).all()
    assert (apart < 0).all()


def test_two_swapped_ids_far_apart_are_named_and_send_no_crew(suburb):
    true = suburb(2, mistakes={})
    readings, meters = true.readings, true.truth
    _, first, counts = np.unique(readings.meter_ids, return_index=True, return_counts=True)
    rows = first[counts == 1]
    meter = pd.Index(meters.ids).get_indexer(readings.meter_ids[rows])
    has_neighbours = pd.Series(meters.transformer_id).duplicated(keep=False).to_numpy()[meter]
    pair = rows[has_neighbours][np.argsort(meters.xy[meter[has_neighbours]].sum(axis=1))[[0, -1]]]
    vm_pu = readings.vm_pu.copy()
    vm_pu[pair] = vm_pu[pair[::-1]]
    assessment = replace(true, readings=replace(readings, vm_pu=vm_pu)).assess()
    [misfit] = assessment.misfits
    assert set(meters.ids[misfit.meters]) == set(readings.meter_ids[pair]) and not assessment.findings


def test_the_homes_of_transformers_that_the_layer_lacks_are_not_given_to_the_neighbours(suburb):
    true = suburb(2, mistakes={})
    poles = true.layers.transformers
    is_kept = np.arange(len(poles.fields)) % 12 != 5
    fewer = replace(poles, fields=poles.fields[is_kept].reset_index(drop=True), geometry=poles.geometry[is_kept])
    assessment = replace(true, layers=replace(true.layers, transformers=fewer)).assess()
    [misfit] = assessment.misfits
    assert "transformer layer lacks" in misfit.explanation
    assert set(true.truth.transformer_id[misfit.meters]) == set(poles.fields["transformer_id"][~is_kept])
    assert not found(assessment, "wrong_supply") and not found(assessment, "wrong_phase")
