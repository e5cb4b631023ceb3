"""Meters that were exchanged: the export has a history for each device, and the place gets them as one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Texts, Times
from ..network.model import Installations
from .columns.vocabulary import VOLTAGE, Register


@dataclass(frozen=True)
class Devices:
    """Every id that the export may use: first the sites' own, then the serials of their earlier meters."""

    ids: Texts
    site: Ints
    since: Times  # NaT: from the start
    until: Times
    site_count: int

    @classmethod
    def of(cls, site_ids: Texts, installations: Installations) -> Devices:
        """A device that served two places in turn is read for the later one."""
        sites = {name: at for at, name in enumerate(site_ids.tolist())}
        latest = {}
        for row in np.argsort(installations.since.astype(np.int64), kind="stable").tolist():  # NaT is the least
            serial, meter_id = installations.serial[row], installations.meter_id[row]
            if meter_id in sites and (serial == meter_id or serial not in sites):
                latest[serial] = row
        earlier = [serial for serial in latest if serial not in sites]
        site = np.array([*sites.values(), *(sites[installations.meter_id[latest[serial]]] for serial in earlier)], int)
        places = sites | {serial: len(sites) + at for at, serial in enumerate(earlier)}
        since, until = np.full((2, len(site)), "NaT", "datetime64[s]")
        dated, rows = [places[serial] for serial in latest], list(latest.values())
        since[dated], until[dated] = installations.since[rows], installations.until[rows]
        return cls(np.append(site_ids, np.array(earlier, object)), site, since, until, len(sites))


def keep_to_dates(registers: dict[Register, Floats], row: int, times: Times, since: Times, until: Times) -> None:
    """Before and after its time here, a device stood somewhere else."""
    for values in registers.values():
        values[row, (times < since) | (times > until)] = np.nan


def join_histories(registers: dict[Register, Floats], row: int, earlier: int) -> bool:
    """Put the history in row `earlier` before that in `row`. Returns whether there was any to add.

    Two devices differ in their fixed error, so one reading between them is left out. Where one has three phases and
    the other one, nothing says which channels belong together, and the present device's history stands alone.
    """
    present, before = (
        np.array([values[at] > 0 for (quantity, _), values in registers.items() if quantity == VOLTAGE])
        for at in (row, earlier)
    )
    if present.any() and present.any(axis=1).sum() != before.any(axis=1).sum():
        return False
    stop = max(int(present.any(axis=0).argmax()) - 1, 0) if present.any() else present.shape[1]
    for values in registers.values():
        values[row, :stop] = values[earlier, :stop]
    return bool(before[:, :stop].any())
