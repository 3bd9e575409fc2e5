"""Finds plugins and builds their forward models."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from inspect import isabstract
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pluggy

from mpshm.forward import hookspecs
from mpshm.forward.contract import Context, ForwardModel
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid


@dataclass(frozen=True)
class Offer:
    """A forward-model class and the plugin it came from."""

    model: type[ForwardModel]
    origin: str


class Plugins:
    """The forward models on offer by name, and why each `broken` plugin offers none."""

    def __init__(self) -> None:
        self.offers: dict[str, Offer] = {}
        self.broken: dict[str, str] = {}
        self._hooks = pluggy.PluginManager(hookspecs.PROJECT)
        self._hooks.add_hookspecs(hookspecs)

    def load_installed(self) -> None:
        """Add the plugins of the `mpshm` entry-point group, ours first so they keep their names."""
        found = entry_points(group=hookspecs.PROJECT)
        for entry in sorted(found, key=lambda e: not e.dist or e.dist.name != hookspecs.PROJECT):
            package = f" ({entry.dist.name} {entry.dist.version})" if entry.dist else ""
            origin = entry.value + package
            try:
                self.add(entry.load(), origin)
            except (Exception, SystemExit) as error:
                self.broken[f"'{entry.name}' from {origin}"] = f"{type(error).__name__}: {error}"

    def add(self, plugin: object, origin: str, *, replace: bool = False) -> None:
        """Add a plugin's models, all or none."""
        try:
            self._hooks.register(plugin, origin)
            self._hooks.check_pending()
            models = [model for some in self._hooks.hook.mpshm_forward_models() for model in some]
        finally:
            self._hooks.unregister(name=origin)
        if not models:
            raise InputError("it offers no model; give it a @hookimpl mpshm_forward_models()")
        for model in models:
            self._validate(model, replace)
        self.offers.update({model.name: Offer(model, origin) for model in models})

    def _validate(self, model: Any, replace: bool) -> None:
        if not (isinstance(model, type) and issubclass(model, ForwardModel)):
            raise InputError(f"{model!r} is not a subclass of mpshm.ForwardModel")
        if not isinstance(getattr(model, "name", None), str):
            raise InputError(f"{model.__name__} has no name")
        if isabstract(model):
            raise InputError(f"{model.__name__} does not implement simulate")
        if model.name in self.offers and not replace:
            raise InputError(f"'{model.name}' is taken by {self.offers[model.name].origin}")

    def build(
        self,
        name: str,
        table: Mapping[str, Any],
        context: Context,
        where: str,
        folder: Path | None = None,
    ) -> ForwardModel:
        """Validate `table` with the named model's settings and build the model."""
        if name not in self.offers:
            broken = "".join(f" Plugin {who} is broken: {why}." for who, why in self.broken.items())
            raise InputError(
                f"{where}: no forward model is called '{name}'. "
                f"{suggestion(name, self.offers)}{broken}"
            )
        kind = self.offers[name].model
        model = kind(kind.Settings.from_table(table, where, folder), context)
        if not hasattr(model, "grid"):
            raise InputError(f"{where}: model '{name}' brings no grid; add a [grid] table.")
        if not hasattr(model, "observations"):
            raise InputError(f"{where}: {self.offers[name].origin} did not set self.observations.")
        return model

    def build_proxy(
        self, model: ForwardModel, context: Context, name: str | None = None
    ) -> ForwardModel | None:
        """A cheap stand-in for `model`, if one is on offer. It may raise `UnsupportedError`."""
        for offer in self.offers.values():
            if model.name in offer.model.proxy_for and name in (None, offer.model.name):
                shared = model.settings.model_fields_set & set(offer.model.Settings.model_fields)
                table = {key: getattr(model.settings, key) for key in shared}
                return self.build(offer.model.name, table, context, f"proxy '{offer.model.name}'")
        return None


@cache
def installed() -> Plugins:
    """This process's plugins."""
    plugins = Plugins()
    plugins.load_installed()
    return plugins


def register(plugin: object) -> None:
    """Offer a `ForwardModel` subclass, or a module or object with hooks, from a script."""
    origin = f"{getattr(plugin, '__name__', type(plugin).__name__)} (registered by a script)"
    hooks = plugin
    if isinstance(plugin, type) and issubclass(plugin, ForwardModel):
        hooks = SimpleNamespace(mpshm_forward_models=hookspecs.hookimpl(lambda: [plugin]))
    try:
        installed().add(hooks, origin, replace=True)
    except (InputError, pluggy.PluginValidationError) as error:
        raise InputError(f"Plugin {origin} is broken: {error}.") from None


def forward_model(
    name: str,
    /,
    *,
    grid: Grid | None = None,
    facies: FaciesSet | None = None,
    parameters: Mapping[str, float] | None = None,
    **settings: Any,
) -> ForwardModel:
    """Build a forward model from the keys of its `[[data]]` table.

    `parameters` gives each `<NAME>` the value that holds where `simulate` is given none.
    """
    plugins = installed()
    own = plugins.offers[name].model.Settings.model_fields if name in plugins.offers else ()
    if parameters is not None and "parameters" in own:
        settings["parameters"], parameters = parameters, None
    context = Context(grid, facies, parameters or {})
    return plugins.build(name, settings, context, f"forward_model('{name}')")
