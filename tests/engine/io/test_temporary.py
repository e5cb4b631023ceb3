import os

import pytest

from gridlasso.engine.batch.workdir import scratch_folder
from gridlasso.engine.errors import InputError
from gridlasso.engine.io.outputs import check_output
from gridlasso.engine.io.temporary import temporary_file, temporary_folder


@pytest.fixture
def denied(tmp_path, monkeypatch):
    """A folder as Windows shows one that its rights forbid: it looks writable, and refuses each new name."""
    tried = []

    def refusing(make):
        def call(path, *arguments, **keywords):
            if tmp_path not in type(tmp_path)(path).parents:
                return make(path, *arguments, **keywords)
            tried.append(path)
            raise PermissionError(13, "Access is denied", str(path))

        return call

    monkeypatch.setattr(os, "open", refusing(os.open))
    monkeypatch.setattr(os, "mkdir", refusing(os.mkdir))
    monkeypatch.setattr("tempfile._os", type("Windows", (), {**vars(os), "name": "nt"}))
    monkeypatch.setattr("tempfile.TMP_MAX", 1000)  # so that a fault fails instead of hanging
    return tried


def test_an_output_folder_that_denies_access_is_asked_once(tmp_path, denied):
    with pytest.raises(InputError, match="Access is denied"):
        check_output(tmp_path / "result.gpkg")
    assert len(denied) == 1


def test_a_working_folder_that_denies_access_is_asked_once(tmp_path, denied):
    with pytest.raises(InputError, match="Access is denied"), scratch_folder(str(tmp_path)):
        pass
    assert len(denied) == 1


def test_what_is_made_has_the_rights_of_any_new_file_or_folder(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with temporary_folder(tmp_path) as folder, temporary_file(tmp_path) as file:
        assert file.stat().st_mode == (tmp_path / "file").stat().st_mode
        assert folder.stat().st_mode == (tmp_path / "folder").stat().st_mode


def test_only_what_was_moved_out_is_left(tmp_path):
    with temporary_folder(tmp_path) as folder, temporary_file(tmp_path, ".part") as kept, temporary_file(tmp_path):
        (folder / "inside").touch()
        kept.replace(tmp_path / "kept")
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]
