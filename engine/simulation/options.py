"""The options of the simulator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..options import option

Quality = TypeVar("Quality", bound="MeterQuality")
TIMINGS = ("means", "snapshots", "own-moments", "own-minutes", "mixed")


def _number(default: float, label: str, help: str, minimum: float, maximum: float, advanced: bool = False) -> Any:
    kind: Any = "integer" if isinstance(default, int) else "number"
    return option(default, label, help, kind, minimum=minimum, maximum=maximum, advanced=advanced)


@dataclass(frozen=True)
class MeterQuality:
    """The defaults are an ordinary smart meter's."""

    step_v: float = _number(0.1, "Step (V)", "Readings are rounded to this. 0 leaves them exact.", 0, 10)
    noise_v: float = _number(0.05, "Noise (V)", "Standard deviation of each reading's random error.", 0, 10)
    interval_minutes: int = _number(15, "Interval (minutes)", "Time from one reading to the next.", 1, 240)
    days: int = _number(28, "Days", "Length of the history.", 1, 366)
    gain_percent: float = _number(0.5, "Fixed error (%)", "The largest fixed error of a meter.", 0, 5, True)
    gap_percent: float = _number(1.0, "Gaps (%)", "Share of readings that are lost.", 0, 50, True)
    with_power: bool = option(False, "With kW and kvar", "The meters report power too.", "flag")
    with_angles: bool = option(False, "With angles", "The meters report voltage angles too.", "flag")
    timing: str = option(
        "means",
        "Timing",
        "What a reading is. means: the interval's mean. snapshots: one moment, the same for all meters. own-moments: "
        "each meter has its own, which the stamps hide. own-minutes: the stamps show it. mixed: single-phase meters "
        "give means, and the others snapshots.",
        "choice",
        choices=TIMINGS,
    )
    empty_days: int = _number(0, "Empty days", "Days in the middle of the history with no readings.", 0, 365, True)

    @property
    def simulated_minutes(self) -> int:
        """The step of the true voltages. A snapshot needs a voltage that moves within the interval."""
        if self.timing == "means":
            return self.interval_minutes
        parts = next((parts for parts in (5, 4, 3, 2) if self.interval_minutes % parts == 0), self.interval_minutes)
        return self.interval_minutes // parts

    def exact(self: Quality) -> Quality:
        return replace(self, step_v=0.0, noise_v=0.0, gain_percent=0.0, gap_percent=0.0)


@dataclass(frozen=True)
class SimulateOptions(MeterQuality):
    solar_percent: float = _number(15.0, "Homes with solar (%)", "Share of meters with solar panels.", 0, 100, True)
    trials: int = _number(
        3, "Trials", "How often to plant mistakes and look for them. 0 only writes the voltages.", 0, 50, True
    )
    most_meters: int = _number(
        2000,
        "Most meters",
        "On a larger network, only neighbouring transformers with about this many meters are simulated.",
        10,
        20_000,
        True,
    )
    seed: int = _number(0, "Seed", "Another seed draws other loads, errors and mistakes.", 0, 2**31 - 1, True)
