"""Data that does not fit the model must give no sure and false finding."""

from dataclasses import replace

import numpy as np
import pytest

from gridlasso.engine.estimation.options import MethodOptions
from gridlasso.engine.estimation.selection import meters_to_read
from gridlasso.engine.estimation.voltage_drop.model import circuit

MISTAKES = {"wrong_supply": 2, "wrong_phase": 3}
EXACT = {"step_v": 0.0, "noise_v": 0.0, "gain_percent": 0.0, "gap_percent": 0.0}


def with_voltages(case, vm_pu):
    return replace(case, readings=replace(case.readings, vm_pu=vm_pu))


def single_rows(case):
    ids, counts = np.unique(case.readings.meter_ids, return_counts=True)
    return np.flatnonzero(np.isin(case.readings.meter_ids, ids[counts == 1]))


@pytest.fixture(scope="module")
def mistaken(study):
    return study(40, MISTAKES, {"meters": 160, "meters_per_transformer": 80}, {"days": 10})


@pytest.mark.parametrize("without", [(), ("feeders",)])
@pytest.mark.parametrize(("fault", "cause"), [("shuffled", "mixed up"), ("noise", "rise and fall together")])
def test_voltages_that_are_not_these_meters_claim_nothing(study, without, fault, cause):
    case, rng = study(41, MISTAKES, without=without), np.random.default_rng(0)
    vm_pu = case.readings.vm_pu
    spoilt = rng.permutation(vm_pu) if fault == "shuffled" else rng.normal(1, 0.002, vm_pu.shape)
    assessment = with_voltages(case, spoilt).assess(method="voltage-drop")
    assert cause in assessment.notes[0] and not assessment.findings
    assert "confirmed" not in set(assessment.verdict)
    assert assessment.supply["confidence"].max() < 0.9


def test_one_transformer_that_does_not_fit_leaves_the_other_judged(mistaken):
    meters, rng = mistaken.network.meters, np.random.default_rng(0)
    smaller = min(set(meters.transformer_id), key=list(meters.transformer_id).count)
    rows = np.flatnonzero(np.isin(mistaken.readings.meter_ids, meters.ids[meters.transformer_id == smaller]))
    vm_pu = mistaken.readings.vm_pu.copy()
    vm_pu[rows] = vm_pu[rng.permutation(rows)]
    assessment = with_voltages(mistaken, vm_pu).assess()
    assert set(meters.transformer_id[np.concatenate([each.meters for each in assessment.misfits])]) == {smaller}
    assert mistaken.score(assessment).false_findings == ()
    assert 0.3 < (assessment.verdict == "confirmed").mean() < 0.8


def test_two_swapped_ids_far_apart_are_named_and_send_no_crew(study):
    case = study(42)
    rows = single_rows(case)
    xy = case.network.meters.xy[np.searchsorted(case.network.meters.ids, case.readings.meter_ids[rows])]
    pair = rows[[np.argmin(xy.sum(axis=1)), np.argmax(xy.sum(axis=1))]]
    vm_pu = case.readings.vm_pu.copy()
    vm_pu[pair] = vm_pu[pair[::-1]]
    assessment = with_voltages(case, vm_pu).assess()
    [misfit] = assessment.misfits
    assert set(case.network.meters.ids[misfit.meters]) == set(case.readings.meter_ids[pair])
    assert not assessment.findings


def test_meters_that_read_at_their_own_moments_are_compared_by_slower_changes(study):
    case = study(43, MISTAKES, quality={"days": 28, "timing": "own-moments"})
    assessment = case.assess()
    score = case.score(assessment)
    assert any("means over 60 minutes" in note for note in assessment.notes)
    assert score.false_findings == () and score.counts("wrong_phase") == (3, 3, 0)


def test_empty_weeks_change_nothing(mistaken):
    readings = mistaken.readings
    vm_pu = np.insert(readings.vm_pu, [480] * 2688, np.nan, axis=1)
    times = readings.times[0] + np.arange(vm_pu.shape[1]) * (readings.times[1] - readings.times[0])
    apart = replace(mistaken, readings=replace(readings, times=times, vm_pu=vm_pu)).assess()
    assert {each.key for each in apart.findings} == {each.key for each in mistaken.assess().findings}
    assert len(apart.findings) == 5


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_exact_readings_and_true_records_give_no_finding(study, seed):
    assessment = study(seed, habits={"meters": 110}, quality=EXACT).assess()
    assert not assessment.findings and not assessment.misfits


def test_a_switching_leaves_the_mistakes_around_it_as_they_are(study):
    mistakes = {"wrong_supply": 3, "open_point": 1, "missing_cable": 1, "extra_cable": 1, "switching": 1}
    case = study(100, mistakes, {"meters": 240, "meters_per_transformer": 80})
    assessment = case.assess()
    assert case.score(assessment).false_findings == ()
    assert [each.kind for each in assessment.findings].count("switching") == 1


def test_homes_on_one_phase_are_not_split_into_three(study):
    case = study(44, habits={"meters": 60, "meters_per_transformer": 60, "three_phase_share": 0})
    meters = case.network.meters
    on_a = case.scenario.truth.meters.ids[case.scenario.truth.meters.phase == "A"]
    readings = case.readings.take(np.flatnonzero(np.isin(case.readings.meter_ids, on_a)))
    case = replace(case, readings=readings).having("meters", phase=np.full(len(meters.ids), "", object))
    phases = case.assess(method="voltage-drop").supply["phase"][np.isin(meters.ids, on_a)]
    assert phases.nunique() == 1


def test_phases_that_neither_records_nor_map_show_are_never_sure(study):
    case = study(5, habits={"meters": 120, "meters_per_transformer": 120, "three_phase_share": 0}, without=["feeders"])
    meters = case.network.meters
    on_a = meters.ids[case.scenario.truth.meters.phase == "A"]
    case = replace(case, readings=case.readings.take(np.flatnonzero(np.isin(case.readings.meter_ids, on_a))))
    anywhere = np.random.default_rng(0).permutation(meters.xy)
    assessment = case.having("meters", phase=np.full(len(meters.ids), "", object), xy=anywhere).assess(
        method="voltage-drop"
    )
    assert assessment.supply["confidence"][np.isin(meters.ids, on_a)].max() <= 0.5
    assert any("only a guess" in note for note in assessment.notes)


def test_meters_that_a_large_supplys_model_leaves_out_are_still_judged(mistaken, monkeypatch):
    monkeypatch.setattr(circuit, "MOST_ROWS", 60)
    score = mistaken.score(mistaken.assess())
    assert score.false_findings == () and score.counts("wrong_phase") == (3, 3, 0)


def test_a_selection_needs_only_its_neighbourhood_read(study):
    meters = study(45, habits={"meters": 1500, "meters_per_transformer": 60}, quality={"days": 1}).network
    chosen = meters.meters.ids[np.argmin(meters.meters.xy.sum(axis=1))]
    needed = meters_to_read(meters, MethodOptions(only_meters=chosen))
    own = meters.meters.transformer_id == meters.meters.transformer_id[meters.meters.ids == chosen][0]
    assert set(meters.meters.ids[own]) <= set(needed) and 300 <= len(needed) < 750
    assert meters_to_read(meters, MethodOptions(method="lasso", only_meters=chosen)) is None


@pytest.mark.parametrize("without", [(), ("feeders",)])
@pytest.mark.parametrize("shifts", [(0, 1), (1,), (0, 1, 2)], ids=["half", "all", "any"])
def test_three_phase_meters_wired_in_another_order_rename_no_phase(study, shifts, without):
    case, rng = study(47, MISTAKES, {"three_phase_share": 0.35}, without=without), np.random.default_rng(0)
    vm_pu = case.readings.vm_pu.copy()
    for last in np.flatnonzero(case.readings.channel == 2):
        vm_pu[last - 2 : last + 1] = np.roll(vm_pu[last - 2 : last + 1], rng.choice(shifts), axis=0)
    planted, found, false = case.score(with_voltages(case, vm_pu).assess(method="voltage-drop")).counts("wrong_phase")
    assert false == 0 and found >= planted - len(without)


def test_ids_mixed_up_from_one_day_on_give_no_finding(study):
    case = study(47, {"missing_cable": 2}, quality={"days": 10})
    vm_pu = case.readings.vm_pu.copy()
    vm_pu[:, 480:] = np.random.default_rng(0).permutation(vm_pu[:, 480:])
    assessment = with_voltages(case, vm_pu).assess()
    assert assessment.misfits and case.score(assessment).false_findings == ()


def test_meters_never_read_with_their_neighbours_are_left_out(mistaken):
    readings, meters = mistaken.readings, mistaken.network.meters
    is_early = np.isin(readings.meter_ids, meters.ids[::3])
    vm_pu = readings.vm_pu.copy()
    vm_pu[is_early, 480:] = vm_pu[~is_early, :480] = np.nan
    assessment = with_voltages(mistaken, vm_pu).assess()
    left_out = len(set(readings.meter_ids[is_early]))
    assert any(note.startswith(f"Left out {left_out} meters") for note in assessment.notes)
    assert assessment.supply["confidence"][::3].max() < 0.9 and mistaken.score(assessment).false_findings == ()


@pytest.mark.parametrize("missing", [0, 1])
def test_the_meters_of_a_transformer_that_the_map_lacks_are_not_hung_on_another(study, missing):
    case = study(48, {"wrong_supply": 2, "open_point": 1}, {"meters": 160, "meters_per_transformer": 80})
    supplies = case.network.supplies
    kept = {name: np.delete(values, missing, axis=0) for name, values in vars(supplies).items()}
    assessment = case.having("supplies", **kept).assess()
    assert [each.kind for each in assessment.findings if len(each.meter_ids) > 1] == ["open_point"]
    assert any("transformer is probably missing" in note for note in assessment.notes)
