"""What an estimate is given beside the readings, and what it gives back. Pairs are pairs of rows of the readings."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Bools, Floats, Ints


def no_pairs() -> Ints:
    return np.empty((0, 2), dtype=np.int64)


@dataclass(frozen=True)
class Priors:
    """A meter with several channels may be named by any of its rows."""

    xy: Floats | None = None  # rows x 2, in metres; NaN where unknown
    transformers: Ints = field(default_factory=no_pairs)  # the HV side, then the LV side: certain
    known: Ints = field(default_factory=no_pairs)  # surveyed as joined: certain
    known_open: Ints = field(default_factory=no_pairs)  # surveyed as not joined: certain
    recorded: Ints = field(default_factory=no_pairs)  # joined on the map: evidence, for `auto` alone
    sources: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # rows measured at a supply point


@dataclass(frozen=True)
class Branches:
    """A meter with several channels is named by its first row."""

    ends: Ints  # branches x 2, the upstream end first as far as the voltages tell
    confidence: Floats  # the chance that each branch is real
    recorded_chance: Floats  # for each pair of `Priors.recorded`, the chance that it is real, whether found or not
    examined: Bools  # for each row: its neighbours were looked for (it is selected, and its voltage moves)
    roots: Ints  # the most upstream row of each island: a source, or fed from one that has no meter
    method: str  # the method that ran, in a word or two
    notes: tuple[str, ...] = ()
