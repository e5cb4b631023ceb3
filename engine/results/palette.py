"""The colours of the map, the work sheets, the reports and the panel."""

import json
from pathlib import Path

RESOURCES = Path(__file__).resolve().parents[2] / "resources"
_PALETTE = json.loads((RESOURCES / "styles" / "palette.json").read_text(encoding="utf-8"))
COLOURS = _PALETTE["colours"]
FEEDER_COLOURS = [COLOURS[name] for name in _PALETTE["feeders"]]
