"""Running areas on a Dask cluster, whose workers read their own rows from the working folder."""

from __future__ import annotations

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import GridLassoError, InputError
from ..progress import SILENT, Progress
from ..readings.table import Readings
from .area import Area, Arrays, Task
from .checkpoints import Checkpoints, FinishedArea, engine_digest
from .local import largest_first, share_done
from .mapped import array_fields, is_whole_file
from .processes import POLL_S

CONNECT_S = 5.0
NO_WORKERS_S = 300.0  # time for a job queue to start or replace its workers
_ASK_S = 2.0
_PACKAGE = __name__.partition(".")[0]


@dataclass(frozen=True)
class _Table:
    """Where a rows-by-times array lies on disk."""

    path: str
    offset: int
    dtype: str
    shape: tuple[int, ...]

    def read(self, rows: Ints) -> Any:
        return np.asarray(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[rows])


@dataclass(frozen=True)
class _Job:
    """All that is sent to a worker for one area: everything but the voltages."""

    task: Task
    outline: Readings
    tables: dict[str, _Table]
    rows: Ints
    inputs: Arrays
    checkpoints: Checkpoints
    engine: str


@dataclass(frozen=True)
class Cluster:
    client: Any
    address: str
    scratch: Path
    checkpoints: Checkpoints

    def run(self, task: Task, readings: Readings, areas: Sequence[Area], progress: Progress) -> list[FinishedArea]:
        """The scheduler hands a dead worker's areas to the others."""
        tables = {name: self._share(values) for name, values in array_fields(readings).items() if values.ndim == 2}
        no_times: dict[str, Any] = {name: np.empty((len(readings.meter_ids), 0)) for name in tables}
        outline = replace(readings, **no_times)
        futures = {}
        for index in largest_first(areas):
            progress.check()
            rows, inputs = areas[index].rows, areas[index].inputs
            job = _Job(task, outline.take(rows), tables, rows, inputs, self.checkpoints, engine_digest())
            futures[index] = self.client.submit(_work, job, key=f"gridlasso-{uuid.uuid4().hex}")
        return self._gather(futures, areas, progress)

    def _share(self, values: Any) -> _Table:
        if not (is_whole_file(values) and self.scratch in Path(values.filename).resolve().parents):
            path = self.scratch / f"{uuid.uuid4().hex}.table"
            values.tofile(path)
            return _Table(str(path), 0, values.dtype.str, values.shape)
        values.flush()
        return _Table(str(values.filename), values.offset, values.dtype.str, values.shape)

    def _gather(self, futures: dict[int, Any], areas: Sequence[Area], progress: Progress) -> list[FinishedArea]:
        outcomes: dict[int, FinishedArea] = {}
        asked = staffed = time.monotonic()
        while futures:
            for index in [index for index, future in futures.items() if future.done()]:
                outcomes[index] = self._outcome(futures.pop(index))
            if time.monotonic() - asked > _ASK_S:
                asked = time.monotonic()
                if self._has_workers():
                    staffed = asked
                elif asked - staffed > NO_WORKERS_S:
                    raise self._stopped(f"has had no workers for {NO_WORKERS_S:g} s", "Start some, with GridLasso,")
            shown = progress if staffed == asked else progress.part(0, 1, "Waiting for workers")
            shown(share_done(areas, [index in outcomes for index in range(len(areas))]))
            if futures:
                time.sleep(POLL_S)
        return [outcomes[index] for index in range(len(areas))]

    def _has_workers(self) -> bool:
        try:
            return bool(self.client.nthreads())
        except (OSError, RuntimeError, AttributeError) as error:  # a client that has lost its scheduler raises each
            raise self._stopped("no longer answers", "Start it again") from error

    def _outcome(self, future: Any) -> FinishedArea:
        from distributed import KilledWorker

        if future.cancelled():
            raise self._stopped("no longer answers", "Start it again")
        try:
            outcome: FinishedArea = future.result()
        except KilledWorker as error:
            raise self._stopped(
                "lost every worker that took one area", "Give them more memory, or see their logs,"
            ) from error
        return outcome

    def _stopped(self, cause: str, remedy: str) -> GridLassoError:
        return GridLassoError(
            f"The Dask scheduler at {self.address} {cause}. {remedy} and repeat the command: finished areas are kept."
        )


@contextmanager
def connect(address: str, scratch: Path, checkpoints: Checkpoints) -> Iterator[Cluster]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it with: python -m pip install distributed") from error
    try:
        get_address_host_port(address)  # a client that is given a malformed address hangs at exit
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that `dask scheduler` is running, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        _check_installed(client, address)
        yield Cluster(client, address, scratch, checkpoints)


def _check_installed(client: Any, address: str) -> None:
    """A worker that lacks the package dies on its first area without telling why."""
    found = {
        address: client.run_on_scheduler(find_spec, _PACKAGE),
        **client.run(find_spec, _PACKAGE, on_error="ignore"),
    }
    if lacking := [place for place, spec in found.items() if spec is None]:
        raise InputError(
            f"GridLasso is not installed at {', '.join(lacking)}. Install it for the scheduler and for every worker."
        )


def _work(job: _Job) -> FinishedArea:
    if job.engine != engine_digest():
        raise InputError("A Dask worker has another version of GridLasso. Install this one on every worker.")
    try:
        tables = {name: table.read(job.rows) for name, table in job.tables.items()}
    except OSError as error:
        raise InputError(
            f"A Dask worker cannot read {error.filename}: {error.strerror}. "
            "Give --work-dir a folder that every worker sees under the same path."
        ) from error
    return job.checkpoints.run(job.task, replace(job.outline, **tables), job.inputs, SILENT)
