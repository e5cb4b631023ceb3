from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.findings.assessment import Assessment
from gridlasso.engine.findings.finding import Finding
from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.simulation.district import Habits, make_district
from gridlasso.engine.simulation.mistakes import WIRING_KINDS, draw_records, plant_mistakes
from gridlasso.engine.simulation.score import score_assessment


@cache
def truth_of(**habits):
    """As a user's drawing arrives: through the product's own tracing."""
    network = make_district(Habits(meters=400, **habits), np.random.default_rng(1)).network
    return build_network(draw_records(network), LayerOptions())


def planted(kind, seed, **habits):
    truth = truth_of(**habits)
    (mistake,) = plant_mistakes(truth, {kind: 1}, np.random.default_rng(seed))
    return truth, mistake, build_network(draw_records(truth, [mistake]), LayerOptions())


def spare_segments(network):
    return network.segments.closed.sum() - len(network.nodes.ids)


@pytest.mark.parametrize("habits", [{}, {"services_drawn": False}, {"flats_share": 0.2}])
@pytest.mark.parametrize("kind", ["wrong_supply", "open_point", "missing_cable"])
def test_a_mistake_misplaces_exactly_its_meters(kind, habits):
    truth, mistake, records = planted(kind, 1, **habits)
    fields = {"true": truth.meters.feeder_id, "recorded": records.meters.feeder_id}
    others = pd.DataFrame(fields).drop(index=mistake.meters)
    renamed = others.groupby("true")["recorded"].unique()
    assert len(mistake.meters) > 0
    assert (renamed.map(len) == 1).all()
    for meter in mistake.meters:
        assert records.meters.feeder_id[meter] not in renamed.get(truth.meters.feeder_id[meter], [])
        assert (records.meters.transformer_id[meter] == "") == (kind == "missing_cable")


@pytest.mark.parametrize("seed", range(3))
def test_an_extra_cable_draws_a_loop(seed):
    truth, _, records = planted("extra_cable", seed)
    assert spare_segments(records) == spare_segments(truth) + 1


def test_a_missing_cable_hides_a_loop_where_there_is_one():
    truth, mistake, records = planted("missing_cable", 0, loops=4)
    assert len(mistake.meters) == 0
    assert spare_segments(records) == spare_segments(truth) - 1
    assert (records.meters.transformer_id != "").all()


def test_a_wrong_phase_changes_one_field():
    truth, mistake, records = planted("wrong_phase", 0)
    assert list(np.flatnonzero(records.meters.phase != truth.meters.phase)) == list(mistake.meters)


def test_mistakes_stand_apart_and_line_ids_stay_unique():
    truth = truth_of()
    mistakes = plant_mistakes(truth, dict.fromkeys(WIRING_KINDS, 2), np.random.default_rng(0))
    assert Counter(mistake.kind for mistake in mistakes) == dict.fromkeys(WIRING_KINDS, 2)
    assert min(a.place.distance(b.place) for a in mistakes for b in mistakes if a is not b) > 30
    assert draw_records(truth, mistakes).feeders.fields["line_id"].is_unique


def test_a_drawing_with_no_tie_gets_no_open_point():
    network = make_district(Habits(meters=5), np.random.default_rng(0)).network
    assert plant_mistakes(network, {"open_point": 3}, np.random.default_rng(0)) == ()


def test_scoring_counts_near_findings_and_named_meters():
    truth = truth_of()
    counts = {"missing_cable": 2, "wrong_phase": 2}
    cable, far_cable, phase, _ = mistakes = plant_mistakes(truth, counts, np.random.default_rng(0))
    records = build_network(draw_records(truth, mistakes), LayerOptions())
    x, y = cable.place.coords[0]
    findings = [
        Finding(kind, "", 0.9, xy, ids, "", "")
        for kind, xy, ids in [
            ("open_point", (x + 29, y), ()),
            ("extra_cable", (x + 5000, y), ()),
            ("switching", far_cable.place.coords[0], ()),
            ("drawing", (0, 0), ()),
            ("wrong_phase", (0, 0), (truth.meters.ids[phase.meters[0]],)),
        ]
    ]
    supply = pd.DataFrame({name: getattr(records.meters, name) for name in ("transformer_id", "feeder_id", "phase")})
    supply["feeder_id"] = supply["feeder_id"].map(lambda name: name[::-1])
    score = score_assessment(truth, mistakes, records, Assessment("", None, supply, None, None, tuple(findings)))

    assert [score.counts(kind) for kind in (*counts, "extra_cable")] == [(2, 1, 0), (2, 1, 0), (0, 0, 1)]
    assert [finding.kind for finding in score.false_findings] == ["extra_cable", "switching"]
    assert [mistake.kind for mistake in score.misnamed] == ["missing_cable"]
    supplied = 1 - (len(cable.meters) + len(far_cable.meters)) / 400
    phases = 1 - 2 / (truth.meters.phase != "ABC").sum()
    assert score.right == pytest.approx({"transformer": supplied, "feeder": supplied, "phase": phases})
