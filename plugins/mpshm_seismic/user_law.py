"""A user's own rock physics: a function whose arguments are named after cell properties."""

import inspect
import pkgutil
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from pydantic import ValidationInfo, field_validator

import mpshm
from mpshm.formats import read_text
from mpshm.numerics import Dual, differenced, plain

from .laws import NO_SHEAR, Cells, Elastic, Law


@cache
def _module(source: str, path: Path) -> ModuleType:
    module = ModuleType(f"_mpshm_rock_physics_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    return module


class FileFunction(mpshm.Settings):
    """A function in a file beside the case. Its text travels to workers that lack the file."""

    path: Path
    source: str
    name: str

    def load(self) -> Callable[..., Any]:
        return getattr(_module(self.source, self.path), self.name)


class UserLaw(Law):
    function: FileFunction | Callable[..., Any]

    @field_validator("function", mode="before")
    @classmethod
    def _find(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str):
            return given
        module, _, name = given.rpartition(":")
        if not module:
            raise ValueError(f"write '{given}' as \"module:function\".")
        folder = (info.context or {}).get("folder") or Path.cwd()
        path = (folder / f"{module.removesuffix('.py')}.py").absolute()
        try:
            if not path.is_file():
                return pkgutil.resolve_name(given)
            found = FileFunction(path=path, source=read_text(path), name=name)
            inspect.signature(found.load())
        except Exception as error:
            raise ValueError(
                f"'{given}' does not load ({type(error).__name__}: {error}). Name a function in "
                "a .py file beside the case, or in an installed module."
            ) from None
        return found

    def _callable(self) -> Callable[..., Any]:
        return self.function.load() if isinstance(self.function, FileFunction) else self.function

    def reads(self, shear: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        named = [
            one
            for one in inspect.signature(self._callable()).parameters.values()
            if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
        ]
        if not named:
            raise mpshm.InputError(
                "The rock-physics function has no named arguments; call them after the "
                "properties that it reads, as in f(poro, clay)."
            )
        needed = tuple(one.name for one in named if one.default is one.empty)
        return needed, tuple(one.name for one in named if one.name not in needed)

    def _call(self, **arguments: Any) -> Elastic:
        # `+ 0.0` copies, for a function that works in place.
        vp, vs, density = self._callable()(**{name: x + 0.0 for name, x in arguments.items()})
        return vp, NO_SHEAR if vs is None else vs, density

    def elastic(self, cells: Cells) -> Elastic:
        needed, optional = self.reads(shear=False)
        arguments = {name: cells[name] for name in (*needed, *optional) if name in cells}
        try:
            vp, vs, density = self._call(**arguments)
            if not any(isinstance(one, Dual) for one in (vp, vs, density)):
                np.broadcast(vp, vs, density, *map(plain, arguments.values()))
        except Exception as error:
            if not any(isinstance(one, Dual) for one in arguments.values()):
                raise mpshm.InputError(
                    f"The rock-physics function failed ({type(error).__name__}: {error}). It must "
                    "take arrays and return (vp, vs, density), cell by cell."
                ) from error
            vp, vs, density = differenced(self._call, arguments)
        return vp, vs, density
