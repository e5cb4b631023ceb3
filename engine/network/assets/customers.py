"""The meters, and the customers who have none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ...arrays import Ints, Texts
from ...errors import InputError
from ..ids import numbered
from ..issues import listed
from ..layers.codes import phase_meanings, read_in_service, read_phases
from ..layers.fields import find_field, missing_field
from ..layers.layer import Layer, Layers
from ..layers.limits import FAR_M
from ..layers.tables import no_coordinates
from ..model import Installations
from ..shapes import nearest_shape
from .exchanges import installations_of, present_rows, read_dates
from .features import FeatureReader, texts, xy_of
from .service_points import joined_rows

_RECORDED = ["phase", "transformer_id", "feeder_id"]
_COLUMNS = ["id", "x", "y", *_RECORDED, "layer", "feature", "point_layer", "point_feature"]
_SAME_HOUSE_M = 3.0  # a meter that names no service point belongs to one this near
_MOST_MISPLACED = 0.2  # a larger share of the meters, far from the lines, is a district that is not drawn


@dataclass(frozen=True)
class Customers:
    """Two tables with the columns of `Meters`, but for `x` and `y` in place of `xy` and `node`."""

    meters: pd.DataFrame
    unmetered: pd.DataFrame
    installations: Installations

    @property
    def all(self) -> pd.DataFrame:
        """The meters first."""
        return pd.concat([self.meters, self.unmetered], ignore_index=True) if len(self.unmetered) else self.meters


def read_customers(layers: Layers, reader: FeatureReader) -> Customers:
    meter_layers, point_layers = layers.having("meters"), layers.having("service_points")
    source = " and ".join(layer.source for layer in meter_layers)
    meters = pd.concat([_meters(layer, point_layers, reader) for layer in meter_layers], ignore_index=True)
    if meters.empty:
        raise InputError(f"{source} holds no meters. Choose another layer, or clear the selection or filter.")
    points = meters.iloc[:0]
    if point_layers:
        points = pd.concat([_service_points(layer, reader) for layer in point_layers], ignore_index=True)
        meters = _at_their_points(meters, points, reader)
    meters = _within_reach(meters, layers, reader)

    present = present_rows(meters)
    is_present = present == np.arange(len(meters))
    ids, gone = texts(meters["id"]), meters["is_gone"].to_numpy(bool)
    # A device that was taken out here and put in elsewhere leaves this place with no meter.
    vacated = is_present & gone & pd.Series(ids).isin(ids[is_present & ~gone]).to_numpy()
    kept = meters[is_present & ~vacated]
    table = reader.each_once(kept[_COLUMNS], source, "meter")
    if table.empty:
        raise _no_usable_meter(meter_layers[0], kept, reader)
    meter_id = np.where(~vacated & pd.Series(ids).isin(table["id"]).to_numpy(), ids, "")[present]

    empty_points = points[~points.index.isin(kept["point"]) & ~points["is_gone"]]
    unmetered = pd.concat([kept[kept["id"] == ""], empty_points])[_COLUMNS].dropna(subset="x")
    reader.issues.note("Kept {} with no meter, as loads.", len(empty_points), "service point")
    return Customers(table, _named(unmetered, texts(table["id"]), reader), installations_of(meters, meter_id))


def _recorded(layer: Layer, reader: FeatureReader) -> pd.DataFrame:
    meanings = phase_meanings(layer, reader.options)
    if unread := sorted(value for value, phase in meanings.items() if value and not phase):
        reader.issues.notes.append(f"{layer.source}: these phases are taken as not recorded: {listed(unread)}.")
    return reader.points(layer).assign(
        phase=read_phases(layer, reader.options),
        transformer_id=reader.texts(layer, "transformer_id"),
        feeder_id=reader.texts(layer, "feeder_id"),
        point_layer="",
        point_feature=np.int64(-1),
    )


def _service_points(layer: Layer, reader: FeatureReader) -> pd.DataFrame:
    return _recorded(layer, reader).assign(is_gone=~read_in_service(layer, reader.options))


def _meters(layer: Layer, points: list[Layer], reader: FeatureReader) -> pd.DataFrame:
    """With `point`, the row of each one's service point, and its dates."""
    options, dimensions = reader.options, shapely.get_dimensions(layer.geometry)
    if layer.is_table and not points:
        problem = no_coordinates(layer.source, layer.fields.columns)
        raise InputError(f"{problem} Or give the service points that it is joined to, with --service-points.")
    if len(dimensions) and find_field(layer, "meter_id_field", options) is None:
        raise missing_field(layer, "meter_id_field", "has no field that looks like a meter id")
    if (dimensions == 1).any() and not (dimensions == 0).any():
        raise InputError(f"{layer.source} holds lines, and meters must be points. Is it the layer of feeders?")
    table = _recorded(layer, reader)
    _refuse_rounded_ids(layer, texts(table["id"]))
    installed, removed, is_dated = read_dates(layer, options)
    is_gone = ~np.isnat(removed) | ~read_in_service(layer, options)
    point = joined_rows(layer, points, options, reader.issues.notes) if points else _own_points(layer, table, reader)
    return table.assign(point=point, installed=installed, removed=removed, is_gone=is_gone, is_dated=is_dated)


def _own_points(layer: Layer, table: pd.DataFrame, reader: FeatureReader) -> Ints:
    """With no layer of service points, meters share one if they name the same, or else stand at one place."""
    named = reader.texts(layer, "service_point")
    keys = named if named.any() else xy_of(table) @ np.array([1, 1j])
    return np.where(keys == "" if named.any() else np.isnan(keys), -1, pd.factorize(keys)[0])


def _at_their_points(meters: pd.DataFrame, points: pd.DataFrame, reader: FeatureReader) -> pd.DataFrame:
    """Each meter at its service point, and with that point's records where it has none of its own."""
    point, placed = meters["point"].to_numpy(copy=True), np.flatnonzero(points["x"].notna())
    loose = np.flatnonzero((point < 0) & meters["x"].notna())
    beside = nearest_shape(shapely.points(xy_of(points)[placed]), xy_of(meters)[loose], _SAME_HOUSE_M)[1]
    point[loose] = np.append(placed, -1)[beside]
    theirs = points.reindex(point).reset_index(drop=True)
    is_keyed = meters["point"] >= 0
    joined = {axis: theirs[axis].where(is_keyed).fillna(meters[axis]) for axis in ("x", "y")}
    joined |= {name: meters[name].where(meters[name] != "", theirs[name].fillna("")) for name in _RECORDED}
    source = {"point_layer": theirs["layer"].fillna(""), "point_feature": theirs["feature"].fillna(-1).astype(np.int64)}
    return meters.assign(point=point, **joined, **source)


def _within_reach(meters: pd.DataFrame, layers: Layers, reader: FeatureReader) -> pd.DataFrame:
    """A few meters far from every drawn line have no true position, as when their x and y are swapped."""
    lines = layers.having("mains", "services", "mv_cables")
    if not lines:
        return meters
    vertices = reader.plane.to_metres(shapely.get_coordinates(np.concatenate([layer.geometry for layer in lines])))
    cells = np.unique(np.floor(vertices / FAR_M) @ np.array([1, 1j]))
    around = cells[:, None] + np.array([east + 1j * north for east in (-1, 0, 1) for north in (-1, 0, 1)])
    is_far = ~np.isin(np.floor(xy_of(meters) / FAR_M) @ np.array([1, 1j]), around)
    if is_far.mean() > _MOST_MISPLACED:
        return meters
    return meters.assign(x=meters["x"].mask(is_far), y=meters["y"].mask(is_far))


def _named(unmetered: pd.DataFrame, meter_ids: Texts, reader: FeatureReader) -> pd.DataFrame:
    """With ids that differ from each other and from the meters'."""
    unmetered = unmetered.sort_values(["id", "x", "y"], ignore_index=True)
    ids = texts(unmetered["id"])
    ids[ids == ""] = "P@" + reader.plane.labels(xy_of(unmetered)[ids == ""])
    return unmetered.assign(id=numbered(np.concatenate([meter_ids, ids]))[len(meter_ids) :]) if len(ids) else unmetered


def _no_usable_meter(layer: Layer, meters: pd.DataFrame, reader: FeatureReader) -> InputError:
    if (meters["id"] == "").all():
        field = find_field(layer, "meter_id_field", reader.options)
        return missing_field(layer, "meter_id_field", f"has nothing in '{field}', the field taken for the meter id")
    return InputError(f"{layer.source}: no meter with an id has a position. Check the layer's geometry.")


def _refuse_rounded_ids(layer: Layer, ids: Texts) -> None:
    for text in ids:
        head, _, power = text.upper().partition("E+")
        if power.isdecimal() and head[1:2] in (".", ",") and head[2:].isdecimal():
            raise InputError(
                f"{layer.source}: the meter id {text} is a long number that a spreadsheet has rounded. "
                "Export the meters again with their ids as text."
            )
