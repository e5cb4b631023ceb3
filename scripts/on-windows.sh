#!/usr/bin/env bash
# Run Windows' Python under Wine, with this checkout importable as gridlasso. Arguments go to python.exe:
#
#     scripts/on-windows.sh -m gridlasso demo
#     scripts/on-windows.sh -m pytest tests/engine/io
#
# It has the packages of QGIS's Windows installer, but no QGIS. The first call installs Wine with apt, Python with
# micromamba and the packages with pip. They are kept in $GRIDLASSO_WINE, by default in the user's cache folder.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
kept=${GRIDLASSO_WINE:-${XDG_CACHE_HOME:-$HOME/.cache}/gridlasso-wine}
python=$kept/python
requirements=$root/scripts/windows-requirements.txt
python_version=3.12

find_wine() { PATH=$PATH:/usr/lib/wine command -v wine64 || command -v wine; }
as_windows_path() { echo "Z:$1" | tr / '\\'; } # Wine shows / as the drive Z:

install_wine() {
    local as_root=env
    [[ $(id -u) == 0 ]] || as_root=sudo
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends wine wine64 >/dev/null
}

install_python() {
    echo "Installing Windows' Python in $python. It takes a minute or two and about 2 GB."
    rm -rf "$python"
    micromamba create --yes --quiet --prefix "$python" --override-channels --channel conda-forge \
        --platform win-64 "python=$python_version"
    # Wine 8 aborts in WMI and in CopyFile2. Python has other ways for both, and takes them if these are absent.
    rm -f "$python/DLLs/_wmi.pyd"
    mkdir -p "$python/Lib/site-packages"
    echo 'import _winapi; vars(_winapi).pop("CopyFile2", None)' >"$python/Lib/site-packages/wine.pth"
    python3 -m pip install --quiet --disable-pip-version-check --no-compile --no-warn-conflicts \
        --platform win_amd64 --python-version $python_version --only-binary :all: \
        --target "$python/Lib/site-packages" --upgrade --requirement "$requirements"
    cp "$requirements" "$python/requirements.txt"
}

find_wine >/dev/null || install_wine >&2
cmp -s "$requirements" "$python/requirements.txt" || install_python >&2

packages=$(mktemp -d)
trap 'rm -r "$packages"' EXIT
ln -s "$root" "$packages/gridlasso"

settings=(
    --unset={XDG_CACHE_HOME,GDAL_DATA,GDAL_DRIVER_PATH,PROJ_DATA,PROJ_LIB} # those are for Linux's programs
    "PYTHONPATH=$(as_windows_path "$packages")"
    "WINEPATH=$(as_windows_path "$python");$(as_windows_path "$python/Library/bin")"
    "WINEPREFIX=$kept/prefix"
    # Microsoft's C runtime in place of Wine's; no offer to download .NET or a browser; no debugger after a crash.
    "WINEDLLOVERRIDES=ucrtbase=native;mscoree=;mshtml=;winedbg.exe="
    WINEDEBUG=-all
    LC_ALL=C.UTF-8
)
# Under Wine, Python does not start if a standard stream is a file. Each `cat` makes one a pipe.
: | env "${settings[@]}" "$(find_wine)" "$python/python.exe" "$@" 2> >(cat >&2) | cat
