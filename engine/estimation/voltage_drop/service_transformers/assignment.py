"""Which meters each transformer feeds, the ways to change that, and what each would gain."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Ints
from .scores import MeterSet, Scores

Change = tuple[int, MeterSet, int, MeterSet]  # two transformers, each with the meters that it would then feed

ALIKE = 0.35  # a correlation that the drops of most homes on one transformer pass, and those on two do not
PARTING_NATS = 10.0  # the least that speaks against parting meters whose drops plainly move together


class Assignment:
    """It starts as the records have it, and the search changes it in place."""

    def __init__(self, scores: Scores, likeness: Floats) -> None:
        """`likeness` is meters x meters: the correlation of their drops."""
        home = scores.district.home
        self.scores = scores
        self.transformer = home.copy()  # for each meter
        self.members = [frozenset(np.flatnonzero(home == each).tolist()) for each in range(len(scores.district.xy))]
        is_possible = (scores.likelihood.phase_nats[:, :3] > -PARTING_NATS).astype(float)
        self._likeness = np.where(is_possible @ is_possible.T > 0, likeness, 0)  # across phases it is chance
        # However far off, since a meter may be mapped wrongly. With no plain partner, a meter is its own.
        is_plain = self._likeness.max(axis=1) > max(ALIKE, scores.likelihood.windings.plain_likeness)
        self._partner = np.where(is_plain, self._likeness.argmax(axis=1), np.arange(len(home)))
        self._alike = [frozenset(np.flatnonzero(row > ALIKE).tolist()) for row in likeness]

    def changes(self, unsettled: set[int] | None = None) -> list[Change]:
        """Move one meter, or those that move with it, or all of its transformer's; or trade it for another.

        With `unsettled`, only changes that touch one of those transformers.
        """
        district, members, home = self.scores.district, self.members, self.scores.district.home.tolist()
        offers = np.c_[district.nearest, home, self.transformer[self._partner]].tolist()
        found: dict[Change, None] = {}
        for meter, here in enumerate(self.transformer.tolist()):
            own, one = members[here], frozenset([meter])
            movable = {one, (own & self._alike[meter]) | one, own}
            targets = set(offers[meter]) - {here}
            for there in sorted(targets if unsettled is None or here in unsettled else targets & unsettled):
                others = members[there]
                options = [(own - moving, others | moving) for moving in movable]
                for other in others if len(own) + len(others) > 2 else ():  # two lone meters trade by renaming
                    if home[other] == here or home[meter] == there:
                        options.append(((own - one) | {other}, (others | one) - {other}))
                for left, joined in options:
                    found[(here, left, there, joined) if here < there else (there, joined, here, left)] = None
        return list(found)

    def gains(self, changes: list[Change]) -> Floats:
        """Changes x 2: nats from the voltages, and nats from the prior."""
        now = self.scores.of(list(enumerate(self.members)))
        after = self.scores.of([change[:2] for change in changes]) + self.scores.of([change[2:] for change in changes])
        gains = after - now[[change[0] for change in changes]] - now[[change[2] for change in changes]]
        for index in np.flatnonzero(gains[:, 0] > -PARTING_NATS).tolist():
            first, first_meters, second, second_meters = changes[index]
            if self._parts(first, first_meters, second_meters) or self._parts(second, second_meters, first_meters):
                is_disputed = gains[index, 0] > PARTING_NATS  # then neither side is believed, and the records stand
                gains[index, 0] = 0 if is_disputed else -PARTING_NATS
        has_moved = {int(here) for here in self.transformer[self.transformer != self.scores.district.home]}
        for index, (first, first_meters, second, second_meters) in enumerate(changes):
            for here, there, joined in ((first, second, second_meters), (second, first, first_meters)):
                if here in has_moved and self._reunites(here, there, joined):
                    gains[index, 0] = max(gains[index, 0], PARTING_NATS)
        return gains

    def make(self, change: Change) -> None:
        for transformer, meters in (change[:2], change[2:]):
            self.members[transformer] = meters
            self.transformer[list(meters)] = transformer

    def renaming_costs(self) -> Floats:
        """Transformers x transformers: the nats that it costs to give all the first one's meters to the second."""
        district, count = self.scores.district, len(self.members)
        is_offered = np.eye(count, dtype=bool)
        is_offered[self.transformer[:, None], np.c_[district.nearest, district.home]] = True
        is_offered[[not meters for meters in self.members]] = True
        feeds = [(there, self.members[here]) for here, there in np.argwhere(is_offered).tolist()]
        nats = np.full((count, count), -np.inf)
        nats[is_offered] = self.scores.of(feeds).sum(axis=1)
        return np.diag(nats)[:, None] - nats

    def rename(self, given: Ints) -> None:
        """Give each transformer's meters to the one `given` for it."""
        self.members = [self.members[here] for here in np.argsort(given)]
        self.transformer = given[self.transformer]

    def _parts(self, transformer: int, staying: MeterSet, elsewhere: MeterSet) -> bool:
        """Whether the meters that leave plainly move with one that stays, and with none as much where they go.

        The model has a plain service for each home. A shared secondary or a bad joint fits it badly enough to gain by
        such a change, but cannot be the reason for one.
        """
        present = self.members[transformer]
        leaving, left, joined = (list(each) for each in (present - staying, present & staying, elsewhere - present))
        if not leaving or not left:
            return False
        likeness = self._likeness[leaving].max(axis=0)
        return bool(likeness[left].max() > likeness[joined].max(initial=self.scores.likelihood.windings.plain_likeness))

    def _reunites(self, here: int, there: int, joined: MeterSet) -> bool:
        """Whether meters go back to their transformer on record, plainly move with one there, and with none here."""
        present = self.members[there]
        coming, left = list(joined - present), list(self.members[here] - joined)
        if not coming or not present or not present <= joined or (self.scores.district.home[coming] != there).any():
            return False
        likeness, plain = self._likeness[coming].mean(axis=0), self.scores.likelihood.windings.plain_likeness
        return bool(likeness[list(present)].max() > plain >= likeness[left].max(initial=plain))
