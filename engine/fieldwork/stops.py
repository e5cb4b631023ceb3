"""Which findings share a stop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from .options import PlanOptions


@dataclass(frozen=True)
class Stops:
    findings: list[Ints]  # rows of the candidates; the first is where the crew parks
    xy: Floats
    worth: Floats
    site_min: Floats
    able: Bools  # stops x crews: whether the crew can check all that is there

    def take(self, rows: Ints) -> Stops:
        findings = [self.findings[row] for row in rows]
        return Stops(findings, self.xy[rows], self.worth[rows], self.site_min[rows], self.able[rows])


def gather(xy: Floats, worth: Floats, able: Bools, options: PlanOptions) -> Stops:
    """The best finding that has no stop yet makes one, and takes those within a walk that its crews can check too."""
    # Half a shift at most, so that a block of flats becomes several stops, not one that fits no day.
    spare_min = max(options.shift_hours * 30 - options.site_minutes, 0)
    most = 1 + int(spare_min // options.extra_minutes) if options.extra_minutes else len(xy)
    tree, free = cKDTree(xy), np.ones(len(xy), bool)
    groups = []
    for row in range(len(xy)):
        if free[row]:
            near = np.sort(tree.query_ball_point(xy[row], options.walk_m))
            suits_the_crews = able[near][:, able[row]].all(axis=1)
            groups.append(near[free[near] & suits_the_crews][:most])
            free[groups[-1]] = False
    site_min = np.array([options.site_minutes + options.extra_minutes * (len(group) - 1) for group in groups], float)
    leaders = [group[0] for group in groups]
    return Stops(groups, xy[leaders], np.array([worth[group].sum() for group in groups]), site_min, able[leaders])
