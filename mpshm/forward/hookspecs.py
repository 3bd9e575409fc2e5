"""The hooks that a plugin implements."""

from collections.abc import Iterable

import pluggy

from mpshm.forward.contract import ForwardModel

PROJECT = "mpshm"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def mpshm_forward_models() -> Iterable[type[ForwardModel]]:
    """The forward-model classes that this plugin offers."""
    raise NotImplementedError
