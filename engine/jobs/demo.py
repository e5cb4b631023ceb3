"""The `demo` job: a small made-up district, as the files that a user would bring, and its result."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.outputs import check_output
from ..io.whole_file import replacing
from ..network.layers.layer import Layer, Layers, Stored
from ..progress import SILENT, Progress
from ..review.result import Result
from ..simulation.america import DEMO_MISTAKES, make_american_scenario
from ..simulation.files import VOLTAGES_FILE, write_layer, write_voltages
from ..simulation.options import MeterQuality
from ..simulation.scenario import Scenario, make_scenario
from ..simulation.score import Score, score_result
from .demo_records import with_addresses, with_plain_meters, with_switchgear
from .estimate import EstimateOptions, estimate_topology

_SEED = 0
_QUALITY = MeterQuality(days=21)
_MISTAKES = {"wrong_supply": 2, "open_point": 1, "missing_cable": 1, "extra_cable": 1, "wrong_phase": 2, "bad_meter": 2}
_TALLY = "Planted {planted}, found {found} ({found_as_another_kind} as another kind), false findings {false_findings}"
_PLAIN_METERS = 0.12  # the share of customers with no smart meter
_TITLES = {"europe": "GridLasso demo", "america": "GridLasso demo, America"}
_README = """{title}

A made-up district with a few mistakes in its records. The voltages are simulated.

meters.gpkg, feeders.gpkg, transformers.gpkg   the records
{more}simulated-voltages.csv                         the meters' export; some customers have no smart meter
roads.gpkg                                     streets, for planning field work
result.gpkg                                    the estimate; open it in QGIS

To run it yourself:  gridlasso estimate --records . --voltages simulated-voltages.csv --output result.gpkg

Running the demo again uses these files as they stand, and keeps the decisions in result.gpkg.
Delete the folder to start afresh.
"""
_SWITCHGEAR = "switches.gpkg, cabinets.gpkg                   more of the records\n"
REGIONS = tuple(_TITLES)


@dataclass(frozen=True)
class DemoFiles:
    meters: Path
    feeders: Path
    transformers: Path
    roads: Path
    voltages: Path
    more: tuple[Path, ...] = ()  # further layers of the records

    @classmethod
    def inside(cls, folder: Path, region: str) -> DemoFiles:
        meters, feeders, transformers, roads, *more = (
            folder / f"{name}.gpkg" for name in ("meters", "feeders", "transformers", "roads", "switches", "cabinets")
        )
        return cls(meters, feeders, transformers, roads, folder / VOLTAGES_FILE, tuple(more) * (region == "europe"))

    @property
    def records(self) -> tuple[Path, ...]:
        return (self.meters, self.feeders, self.transformers, *self.more)

    @property
    def by_name(self) -> dict[str, Path]:
        return {**{path.stem: path for path in (*self.records, self.roads)}, "voltages": self.voltages}


@dataclass(frozen=True)
class Demo:
    files: DemoFiles
    result: Result
    result_path: Path
    picture: Path | None
    score: Score | None  # None once the records have been edited

    def as_dict(self) -> dict[str, Any]:
        paths = {**self.files.by_name, "output": self.result_path, "picture": self.picture}
        files = {name: str(path) for name, path in paths.items() if path}
        return {**self.result.as_dict(), "simulated": True, "files": files, **self._tally()}

    def summary(self) -> str:
        lines = ["A made-up district, with simulated voltages.", self.result.summary()]
        if tally := self._tally():
            lines.append(_TALLY.format(**tally))
        lines.append(f"Wrote {self.result_path}" + (f" and {self.picture}" if self.picture else ""))
        return "\n".join(lines)

    def _tally(self) -> dict[str, int]:
        if self.score is None:
            return {}
        count = {name: len(group) for name, group in vars(self.score).items()}
        return {
            "planted": count["found"] + count["missed"],
            "found": count["found"],
            "found_as_another_kind": count["misnamed"],
            "false_findings": count["false_findings"],
        }


def run_demo(folder: Path, *, region: str = "europe", picture: bool = True, progress: Progress = SILENT) -> Demo:
    """Files from an earlier demo are used as they stand, and the decisions in its result are kept."""
    files, result_path, picture_path = DemoFiles.inside(folder, region), folder / "result.gpkg", folder / "result.png"
    _claim(folder, region, [*files.by_name.values(), result_path, picture_path])
    scenario = _scenario(region, progress.part(0, 0.25, "Simulating a district"))
    _write_missing(scenario, files, progress.part(0.25, 0.35, "Writing the district's files"))
    made = scenario.layers.all
    layers = Layers.of(_read(path, like) for path, like in zip(files.records, made))
    earlier = result_path if result_path.exists() else None
    estimating = progress.part(0.35, 0.85)
    result = estimate_topology(layers, files.voltages, EstimateOptions(), earlier=earlier, progress=estimating)
    result = result.write(result_path, progress.part(0.85, 0.9, "Writing the result"))
    if picture:
        from ..simulation.picture import draw_map  # matplotlib takes half a second to import

        progress.part(0.9, 1, "Drawing the map")(0)
        draw_map(picture_path, result, scenario.district)
    is_unedited = all(map(_same, layers.all, made))
    score = score_result(scenario.truth, scenario.mistakes, result) if is_unedited else None
    return Demo(files, result, result_path, picture_path if picture else None, score)


def _scenario(region: str, progress: Progress) -> Scenario:
    if region == "america":
        scenario = make_american_scenario(_SEED, quality=_QUALITY, mistakes=DEMO_MISTAKES, progress=progress)
    else:
        scenario = with_switchgear(make_scenario(_SEED, quality=_QUALITY, mistakes=_MISTAKES, progress=progress))
    return with_plain_meters(with_addresses(scenario), _PLAIN_METERS, np.random.default_rng(_SEED))


def _claim(folder: Path, region: str, paths: list[Path]) -> None:
    """The demo's README marks a folder as the demo's own."""
    check_output(folder, folder=True)
    readme = folder / "README.txt"
    title = readme.read_bytes().splitlines()[:1] if readme.is_file() else []
    if title == [_TITLES[region].encode()]:
        return
    if any(title == [other.encode()] for other in _TITLES.values()):
        raise InputError(f"{folder} holds the demo of another region. Name a new or empty folder.")
    if taken := [path.name for path in (*paths, readme) if path.exists()]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}, which the demo did not write. Name a new or empty folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(readme) as file:
        file.write(_README.format(title=_TITLES[region], more=_SWITCHGEAR * (region == "europe")).encode())


def _write_missing(scenario: Scenario, files: DemoFiles, progress: Progress) -> None:
    streets, layers = scenario.district.streets, scenario.layers
    names = pd.DataFrame({"road_id": [f"R{number}" for number in range(1, len(streets) + 1)]})
    roads = Layer("roads", names, scenario.truth.plane.shapes_to_crs(streets), layers.crs)
    for path, layer in zip((*files.records, files.roads), (*layers.all, roads)):
        if not path.exists():
            write_layer(path, layer)
    if not files.voltages.exists():
        write_voltages(files.voltages, scenario.recording, progress)


def _read(path: Path, like: Layer) -> Layer:
    """Without pyproj, which a QGIS worker must not use."""
    with geopackage.reading(path) as database:
        if not database.has(path.stem):
            raise InputError(f"{path} has no layer {path.stem}. Move the file away, and the demo writes it anew.")
        frame, stored = database.read(path.stem), Stored(str(path), path.stem, np.array(database.fids(path.stem)))
    fields, shapes = frame.drop(columns="geometry"), frame["geometry"].to_numpy(object)
    return Layer(path.name, fields, shapes, like.crs, role=like.role, name=path.stem, stored=stored)


def _same(first: Layer, second: Layer) -> bool:
    return np.array_equal(first.fields, second.fields) and shapely.equals_exact(first.geometry, second.geometry).all()
