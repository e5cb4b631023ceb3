"""Setting up a run as an earlier one was."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from ...engine.errors import InputError
from ...engine.io.tables.sources import source_files
from ...engine.network.layers.layer import Role
from ...engine.results.store import read_run
from ..origins import add_layer, corrected_layer, free_path, name_in_source

PERIOD_OPTIONS = ("start", "end")


class EarlierRun:
    def __init__(self, result: Path, corrected: bool) -> None:
        """Its layers are added to the project if need be. With `corrected`, a corrected copy stands for its layer."""
        run = read_run(result)
        self.result = result
        self.options = run.options
        self.voltages = run.inputs.get("voltages", "")
        self.roles: dict[str, Role] = {}  # by layer id
        self.own_fields: dict[str, Mapping[str, str]] = {}  # by layer name
        self.lost: list[str] = []  # the origins of the layers that cannot be found
        for each in run.layers:
            layer = corrected_layer(result, each.name) if corrected else None
            if layer is None and (layer := add_layer(each.origin)) is None:
                self.lost.append(each.origin)
            else:
                self.roles[layer.id()] = cast(Role, each.role)
                self.own_fields[name_in_source(layer)] = each.chosen

    def output_for(self, voltages: str, options: Mapping[str, Any]) -> Path:
        """Another period gets a file of its own, so that this one's result is kept."""
        is_same_period = all((options.get(name) or "") == (self.options.get(name) or "") for name in PERIOD_OPTIONS)
        if is_same_period and Path(voltages) == Path(self.voltages) and not self._has_newer_export():
            return self.result
        stem = re.sub(r"(?<!\d)-[1-9]\d?$", "", self.result.stem)  # result-2 is followed by result-3
        return free_path(self.result.parent, stem, ".gpkg")

    def _has_newer_export(self) -> bool:
        """As where each month's export takes the name of the last, or is added to its folder."""
        try:
            return any(file.stat().st_mtime > self.result.stat().st_mtime for file in source_files(self.voltages))
        except (InputError, OSError):  # a table in the project, or an export that is gone
            return False
