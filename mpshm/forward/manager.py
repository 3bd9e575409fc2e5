"""Finds plugins, keeps what they offer, and builds their forward models."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from inspect import isabstract
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pluggy

from mpshm.forward.contract import Context, ForwardModel
from mpshm.forward.coupled import CoupledModel
from mpshm.forward.templated import build_model
from mpshm.model import hookspecs
from mpshm.model.errors import InputError, UnsupportedError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid

FORWARD_MODELS = "mpshm_forward_models"
_LATER_HOOKS = ("mpshm_methods", "mpshm_priors", "mpshm_simulators")


@dataclass(frozen=True)
class Offer:
    """A forward-model class and the plugin it came from."""

    model: type[ForwardModel]
    origin: str


class Plugins:
    """The forward models on offer by name, and why each `broken` plugin offers nothing.

    The other hooks are called when a case asks for what they offer.
    """

    def __init__(self) -> None:
        self.offers: dict[str, Offer] = {}
        self.broken: dict[str, str] = {}
        self._later: dict[str, dict[str, Callable[[], Iterable[Any]]]] = {}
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
        hooks = self._implementations(plugin, origin)
        models = list(hooks.pop(FORWARD_MODELS, list)() or ())
        if not (models or hooks):
            raise InputError(
                f"it offers no model, method or prior; give it a @hookimpl {FORWARD_MODELS}()"
            )
        for model in models:
            self._validate(model, replace)
        self.offers.update({model.name: Offer(model, origin) for model in models})
        # What a script registers comes first, so that it can be registered again.
        self._later.pop(origin, None)
        self._later = {origin: hooks} | self._later if replace else self._later | {origin: hooks}

    def offered(
        self, hook: str, built_in: object, validate: Callable[[Any], None]
    ) -> Iterator[tuple[Any, str]]:
        """What one of the other hooks offers, with its origin. Built-in names come first."""
        for offer in self._implementations(built_in, hookspecs.PROJECT)[hook]():
            yield offer, hookspecs.PROJECT
        for origin, hooks in self._later.items():
            try:
                offers = list(hooks[hook]()) if hook in hooks else []
                for offer in offers:
                    validate(offer)
                    if not isinstance(getattr(offer, "name", None), str):
                        raise InputError(f"{offer!r} has no name")
            except (Exception, SystemExit) as error:
                self.broken[origin] = f"{type(error).__name__}: {error}"
            else:
                yield from ((offer, origin) for offer in offers)

    def find(self, name: str, offered: Iterable[tuple[Any, str]], what: str) -> Any:
        """The first of these offers that has the name."""
        names = []
        for offer, _ in offered:
            if offer.name == name:
                return offer
            names.append(offer.name)
        raise InputError(f"No {what} is called '{name}'. {suggestion(name, names)}{self._faults()}")

    def _implementations(self, plugin: object, origin: str) -> dict[str, Callable[[], Any]]:
        """The plugin's hooks, once pluggy has checked their names and arguments."""
        try:
            self._hooks.register(plugin, origin)
            self._hooks.check_pending()
            return {
                name: found.function
                for name in (FORWARD_MODELS, *_LATER_HOOKS)
                for found in getattr(self._hooks.hook, name).get_hookimpls()
            }
        finally:
            self._hooks.unregister(name=origin)

    def _faults(self) -> str:
        return "".join(f" Plugin {who} is broken: {why}." for who, why in self.broken.items())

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
            raise InputError(
                f"{where}: no forward model is called '{name}'. "
                f"{suggestion(name, self.offers)}{self._faults()}"
            )
        model = build_model(self.offers[name].model, table, context, where, folder)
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
                proxy = self.build(offer.model.name, table, context, f"proxy '{offer.model.name}'")
                for lacking in sorted(set(model.parameter_names) - set(proxy.parameter_names)):
                    raise UnsupportedError(f"Model '{proxy.name}' does not follow <{lacking}>.")
                if model.offered_days:
                    if proxy.state_offer is None:
                        raise UnsupportedError(f"Model '{proxy.name}' offers no states.")
                    proxy.offer_states(model.offered_days)
                return proxy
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
    states_from: ForwardModel | None = None,
    **settings: Any,
) -> ForwardModel:
    """Build a forward model from the keys of its `[[data]]` table.

    `parameters` gives each `<NAME>` the value that holds where `simulate` is given none. A model
    that reads states is joined to `states_from`, so that its `simulate` runs both.
    """
    plugins = installed()
    own = plugins.offers[name].model.Settings.model_fields if name in plugins.offers else ()
    if parameters is not None and "parameters" in own:
        settings["parameters"], parameters = parameters, None
    context, where = Context(grid, facies, parameters or {}), f"forward_model('{name}')"
    if states_from is None:
        return plugins.build(name, settings, context, where)
    context = replace(context, grid=grid or states_from.grid, states=states_from.state_offer)
    model = plugins.build(name, settings, context, where)
    return CoupledModel(model, states_from, where) if len(model.state_days) else model
