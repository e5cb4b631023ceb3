import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from gridlasso.engine.batch import checkpoints
from gridlasso.engine.batch.mapped import take_area
from gridlasso.engine.batch.options import BatchOptions
from gridlasso.engine.batch.session import batch_session
from gridlasso.engine.batch.workdir import KEEP_S
from gridlasso.engine.errors import Cancelled, InputError
from gridlasso.engine.progress import SILENT, Progress
from gridlasso.engine.readings.table import Timing


def run(toy, folder, table=None, progress=SILENT, threads=1):
    toy.forget(folder)
    with batch_session(BatchOptions(threads=threads, work_dir=str(folder / "work"))) as session:
        return session.run(toy.task, table or toy.readings(), toy.areas(folder), progress)


def started(toy, folder):
    return {number for number, _ in toy.starts(folder)}


def fail_at_area_3(toy, folder):
    (folder / "fail-3").touch()
    (folder / "hold-4").touch()
    with pytest.raises(InputError, match="Area 3 is bad"):
        run(toy, folder)
    (folder / "fail-3").unlink()
    (folder / "hold-4").unlink()


def make_old(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


@pytest.mark.parametrize("threads", [None, 1, 4])
def test_outputs_come_in_order_and_nothing_is_left(toy, tmp_path, threads):
    toy.assert_right(run(toy, tmp_path, threads=threads), toy.readings())
    assert list((tmp_path / "work").iterdir()) == []


@pytest.mark.parametrize("count", [1, 6])
def test_small_areas_use_one_blas_thread_each_and_give_the_rest_back(toy, tmp_path, count):
    def blas_threads(*_arguments):
        return {"most": np.array(max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))}

    with threadpool_limits(2), batch_session(BatchOptions(threads=2)) as session:
        outputs = session.run(blas_threads, toy.readings(), toy.areas(tmp_path)[:count], SILENT)
        assert [output["most"] for output in outputs] == [1] * count
        assert blas_threads()["most"] == 2


def test_progress_follows_the_work_and_comes_from_the_calling_thread(toy, tmp_path):
    (tmp_path / "hold-2").touch()
    seen = []

    def report(share, _text):
        seen.append((share, threading.current_thread()))
        if share == pytest.approx(5.5 / 6):
            (tmp_path / "hold-2").unlink(missing_ok=True)

    run(toy, tmp_path, progress=Progress(report), threads=2)
    shares = [share for share, _ in seen]
    assert not (tmp_path / "hold-2").exists()
    assert shares == sorted(shares) and shares[-1] == 1
    assert {thread for _, thread in seen} == {threading.current_thread()}


def test_cancel_stops_the_running_area_and_the_next_run_resumes(toy, tmp_path, caplog):
    caplog.set_level("INFO")
    (tmp_path / "hold-2").touch()
    with pytest.raises(Cancelled):
        run(toy, tmp_path, progress=Progress(cancelled=lambda: 2 in started(toy, tmp_path)))
    assert started(toy, tmp_path) == {0, 1, 2}
    (tmp_path / "hold-2").unlink()

    toy.assert_right(run(toy, tmp_path), toy.readings())
    assert started(toy, tmp_path) == {2, 3, 4, 5}
    assert caplog.messages == ["Resumed an interrupted run: 2 of 6 areas were done."]
    assert list((tmp_path / "work").iterdir()) == []


def test_a_killed_run_resumes_with_default_options(toy, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(Path(toy.__file__).parent), prepend=os.pathsep)
    script = """
import sys, toy_job as toy
from gridlasso.engine.batch.session import BatchOptions, batch_session
from gridlasso.engine.progress import SILENT
with batch_session(BatchOptions()) as session:
    session.run(toy.task, toy.readings(), toy.areas(sys.argv[1]), SILENT)
"""
    work = tmp_path / "gridlasso"
    (tmp_path / "hold-5").touch()
    with subprocess.Popen([sys.executable, "-c", script, str(tmp_path)]) as process:
        while len(list(work.glob("*.npz"))) < 5:
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    (tmp_path / "hold-5").unlink()
    toy.forget(tmp_path)
    make_old(*work.glob("*scratch*"), 3600)

    with batch_session(BatchOptions()) as session:
        toy.assert_right(session.run(toy.task, toy.readings(), toy.areas(tmp_path), SILENT), toy.readings())
    assert started(toy, tmp_path) == {5}
    assert list(work.iterdir()) == []


@pytest.mark.parametrize("name", ["vm_pu", "p_kw", "noise_pu", "meter_ids"])
def test_an_area_whose_data_changed_is_done_again(toy, tmp_path, name):
    fail_at_area_3(toy, tmp_path)
    values = getattr(toy.readings(), name).copy()
    values[5] = values[5] + ("x" if name == "meter_ids" else 1e-9)
    table = replace(toy.readings(), **{name: values})
    toy.assert_right(run(toy, tmp_path, table), table)
    assert started(toy, tmp_path) == {1, 3, 4, 5}


def test_an_area_whose_timing_changed_is_done_again(toy, tmp_path):
    fail_at_area_3(toy, tmp_path)
    none = np.zeros(4 * toy.AREAS)
    run(toy, tmp_path, replace(toy.readings(), timing=Timing(none + 0.5, none.astype(str), none)))
    assert started(toy, tmp_path) == set(range(6))


def test_areas_of_another_version_are_done_again(toy, tmp_path, monkeypatch):
    fail_at_area_3(toy, tmp_path)
    monkeypatch.setattr(checkpoints, "engine_digest", lambda: "newer")
    run(toy, tmp_path)
    assert started(toy, tmp_path) == set(range(6))


def test_damaged_files_are_done_again(toy, tmp_path):
    fail_at_area_3(toy, tmp_path)
    empty, cut, flipped = (tmp_path / "work").glob("*.npz")
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-30])
    content = bytearray(flipped.read_bytes())
    content[250] ^= 1
    flipped.write_bytes(content)
    toy.assert_right(run(toy, tmp_path), toy.readings())
    assert started(toy, tmp_path) == set(range(6))


def test_a_full_disk_costs_only_the_chance_to_resume(toy, tmp_path, monkeypatch):
    def full(*_arguments, **_keywords):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full)
    toy.assert_right(run(toy, tmp_path), toy.readings())
    assert list((tmp_path / "work").iterdir()) == []


def test_clearing_spares_live_runs_and_the_users_files(toy, tmp_path):
    fail_at_area_3(toy, tmp_path)
    work = tmp_path / "work"
    (work / "notes.npz").touch()
    options = BatchOptions(work_dir=str(work))
    with batch_session(options) as live:
        for path in work.iterdir():
            make_old(path, KEEP_S + 60)
        with batch_session(options):
            pass
        assert set(work.iterdir()) == {live.scratch, work / "notes.npz"}


def test_an_unusable_working_folder_is_named(tmp_path):
    (tmp_path / "file").touch()
    options = BatchOptions(work_dir=str(tmp_path / "file" / "work"))
    with pytest.raises(InputError, match=r"file.work.*--work-dir"), batch_session(options):
        pass


def test_an_unusable_cache_gives_way_to_the_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with batch_session(BatchOptions()) as session:
        assert session.scratch.parent.parent == tmp_path


@pytest.mark.parametrize("mode", ["r+", "c"])
def test_taking_an_area_keeps_unsaved_changes_to_a_mapped_table(toy, tmp_path, mode):
    toy.readings(tmp_path)
    table = replace(toy.readings(), vm_pu=np.load(tmp_path / "vm.npy", mmap_mode=mode)[:, 1:])
    table.vm_pu[7] = 2.0
    take_area(table, np.array([0]))
    assert (take_area(table, np.array([7])).vm_pu == 2.0).all()
