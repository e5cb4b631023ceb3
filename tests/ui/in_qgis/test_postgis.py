"""Against a real server on loopback. Where there is none to start, these fail."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from qgis import processing
from qgis.core import QgsProcessingException, QgsProcessingFeedback

from gridlasso.engine.results.store import read_run


class Server:
    def __init__(self, folder):
        self.folder, self.password = folder, secrets.token_hex(8)
        self.user = {"user": "nobody"} if os.name == "posix" and os.geteuid() == 0 else {}  # initdb refuses root
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.address = f"host=127.0.0.1 port={self.port} dbname=postgres user=grid password={self.password}"

    def start(self):
        (self.folder / "password").write_text(self.password)
        if self.user:
            shutil.chown(self.folder, **self.user)
        self.run("initdb", "-D", "data", "-U", "grid", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "-N")
        options = f"-h 127.0.0.1 -p {self.port} -c unix_socket_directories= -c fsync=off -c timezone=Asia/Kolkata"
        self.run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "start")
        self.sql("CREATE EXTENSION postgis")

    def stop(self):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.run("pg_ctl", "-D", "data", "-m", "immediate", "stop")

    def run(self, *command):
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False, **self.user)
        assert done.returncode == 0, done.stderr

    def sql(self, statement):
        self.run("psql", "-X", "-v", "ON_ERROR_STOP=1", "-c", statement, self.address)

    def load(self, path, table, *options):
        subprocess.run(["ogr2ogr", f"PG:{self.address}", path, "-nln", table, *options], check=True)

    def uri(self, table, geometry=" (geom)"):
        return f'{self.address} sslmode=disable table="public"."{table}"{geometry}'


@pytest.fixture(scope="module")
def server(district):
    assert shutil.which("initdb"), "These tests need PostgreSQL and PostGIS. scripts/test.sh installs them."
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to other users
        server = Server(Path(folder))
        try:
            server.start()
            for name in ("meters", "transformers"):
                server.load(getattr(district, name), name)
            server.load(district.feeders, "feeders", "-nlt", "COMPOUNDCURVE", "-dim", "XYZ")
            server.load(district.voltages, "readings", "-oo", "EMPTY_STRING_AS_NULL=YES")
            server.sql(
                'ALTER TABLE readings ALTER "timestamp" TYPE timestamptz USING "timestamp"::timestamptz, '
                + ", ".join(f"ALTER voltage_l{n} TYPE numeric USING voltage_l{n}::numeric" for n in (1, 2, 3))
            )
            yield server
        finally:
            server.stop()


@pytest.fixture
def parameters(session, server, tmp_path):
    names = ("meters", "feeders", "transformers")
    layers = {name.upper(): session.add(server.uri(name), name, "postgres") for name in names}
    readings = session.add(server.uri("readings", ""), "readings", "postgres")
    return {**layers, "VOLTAGE_LAYER": readings, "OUTPUT": str(tmp_path / "result.gpkg")}


def test_layers_and_voltages_from_postgis(server, parameters, command_line_result, assert_as_on_the_command_line):
    output = Path(processing.run("gridlasso:estimatetopology", parameters)["OUTPUT"])
    assert_as_on_the_command_line(output)
    assert read_run(output).period_start == read_run(command_line_result).period_start
    assert server.password.encode() not in output.read_bytes()


def test_a_table_that_fails_half_way_is_not_taken_for_a_short_one(session, server, parameters):
    server.sql("CREATE VIEW failing AS SELECT *, 1 / (ogc_fid - 9000) AS fault FROM readings")
    parameters["VOLTAGE_LAYER"] = session.add("key='ogc_fid' " + server.uri("failing", ""), "failing", "postgres")
    with pytest.raises(QgsProcessingException, match="failing gave"):
        processing.run("gridlasso:estimatetopology", parameters, feedback=QgsProcessingFeedback())
    assert not Path(parameters["OUTPUT"]).exists()
