"""How well the model predicts the measured voltages on days that it was not fitted to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..io.markup import Xml
from ..text import counted
from .html import element, joined

_SHOWN = 6  # substations; the result's layer `supplies` has all
_UNTESTED = (
    "Not tested: this needs each meter's kW in the export. Without it, the cables' impedances are taken from the "
    "records or assumed."
)


@dataclass(frozen=True)
class PredictionError:
    """Root-mean-square errors in volts."""

    meters: int
    days: float
    recorded_rms_v: float
    corrected_rms_v: float

    @classmethod
    def of(cls, supplies: pd.DataFrame) -> PredictionError | None:
        """Over all supplies that were tested; None if none was."""
        tested = _tested(supplies)
        if tested.empty:
            return None
        meters = tested["proof_meters"].to_numpy(float)
        errors = tested[["recorded_rms_v", "corrected_rms_v"]].to_numpy(float)
        recorded, corrected = np.sqrt(np.average(errors**2, axis=0, weights=meters)).tolist()
        return cls(int(meters.sum()), float(np.average(tested["proof_days"], weights=meters)), recorded, corrected)

    def sentence(self) -> str:
        return (
            f"On {self.days:.0f} days that it was not fitted to, the model predicts the voltages of "
            f"{counted(self.meters, 'meter')} from their loads with a typical (RMS) error of "
            f"{self.recorded_rms_v:.2f} V as recorded, and {self.corrected_rms_v:.2f} V as corrected."
        )


def proof_section(supplies: pd.DataFrame) -> Xml:
    """`supplies` has the columns of the result's layer of that name."""
    prediction = PredictionError.of(supplies)
    if prediction is None:
        return element("p", _UNTESTED)
    tested = _tested(supplies).sort_values("recorded_rms_v", ascending=False, kind="stable")
    longest = max(tested["recorded_rms_v"].max(), tested["corrected_rms_v"].max()) or 1

    def error(volts: float, css: str) -> Xml:
        bar = element("span", css=f"length {css}", style=f"width:{70 * volts / longest:.1f}%")
        return element("td", bar, f"{volts:.2f}\u00a0V")

    head = element("tr", *(element("th", name) for name in ("Substation", "As recorded", "As corrected")))
    rows = (
        element("tr", element("th", row.supply_id), error(row.recorded_rms_v, "was"), error(row.corrected_rms_v, "now"))
        for row in tested.head(_SHOWN).itertuples()
    )
    which = f"These {_SHOWN} of {len(tested):,} substations fit their records worst. " if len(tested) > _SHOWN else ""
    aside = f"{which}Corrected means with the connections and impedances that the voltages show, accepted or not."
    table = element("table", element("thead", head), joined(rows), css="proof")
    return joined([element("p", prediction.sentence()), table, element("p", aside, css="aside")])


def _tested(supplies: pd.DataFrame) -> pd.DataFrame:
    if "proof_meters" not in supplies:
        return supplies.iloc[:0]
    tested = supplies.dropna(subset=["proof_meters", "proof_days", "recorded_rms_v", "corrected_rms_v"])
    return tested[tested["proof_meters"] > 0]
