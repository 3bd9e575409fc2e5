"""The `mpshm` command. It parses arguments and calls the library."""

from mpshm.cli.entry import main

__all__ = ["main"]
