import io
import os
import signal
import subprocess
import sys

import pytest

from gridlasso.ui.cli import demo
from gridlasso.ui.cli.terminal import progress_bar


def test_the_bar_fits_the_terminal_and_is_wiped(monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    stream = io.StringIO()
    with progress_bar(stream, shown=True) as progress:
        step = progress.part(0, 0.5, "Reading voltages from a long way off")
        step(0.5)
    _, bar, wipe, _ = stream.getvalue().split("\r")
    assert bar.startswith("[######..................]  25% 0:0") and "Reading" in bar
    assert len(bar) == 49 and wipe == " " * 49


@pytest.mark.posix
@pytest.mark.parametrize("request_to_stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_command_leaves_nothing_behind(inputs, tmp_path, request_to_stop):
    """The bar on a real terminal tells when the run is under way."""
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "gridlasso", "estimate", *inputs, "--output=result.gpkg", "--work-dir=work"]
    ignoring = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on SIG_IGN
    with subprocess.Popen(command, cwd=tmp_path, stderr=terminal) as process:
        signal.signal(signal.SIGINT, ignoring)
        os.close(terminal)
        shown = b""
        while b"Reading voltages" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(request_to_stop)
        while b"Stopped" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 130 and b"Traceback" not in shown
    assert list(tmp_path.rglob("*")) == [tmp_path / "work"]


@pytest.mark.parametrize(
    ("error", "told"),
    [(OSError(28, "No space left on device", "x.gpkg"), "x.gpkg: No space"), (MemoryError(), "memory")],
)
def test_the_machines_limits_exit_1_without_a_traceback(job, monkeypatch, error, told):
    def fail(*_arguments, **_keywords):
        raise error

    monkeypatch.setattr(demo, "run_demo", fail)
    assert told in job("demo", code=1)["error"]
