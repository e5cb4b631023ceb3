"""What an estimate is given beside the readings, and what it gives back. Pairs are pairs of rows of the readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...batch.area import Area, Arrays, Runner, Task
from ...graph import among, distinct, no_pairs
from ...progress import Progress
from ...readings.table import Readings
from .sample import Sample

SUREST = 0.999
EVEN_CHANCE = 0.5


def no_rows() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Threshold:
    """A gain in log residual variance: what correlated loads give however long the period, and what chance adds."""

    floor: float
    chance: float

    def at(self, samples: Floats | float) -> Floats | float:
        return self.floor + self.chance / samples


@dataclass(frozen=True)
class Priors:
    """A meter with several channels may be named by any of its rows."""

    xy: Floats | None = None  # rows x 2, in metres; NaN where unknown
    transformers: Ints = field(default_factory=no_pairs)  # the HV side, then the LV side: certain
    known: Ints = field(default_factory=no_pairs)  # surveyed as joined: certain
    known_open: Ints = field(default_factory=no_pairs)  # surveyed as not joined: certain
    recorded: Ints = field(default_factory=no_pairs)  # joined on the map: evidence, for `auto` alone
    sources: Ints = field(default_factory=no_rows)  # rows measured at a supply point

    @property
    def certain(self) -> Ints:
        return distinct(self.transformers, self.known)

    def on(self, rows: Ints, new_row: Ints) -> Priors:
        """For a table of these `rows` alone. `new_row` gives each old row's place in it, or -1."""

        def moved(pairs: Ints) -> Ints:
            pairs = new_row[pairs]
            return pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]

        sources = new_row[self.sources]
        pair_lists = map(moved, (self.transformers, self.known, self.known_open, self.recorded))
        transformers, known, known_open, recorded = pair_lists
        xy = None if self.xy is None else self.xy[rows]
        return Priors(xy, transformers, known, known_open, recorded, np.unique(sources[sources >= 0]))


@dataclass(frozen=True)
class Branches:
    """A meter with several channels is named by its first row."""

    ends: Ints  # branches x 2, the upstream end first as far as the voltages tell
    confidence: Floats  # the chance that each branch is real
    recorded_chance: Floats  # for each pair of `Priors.recorded`, the chance that it is real, whether found or not
    examined: Bools  # for each row: its neighbours were looked for (it is selected, and its voltage moves)
    mispredicted: Bools  # for each row: its estimated neighbours do not predict its held-out readings
    roots: Ints  # the most upstream row of each island: a source, or fed from one that has no meter
    method: str  # the method that ran, in a word or two
    notes: tuple[str, ...] = ()
    uses_records: bool = False  # the confidences already allow for the map and the recorded lines
    is_too_noisy: bool = False  # the method assumes exact readings, and noise hides the buses' own loads
    strays: Ints = field(default_factory=no_rows)  # rows that follow none of their recorded neighbours

    @property
    def log_odds(self) -> Floats:
        return log_odds_of(self.confidence)


def log_odds_of(chance: Floats) -> Floats:
    """A chance at the methods' ceiling stands for evidence that is beyond measure."""
    chance = np.clip(chance, 1 - SUREST, SUREST)
    return np.where(chance >= SUREST, np.inf, np.log(chance / (1 - chance)))


@dataclass(frozen=True)
class BusProblem:
    """What a method works on. Its buses are some `rows` of the readings, numbered from 0."""

    readings: Readings
    rows: Ints
    runner: Runner
    sample: Sample
    priors: Priors
    areas: Sequence[Area]

    @property
    def count(self) -> int:
        return len(self.rows)

    def run(self, task: Task, areas: Sequence[Area], progress: Progress) -> list[Arrays]:
        return self.runner(task, self.readings, [Area(self.rows[area.rows], area.inputs) for area in areas], progress)

    def allowed(self, pairs: Ints) -> Ints:
        return pairs[~among(pairs, self.priors.known_open)]


@dataclass(frozen=True)
class BusEstimate:
    """What a method finds."""

    pairs: Ints
    confidence: Floats
    variance: Floats  # of each row's increments; it rises along a feeder
    rejected: Ints = field(default_factory=no_pairs)  # pairs that were weighed and left out
    rejected_chance: Floats = field(default_factory=lambda: np.empty(0))
    unseen_chance: float = 0.01  # of a recorded pair that is in neither list
    fed: Ints = field(default_factory=no_rows)  # buses next to a stiff source
    unconverged: Ints = field(default_factory=no_rows)  # buses where a solver gave up
    notes: tuple[str, ...] = ()
