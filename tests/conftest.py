"""Import the checkout once, as `gridlasso`, whatever its folder is called."""

import importlib.util
import os
import sys
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
ROOT = Path(__file__).resolve().parent.parent

if "gridlasso" not in sys.modules:
    spec = importlib.util.spec_from_file_location("gridlasso", ROOT / "__init__.py")
    sys.modules["gridlasso"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["gridlasso"])
