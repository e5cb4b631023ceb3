"""Build the plugin's zip, and check it against the rules of the QGIS plugin repository.

Usage: python3 scripts/build_zip.py [FOLDER]. It needs only Python, and prints the zip's path.
"""

from __future__ import annotations

import argparse
import configparser
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONTENTS = (
    "*.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "engine/**/*.py",
    "ui/**/*.py",
    "resources/**/*",
    "i18n/*.qm",
)
REQUIRED = ("name", "qgisMinimumVersion", "description", "about", "version", "author", "email", "repository")
PROGRAMS = {".bat", ".dll", ".dylib", ".exe", ".pyc", ".pyd", ".sh", ".so"}
MOST_BYTES = 25_000_000


def build(root: Path, folder: Path) -> Path:
    """The same source gives the same bytes."""
    names = sorted({path.relative_to(root).as_posix() for path in _files(root)})
    parser = configparser.ConfigParser(interpolation=None)
    parser.read_string((root / "metadata.txt").read_text(encoding="utf-8"))
    metadata = parser["general"]
    if broken := _broken_rules(root, names, metadata):
        raise SystemExit("\n".join(broken))
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"gridlasso-{metadata['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name in names:
            entry = zipfile.ZipInfo(f"gridlasso/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, (root / name).read_bytes(), zipfile.ZIP_DEFLATED)
    if target.stat().st_size > MOST_BYTES:
        target.unlink()
        raise SystemExit(f"The zip would be over the repository's limit of {MOST_BYTES / 1e6:g} MB.")
    return target


def _files(root: Path) -> list[Path]:
    found = [path for pattern in CONTENTS for path in root.glob(pattern) if path.is_file()]
    return [path for path in found if not any(part.startswith(".") for part in path.relative_to(root).parts)]


def _broken_rules(root: Path, names: list[str], metadata: configparser.SectionProxy) -> list[str]:
    broken = [f"metadata.txt has no {key}." for key in REQUIRED if not metadata.get(key)]
    needed = ("__init__.py", "LICENSE", metadata.get("icon", "an icon"))
    broken += [f"The zip lacks {name}." for name in needed if name not in names]
    broken += [f"{name} is a program, which the repository refuses." for name in names if Path(name).suffix in PROGRAMS]
    if f'__version__ = "{metadata.get("version")}"' not in (root / "__init__.py").read_text(encoding="utf-8"):
        broken.append("metadata.txt and __init__.py give different versions.")
    return broken


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    print(build(ROOT, arguments.parse_args().folder))
