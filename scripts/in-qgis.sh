#!/usr/bin/env bash
# Run a command where `python` has QGIS and the test tools, installing them first if need be:
#
#     scripts/in-qgis.sh python -m pytest tests/ui
#
# The environment is kept in $GRIDLASSO_ENV, by default in the user's cache folder. Delete it to start afresh.
# GRIDLASSO_QGIS=3.40 takes that version of QGIS from conda-forge, in an environment of its own.
set -euo pipefail

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}
[[ $(id -u) == 0 ]] && cache=/var/cache # PostgreSQL will not run as root, and no one else can read root's home
prefix=${GRIDLASSO_ENV:-$cache/gridlasso-qgis${GRIDLASSO_QGIS:+-$GRIDLASSO_QGIS}}
oldest_qgis=3.34
conda_packages=("qgis=${GRIDLASSO_QGIS:-3.44}" python=3.11 pip scipy pandas pyarrow geopandas matplotlib openpyxl
    scikit-learn distributed postgresql postgis)
apt_packages=(qgis python3-qgis python3-venv python3-geopandas python3-scipy python3-matplotlib postgresql-postgis)
dnf_packages=(qgis python3-qgis python3-geopandas python3-scipy python3-matplotlib postgresql-server postgis)

say() { echo "$*" >&2; }
have() { command -v "$1" >/dev/null; }
new_enough() { [[ $1 == [0-9]* && $(printf '%s\n' "$oldest_qgis" "$1" | sort -V | head -n 1) == "$oldest_qgis" ]]; }

from_conda() {
    local tool
    for tool in micromamba mamba conda; do
        if have $tool; then
            say "Installing QGIS in $prefix with $tool. It takes a few minutes and about 4 GB."
            $tool create -y -q -p "$prefix" --override-channels -c conda-forge "${conda_packages[@]}" >&2 && return
        fi
    done
    return 1
}

from_installed_qgis() {
    local python version
    for python in python3 /usr/bin/python3; do
        version=$($python -c 'from qgis.core import Qgis; print(Qgis.version())' 2>/dev/null) || continue
        if new_enough "$version"; then
            say "Using the QGIS $version of $python."
            $python -m venv --system-site-packages "$prefix" && return
        fi
    done
    return 1
}

from_system_packages() {
    local root=env offered
    [[ $(id -u) == 0 ]] || root=sudo
    if have apt-get; then
        $root apt-get update -qq >&2 || return
        offered=$(LC_ALL=C apt-cache policy qgis | sed -n 's/^ *Candidate: \([0-9]*:\)\{0,1\}//p')
        new_enough "$offered" || { say "The system offers QGIS ${offered:-in no version}."; return 1; }
        $root env DEBIAN_FRONTEND=noninteractive apt-get install -y "${apt_packages[@]}" >&2 || return
    elif have dnf; then
        $root dnf install -y "${dnf_packages[@]}" >&2 || return
    else
        return 1
    fi
    from_installed_qgis
}

activate() {
    local file
    for file in /usr/lib/postgresql/*/bin; do # Debian keeps the server off the PATH
        [[ -d $file ]] && PATH=$PATH:$file
    done
    export PATH=$prefix/bin:$PATH
    [[ -d $prefix/conda-meta ]] || return 0
    export CONDA_PREFIX=$prefix
    set +eu
    for file in "$prefix"/etc/conda/activate.d/*.sh; do . "$file" >/dev/null 2>&1; done
    set -eu
}

if [[ ! -x $prefix/bin/python || -e $prefix.unfinished ]]; then
    if [[ -e $prefix.unfinished ]]; then
        rm -rf "$prefix"
    elif [[ -e $prefix ]] && ! rmdir "$prefix"; then
        say "$prefix holds something else. Set GRIDLASSO_ENV to a new folder."
        exit 1
    fi
    mkdir -p "$(dirname "$prefix")"
    touch "$prefix.unfinished"
    from_conda || { [[ -z ${GRIDLASSO_QGIS:-} ]] && { from_installed_qgis || from_system_packages; }; } || {
        say "The tests need QGIS $oldest_qgis or newer. Install one of these, and repeat the command:"
        say "  - micromamba, mamba or conda, with which this script installs the rest; or"
        say "  - QGIS with its Python bindings and Python's venv module, and PostgreSQL with PostGIS."
        exit 1
    }
    rm "$prefix.unfinished"
fi
activate
requirements=$(cat "$scripts/requirements.txt" "$scripts/../resources/requirements.txt")
if [[ $requirements != "$(cat "$prefix/requirements.txt" 2>/dev/null)" ]]; then
    python -m pip install --quiet --disable-pip-version-check -r "$scripts/requirements.txt" >&2
    echo "$requirements" >"$prefix/requirements.txt"
fi
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
exec "$@"
