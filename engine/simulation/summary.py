"""The outcome of a simulation, in figures and in words."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..text import counted
from .mistakes import WIRING_KINDS
from .options import SimulateOptions
from .score import REACH_M, Score

_ASSUMPTIONS = (
    "The drawing is taken as the truth, and as a 230/400 V network with four wires.",
    "Every meter is a made-up household. Cables and transformers of no recorded size are sized to their load.",
    f"A mistake counts as found if a finding lies within {REACH_M} m of it, or names the meter whose phase is wrong.",
    "Real loads and meters differ from these, so take the shares as a guide.",
)
_FEW = 10  # a share of fewer than this is uncertain by 30 points or more


@dataclass(frozen=True)
class Simulation:
    voltages: Path
    mistakes: Path
    options: SimulateOptions
    meters: int
    scores: tuple[Score, ...]  # one for each trial
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        kinds = (*WIRING_KINDS, "wrong_phase") if self.scores else ()
        right = pd.DataFrame([score.right for score in self.scores]).mean()
        return {
            "voltages": str(self.voltages),
            "mistakes": str(self.mistakes),
            "meters": self.meters,
            "options": asdict(self.options),
            "by_kind": {kind: self._tally(kind) for kind in kinds},
            "false_findings": sum(len(score.false_findings) for score in self.scores),
            "found_as_another_kind": sum(len(score.misnamed) for score in self.scores),
            "meters_right_percent": {name: round(100 * float(share), 1) for name, share in right.items()},
            "assumptions": [*self.notes, *_ASSUMPTIONS],
        }

    def summary(self) -> str:
        figures, options = self.as_dict(), self.options
        lines = [
            f"Simulated {counted(self.meters, 'meter')} for {counted(options.days, 'day')}: a reading every "
            f"{options.interval_minutes} min, in steps of {options.step_v:g} V, with {options.noise_v:g} V of noise."
        ]
        if self.scores:
            lines += ["", *self._table(figures), ""]
        lines += [f"- {assumption}" for assumption in figures["assumptions"]]
        return "\n".join([*lines, f"Wrote {self.voltages} and {self.mistakes}"])

    def _tally(self, kind: str) -> dict[str, Any]:
        planted, found, false = np.sum([score.counts(kind) for score in self.scores], axis=0).tolist()
        percent = round(100 * found / planted, 1) if planted else None
        return {"planted": planted, "found": found, "found_percent": percent, "false_findings": false}

    def _table(self, figures: dict[str, Any]) -> list[str]:
        lines = [f"{'Mistake':<14}{'planted':>8}{'found':>7}{'share':>7}{'false':>7}"]
        for kind, tally in figures["by_kind"].items():
            share = f"{tally['found_percent']:.0f} %" if tally["planted"] else "-"
            line = f"{kind.replace('_', ' '):<14}{tally['planted']:>8}{tally['found']:>7}{share:>7}"
            remark = "" if tally["planted"] else "  the drawing has no place for one"
            lines.append(f"{line}{tally['false_findings']:>7}{remark}")
        right = ", ".join(f"{name} {percent:g} %" for name, percent in figures["meters_right_percent"].items())
        lines.append(f"False findings of any kind in {counted(len(self.scores), 'trial')}: {figures['false_findings']}")
        lines.append(f"Found at the right place, but as another kind: {figures['found_as_another_kind']}")
        lines.append(f"Meters placed right: {right}")
        if any(0 < tally["planted"] < _FEW for tally in figures["by_kind"].values()):
            lines.append(f"A share of fewer than {_FEW} mistakes is rough. More trials (--trials) make it firmer.")
        return lines
