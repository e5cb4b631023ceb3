"""What a job needs while it runs: scratch space, and a runner for its areas."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..progress import Progress
from ..readings.table import Readings
from .area import Area, Arrays, Task
from .checkpoints import Checkpoints
from .local import ThisMachine, run_alone
from .options import BatchOptions
from .workdir import scratch_folder

if TYPE_CHECKING:
    from .cluster import Cluster


@dataclass(frozen=True)
class Session:
    scratch: Path
    place: ThisMachine | Cluster
    finished: dict[str, bool] = field(default_factory=dict)  # each area's key, and whether an earlier run did it

    def run(self, task: Task, readings: Readings, areas: Sequence[Area], progress: Progress) -> list[Arrays]:
        """A `Runner`."""
        if not areas:
            return []
        if len(areas) == 1 and isinstance(self.place, ThisMachine):
            return [run_alone(task, readings, areas[0], progress)]
        outcomes = self.place.run(task, readings, areas, progress)
        for outcome in outcomes:
            self.finished.setdefault(outcome.key, outcome.resumed)
        return [outcome.output for outcome in outcomes]


@contextmanager
def batch_session(options: BatchOptions) -> Iterator[Session]:
    """Finished areas stay in the working folder until the job succeeds, so repeating a stopped job resumes it."""
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder(options.work_dir))
        checkpoints = Checkpoints(scratch.parent)
        checkpoints.discard_abandoned()
        if options.scheduler:
            from .cluster import connect

            session = Session(scratch, stack.enter_context(connect(options.scheduler, scratch, checkpoints)))
        else:
            session = Session(scratch, ThisMachine(checkpoints, options.threads))
        yield session
        checkpoints.discard(session.finished)
    if resumed := sum(session.finished.values()):  # not a note in the result, which must not depend on interruptions
        logging.getLogger(__name__).info(
            "Resumed an interrupted run: %d of %d areas were done.", resumed, len(session.finished)
        )
