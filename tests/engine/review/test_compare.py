import json
from dataclasses import replace

import pandas as pd
import pyogrio
import pytest

from gridlasso import InputError
from gridlasso.engine.jobs.compare import compare_results


@pytest.fixture
def later(path):
    return path.with_name("later.gpkg")


def test_a_moved_open_point(street, path, later):
    street.written(path, street.open_point())
    supply = {"transformer_id": ["T1"] * 2 + ["T2"] * 6}
    street.written(later, street.wrong_phase(), supply=supply | {"phase": list("CBCABCAB")})
    comparison = compare_results(path, later, path.with_name("changes.gpkg"))
    points = pyogrio.read_dataframe(comparison.output, layer="changed_points").fillna({"before": "", "after": ""})
    assert points[["change", "before", "after"]].to_numpy().tolist() == [
        ["transformer", "T1", "T2"],
        ["transformer", "T1", "T2"],
        ["phase", "A", "C"],
        ["added", "", "wrong_phase"],
        ["gone", "open_point", ""],
    ]
    assert pyogrio.read_dataframe(comparison.output, layer="changed_lines").id.tolist() == ["tie", "west"]
    assert "Meter m3: transformer was T1, is now T2" in comparison.summary()
    assert json.loads(json.dumps(comparison.as_dict(), allow_nan=False))["counts"]["record"] == {"verdict": 2}


def test_branches_that_came_and_went(street, path, later):
    street.written(path)
    layers = street.layers()
    layers.feeders.geometry[6] = street.line(100, (80, 10))
    street.written(later, layers=layers)
    changes = pd.read_csv(compare_results(path, later, path.with_name("changes.csv")).output)
    at_m4 = changes[[name.endswith("m4") for name in changes.id]]
    assert dict(zip(at_m4.change, at_m4.id)) == {
        "added": "J@500100.0_5400000.0 - m4",
        "gone": "J@500080.0_5400000.0 - m4",
    }


def test_new_names_for_the_same_feeders_are_no_change(street, path, later):
    street.written(path, supply={"feeder_id": list("aaabcccc")})
    street.written(later, supply={"feeder_id": list("bbbadddd")})
    assert compare_results(path, later).summary() == "Nothing changed."
    street.written(later, supply={"feeder_id": list("bbaadddd")})
    assert compare_results(path, later).changes.id.tolist() == ["m3"]


def test_a_silent_meter_has_not_moved(street, path, later):
    street.written(path, supply={"phase": list("CBCABCAB")})
    street.written(later, silent=["m1"])
    assert compare_results(path, later).changes.subject.tolist() == ["finding"]


def test_refusals(street, path, later):
    layers = street.layers()
    street.written(path)
    strangers = replace(layers.meters, fields=layers.meters.fields.assign(meter_id=list("abcdefgh")))
    street.written(later, layers=replace(layers, meters=strangers))
    with pytest.raises(InputError, match="no meter in common"):
        compare_results(path, later)
    with pytest.raises(InputError, match="also an input"):
        compare_results(path, later, later)


def test_a_finding_is_resolved_or_merely_gone(street, path, later):
    street.written(path, street.open_point(), street.wrong_phase())
    street.written(later, earlier=path, verdict="unverified", start="2025-02-01")
    changes = compare_results(path, later).changes.query("subject == 'finding'")
    assert list(zip(changes.change, changes.before, changes.after)) == [
        ("review", "pending", "resolved"),
        ("gone", "open_point", ""),
    ]
