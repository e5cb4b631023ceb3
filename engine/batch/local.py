"""Running areas on this machine's cores: in threads, each of which may hand its areas to a process."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..progress import Progress
from ..readings.table import Readings
from .area import Area, Arrays, Task
from .checkpoints import Checkpoints, FinishedArea
from .mapped import take_area
from .processes import POLL_S, WorkerProcess, are_processes_allowed

_Worker = Callable[[Readings, Arrays, Progress], FinishedArea]
_MOST_THREADS = 8  # each holds an area in memory


@dataclass(frozen=True)
class ThisMachine:
    checkpoints: Checkpoints
    threads: int | None

    def run(self, task: Task, readings: Readings, areas: Sequence[Area], progress: Progress) -> list[FinishedArea]:
        """Only the calling thread reports progress, so a user interface needs no locks."""
        cores = _cores()
        threads = min(self.threads or min(cores, _MOST_THREADS), len(areas))
        blas_threads = max((self.threads or cores) // threads, 1)
        queue = _AreaQueue(readings, areas)
        with ExitStack() as stack:
            stack.enter_context(_blas_threads(blas_threads))
            workers: list[_Worker] = [partial(self.checkpoints.run, task)] * threads
            if are_processes_allowed():  # the first stays here, so a short job does not wait for them to start
                elsewhere = partial(_run_limited, blas_threads, self.checkpoints, task)
                workers[1:] = [stack.enter_context(closing(WorkerProcess(elsewhere))) for _ in workers[1:]]
            pool = stack.enter_context(ThreadPoolExecutor(threads))
            stack.callback(queue.stop.set)
            running = {pool.submit(queue.work_through, worker) for worker in workers}
            while running:
                done, running = wait(running, POLL_S, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                progress(share_done(areas, queue.shares))
        return [queue.finished[index] for index in range(len(areas))]


class _AreaQueue:
    """The areas that wait, for any number of threads to take from."""

    def __init__(self, readings: Readings, areas: Sequence[Area]) -> None:
        self._readings = readings
        self._areas = areas
        self._waiting = deque(largest_first(areas))
        self.stop = threading.Event()
        self.shares = [0.0] * len(areas)
        self.finished: dict[int, FinishedArea] = {}

    def work_through(self, worker: _Worker) -> None:
        if isinstance(worker, WorkerProcess) and not worker.becomes_ready(self._is_worker_needed):
            return
        while (index := self._take()) is not None:
            area = self._areas[index]
            progress = Progress(partial(self._note, index), self.stop.is_set)
            progress.check()
            self.finished[index] = worker(take_area(self._readings, area.rows), area.inputs, progress)
            self.shares[index] = 1.0

    def _is_worker_needed(self) -> bool:
        return bool(self._waiting) and not self.stop.is_set()

    def _take(self) -> int | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

    def _note(self, index: int, share: float, _text: str) -> None:
        self.shares[index] = max(self.shares[index], share)


def _run_limited(blas_threads: int, checkpoints: Checkpoints, *arguments: Any) -> FinishedArea:
    with _blas_threads(blas_threads):
        return checkpoints.run(*arguments)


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
