"""Offers the built-in methods, and finds the one that a case names."""

import sys
from collections.abc import Iterator
from importlib import import_module

from mpshm.forward.manager import installed
from mpshm.model.errors import InputError
from mpshm.model.hookspecs import hookimpl
from mpshm.solvers.contract import Method

FAMILIES = ("rml", "es_mda", "smooth", "sampling", "trace_inversion")


@hookimpl
def mpshm_methods() -> Iterator[Method]:
    # A family is imported only when the ones before it lack the name, which keeps start-up short.
    for family in FAMILIES:
        yield from import_module(f"mpshm.solvers.{family}").METHODS


def offered_methods() -> Iterator[tuple[Method, str]]:
    """Each method, with its origin."""
    return installed().offered("mpshm_methods", sys.modules[__name__], _validate)


def find_method(name: str) -> Method:
    return installed().find(name, offered_methods(), "method")


def _validate(method: object) -> None:
    if not isinstance(method, Method):
        raise InputError(f"{method!r} is not an mpshm.Method")
