import os

import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.io.outputs import check_output


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.gpkg").write_text("records")
    os.link("in.gpkg", "twin.gpkg")
    (tmp_path / "folder").mkdir()


@pytest.mark.parametrize("source", ["folder/../in.gpkg", "twin.gpkg", "i*.gpkg", "in.gpkg|layername=a"])
def test_an_input_under_any_name_is_refused(tmp_path, source):
    with pytest.raises(InputError, match="also an input"):
        check_output(tmp_path / "in.gpkg", [None, source])


@pytest.mark.posix
def test_an_input_behind_a_link_is_refused(tmp_path):
    (tmp_path / "link.gpkg").symlink_to("in.gpkg")
    with pytest.raises(InputError, match="also an input"):
        check_output(tmp_path / "in.gpkg", ["link.gpkg"])


@pytest.mark.parametrize(
    ("name", "folder", "cause"),
    [
        ("absent/out.gpkg", False, "does not exist"),
        ("folder", False, "is a folder"),
        ("in.gpkg", True, "is a file"),
        ("in.gpkg/out.gpkg", False, "Cannot write"),
        ("x" * 300, False, "Cannot write"),
    ],
)
def test_an_unwritable_output_is_refused(tmp_path, name, folder, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, folder=folder)


def test_a_good_output_leaves_no_trace(tmp_path):
    before = set(tmp_path.rglob("*"))
    check_output(tmp_path / "out.gpkg", ["in.gpkg"])
    check_output(tmp_path / "new" / "plan", ["in.gpkg"], folder=True)
    check_output(tmp_path / "in.gpkg", ["absent.csv"])
    assert set(tmp_path.rglob("*")) == before
