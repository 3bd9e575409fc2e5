"""The names under which files give cell properties."""

import re

from mpshm.formats.table import column_key

_ALIASES = {
    "poro": ("porosity", "por", "phi", "phie", "phit"),
    "permx": ("permeability", "perm", "permi", "permh", "kx", "klogh"),
    "permy": ("permj", "ky"),
    "permz": ("permk", "permv", "kz", "kv", "klogv"),
    "ntg": ("nettogross", "netgross"),
    "clay": ("vclay", "vcl", "vsh"),
    "sw": (),
    "vp": (),
    "vs": (),
    "density": (),
}


def spellings(name: str) -> tuple[str, ...]:
    """The titles that stand for a property, its own name first."""
    return (name, *_ALIASES.get(name, ()))


def known_property(title: str) -> str | None:
    """The built-in property that a title such as `Porosity` stands for."""
    return next((name for name in _ALIASES if column_key(title) in spellings(name)), None)


def properties_named_in(file_name: str) -> set[str]:
    """The built-in properties among the words of a name such as `real3_PERMX`."""
    words = re.findall(r"[a-z]+", file_name.lower())
    return {name for word in words if (name := known_property(word))}
