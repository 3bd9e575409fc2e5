"""`simulator` in `[prior]`: a built-in simulator of facies, or a plugin's."""

from collections.abc import Iterator, Mapping
from inspect import isabstract
from typing import Any

from mpshm.forward.manager import installed
from mpshm.geostats.contract import Simulator
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology


def offered_simulators() -> Iterator[tuple[type[Simulator], str]]:
    from mpshm.geostats import simulators  # slow to import

    return installed().offered("mpshm_simulators", simulators, _validate)


def named_simulator(geology: Geology, table: str | Mapping[str, Any] | None) -> Simulator:
    from mpshm.geostats.simulators import build_simulator  # slow to import

    return build_simulator(geology, table, offered=[kind for kind, _ in offered_simulators()])


def _validate(kind: Any) -> None:
    if not (isinstance(kind, type) and issubclass(kind, Simulator)) or isabstract(kind):
        raise InputError(f"{kind!r} is not a subclass of Simulator that implements fill")
