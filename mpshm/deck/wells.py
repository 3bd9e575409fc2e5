"""Wells and their connections, in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mpshm.deck.units import MILLIDARCY
from mpshm.model.arrays import Array, Properties

_INPUTS = ("permx", "permy", "permz", "ntg")
# For each direction of penetration: the two axes across the well, then the one along it.
_AXES = {"X": (1, 2, 0), "Y": (2, 0, 1), "Z": (0, 1, 2)}


@dataclass(frozen=True)
class Connection:
    """A well's opening to one zero-based cell.

    `factor` holds at the deck's own properties, with WPIMULT. Unless `factor_given`, it follows
    the cell's permeability. `kh` and `r0` are None unless the deck gives them. For a well with a
    path, `spans` replace `direction`: the shares of the cell that it crosses along i, j and k.
    """

    cell: tuple[int, int, int]
    open: bool
    factor: float
    depth: float
    direction: str
    radius: float
    saturation_table: int
    skin: float = 0.0
    factor_given: bool = True
    kh: float | None = None
    r0: float | None = None
    spans: tuple[float, ...] = ()


@dataclass(frozen=True)
class Well:
    """A well during one period.

    `limits` holds every constraint in force, by control mode, the target of `control` included;
    a user-defined quantity is NaN. A `history` well has its measurements in `observed`.
    `groups` are its own and those above it, up to FIELD, each with its efficiency factor;
    `efficiency` includes those.
    """

    name: str
    group: str = ""
    groups: tuple[tuple[str, float], ...] = ()
    head: tuple[int, int] = (0, 0)
    reference_depth: float = 0.0
    injector: bool = False
    phase: str = "oil"
    status: str = "SHUT"
    crossflow: bool = True
    efficiency: float = 1.0
    history: bool = False
    control: str = ""
    limits: dict[str, float] = field(default_factory=dict)
    observed: dict[str, float] = field(default_factory=dict)
    connections: tuple[Connection, ...] = ()


@dataclass(frozen=True)
class Period:
    """A report step, from day `start` to day `end`, and the wells defined by then."""

    start: float
    end: float
    wells: dict[str, Well]


def connection_factors(
    connections: Sequence[Connection], sizes: Array, own: Properties, new: Properties
) -> tuple[Array, dict[str, Array]]:
    """The factors at `new` properties, and their derivatives; the deck has its `own`."""
    if not connections:
        return np.zeros(0), {name: np.zeros(0) for name in _INPUTS}
    cells = tuple(np.array([c.cell for c in connections]).T)
    stated = np.array([c.factor for c in connections])
    given = np.array([c.factor_given for c in connections])
    rock, own_rock = (np.stack([p[name][cells] for name in _INPUTS], axis=1) for p in (new, own))

    before = _factors(connections, sizes[cells], own_rock).real
    multiplier = np.divide(stated, before, out=np.ones_like(stated), where=before != 0) * ~given
    factors = np.where(given, stated, multiplier * _factors(connections, sizes[cells], rock).real)
    step = 1e-30  # a complex step gives derivatives exact to rounding
    return factors, {
        name: multiplier * _factors(connections, sizes[cells], rock + 1j * step * unit).imag / step
        for name, unit in zip(_INPUTS, np.eye(4), strict=True)
    }


def _factors(connections: Sequence[Connection], sizes: Array, rock: Array) -> Array:
    """The columns of `rock` are `_INPUTS`. Along a path, the three directions add in squares."""
    factors = _peaceman(connections, [c.direction for c in connections], sizes, rock)
    if slanted := [n for n, c in enumerate(connections) if c.spans]:
        some = [connections[n] for n in slanted]
        parts = [_peaceman(some, [way] * len(some), sizes[slanted], rock[slanted]) for way in _AXES]
        spans = np.array([c.spans for c in some]).T
        factors[slanted] = np.sqrt(np.sum((spans * parts) ** 2, axis=0))
    return factors


def _peaceman(
    connections: Sequence[Connection], directions: Sequence[str], sizes: Array, rock: Array
) -> Array:
    """`2 pi kh / (ln(r0 / rw) + skin)`."""
    axes = np.array([_AXES[direction] for direction in directions])
    net = np.column_stack([sizes[:, :2], sizes[:, 2] * rock[:, 3]])
    (d0, d1, length), (k0, k1, _) = (np.take_along_axis(a, axes, 1).T for a in (net, rock))
    radius, skin, kh, r0 = np.array([(c.radius, c.skin, c.kh, c.r0) for c in connections], float).T
    with np.errstate(all="ignore"):
        ratio = np.sqrt(k1 / k0)
        spread = np.sqrt(ratio * d0**2 + d1**2 / ratio) / (np.sqrt(ratio) + 1 / np.sqrt(ratio))
        r0 = np.where(np.isnan(r0), 0.28 * spread, r0)
        kh = np.where(np.isnan(kh), np.sqrt(k0 * k1) * MILLIDARCY * length, kh)
        factors = 2 * np.pi * kh / (np.where(r0.real > radius, np.log(r0 / radius), 0) + skin)
    return np.where(np.isfinite(factors) & (kh.real > 0), factors, 0)
