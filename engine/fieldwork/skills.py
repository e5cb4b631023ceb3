"""Which crew can check which kind of finding."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools
from ..errors import InputError
from .options import PlanOptions

SKILLS = {
    "cables": ("wrong_supply", "missing_cable", "extra_cable", "high_resistance", "wrong_cable_type", "drawing"),
    "switches": ("open_point", "switching"),
    "meters": ("wrong_phase", "bad_meter"),
}
_KINDS = tuple(kind for kinds in SKILLS.values() for kind in kinds)
_KINDS_OF_WORD = {**SKILLS, "all": _KINDS, **{kind: (kind,) for kind in _KINDS}}


def crew_skills(options: PlanOptions) -> list[list[str]]:
    """Each crew's skills as the planner named them. A crew with none named can do everything."""
    named = [crew.replace(",", " ").split() for crew in options.skills.lower().strip("; ").split(";")]
    if wrong := [word for words in named for word in words if word not in _KINDS_OF_WORD]:
        raise InputError(
            f"Crews' skills (--skills) has {wrong[0]!r}. Give {', '.join(SKILLS)}, all or a kind of finding,"
            " with a semicolon between crews, as in 'cables, switches; meters'."
        )
    return named + [[] for _ in range(options.crews - len(named))]


def able_crews(kinds: Sequence[str], options: PlanOptions) -> Bools:
    """Findings x crews: whether the crew can check a finding of that kind."""
    crews = [
        {kind for word in words or ["all"] for kind in _KINDS_OF_WORD[word]}  # the kinds that each can check
        for words in crew_skills(options)
    ]
    return np.array([[kind in crew for crew in crews] for kind in kinds], bool).reshape(len(kinds), len(crews))
