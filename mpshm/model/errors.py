"""The errors that mpshm reports as a message, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, line or key, and the fix."""


class UnsupportedError(InputError):
    """Valid input that this forward model cannot handle; the message says why."""


class SimulationError(RuntimeError):
    """A forward run failed, hung or stopped short. Solvers answer with a shorter step."""

    def __init__(self, message: str, simulations: int = 1) -> None:
        super().__init__(message)
        self.simulations = simulations


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to `word`, or else lists the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    names = sorted(by_lower_case.values())
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
