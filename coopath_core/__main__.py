"""`python -m coopath_core` is the `coopath` command."""

from coopath_core.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
