"""All the assets on record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...progress import Progress
from ..cable_types import Catalogue, catalogue_of
from ..issues import DrawingIssues
from ..layers.fields import check_named_fields, field_key, find_field, flag, guessed_fields
from ..layers.layer import Layers, home_layer
from ..layers.limits import check_layers, without_strays
from ..layers.tables import no_coordinates
from ..options import LayerOptions
from ..plane import Plane
from .carried import carried_fields
from .customers import Customers, read_customers
from .features import FeatureReader, xy_of
from .levels import feeds_mv, with_levels, with_switch_levels
from .lines import line_table
from .plant import cabinet_table, supply_table, switch_table


@dataclass(frozen=True)
class Assets:
    """The tables have the columns of those in `model.py`, and `is_mv` for the level on which each acts."""

    plane: Plane
    customers: Customers
    lines: pd.DataFrame
    supplies: pd.DataFrame
    switches: pd.DataFrame
    cabinets: pd.DataFrame
    catalogue: Catalogue
    meter_fields: pd.DataFrame
    line_fields: pd.DataFrame


def read_assets(layers: Layers, options: LayerOptions, issues: DrawingIssues, progress: Progress) -> Assets:
    _check(layers, options)
    issues.notes += guessed_fields(layers, options)
    layers = Layers.of(without_strays(layers.all))
    home = home_layer(layers.all)
    reader = FeatureReader(Plane.around(home.crs, home.geometry), options, issues)
    customers = read_customers(layers, reader)
    progress(0.3)
    supplies = supply_table(layers, reader, np.array(customers.meters["id"], object))
    lines = with_levels(line_table(layers, reader, xy_of(customers.all)), customers.meters, supplies, issues)
    progress(0.9)
    supplies = supplies.assign(is_mv=feeds_mv(lines, customers.meters, supplies, options))
    cabinets = cabinet_table(layers, reader)
    switches = with_switch_levels(switch_table(layers, reader, cabinets, supplies), lines, options, issues)
    types = [catalogue_of(layer.fields, layer.source) for layer in layers.having("cable_types")]
    catalogue = Catalogue(tuple(cable for each in types for cable in each.types))
    fields = carried_fields(layers, options, customers.all, lines)
    return Assets(reader.plane, customers, lines, supplies, switches, cabinets, catalogue, *fields)


def _check(layers: Layers, options: LayerOptions) -> None:
    every = layers.all
    for layer in every:
        if layer.is_table and layer.role not in ("meters", "cable_types"):
            raise no_coordinates(layer.source, layer.fields.columns)
    check_layers(every)
    check_named_fields(layers, options)
    switched = [(layer, key) for layer in every if (key := field_key(layer, "state"))]
    if options.open_values and switched and not any(find_field(layer, key, options) for layer, key in switched):
        layer, key = switched[0]
        raise InputError(f"{layer.source} has no field of states. Name it with {flag(key)}.")
