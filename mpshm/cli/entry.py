"""Turns errors into one message and an exit status."""

import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from mpshm.cli.commands import app
from mpshm.model.errors import InputError, SimulationError

BAD_INPUT = 2
FAILED = 1


class _Interrupted(BaseException):
    """Stands for `KeyboardInterrupt`, which typer would answer with a status of its own."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 if the command did its work, 2 for bad input, and 1 otherwise."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    signals = (signal.SIGINT, signal.SIGTERM)
    handlers = {number: signal.signal(number, _interrupt) for number in signals}
    try:
        app(arguments, prog_name="mpshm")
    except InputError as error:
        _exit(f"Error: {error}", BAD_INPUT)
    except (SimulationError, OSError) as error:
        _exit(f"Error: {error}", FAILED)
    except _Interrupted:
        _exit("Interrupted. A run goes on from its last checkpoint if you repeat it.", FAILED)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _interrupt(*_: object) -> NoReturn:
    raise _Interrupted


def _exit(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
