"""Which crew can check which kind of finding."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools
from ..errors import InputError
from ..findings.kinds import KINDS
from .options import PlanOptions

_SKILLS = tuple(dict.fromkeys(kind.skill for kind in KINDS.values()))


def crew_skills(options: PlanOptions) -> list[list[str]]:
    """Each crew's skills as the planner named them. A crew with none named can do everything."""
    named = [crew.replace(",", " ").split() for crew in options.skills.lower().strip("; ").split(";")]
    if wrong := [word for words in named for word in words if word not in (*_SKILLS, "all", *KINDS)]:
        raise InputError(
            f"Crews' skills (--skills) has {wrong[0]!r}. Give {', '.join(_SKILLS)}, all or a kind of finding,"
            " with a semicolon between crews, as in 'cables, switches; meters'."
        )
    return named + [[] for _ in range(options.crews - len(named))]


def able_crews(kinds: Sequence[str], options: PlanOptions) -> Bools:
    """Findings x crews: whether the crew can check a finding of that kind."""
    crews = [set(words or ["all"]) for words in crew_skills(options)]
    named_by: dict[str, set[str]] = {name: {name, kind.skill, "all"} for name, kind in KINDS.items()}
    able = [[not crew.isdisjoint(named_by.get(kind, ())) for crew in crews] for kind in kinds]
    return np.array(able, bool).reshape(len(kinds), len(crews))
