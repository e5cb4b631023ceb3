"""Running areas on this machine's cores. Threads, since QGIS cannot start Python processes."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from ..progress import Progress
from ..readings.table import Readings
from .area import Area, Arrays, Task
from .checkpoints import Checkpoints, FinishedArea
from .mapped import take_area

POLL_S = 0.1
_MOST_THREADS = 8  # past this, the interpreter's lock leaves little to gain, and each thread holds an area


@dataclass(frozen=True)
class ThisMachine:
    checkpoints: Checkpoints
    threads: int | None

    def run(self, task: Task, readings: Readings, areas: Sequence[Area], progress: Progress) -> list[FinishedArea]:
        """Only the calling thread reports progress, so a user interface needs no locks."""
        shares = [0.0] * len(areas)
        stop = threading.Event()

        def work(index: int) -> FinishedArea:
            def note(share: float, _text: str) -> None:
                shares[index] = max(shares[index], share)

            own = Progress(note, stop.is_set)
            own.check()
            outcome = self.checkpoints.run(task, take_area(readings, areas[index].rows), areas[index].inputs, own)
            shares[index] = 1.0
            return outcome

        cores = _cores()
        threads = min(self.threads or min(cores, _MOST_THREADS), len(areas))
        with _blas_threads(max((self.threads or cores) // threads, 1)), ThreadPoolExecutor(threads) as pool:
            try:
                futures = {index: pool.submit(work, index) for index in largest_first(areas)}
                waiting = set(futures.values())
                while waiting:
                    done, waiting = wait(waiting, POLL_S, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    progress(share_done(areas, shares))
            finally:
                stop.set()
        return [futures[index].result() for index in range(len(areas))]


def run_alone(task: Task, readings: Readings, area: Area, progress: Progress) -> Arrays:
    """A job's only area, with nothing to share out or to resume from."""
    # An area's products are small. They gain nothing from threads, whose waiting slows a busy machine several times.
    with _blas_threads(1):
        return task(take_area(readings, area.rows), area.inputs, progress)


def largest_first(areas: Sequence[Area]) -> list[int]:
    """A large area that starts last would leave the other cores idle."""
    return sorted(range(len(areas)), key=lambda index: -len(areas[index].rows))


def share_done(areas: Sequence[Area], shares: Sequence[float]) -> float:
    sizes = [max(len(area.rows), 1) for area in areas]
    return sum(size * share for size, share in zip(sizes, shares)) / sum(sizes)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _blas_threads(count: int) -> AbstractContextManager[Any]:
    """Keep each area's matrix products to its share of the cores. QGIS does not ship threadpoolctl."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return nullcontext()
    limits: AbstractContextManager[Any] = threadpool_limits(count, user_api="blas")
    return limits
