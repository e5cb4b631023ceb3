"""The manager's report, on the made-up street."""

import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.jobs.report import write_report
from gridlasso.engine.reports.manager import tables
from gridlasso.engine.reports.manager.crews import CrewRecord
from gridlasso.engine.reports.manager.priorities import most_important
from gridlasso.engine.reports.manager.units import Units
from gridlasso.engine.reports.manager.verified import CABLE_M, METERS, by_feeder
from gridlasso.engine.reports.proof import PredictionError, proof_section
from gridlasso.engine.results.store import read_contents
from gridlasso.engine.review.answers import Answer
from gridlasso.engine.review.decisions import decide, record_answers

SCRIPT = "<script>alert(1)</script> $title"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(markup)
        self.text = re.sub(r"\s+", " ", " ".join(self.pieces))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.pieces.append(text)


def reported(*results, **more):
    output = results[0].with_name("report.html")
    return write_report(results, output, **more), Page(output.read_text(encoding="utf-8"))


def test_cable_and_meters_count_where_the_records_have_them(street, path):
    street.written(path, street.open_point(), supply={"confidence": [0.95] * 7 + [0.6]})
    totals = by_feeder(read_contents(path)).groupby("substation").sum()
    # West: 100 m of main, of which 20 m are contradicted, four services, and the tie, which is contradicted too.
    assert totals.loc["T1", CABLE_M].tolist() == pytest.approx([120, 0, 30], abs=0.2)
    assert totals.loc["T2", CABLE_M].tolist() == pytest.approx([140, 0, 0], abs=0.2)
    assert totals[METERS].to_numpy().tolist() == [[2, 0, 2], [3, 1, 0]]
    assert totals["findings"].tolist() == [1, 0]


def test_a_rejected_finding_puts_no_meter_in_doubt(street, path):
    ids = street.written(path, street.wrong_phase())
    decide(path, [ids["wrong_phase"]], "rejected")
    report, page = reported(path)
    assert (report.months[0].meter_share, report.months[0].open_findings) == (1, 0)
    assert "No finding is open." in page.text


def test_another_districts_substation_is_left_out(street, path):
    readings = street.readings(["m1", "m2", "m3", "m4"])
    absent = dict.fromkeys(["m5", "m6", "m7", "m8"], "outside_export")
    street.written(path, readings=replace(readings, absent=absent))
    report, page = reported(path)
    assert report.months[0].meter_share == 1
    assert "outside the export's district: 4" in page.text


def test_the_page_stands_alone_and_users_text_stays_text(street, path):
    street.written(path, street.open_point(suggestion=SCRIPT), misfit=SCRIPT)
    report, page = reported(path, title=SCRIPT)
    assert not [tag for tag, given in page.tags if tag in ("script", "link") or given.keys() & {"src", "href"}]
    assert page.text.count(SCRIPT) == 4  # the window's title, the heading, the warning and the finding
    assert page.text.index("could not be used") < page.text.index("cable verified")
    assert report.months[0].meter_share == 0


@pytest.fixture
def months(street, tmp_path):
    """A crew confirms the open point and refutes the phase. In March another finding shows."""
    january, february, march = (tmp_path / f"{name}.gpkg" for name in ("january", "february", "march"))
    ids = street.written(january, street.open_point(), street.wrong_phase(confidence=0.6))
    outcomes = {"open_point": "confirmed", "wrong_phase": "refuted"}
    record_answers(january, [Answer(kind, ids[kind], outcome) for kind, outcome in outcomes.items()])
    street.written(february, street.open_point(), earlier=january, start="2025-02-01")
    street.written(march, street.wrong_supply(), earlier=february, start="2025-03-01")
    return january, february, march


def test_the_trend_follows_the_results_that_each_was_run_after(months):
    report, page = reported(months[-1])
    figures = json.loads(json.dumps(report.as_dict(), allow_nan=False))["periods"]
    assert [month["period_start"][:7] for month in figures] == ["2025-01", "2025-02", "2025-03"]
    assert [month["new_findings"] for month in figures] == [None, 0, 1]
    assert [month["open_findings"] for month in figures][:2] == [1, 1]
    assert "1 Feb to 6 Feb 2025" in page.text
    assert reported(*months[::-1])[0] == report


def test_crews_answers_count_once_against_the_confidence_given(months):
    report, page = reported(*months)
    figures = [(record.label, record.confirmed, record.refuted, record.confidence) for record in report.crews]
    assert figures == [("90 % or more", 1, 0, 0.97), ("50 to 89 %", 0, 1, 0.6)]
    assert "1 of 2 findings visited were confirmed" in page.text


def test_a_fall_in_the_verified_share_is_explained(street, tmp_path):
    january, february = tmp_path / "january.gpkg", tmp_path / "february.gpkg"
    street.written(january)
    assert "Verified in the period before" not in reported(january)[1].text
    street.written(february, earlier=january, start="2025-02-01", supply={"confidence": [0.95] * 5 + [0.85] * 3})
    text = reported(february)[1].text
    assert "down from 100 %" in text
    assert "Verified in the period before, and not in the latest: 3 meters, on T2/east (3)." in text


def test_a_conflict_counts_as_back_so_that_the_trend_adds_up(street, tmp_path):
    january, february = tmp_path / "january.gpkg", tmp_path / "february.gpkg"
    (name,) = street.written(january, street.wrong_phase()).values()
    record_answers(january, [Answer("1", name, "refuted")])
    street.written(february, street.wrong_phase(), earlier=january, start="2025-02-01")
    assert [(month.new, month.open_findings) for month in reported(february)[0].months] == [(None, 0), (1, 1)]


def test_an_earlier_result_that_is_gone_is_named(months):
    months[0].unlink()
    report, page = reported(months[-1])
    assert len(report.months) == 2
    assert "january.gpkg is gone" in page.text


def test_a_second_run_on_one_period_stands_for_it(street, tmp_path):
    first, again = tmp_path / "first.gpkg", tmp_path / "again.gpkg"
    street.written(first, street.wrong_phase())
    street.written(again, earlier=first)
    assert [month.open_findings for month in reported(again, first)[0].months] == [0]


def test_bad_requests_are_refused(street, path):
    street.written(path)
    with pytest.raises(InputError, match=r"name it report\.html"):
        write_report([path], path.with_name("report.pdf"))
    west, east = path.with_name("west.gpkg"), path.with_name("east.gpkg")
    street.written(west, layers=street.without_meters("m5", "m6", "m7", "m8"))
    street.written(east, layers=street.without_meters("m1", "m2", "m3", "m4"), start="2025-02-01")
    with pytest.raises(InputError, match="no meter in common"):
        reported(west, east)


@pytest.mark.parametrize(
    ("confirmed", "refuted", "confidence", "judgement"),
    [
        (19, 1, 0.95, "In line"),
        (14, 6, 0.95, "Less"),
        (0, 2, 0.99, "Less"),
        (20, 0, 0.6, "More"),
        (3, 0, 0.9, "Too"),
    ],
)
def test_a_shortfall_is_called_one_only_beyond_chance(confirmed, refuted, confidence, judgement):
    assert CrewRecord("", confirmed, 0, refuted, confidence, 0).judgement.startswith(judgement)


def test_what_overheats_comes_first_and_desk_work_last():
    rows = [
        ("bad_meter", 1.0, 1, ""),
        ("open_point", 0.6, 90, ""),
        ("wrong_supply", 0.95, 1, ""),
        ("open_point", 0.92, 30, ""),
        ("wrong_phase", 0.99, 1, "The crew disagrees."),
        ("high_resistance", 0.7, 1, ""),
        ("wrong_phase", 0.99, 20, ""),
    ]
    findings = pd.DataFrame(rows, columns=["kind", "confidence", "meters", "conflict"]).assign(review="pending")
    assert most_important(findings).index.tolist() == [5, 4, 3, 6, 2, 1, 0]


def test_many_substations_fit_a_sheet_and_still_add_up(street):
    index = pd.MultiIndex.from_product([[f"T{n}" for n in range(100)], ["a", "b"]], names=["substation", "feeder"])
    feeders = pd.DataFrame(1609.344, index, CABLE_M).assign(**dict.fromkeys(METERS, 5.0), findings=0.0)
    feeders.loc[("T77", "a"), "unverified_meters"] = 9
    printed = Page(
        tables.feeder_tables(feeders, Units.of(replace(street.crs, wkt='UNIT["foot",0.3048]'))).split("<details")[0]
    )
    assert [tag for tag, _ in printed.tags].count("tr") <= 48
    assert "Open findings T77" in printed.text
    assert "86 other substations 516.0 mi" in printed.text
    assert "All 600.0 mi 33 % 3,004" in printed.text


def test_the_proof_weighs_substations_by_their_meters():
    errors = {"recorded_rms_v": [2, 1, np.nan], "corrected_rms_v": [0.2, 0.2, np.nan]}
    supplies = pd.DataFrame({"supply_id": ["T1", "T2", "T3"], "proof_meters": [10, 30, np.nan], **errors})
    supplies["proof_days"] = 7.0
    prediction = PredictionError.of(supplies)
    assert (prediction.meters, prediction.recorded_rms_v) == (40, pytest.approx(1.75**0.5))
    assert "1.32 V as recorded, and 0.20 V as corrected" in Page(proof_section(supplies)).text
    assert "needs each meter's kW" in Page(proof_section(supplies.iloc[2:])).text


def test_customers_with_no_smart_meter_are_counted_apart(street, path):
    readings = replace(
        street.readings(["m1", "m3", "m5", "m7"]), absent=dict.fromkeys(["m2", "m4", "m6", "m8"], "no_smart_meter")
    )
    street.written(path, readings=readings)
    page = reported(path)[1]
    assert "100 % of 4 meters verified" in page.text
    assert "no smart meter, which cannot be verified: 4" in page.text


def test_an_answer_that_later_voltages_contradict_is_pointed_out(street, path):
    ids = street.written(path, street.open_point())
    record_answers(path, [Answer("V1", ids["open_point"], "refuted")])
    street.written(path, street.open_point(), start="2025-02-01")
    report, page = reported(path)
    assert (report.crews[0].refuted, report.crews[0].disputed) == (1, 1)
    assert "contradicted 1 of these answers" in page.text
    assert "In dispute" in page.text


@pytest.mark.parametrize(("verdict", "counted_m"), [("unverified", 0), ("confirmed", 10)])
def test_mv_cables_count_only_if_they_were_tested(street, verdict, counted_m):
    result = street.result()
    stretches = result.table("stretches")
    stretches.loc[stretches.line_id == "tie", ["level", "verdict"]] = "MV", verdict
    assert by_feeder(result)[CABLE_M].to_numpy().sum() == pytest.approx(280 + counted_m, abs=0.2)
