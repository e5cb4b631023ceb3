"""Against a real scheduler and two workers on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

from gridlasso.engine.batch import cluster
from gridlasso.engine.batch.options import BatchOptions
from gridlasso.engine.batch.processes import allowing_processes
from gridlasso.engine.batch.session import batch_session
from gridlasso.engine.errors import Cancelled, GridLassoError, InputError
from gridlasso.engine.jobs.estimate import EstimateOptions, estimate_topology
from gridlasso.engine.progress import SILENT, Progress
from gridlasso.engine.simulation.america import make_american_scenario
from gridlasso.engine.simulation.america_voltages import AmericanHabits
from gridlasso.engine.simulation.district import Habits
from gridlasso.engine.simulation.options import MeterQuality
from gridlasso.engine.simulation.scenario import make_scenario

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments):
    paths = os.pathsep.join([str(Path(__file__).parent), os.environ["PYTHONPATH"]])
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
    environment = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}  # as a nanny would set it
    with subprocess.Popen(command, cwd=folder, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", str(file)) as process:
        for _ in range(1200):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"], process


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    """Gives the address of a scheduler, having replaced any worker that a test killed."""
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:
        address, _ = stack.enter_context(scheduler(folder))
        client = stack.enter_context(Client(address, set_as_default=False))

        def staff():
            for _ in range(2 - len(client.nthreads())):
                stack.enter_context(dask(folder, "worker", address, "--nthreads", "1", "--no-nanny"))
            client.wait_for_workers(2, timeout=60)
            return address

        yield staff


def run(toy, folder, address, progress=SILENT, mapped=False):
    with batch_session(BatchOptions(scheduler=address, work_dir=str(folder / "work"))) as session:
        table = toy.readings(session.scratch if mapped else None)
        return session.run(toy.task, table, toy.areas(folder), progress)


@pytest.mark.parametrize("mapped", [False, True])
def test_workers_give_the_local_result(toy, tmp_path, two_workers, mapped):
    toy.assert_right(run(toy, tmp_path, two_workers(), mapped=mapped), toy.readings())
    assert os.getpid() not in {process for _, process in toy.starts(tmp_path)}
    assert list((tmp_path / "work").iterdir()) == []


def test_a_cancelled_cluster_run_resumes_on_this_machine(toy, tmp_path, two_workers):
    (tmp_path / "hold-5").touch()
    progress = Progress(cancelled=lambda: len(list(tmp_path.glob("work/*.npz"))) >= 2)
    with pytest.raises(Cancelled):
        run(toy, tmp_path, two_workers(), progress)
    (tmp_path / "hold-5").unlink()
    toy.assert_right(run(toy, tmp_path, None), toy.readings())
    assert sum(process == os.getpid() for _, process in toy.starts(tmp_path)) <= 4


def test_a_worker_killed_half_way_changes_nothing(toy, tmp_path, two_workers):
    hold = tmp_path / "hold-3"
    hold.touch()

    def kill_the_holder(_share, _text):
        if hold.exists() and (holder := dict(toy.starts(tmp_path)).get(3)):
            os.kill(holder, signal.SIGKILL)
            hold.unlink()

    toy.assert_right(run(toy, tmp_path, two_workers(), Progress(kill_the_holder)), toy.readings())
    assert len({process for number, process in toy.starts(tmp_path) if number == 3}) == 2


@pytest.mark.parametrize("meter_at_every_bus", [True, False])
def test_the_main_job_equals_the_local_one(tmp_path, two_workers, monkeypatch, meter_at_every_bus):
    """Areas are made small, so that there are several. One kind of run also loses a worker after the first of them."""
    monkeypatch.setattr("gridlasso.engine.estimation.every_bus.areas.ONE_AREA_ROWS", 0)
    monkeypatch.setattr("gridlasso.engine.estimation.every_bus.areas.CORE_ROWS", 20)
    monkeypatch.setattr("gridlasso.engine.estimation.voltage_drop.areas.CORE_ROWS", 40)
    habits = Habits(meters=90, meters_per_transformer=10, meter_at_every_bus=meter_at_every_bus)
    quality = MeterQuality(days=5).exact() if meter_at_every_bus else MeterQuality(days=5)
    scenario = make_scenario(0, habits, quality, {"wrong_supply": 1})
    address, most_kept = two_workers(), 0
    with Client(address, set_as_default=False) as client:
        doomed = list(client.run(os.getpid).values())[:meter_at_every_bus]

    def watch(_share, _text):
        nonlocal most_kept
        most_kept = max(most_kept, len(list(tmp_path.glob("*.npz"))))
        if most_kept and doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    def estimate(progress=SILENT, **values):
        options = EstimateOptions.from_values({"work_dir": str(tmp_path), **values})
        return estimate_topology(scenario.layers, scenario.recording.frame(), options, progress=progress)

    remote, local = estimate(Progress(watch), scheduler=address), estimate(threads=2)
    assert most_kept > 1 and not doomed
    for name in ("branches", "meters", "records", "findings"):
        pd.testing.assert_frame_equal(remote.table(name), local.table(name))


def test_an_american_feeder_is_the_same_wherever_its_areas_run(tmp_path, two_workers, monkeypatch):
    monkeypatch.setattr("gridlasso.engine.estimation.voltage_drop.service_transformers.estimate.CORE_ROWS", 60)
    scenario = make_american_scenario(0, AmericanHabits(blocks=3), MeterQuality(days=5))
    areas = set()

    def estimate(**values):
        options = EstimateOptions.from_values({"work_dir": str(tmp_path), **values})
        progress = Progress(lambda share, text: areas.update(tmp_path.glob("*.npz")))
        return estimate_topology(scenario.layers, scenario.recording.frame(), options, progress=progress)

    remote = estimate(scheduler=two_workers())
    assert len(areas) > 1
    with allowing_processes():
        local = estimate(threads=2)
    for name in ("branches", "meters", "records", "findings"):
        pd.testing.assert_frame_equal(remote.table(name), local.table(name))


def test_a_workers_input_error_reaches_the_user(toy, tmp_path, two_workers):
    (tmp_path / "fail-1").touch()
    with pytest.raises(InputError, match="Area 1 is bad"):
        run(toy, tmp_path, two_workers())


def test_a_worker_of_another_version_is_refused(toy, tmp_path, two_workers, monkeypatch):
    monkeypatch.setattr(cluster, "engine_digest", lambda: "newer")
    with pytest.raises(InputError, match="another version"):
        run(toy, tmp_path, two_workers())


def test_a_cluster_without_the_package_is_refused(toy, tmp_path, two_workers, monkeypatch):
    monkeypatch.setattr(cluster, "_PACKAGE", "not_installed")
    with pytest.raises(InputError, match=r"not installed at (tcp://127.0.0.1:\d+[,.] ){3}Install"):
        run(toy, tmp_path, two_workers())


def test_a_working_folder_that_workers_cannot_see_is_explained(toy, tmp_path, two_workers):
    with batch_session(BatchOptions(scheduler=two_workers(), work_dir=str(tmp_path))) as session:
        table = toy.readings(session.scratch)
        (session.scratch / "vm.npy").unlink()
        with pytest.raises(InputError, match=r"cannot read .*vm.npy.*--work-dir"):
            session.run(toy.task, table, toy.areas(tmp_path), SILENT)


def test_a_scheduler_without_workers_and_one_that_dies_end_the_wait(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 2.0)
    with scheduler(tmp_path) as (address, process):
        with monkeypatch.context() as patch, pytest.raises(GridLassoError, match="no workers"):
            patch.setattr(cluster, "NO_WORKERS_S", 0.0)
            run(toy, tmp_path, address)
        with pytest.raises(GridLassoError, match="no longer answers"):
            run(toy, tmp_path, address, Progress(lambda _share, _text: process.kill()))


def test_an_unreachable_scheduler_is_explained(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at {address}"):
            run(toy, tmp_path, address)


def test_missing_dask_is_explained(toy, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        run(toy, tmp_path, "tcp://127.0.0.1:0")
