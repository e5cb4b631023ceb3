import base64
import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.jobs.check import check_readings
from gridlasso.engine.jobs.estimate import EstimateOptions, estimate_topology
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario

pytestmark = pytest.mark.filterwarnings("error:Glyph")

SCRIPT, MATHS = "<script>alert(1)</script>", r"$\bad{$ & $bus 表"


@pytest.fixture(scope="module")
def case():
    """A stuck meter, a late one and a silent one; an id that no layer has; a lost day; and a gap in the drawing."""
    mistakes = {"bad_meter": 3, "missing_cable": 1}
    scenario = make_scenario(0, Habits(meters=45), MeterQuality(days=6, gap_percent=0.0), mistakes)
    bad = [scenario.truth.meters.ids[each.meters[0]] for each in scenario.mistakes if each.kind == "bad_meter"]
    names = {bad[0]: SCRIPT, next(name for name in scenario.truth.meters.ids if name not in bad): MATHS}
    meters = replace(scenario.layers.meters, fields=scenario.layers.meters.fields.replace({"meter_id": names}))
    frame = scenario.recording.frame().replace({"meter_id": names})
    frame = frame[frame["timestamp"].dt.day != 5]
    frame = pd.concat([frame, frame[frame["meter_id"] == MATHS].assign(meter_id="<b>stranger")])
    return replace(scenario.layers, meters=meters), frame, bad


@pytest.fixture(scope="module")
def check(case, tmp_path_factory):
    options = EstimateOptions.from_values({"report_meter": MATHS})
    report = tmp_path_factory.mktemp("check") / "report.html"
    with ThreadPoolExecutor(1) as worker:  # as in QGIS
        return worker.submit(check_readings, *case[:2], options, report=report).result()


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


def test_what_was_read(check):
    figures = json.loads(json.dumps(check.as_dict(), allow_nan=False))
    assert (figures["meters"], figures["meters_used"], figures["interval_s"]) == (45, 43, 900)
    assert figures["period_start"] == "2025-02-03T00:00:00+00:00"
    assert [each["step_v"] for each in figures["resolution"]] == [0.1]
    assert figures["coverage_percent"] == pytest.approx(100 * 5 / 6, abs=0.2)
    assert "|" + "#" * 20 + "_" * 10 + "#" * 30 + "|" in check.summary()


def test_every_problem_comes_at_once_with_its_ids(check, case):
    problems = {problem["kind"]: problem["ids"] for problem in check.as_dict()["problems"]}
    assert problems.pop("drawing")
    assert re.search(r"No closed line .* Meters: \S", check.summary())
    late, silent = case[2][1:]
    assert problems == {"stuck": (SCRIPT,), "clock": (late,), "silent": (silent,), "unmatched": ("<b>stranger",)}
    assert all(ids[0] in check.summary() for ids in problems.values())


def test_customer_meters_are_not_the_papers_setting(check):
    ratings = {verdict.topic: verdict.rating for verdict in check.diagnostics.assumptions}
    assert (ratings["every_bus"], ratings["precision"], ratings["loads"]) == ("poor", "poor", "unknown")
    assert "transformer, feeder and phase" in check.summary()


def test_the_report_stands_alone_and_ids_stay_text(check):
    page = Page(check.report)
    sources = [attributes[name] for _, attributes in page.tags for name in ("src", "href") if name in attributes]
    assert len(sources) == 7
    assert all(base64.b64decode(re.sub("^data:image/png;base64,", "", each))[1:4] == b"PNG" for each in sources)
    assert "script" not in {tag for tag, _ in page.tags}
    assert all(name in page.text for name in (SCRIPT, f"The lasso path of {MATHS}", "<b>stranger"))


def test_an_unreadable_export_does_not_hide_the_layers_problems(case):
    layers, frame, _ = case
    with pytest.raises(InputError, match=r"(?s)other.*Flaws in the drawing"):
        check_readings(layers, frame.assign(meter_id="other"), EstimateOptions())


def test_the_main_jobs_report_says_what_it_decided(tmp_path):
    scenario = make_scenario(0, Habits(12, meter_at_every_bus=True), MeterQuality(days=2).exact())
    report = tmp_path / "report.html"
    result = estimate_topology(scenario.layers, scenario.recording.frame(), EstimateOptions(), report=report)
    assert f"The method that ran: {result.run.method}." in Page(report).text
