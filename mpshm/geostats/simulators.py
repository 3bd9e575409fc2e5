"""The prior simulators, by name."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpshm.geostats import two_point
from mpshm.geostats.contract import Simulator
from mpshm.geostats.image_simulators import DirectSampling, Snesim
from mpshm.model.errors import InputError, suggestion
from mpshm.model.geology import Geology
from mpshm.model.hookspecs import hookimpl


@hookimpl
def mpshm_simulators() -> list[type[Simulator]]:
    return [Snesim, DirectSampling, *two_point.SIMULATORS]


def _default_name(geology: Geology, where: str) -> str:
    if geology.images:
        return Snesim.name
    if geology.variogram is not None:
        return two_point.SIMULATORS[0].name
    raise InputError(f"{where}: a simulator needs a training image or a variogram in [prior].")


def build_simulator(
    geology: Geology,
    table: Mapping[str, Any] | str | None = None,
    where: str = "[prior.simulator]",
    offered: Sequence[type[Simulator]] = (),
) -> Simulator:
    """The simulator that `table` describes: a name, or settings with an optional `name`.

    It is one of those `offered`, by default the built-in ones.
    """
    settings = {"name": table} if isinstance(table, str) else dict(table or {})
    name = str(settings.pop("name", None) or _default_name(geology, where))
    kinds = {kind.name: kind for kind in reversed(offered or mpshm_simulators())}
    if name not in kinds:
        raise InputError(f"{where}: there is no simulator '{name}'. {suggestion(name, kinds)}")
    return kinds[name](kinds[name].Settings.from_table(settings, where), geology)
