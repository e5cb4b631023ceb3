"""An American test case: a suburb, its records in feet with mistakes in them, and simulated readings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import Bools, Ints, Texts
from ..network.build import build_network
from ..network.layers.layer import Crs, Layers
from ..network.options import LayerOptions
from ..progress import SILENT, Progress
from .america_suburb import Suburb, lay_suburb
from .america_voltages import AmericanHabits, record_suburb
from .district import District, serial_ids
from .medium_voltage_grid import drawn_layer
from .options import MeterQuality
from .scenario import Scenario, random_streams
from .sites import Mistake

DEMO_MISTAKES = {"transformer": 3, "phase": 2, "lateral": 1}
_CRS = Crs(
    'PROJCS["WGS 84 / BLM 16N (ftUS)",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
    'PARAMETER["latitude_of_origin",0],PARAMETER["central_meridian",-87],PARAMETER["scale_factor",0.9996],'
    'PARAMETER["false_easting",1640416.67],PARAMETER["false_northing",0],UNIT["US survey foot",0.304800609601219],'
    'AXIS["Easting",EAST],AXIS["Northing",NORTH],AUTHORITY["EPSG","32666"]]',
    "WGS 84 / BLM 16N (ftUS)",
    "EPSG:32666",
    geographic=False,
    metres_per_unit=1200 / 3937,
)
_SUBSTATION_KVA = 7500.0


@dataclass
class _Records:
    transformer: Ints  # for each home
    phase: Texts  # for each transformer
    is_open: Bools  # for each line


def make_american_scenario(
    seed: int = 0,
    habits: AmericanHabits | None = None,
    quality: MeterQuality | None = None,
    mistakes: Mapping[str, int] | None = None,
    progress: Progress = SILENT,
) -> Scenario:
    """`mistakes` counts the wrong records to plant, named as in `DEMO_MISTAKES`, or one "open_point"."""
    habits, quality, counts = habits or AmericanHabits(), quality or MeterQuality(), mistakes or {}
    laying, planting, loading = random_streams(seed, 3)
    suburb = lay_suburb(habits.blocks, habits.most_homes, laying)
    records = _true_records(suburb)
    truth = build_network(_layers(suburb, records), LayerOptions())
    planted = [
        *_wrong_phases(suburb, records, counts.get("lateral", 0), counts.get("phase", 0), planting),
        *_wrong_transformers(suburb, records, counts.get("transformer", 0), planting),
        *([_wrong_open_point(suburb, records)] if counts.get("open_point") else []),
    ]
    recording = record_suburb(suburb, truth.meters.ids, habits, quality, loading, progress)
    district = District(truth, suburb.grid.shapes(list(suburb.lines)), suburb.buildings)
    return Scenario(district, truth, _layers(suburb, records), recording, tuple(planted))


def _true_records(suburb: Suburb) -> _Records:
    return _Records(
        np.array([transformer for _, transformer in suburb.homes]),
        np.array([transformer.phase for transformer in suburb.transformers], object),
        np.array(list(suburb.lines)) == suburb.tie,
    )


def _layers(suburb: Suburb, records: _Records) -> Layers:
    """The secondaries are not drawn, and a meter's phase is copied from its transformer on record."""
    grid, names = suburb.grid, serial_ids("T", len(suburb.transformers), 4)
    meters = drawn_layer(
        "meters",
        shapely.points(suburb.home_xy),
        _CRS,
        meter_id=serial_ids("M", len(suburb.homes), 4),
        transformer_id=names[records.transformer],
        phase=records.phase[records.transformer],
    )
    first, second = suburb.trunks[0][0], suburb.trunks[1][0]
    feeders = drawn_layer(
        "feeders",
        grid.shapes(list(suburb.lines)),
        _CRS,
        line_id=serial_ids("P", len(suburb.lines), 4),
        state=np.where(records.is_open, "open", "closed"),
        kv=12.47,
        phases=[len(phases) for phases in suburb.lines.values()],
        feeder_id=[{first: "North", second: "South"}.get(branch, "") for branch in suburb.lines],
    )
    transformers = drawn_layer(
        "transformers",
        shapely.points([grid.xy[0], *(grid.xy[each.node] for each in suburb.transformers)]),
        _CRS,
        transformer_id=["Substation", *names],
        phase=["ABC", *records.phase],
        kva=[f"{kva:g}" for kva in (_SUBSTATION_KVA, *(each.kva for each in suburb.transformers))],
    )
    return Layers(meters, feeders, transformers)


def _wrong_phases(
    suburb: Suburb, records: _Records, laterals: int, alone: int, rng: np.random.Generator
) -> list[Mistake]:
    """Whole laterals, and single transformers on other laterals."""
    lateral, planted = np.array([each.lateral for each in suburb.transformers]), []
    for count, name in enumerate(rng.permutation(np.unique(lateral[lateral >= 0]))[: laterals + alone]):
        wrong = np.flatnonzero(lateral == name)
        wrong = wrong if count < laterals else rng.choice(wrong, 1)
        records.phase[wrong] = "ABC"[("ABC".index(records.phase[wrong[0]]) + rng.integers(1, 3)) % 3]
        place = shapely.multipoints([suburb.grid.xy[suburb.transformers[each].node] for each in wrong])
        planted.append(Mistake("wrong_phase", place, np.flatnonzero(np.isin(records.transformer, wrong))))
    return planted


def _wrong_transformers(suburb: Suburb, records: _Records, count: int, rng: np.random.Generator) -> list[Mistake]:
    """Homes on record under one of the two nearest other single-phase transformers."""
    true = _true_records(suburb)
    is_single = true.phase != "ABC"
    transformer_xy = np.array([suburb.grid.xy[each.node] for each in suburb.transformers])
    homes = np.flatnonzero((is_single & (true.phase == records.phase))[true.transformer])
    planted = []
    for home in rng.permutation(homes)[:count]:
        xy = suburb.home_xy[home]
        near = np.argsort(np.linalg.norm(transformer_xy - xy, axis=1))
        records.transformer[home] = rng.choice(near[is_single[near] & (near != true.transformer[home])][:2])
        planted.append(Mistake("wrong_supply", shapely.Point(xy), np.array([home])))
    return planted


def _wrong_open_point(suburb: Suburb, records: _Records) -> Mistake:
    """On record, the second feeder's last block is fed across the tie."""
    between = [*suburb.trunks[1][-3:], suburb.tie]
    records.is_open = np.array(list(suburb.lines)) == between[0]
    return Mistake("open_point", shapely.multilinestrings(suburb.grid.shapes(between)))
