"""Making ids unique."""

from __future__ import annotations

import pandas as pd

from ..arrays import Texts


def numbered(names: Texts) -> Texts:
    """The names made unique: the second of its kind gets #2."""
    names = names.copy()
    while (repeated := pd.Series(names).duplicated().to_numpy()).any():
        later = pd.Series(names[repeated])
        names[repeated] = [f"{name}#{count + 2}" for name, count in zip(later, later.groupby(later).cumcount())]
    return names
