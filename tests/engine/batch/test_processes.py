import multiprocessing
import os

import pytest

from gridlasso.engine.batch.options import BatchOptions
from gridlasso.engine.batch.processes import allowing_processes
from gridlasso.engine.batch.session import batch_session
from gridlasso.engine.errors import Cancelled, GridLassoError, InputError
from gridlasso.engine.progress import Progress


@pytest.fixture
def run(toy, tmp_path):
    """This process is held in area 0, so the worker process gets the others. `meanwhile` hears which have started."""
    (tmp_path / "hold-0").touch()

    def run(meanwhile):
        progress = Progress(cancelled=lambda: meanwhile(dict(toy.starts(tmp_path))))
        with allowing_processes(), batch_session(BatchOptions(2, str(tmp_path / "work"))) as session:
            return session.run(toy.task, toy.readings(), toy.areas(tmp_path), progress)

    yield run
    assert multiprocessing.active_children() == []


def test_another_process_shares_the_work_and_changes_nothing(toy, tmp_path, run):
    outputs = run(lambda started: 5 in started and (tmp_path / "hold-0").unlink(missing_ok=True))
    toy.assert_right(outputs, toy.readings())
    assert [process == os.getpid() for _, process in sorted(toy.starts(tmp_path))] == [True] + [False] * 5


def test_its_error_reaches_the_user(tmp_path, run):
    (tmp_path / "fail-2").touch()
    with pytest.raises(InputError, match="Area 2 is bad"):
        run(lambda started: False)


def test_cancel_ends_it_and_keeps_what_it_finished(tmp_path, run):
    (tmp_path / "hold-3").touch()
    with pytest.raises(Cancelled):
        run(lambda started: 3 in started)
    assert len(list((tmp_path / "work").glob("*.npz"))) == 2


def test_one_that_the_system_ends_is_explained(tmp_path, run):
    def end_it(started):
        for process in multiprocessing.active_children() if 1 in started else []:
            process.kill()

    (tmp_path / "hold-1").touch()
    with pytest.raises(GridLassoError, match="fewer --threads"):
        run(end_it)


def test_none_is_started_unless_allowed(toy, tmp_path):
    children = []
    with batch_session(BatchOptions(2)) as session:
        progress = Progress(lambda share, text: children.extend(multiprocessing.active_children()))
        session.run(toy.task, toy.readings(), toy.areas(tmp_path), progress)
    assert children == []
