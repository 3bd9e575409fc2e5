"""The methods that a case may name."""

from collections.abc import Iterator
from importlib import import_module

from mpshm.model.errors import InputError, suggestion
from mpshm.solvers.contract import Method

DEFAULT = "linearised"
FAMILIES = ("smooth", "sampling", "trace_inversion")


def _methods() -> Iterator[Method]:
    # A family is imported only when the ones before it lack the name, which keeps start-up short.
    for family in FAMILIES:
        yield from import_module(f"mpshm.solvers.{family}").METHODS


def find_method(name: str) -> Method:
    for method in _methods():
        if method.name == name:
            return method
    raise InputError(
        f"No method is called '{name}'. {suggestion(name, (m.name for m in _methods()))}"
    )
