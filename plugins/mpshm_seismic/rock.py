"""The rock physics of a case: one law, or several that share the cells."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, ValidationInfo

import mpshm
from mpshm.numerics import Dual

from .laws import LAWS, Cells, Elastic, Frame, Law
from .pores import STATE_ARGUMENTS
from .user_law import UserLaw


def _law(given: Any, info: ValidationInfo) -> Law:
    if isinstance(given, Law):
        return given
    if callable(given) or (isinstance(given, str) and ":" in given):
        given = {"function": given}
    table = dict(given) if isinstance(given, Mapping) else {"model": given}
    if "function" in table:
        return UserLaw.model_validate(table, context=info.context)
    name = table.pop("model", None)
    if not isinstance(name, str) or name not in LAWS:
        raise ValueError(
            f"there is no model {name!r}. Choose from {', '.join(LAWS)}, "
            'or give your own as "module:function".'
        )
    return LAWS[name].model_validate(table)


def _laws(given: Any, info: ValidationInfo) -> tuple[Law, ...]:
    laws = [_law(one, info) for one in (given if isinstance(given, list | tuple) else [given])]
    if sum(law.share is None for law in laws) != 1:
        raise ValueError("give a `share` to every law but one, which takes the rest of each cell.")
    return tuple(sorted(laws, key=lambda law: law.share is not None))


Laws = Annotated[tuple[Law, ...], BeforeValidator(_laws)]
"""A setting: a law's name, table or function, or a list of them. The one with no share is first."""


class RockPhysics:
    """Cell properties to `(vp, vs, density)`. With `shear`, the laws must give a `vs`.

    `fill` turns a simulator's states among the properties into what the laws read of them.
    """

    def __init__(
        self, laws: Sequence[Law], shear: bool, fill: Callable[[Cells], Cells] | None = None
    ) -> None:
        self.laws, self._fill = laws, fill
        reads = [law.reads(shear) for law in laws]
        if fill is not None:
            _require_response(laws)
            reads = [(_without_states(needs), _without_states(takes)) for needs, takes in reads]
        shares = [law.share for law in laws if law.share]
        self.needs = tuple(dict.fromkeys([n for needs, _ in reads for n in needs] + shares))
        self.names = tuple(dict.fromkeys([*self.needs, *(n for _, takes in reads for n in takes)]))

    def require(self, given: Iterable[str], fix: str) -> None:
        if missing := [name for name in self.needs if name not in given]:
            raise mpshm.InputError(
                f"The seismic rock_physics reads {', '.join(self.needs)}, and lacks "
                f"{', '.join(missing)}. {fix}"
            )

    def elastic(self, cells: Cells, above: Any = None) -> Elastic:
        """`above` is each cell's share above the fluid contact; the rest holds only water."""
        if above is not None:
            cells = {**cells, "sw": 1 - (1 - cells["sw"]) * above}
        with np.errstate(all="ignore"):  # callers refuse what is not finite, and say where
            cells = cells if self._fill is None else self._fill(cells)
            vp, vs, density = rest = self.laws[0].elastic(cells)
            for law in self.laws[1:]:
                share, other = cells[str(law.share)], law.elastic(cells)
                vp = vp + share * (other[0] - rest[0])
                vs = vs + share * (other[1] - rest[1])
                density = density + share * (other[2] - rest[2])
        return vp, vs, density

    def slopes(self, cells: Cells, above: Any, names: Sequence[str]) -> list[np.ndarray | None]:
        """`(len(names), ...)` derivatives of vp, vs and density; None for one that is constant."""
        duals = Dual.variables({name: cells[name] for name in names})
        elastic = self.elastic({**cells, **duals}, above)
        return [one.slopes if isinstance(one, Dual) else None for one in elastic]


def _without_states(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if name not in STATE_ARGUMENTS)


def _require_response(laws: Sequence[Law]) -> None:
    own = [name for law in laws if isinstance(law, UserLaw) for name in sum(law.reads(False), ())]
    if not (any(isinstance(law, Frame) for law in laws) or set(own) & set(STATE_ARGUMENTS)):
        choices = ", ".join(name for name, law in LAWS.items() if issubclass(law, Frame))
        raise mpshm.InputError(
            "The seismic rock_physics responds to neither fluids nor pressure, so all dates would "
            f"look alike. Choose from {choices}, or let your function read sw or pressure."
        )


class _Choice(mpshm.Settings):
    rock_physics: Laws


def elastic_properties(
    properties: Mapping[str, ArrayLike], model: str = "soft_sand", **settings: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`(vp, vs, density)` in m/s and kg/m3, of the shape that the properties broadcast to.

    `model` and `settings` are the keys of a `rock_physics` table. `vs` is NaN for a law with none.
    """
    table = {"rock_physics": {"model": model, **settings}}
    rock = RockPhysics(_Choice.from_table(table, "elastic_properties").rock_physics, shear=False)
    rock.require(properties, "Add it to the properties.")
    cells = {name: np.asarray(values, dtype=float) for name, values in properties.items()}
    vp, vs, density, *_ = np.broadcast_arrays(*rock.elastic(cells), *cells.values())
    return vp.copy(), vs.copy(), density.copy()
