import csv
import json
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from gridlasso.engine.errors import Cancelled, InputError
from gridlasso.engine.fieldwork.folder import latest_plan
from gridlasso.engine.fieldwork.options import PlanOptions
from gridlasso.engine.fieldwork.places import reproject
from gridlasso.engine.fieldwork.stops import gather
from gridlasso.engine.jobs.plan import plan_fieldwork
from gridlasso.engine.network.layers.layer import Crs, Layer

GPX = {"": "http://www.topografix.com/GPX/1/1"}


def plan(street, roads=None, draw=None, area=None, **options):
    options = PlanOptions(**{"depot": street.depot, **options})
    return plan_fieldwork(street.result, street.folder, options, roads, area=area, draw=draw)


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def to_degrees(shapes):
    return shapely.transform(shapes, lambda xy: reproject(xy, "EPSG:32632", "EPSG:4326"))


def road_layer(street, *shapes):
    return Layer(
        "roads.gpkg", pd.DataFrame(index=range(len(shapes))), to_degrees(np.array(shapes)), street.crs("EPSG:4326")
    )


def test_pending_findings_are_planned_and_dispatched_and_neighbours_share_a_stop(street):
    made = plan(street)
    (route,) = json.loads(json.dumps(made.as_dict()))["routes"]
    assert (route["stops"], route["findings"], route["travel"]) == (2, 3, "straight line")
    assert (route["distance_km"], route["travel_min"], route["site_min"]) == (10, 20, 70)
    assert "by straight line" in made.summary()
    assert street.column("review") == {
        **dict.fromkeys(["supply", "phase", "meter"], "dispatched"),
        "accepted": "accepted",
        "rejected": "rejected",
        "clock": "pending",
    }
    assert "Left out: 1 finding with nothing to see on site" in made.summary()
    stops = pyogrio.read_dataframe(street.folder / "routes.gpkg", layer="stops")
    assert stops.stop.tolist() == [1, 2]
    assert stops.arrive_min.tolist() == ([2, 50] if stops.findings[0] == 2 else [10, 48])
    assert stops.crs == "EPSG:32632"


def test_a_short_shift_takes_what_settles_most(street):
    made = plan(street, shift_hours=1.4)
    assert made.tables["visits"].finding_id.tolist() == ["supply", "phase"]
    assert made.as_dict()["findings_left"] == 1
    assert street.column("review")["meter"] == "pending"


@pytest.mark.parametrize(
    ("options", "planned"),
    [
        ({"kinds": "Bad_meter, wrong_phase"}, {"meter", "clock", "phase"}),
        ({"min_confidence": 0.95}, {"meter", "phase"}),
        ({"reviews": "accepted"}, {"accepted"}),
        ({"kinds": "open_point"}, set()),
        ({"findings": "clock, supply;accepted"}, {"clock", "supply"}),
        ({"findings": "accepted,phase", "reviews": "pending,accepted"}, {"accepted", "phase"}),
        ({"skills": "meters"}, {"meter", "phase"}),
    ],
)
def test_choosing_findings(street, options, planned):
    assert set(plan(street, **options).tables["visits"].finding_id) == planned


def test_only_current_findings_are_planned(street):
    street.execute(street.result, "UPDATE findings SET current = 0 WHERE finding_id = 'supply'")
    made = plan(street)
    assert set(made.tables["visits"].finding_id) == {"phase", "meter"}
    assert "Left out: 1 finding not found by the latest run" in made.summary()


def test_only_the_findings_in_an_area_are_planned(street):
    made = plan(street, area=road_layer(street, street.at(1000).buffer(10), street.at(5000).buffer(10)))
    assert set(made.tables["visits"].finding_id) == {"supply", "meter"}
    assert "Left out: 2 findings outside the area" in made.summary()
    with pytest.raises(InputError, match="has no polygons"):
        plan(street, area=road_layer(street, street.at(1000)))


def test_a_meter_and_a_cable_next_door_go_to_the_crews_with_the_skills(street):
    made = plan(street, skills="Meters; cables, switches", days=2)
    visits = made.tables["visits"].set_index("finding_id")
    assert visits.crew.to_dict() == {"supply": 2, "phase": 1, "meter": 1}
    assert set(visits.day) == {1}
    assert made.tables["routes"].skills.tolist() == ["meters", "cables, switches"]


def test_a_visit_has_its_address_and_the_nearest_mains_to_choose_from(street):
    made = plan(street, findings="supply", units="feet")
    (visit,) = made.tables["visits"].itertuples()
    assert (visit.address, visit.question, visit.explanation) == (
        "1 Mill Lane",
        "fed_from",
        "It is 328 ft from line L193.",
    )
    assert made.tables["alternatives"].caption.tolist() == [
        f"It is fed from cable {name} ({feet} ft away)" for name, feet in (("L7", 33), ("L118", 49), ("L193", 98))
    ]
    assert "1.2 mi" in made.summary()
    assert "1 Mill Lane" in (street.folder / "gpx" / "day1-crew1.gpx").read_text(encoding="utf-8")


def test_a_bad_joint_comes_first_and_its_stretch_is_marked(street):
    street.execute(
        street.result, "UPDATE findings SET kind = 'high_resistance', cause = 'joint' WHERE finding_id = 'meter'"
    )
    street.execute(street.result, "UPDATE stretches SET extra_cause = 'joint' WHERE line_id = 'L7'")
    made = plan(street, shift_hours=1)
    assert made.tables["visits"].title.tolist() == ["High resistance"]
    assert made.tables["connections"][["action", "line_id"]].to_numpy().tolist() == [["inspect", "L7"]]


def test_layers_in_feet_get_a_plan_in_feet(street):
    assert not plan(street, draft=True).feet
    assert plan(street.write(street.crs("EPSG:2263"))).feet


def test_the_newest_plan_for_these_findings_is_found(street):
    folders = [street.folder.with_name(name) for name in ("new", "old", "foreign", "none")]
    for age, street.folder in enumerate(folders[:3]):
        plan(street, draft=True, findings="meter" if age == 2 else "supply")
        os.utime(street.folder / "routes.gpkg", ([2e9, 1e9, 2.1e9][age],) * 2)
    assert latest_plan(folders, pd.DataFrame({"finding_id": ["supply"]})) == folders[0]
    assert latest_plan(folders, pd.DataFrame({"finding_id": ["other"]})) is None


def test_a_block_of_flats_is_split_into_stops_that_fit_a_shift():
    stops = gather(np.zeros((50, 2)), np.ones(50), np.ones((50, 1), bool), PlanOptions())
    assert stops.site_min.tolist() == [240, 240, 80]
    assert np.concatenate(stops.findings).tolist() == list(range(50))


def test_by_road_with_roads_and_depot_in_degrees(street):
    detour = shapely.LineString([street.at(0), street.at(0, 500), street.at(1000, 500), street.at(1000)])
    home = to_degrees(street.at(0))
    made = plan(street, road_layer(street, detour), kinds="wrong_supply", depot=f"{home.x}, {home.y} [EPSG:4326]")
    assert made.tables["routes"].distance_km[0] == pytest.approx(4)
    assert "by road" in made.summary()
    track = ElementTree.parse(street.folder / "gpx" / "day1-crew1.gpx").findall("trk/trkseg/trkpt", GPX)
    assert float(track[0].get("lon")) == float(track[-1].get("lon")) == pytest.approx(9)
    assert max(float(point.get("lat")) for point in track) == pytest.approx(to_degrees(street.at(0, 500)).y)


def test_a_result_in_degrees_is_planned_in_metres(street):
    street.write(street.crs("EPSG:4326"), to_degrees)
    made = plan(street, depot=f"{street.depot} [EPSG:32632]")
    assert made.tables["routes"].distance_km[0] == pytest.approx(10, rel=0.002)


def test_a_local_crs_gets_no_gpx_and_says_so(street):
    street.write(Crs('LOCAL_CS["Site",UNIT["metre",1]]', "Site", "", False, 1.0))
    assert "No GPX" in plan(street).summary()
    assert not (street.folder / "gpx").exists()


def test_users_text_stays_text(street):
    plan(street)
    gpx = ElementTree.parse(street.folder / "gpx" / "day1-crew1.gpx")
    assert any(f"Note: {street.hostile}" in item.text for item in gpx.findall("wpt/desc", GPX))
    with (street.folder / "answers.csv").open(encoding="utf-8-sig", newline="") as file:
        assert "'" + street.hostile in [row["meter_ids"] for row in csv.DictReader(file)]
    assert "script" not in (street.folder / "qfield" / "fieldwork.qgs").read_text(encoding="utf-8")


def test_the_project_is_self_contained_and_the_plan_repeats(street):
    plan(street)
    first = files(street.folder)
    project = ElementTree.fromstring(first["qfield/fieldwork.qgs"])
    assert {source.text.partition("|")[0] for source in project.iter("datasource")} == {"./fieldwork.gpkg"}
    assert (street.folder / "qfield" / "DCIM").is_dir()
    street.write().folder = street.folder.with_name("again")
    plan(street)
    assert files(street.folder) == first


def test_qfield_can_neither_add_nor_move_nor_delete_a_visit(street):
    plan(street)
    project = ElementTree.parse(street.folder / "qfield" / "fieldwork.qgs")
    (visits,) = project.findall(".//maplayer[@readOnly='0']")
    set_true = {option.get("name") for option in visits.findall("customproperties//Option[@value='true']")}
    locks = (
        "is_geometry_locked",
        "is_feature_addition_locked",
        "is_geometry_editing_locked",
        "is_feature_deletion_locked",
    )
    assert {f"QFieldSync/{lock}" for lock in locks} <= set_true


def test_no_file_is_made_in_a_private_folder_whose_rights_it_would_keep_on_windows(street):
    modes = []
    plan(street, draw=lambda _plan, staging, _progress: modes.append(staging.stat().st_mode))
    assert modes == [street.folder.stat().st_mode]


def test_a_folder_that_denies_access_is_asked_once(street, monkeypatch):
    street.folder.mkdir()
    tried, make = [], os.mkdir

    def deny(path, *mode):
        if Path(path).parent != street.folder:
            return make(path, *mode)
        tried.append(path)
        raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(os, "mkdir", deny)
    monkeypatch.setattr("tempfile._os", type("Windows", (), {**vars(os), "name": "nt"}))
    monkeypatch.setattr("tempfile.TMP_MAX", 1000)  # so that a fault fails instead of hanging
    with pytest.raises(InputError, match="Access is denied"):
        plan(street)
    assert len(tried) == 1


def test_planning_again_takes_back_the_earlier_plan(street):
    plan(street, crews=2, shift_hours=1, reviews="pending,accepted")
    assert street.column("review")["accepted"] == "dispatched"
    (street.folder / "gpx" / "mine.gpx").write_text("mine")
    plan(street, kinds="bad_meter")
    reviews = street.column("review")
    assert [reviews[name] for name in ("supply", "accepted", "meter")] == ["pending", "accepted", "dispatched"]
    assert sorted(path.name for path in (street.folder / "gpx").iterdir()) == ["day1-crew1.gpx", "mine.gpx"]


def test_a_package_or_project_with_the_users_additions_is_kept_aside(street):
    plan(street)
    assert "is kept as" not in plan(street).summary()
    street.execute(street.package, "ALTER TABLE visits ADD COLUMN work_order TEXT DEFAULT 'WO-1'")
    project, saved = street.package.with_suffix(".qgs"), b'<qgis saveDateTime="2025-03-01T10:00:00"/>'
    project.write_bytes(saved)
    assert "fieldwork.gpkg is kept as fieldwork-replaced-1.gpkg" in plan(street).summary()
    kept = pyogrio.read_dataframe(street.package.with_name("fieldwork-replaced-1.gpkg"), layer="visits")
    assert set(kept.work_order) == {"WO-1"}
    assert project.with_name("fieldwork-replaced-1.qgs").read_bytes() == saved


def test_a_misfit_is_said_first(street):
    street.execute(street.result, """UPDATE run SET misfits = '["T1 does not fit."]'""")
    assert plan(street).summary().startswith("Warning:   T1 does not fit.")


def test_a_draft_leaves_the_result_alone(street):
    before = street.result.read_bytes()
    plan(street, draft=True)
    assert street.result.read_bytes() == before


def test_cancelling_leaves_the_earlier_plan_and_the_reviews(street):
    def cancel(*_):
        raise Cancelled

    with pytest.raises(Cancelled):
        plan(street, draw=cancel)
    assert not street.folder.exists()
    plan(street, kinds="bad_meter")
    before = files(street.result.parent)
    with pytest.raises(Cancelled):
        plan(street, draw=cancel)
    assert files(street.result.parent) == before


@pytest.mark.parametrize("name", ["routes.gpkg", "answers.csv", "sheets/day1-crew1.pdf"])
def test_someone_elses_file_is_not_overwritten(street, name):
    (street.folder / name).parent.mkdir(parents=True)
    (street.folder / name).write_text("mine")
    with pytest.raises(InputError, match=Path(name).name):
        plan(street)
    assert files(street.folder) == {name: b"mine"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depot": "the yard"}, "Give X,Y in WGS 84 / UTM zone 32N"),
        ({"depot": "9,48"}, "km from the depot.*EPSG:4326"),
        ({"depot": "9,48 [EPSG:0]"}, "cannot be put in"),
        ({"shift_hours": 0.25}, "No stop fits in a shift of 0.25 hours"),
        ({"kinds": "wrong"}, "--kinds.*'wrong'"),
        ({"reviews": "resolved"}, "--reviews"),
        ({"findings": "supply,F0"}, "--findings.*F0, which the result lacks"),
        ({"skills": "cables; digging"}, "--skills.*'digging'"),
    ],
)
def test_bad_options(street, options, message):
    with pytest.raises(InputError, match=message):
        plan(street, **options)
    assert not street.folder.exists()


def test_bad_roads(street):
    with pytest.raises(InputError, match=r"roads\.gpkg has no lines"):
        plan(street, road_layer(street, street.at(0)))
    with pytest.raises(InputError, match="50 km from the nearest finding"):
        plan(street, road_layer(street, shapely.LineString([street.at(0, 50_000), street.at(5000, 50_000)])))
