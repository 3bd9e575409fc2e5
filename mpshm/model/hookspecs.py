"""The hooks that a plugin implements. Each offers things that have a `name`."""

from collections.abc import Iterable
from typing import Any

import pluggy

PROJECT = "mpshm"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def mpshm_forward_models() -> Iterable[type]:
    """Subclasses of `mpshm.ForwardModel`, for `model` in a `[[data]]` table."""
    raise NotImplementedError


@hookspec
def mpshm_methods() -> Iterable[Any]:
    """Instances of `mpshm.Method`, for `method` in `[solver]`."""
    raise NotImplementedError


@hookspec
def mpshm_priors() -> Iterable[type]:
    """Subclasses of `mpshm.PropertyPrior`, for `prior` in a `[[fields]]` table."""
    raise NotImplementedError


@hookspec
def mpshm_simulators() -> Iterable[type]:
    """Subclasses of `mpshm.geostats.Simulator`, for `simulator` in `[prior]`."""
    raise NotImplementedError
