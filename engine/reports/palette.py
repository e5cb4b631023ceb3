"""The map's colours, for the report and other pictures."""

import json
from pathlib import Path

RESOURCES = Path(__file__).resolve().parents[2] / "resources"
COLOURS = json.loads((RESOURCES / "styles" / "palette.json").read_text(encoding="utf-8"))["colours"]
