"""A list of the customers fed from a point, such as an outage notice needs."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from ..io.geopackage.table import Table
from ..results.contents import Contents
from ..results.schema import LOADS, METERS
from ..results.supply_paths import Supply

_SUPPLY_FIELDS = ["transformer_id", "feeder_id", "phase", "confidence"]
_YES_NO = {"True": "yes", "False": "no"}


def customers_fed(result: Contents, supply: Supply) -> pd.DataFrame:
    """Those that the estimate or the records put there, with or without a smart meter, and the user's chosen fields."""
    estimated, recorded = supply.estimated, supply.recorded
    metered = _fed(result, METERS, estimated.meter_ids, recorded.meter_ids)
    unmetered = _fed(result, LOADS, estimated.unmetered_ids, recorded.unmetered_ids)
    meters = result.table(METERS.name).loc[metered.index]
    metered["smart_meter"] = np.where(meters.quality == "no_smart_meter", "no", "yes")
    metered = metered.join(meters[_SUPPLY_FIELDS], rsuffix="_estimated")
    rows = [*metered.to_dict("records"), *unmetered.assign(smart_meter="no").to_dict("records")]
    return pd.DataFrame(rows, columns=metered.columns, dtype=object)


def _fed(result: Contents, table: Table, by_estimate: Collection[str], by_records: Collection[str]) -> pd.DataFrame:
    rows = result.table(table.name)
    ids = rows[table.key[0]]
    fed = pd.DataFrame({"fed_by_estimate": ids.isin(by_estimate), "fed_by_records": ids.isin(by_records)})
    chosen = rows[list(result.run.chosen_fields.get(table.name, ()))]
    customers = pd.concat([ids.rename("customer_id"), chosen, fed.astype(str).replace(_YES_NO)], axis=1)
    return customers[fed.any(axis=1)].copy()
