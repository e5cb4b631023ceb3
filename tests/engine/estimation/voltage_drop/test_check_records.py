"""Auditing a drawn network, on simulated districts."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from gridlasso.engine.errors import InputError
from gridlasso.engine.estimation.voltage_drop import areas, solve
from gridlasso.engine.estimation.voltage_drop.check_records import choice
from gridlasso.engine.network.trace import trace

EACH_KIND = {"wrong_supply": 1, "open_point": 1, "missing_cable": 1, "extra_cable": 1, "wrong_phase": 3}
TOWN = {"meters": 240, "meters_per_transformer": 80}


def summary(assessment):
    return sorted((finding.kind, finding.key, finding.meter_ids) for finding in assessment.findings)


@pytest.fixture(scope="module")
def mistaken(study):
    case = study(11, EACH_KIND, TOWN)
    return case, case.assess()


def test_each_mistake_is_one_finding_of_its_kind(mistaken):
    case, assessment = mistaken
    score = case.score(assessment)
    assert sorted(each.kind for each in assessment.findings) == sorted(each.kind for each in case.scenario.mistakes)
    assert (score.missed, score.misnamed, score.false_findings) == ((), (), ())
    assert score.right == {"transformer": 1, "feeder": 1, "phase": 1}


def test_findings_carry_their_correction_and_evidence(mistaken):
    actions = {each.kind: {edit.action for edit in each.edits} for each in mistaken[1].findings}
    assert {kind: found - {"set_field"} for kind, found in actions.items()} == {
        "wrong_supply": {"remove_line", "add_line"},
        "open_point": {"open_line", "close_line"},
        "missing_cable": {"add_line"},
        "extra_cable": {"open_line"},
        "wrong_phase": set(),
    }
    assert all(each.traces.estimated and " V of meter " in each.explanation for each in mistaken[1].findings)


def test_branches_lead_from_a_transformer_to_every_meter(mistaken):
    case, assessment = mistaken
    parent = dict(zip(assessment.branches["to_id"], assessment.branches["from_id"]))
    assert len(parent) == len(assessment.branches)
    for meter, transformer in zip(case.network.meters.ids, case.scenario.truth.meters.transformer_id):
        while meter in parent:
            meter = parent[meter]
        assert meter == transformer
    assert (assessment.branches["status"] == "new").sum() == 3  # the service, the cable and the closed tie


def test_areas_give_the_findings_of_one_run(mistaken, monkeypatch):
    case, whole = mistaken
    monkeypatch.setattr(areas, "CORE_ROWS", 130)
    split = case.assess()
    assert summary(split) == summary(whole)
    assert split.supply[["transformer_id", "phase"]].equals(whole.supply[["transformer_id", "phase"]])


def test_what_a_crew_verified_is_taken_as_known(mistaken):
    case, first = mistaken
    seen = [each for each in first.findings if each.kind != "extra_cable"]
    network = replace(case.network, verified=tuple(edit for each in seen for edit in each.edits))
    second = replace(case, network=network).assess()
    assert [each.kind for each in second.findings] == ["extra_cable"]
    assert case.score(second).right == {"transformer": 1, "feeder": 1, "phase": 1}
    assert (second.verdict == "contradicted").sum() == (first.verdict == "contradicted").sum()


def test_surveyed_lines_are_never_contradicted(mistaken):
    case = mistaken[0]
    assessment = case.having("segments", known=np.ones(len(case.network.segments.known), bool)).assess()
    assert "contradicted" not in set(assessment.verdict)


def test_a_selection_leaves_other_transformers_unverified(study):
    case = study(12, habits=TOWN)
    meters = case.network.meters
    branches = case.assess(only_meters=meters.ids[0]).branches
    assert set(branches["transformer_id"][branches["status"] == "confirmed"]) == {meters.transformer_id[0]}


@pytest.mark.parametrize(
    ("habits", "quality"),
    [
        ({}, {}),
        ({"loops": 2}, {}),
        ({"flats_share": 0.2}, {"days": 21, "interval_minutes": 60}),
        ({"three_phase_share": 0, "services_drawn": False}, {"step_v": 1.0}),
        ({"three_phase_share": 1, "crossed_share": 0.5}, {"noise_v": 0.4, "gap_percent": 20}),
    ],
)
def test_true_records_give_no_finding(study, habits, quality):
    assessment = study(13, None, habits, quality).assess()
    assert assessment.method == "voltage drop"
    assert summary(assessment) == []
    assert "contradicted" not in set(assessment.verdict)


def test_poor_meters_confirm_less_and_power_helps(study):
    def confirmed(**quality):
        return (study(14, quality=quality).assess().verdict == "confirmed").mean()

    good, poor, with_power = confirmed(), confirmed(noise_v=0.6), confirmed(noise_v=0.6, with_power=True)
    assert good > 0.85 and poor < good - 0.2 and with_power > poor + 0.03


def test_voltages_that_say_nothing_confirm_nothing(study):
    case = study(15)
    noise = np.random.default_rng(0).normal(1, 0.002, case.readings.vm_pu.shape)
    assessment = replace(case, readings=replace(case.readings, vm_pu=noise)).assess()
    assert (assessment.verdict == "confirmed").mean() < 0.03
    assert list(assessment.supply["phase"] == "ABC") == list(case.scenario.truth.meters.phase == "ABC")
    assert summary(assessment) == []


def test_a_ring_that_is_recorded_open_is_found(study):
    case = study(16, habits={"loops": 1})
    tie = np.setdiff1d(np.flatnonzero(case.network.segments.closed), trace(case.network).via)
    closed = ~np.isin(np.arange(len(case.network.segments.closed)), tie) & case.network.segments.closed
    assessment = case.having("segments", closed=closed).assess()
    assert [(each.kind, each.edits[0].action) for each in assessment.findings] == [("missing_cable", "close_line")]
    assert list(np.flatnonzero(assessment.verdict == "contradicted")) == list(tie)


@pytest.mark.parametrize("switch_back", [False, True])
def test_switching_is_timed_and_the_final_network_given(study, switch_back):
    case = study(17, {"switching": 1}, quality={"days": 10}, switch_back=switch_back)
    assessment, [planted] = case.assess(), case.scenario.mistakes
    [finding], hour = assessment.findings, np.timedelta64(1, "h")
    assert finding.kind == "switching" and abs(finding.since - planted.since) <= hour
    assert abs(finding.until - planted.until) <= hour if switch_back else finding.until is None
    assert bool(finding.edits) != switch_back
    assert set(finding.meter_ids) == set(case.scenario.truth.meters.ids[planted.meters])
    assert case.score(assessment).right["feeder"] == 1


def test_lines_with_no_transformers_still_get_their_service_checked(study):
    case = study(18, {"wrong_supply": 1, "wrong_phase": 2}, without=["transformers"])
    score = case.score(case.assess())
    assert (score.missed, score.false_findings) == ((), ())


def test_too_many_meters_on_one_supply_are_refused(study, monkeypatch):
    monkeypatch.setattr(areas, "MOST_ROWS_A_SUPPLY", 20)
    with pytest.raises(InputError, match=r"one supply point.*every MV/LV transformer"):
        study(19, quality={"days": 2}).assess()


def test_a_small_feeder_with_two_phases_swapped_is_put_right(study, monkeypatch):
    case = study(20, habits={"meters": 40, "meters_per_transformer": 40, "three_phase_share": 0})
    truth = case.scenario.truth.meters
    names, sizes = np.unique(truth.feeder_id, return_counts=True)
    small = truth.feeder_id == min(names[sizes > 4], key=lambda name: (truth.feeder_id == name).sum())
    true = np.array(["ABC".index(letter) for letter in truth.phase])
    monkeypatch.setattr(solve, "first_guess", lambda *_: np.where(small, 2 - true, true))
    assert case.score(case.assess()).right["phase"] == 1


def test_a_concentrator_that_was_down_gives_no_finding(study):
    case = study(31, quality={"days": 14})
    meters, vm_pu = case.network.meters, case.readings.vm_pu.copy()
    for field, span in ((meters.feeder_id, slice(100, 800)), (meters.transformer_id, slice(900, 1200))):
        vm_pu[np.isin(case.readings.meter_ids, meters.ids[field == field[0]]), span] = np.nan
    assert summary(replace(case, readings=replace(case.readings, vm_pu=vm_pu)).assess()) == []


def test_a_coil_and_a_cable_drawn_twice_are_left_alone(study):
    case = study(32)
    old = case.network.segments
    main = np.argmax(old.length_m * old.closed)
    start = case.network.nodes.xy[old.ends[main, 0]]
    coil = shapely.LineString(start + np.array([[0, 0], [20, 0], [20, 20], [0, 0]]))
    more = {name: np.concatenate([values, values[[main, main]]]) for name, values in vars(old).items()}
    more["ends"][-1, 1], more["geometry"][-1], more["length_m"][-1] = old.ends[main, 0], coil, coil.length
    assessment = case.having("segments", **more).assess()
    assert summary(assessment) == [] and "contradicted" not in set(assessment.verdict)


def test_a_long_lived_shift_in_one_meter_is_no_switching(study):
    case = study(33)
    vm_pu = case.readings.vm_pu.copy()
    vm_pu[::10, 300:] += 0.004  # as when a meter is exchanged
    assert summary(replace(case, readings=replace(case.readings, vm_pu=vm_pu)).assess()) == []


def test_a_missing_cables_joint_is_found_though_the_quick_score_puts_it_further_up(study, monkeypatch):
    case, with_best_ends, shifts_m = study(900, {"missing_cable": 3}), choice.with_best_ends, []

    def from_further_up(entries, move, comparison, state):
        tree = state.wiring.tree
        above = tree.path_up(move.outer)
        outer = above[tree.depth_m[move.outer] - tree.depth_m[above] < 100][-1]
        shifts_m.append(tree.depth_m[move.outer] - tree.depth_m[outer])
        return with_best_ends(entries, replace(move, outer=int(outer)), comparison, state)

    monkeypatch.setattr(choice, "with_best_ends", from_further_up)
    assert case.score(case.assess()).counts("missing_cable") == (3, 3, 0)
    assert max(shifts_m) > 70


def test_a_transfer_is_not_taken_for_its_reverse_by_the_one_meter_across_the_tie(study):
    case = study(1003, EACH_KIND | {"wrong_supply": 3, "wrong_phase": 12, "switching": 1}, TOWN, {"days": 14})
    score = case.score(case.assess())
    assert score.counts("switching") == (1, 1, 0) and score.right["feeder"] > 0.99
