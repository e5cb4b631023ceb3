#!/usr/bin/env bash
# Install what the tests need, QGIS included, and run them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
exec bash scripts/in-qgis.sh python -m pytest "$@"
