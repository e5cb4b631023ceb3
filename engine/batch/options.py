"""Where and how a job's areas run. None of these options changes the result."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import option


@dataclass(frozen=True)
class BatchOptions:
    threads: int | None = option(
        None,
        "Threads",
        "How many areas to work on at once. Fewer threads need less memory. By default one for each core, up to 8.",
        "integer",
        minimum=1,
        maximum=1024,
    )
    work_dir: str | None = option(
        None,
        "Working folder",
        "Holds large readings during a run, and the finished areas that an interrupted run resumes from. "
        "On a cluster, every worker must see it under the same path. By default in the user's cache folder.",
        "folder",
    )
    scheduler: str | None = option(
        None,
        "Dask scheduler",
        "Run the areas on the Dask cluster at this address, such as tcp://127.0.0.1:8786.",
        in_qgis=False,
    )
