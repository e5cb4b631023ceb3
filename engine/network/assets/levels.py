"""Which voltage level each line, supply, switch and meter is on."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Shapes
from ...graph import components
from ..issues import DrawingIssues
from ..layers.fields import flag
from ..options import LayerOptions
from ..shapes import EXACT_M, nearest_shape, outer_ends
from .features import texts, xy_of

_LV_REACH_M = 500.0  # few LV customers are farther from their transformer
_HOMES = 20  # on average, at most, behind a service transformer; a European one has 50 to 300
_MANY = 20  # transformers: enough to tell a habit
_AT_POINT_M = 3.0
_MOST = 0.8


def has_service_transformers(meters: pd.DataFrame) -> bool:
    """Whether most meters name a transformer, and each has a few homes, as in America."""
    named = meters["transformer_id"][meters["transformer_id"] != ""]
    return len(named) >= len(meters) / 2 and len(named) <= _HOMES * named.nunique()


def with_levels(
    lines: pd.DataFrame, meters: pd.DataFrame, supplies: pd.DataFrame, issues: DrawingIssues
) -> pd.DataFrame:
    """The lines, with `is_mv` set where they are a level above the meters, whatever their fields call them."""
    live, transformers = lines[lines["traced"]], supplies[~supplies["is_head"] & ~supplies["is_primary"]]
    if live.empty:
        return lines
    if live["is_mv"].all() and _are_metered(live, meters, transformers):
        return lines.assign(is_mv=False)
    if live["is_mv"].any() and not live["is_mv"].all() and _has_meter_at_every_bus(live, meters):
        return lines.assign(is_mv=False)  # position cannot tell a transformer's two meters apart; their voltages do
    if not live["has_level"].any() and _are_primaries(live, meters, transformers):
        issues.notes.append(
            "Took the lines as MV primaries, since they link many small transformers and reach no meter. "
            f"If they are LV, say so in a field, and name it with {flag('level_field')}."
        )
        return lines.assign(is_mv=True)
    return lines


def _share_near(shapes: Shapes, xy: Floats, reach_m: float) -> float:
    return float((nearest_shape(shapes, xy, reach_m)[1] >= 0).mean())


def _end_points(lines: pd.DataFrame) -> Floats:
    return outer_ends(texts(lines["shape"])).reshape(-1, 2)


def _has_meter_at_every_bus(lines: pd.DataFrame, meters: pd.DataFrame) -> bool:
    points = shapely.points(xy_of(meters))
    levels = (lines[lines["is_mv"]], lines[~lines["is_mv"]])
    return all(_share_near(points, _end_points(level), _AT_POINT_M) >= _MOST for level in levels)


def _are_metered(lines: pd.DataFrame, meters: pd.DataFrame, transformers: pd.DataFrame) -> bool:
    """Whether the meters hang on these MV lines themselves, with no transformer between."""
    xy, stations = xy_of(meters), texts(transformers["shape"])
    at_end = nearest_shape(shapely.points(_end_points(lines)), xy, _AT_POINT_M)[1] >= 0
    if (at_end & (nearest_shape(stations, xy, _AT_POINT_M)[1] < 0)).mean() >= 0.5:
        return True
    return not has_service_transformers(meters) and _share_near(stations, xy, _LV_REACH_M) < 0.5


def _are_primaries(lines: pd.DataFrame, meters: pd.DataFrame, transformers: pd.DataFrame) -> bool:
    if len(transformers) < _MANY or not has_service_transformers(meters) or (lines["transformer_id"] != "").any():
        return False
    shapes = texts(lines["shape"])
    if _share_near(shapes, xy_of(meters), _AT_POINT_M) > 1 - _MOST:
        return False
    touching = shapely.STRtree(shapes).query(shapes, "dwithin", distance=EXACT_M)
    line = nearest_shape(shapes, xy_of(transformers), _AT_POINT_M)[1]
    circuit = components(len(shapes), touching.T)[line[line >= 0]]
    return bool((np.bincount(circuit, minlength=1)[circuit] >= _MANY / 2).sum() >= _MOST * len(transformers))


def _nearer_to(lines: pd.DataFrame, chosen: pd.Series, xy: Floats, reach_m: float) -> Bools:
    """Which points have one of the chosen lines in reach, and no other line as near."""
    if not chosen.any():
        return np.zeros(len(xy), bool)
    chosen_m, other_m = (nearest_shape(texts(lines["shape"][rows]), xy, reach_m)[0] for rows in (chosen, ~chosen))
    return chosen_m + EXACT_M < other_m


def with_switch_levels(
    switches: pd.DataFrame, lines: pd.DataFrame, options: LayerOptions, issues: DrawingIssues
) -> pd.DataFrame:
    """The switches of cables in service, each on the level that it states or else on that of its cable."""
    reach_m, live = options.cabinet_m + options.snap_m, lines[lines["traced"]]
    is_idle = _nearer_to(lines, ~lines["in_service"], xy_of(switches), reach_m)
    issues.note("Left out {} on cable that is not in service.", is_idle.sum(), "switch point")
    switches = switches[~is_idle].reset_index(drop=True)
    by_position = _nearer_to(live, live["is_mv"], xy_of(switches), reach_m)
    return switches.assign(is_mv=np.where(switches["has_level"] & live["is_mv"].any(), switches["is_mv"], by_position))


def feeds_mv(lines: pd.DataFrame, meters: pd.DataFrame, supplies: pd.DataFrame, options: LayerOptions) -> Bools:
    """Which supplies are primary substations or the heads of MV feeders."""
    live, xy = lines[lines["traced"]], xy_of(supplies)
    if not live["is_mv"].any():
        return np.zeros(len(xy), bool)
    mv, lv, shapes = live[live["is_mv"]], live[~live["is_mv"]], texts(supplies["shape"])
    is_head, reach_m = supplies["is_head"].to_numpy(bool), options.substation_m
    stated = np.where(is_head, _nearer_to(live, live["is_mv"], xy, reach_m), supplies["is_primary"])
    # With nothing stated: one of the very few that feed no LV, where more MV cables end than a ring has.
    idle = ~is_head & supplies["kva"].isna().to_numpy() & ~supplies["id"].isin(meters["transformer_id"]).to_numpy()
    idle &= ~np.isin(np.arange(len(xy)), nearest_shape(shapes, _end_points(lv), reach_m)[1])
    idle &= nearest_shape(texts(lv["shape"]), xy, _AT_POINT_M)[1] < 0
    idle &= nearest_shape(shapely.points(xy_of(meters)), xy, _AT_POINT_M if len(lv) else options.service_m)[1] < 0
    ends_at = nearest_shape(shapes, _end_points(mv), reach_m)[1]
    cables = np.bincount(ends_at[ends_at >= 0], minlength=len(xy))
    return stated | (idle & (cables > 2) & (idle.sum() <= max(2, len(xy) / 10)))
