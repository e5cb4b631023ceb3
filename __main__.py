"""`python -m gridlasso` is the `gridlasso` command."""

from .ui.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
