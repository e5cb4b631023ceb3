import runpy
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
build = runpy.run_path(str(ROOT / "scripts/build_zip.py"))["build"]


def test_the_zip_is_one_folder_of_the_product_alone(tmp_path):
    first, second = build(ROOT, tmp_path / "a"), build(ROOT, tmp_path / "b")
    with zipfile.ZipFile(first) as archive:
        paths = [Path(name) for name in archive.namelist()]
    assert {path.parts[0] for path in paths} == {"gridlasso"}
    assert {path.parts[1] for path in paths if len(path.parts) > 2} - {"i18n"} == {"engine", "resources", "ui"}
    assert first.read_bytes() == second.read_bytes()


def test_every_broken_rule_is_named(tmp_path):
    with zipfile.ZipFile(build(ROOT, tmp_path)) as archive:
        archive.extractall(tmp_path)
    source = tmp_path / "gridlasso"
    (source / "LICENSE").unlink()
    (source / "resources/fast.dll").touch()
    metadata = source / "metadata.txt"
    metadata.write_text(metadata.read_text().replace("\nemail=", "\n#").replace("\nversion=", "\nversion=9"))
    with pytest.raises(SystemExit, match=r"(?s)no email.*lacks LICENSE.*fast\.dll.*different versions"):
        build(source, tmp_path / "out")
