"""Forward-mode derivatives of element-by-element formulas that are written in plain NumPy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mpshm.model.arrays import Array

Operand: TypeAlias = "Dual | Array | float"

_OPERATORS: dict[np.ufunc, str] = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.divide: "truediv",
}
# For each other function, its derivative by each argument, given the result and the arguments.
_RULES: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.power: (lambda y, a, b: b * a ** (b - 1.0), lambda y, a, b: y * np.log(a)),
    np.maximum: (lambda y, a, b: 1.0 * (a >= b), lambda y, a, b: 1.0 * (a < b)),
    np.minimum: (lambda y, a, b: 1.0 * (a <= b), lambda y, a, b: 1.0 * (a > b)),
    np.negative: (lambda y, a: -1.0,),
    np.sqrt: (lambda y, a: 0.5 / y,),
    np.cbrt: (lambda y, a: y / (3 * a),),
    np.exp: (lambda y, a: y,),
    np.log: (lambda y, a: 1 / a,),
}


class Dual:
    """An array of values, `data[0]`, and their slopes in k directions, `data[1:]`.

    Operands broadcast as their values do. Whatever has no rule raises `TypeError`, so that a
    derivative is never dropped unseen.
    """

    __slots__ = ("data",)

    def __init__(self, data: Array) -> None:
        self.data = data

    @classmethod
    def constant(cls, value: Array | float, directions: int = 0) -> "Dual":
        """Values with no slope in any of the directions."""
        data = np.zeros((1 + directions, *np.shape(value)))
        data[0] = value
        return cls(data)

    @classmethod
    def variable(
        cls, value: Array | float, direction: int, directions: int, slope: Array | float = 1.0
    ) -> "Dual":
        """Values with a slope in one of the directions."""
        dual = cls.constant(value, directions)
        dual.slopes[direction] = slope
        return dual

    @classmethod
    def variables(cls, values: Mapping[str, Any]) -> dict[str, "Dual"]:
        """A direction for each name, in order: `zip(values, result.slopes)` reads a result."""
        return {name: cls.variable(x, n, len(values)) for n, (name, x) in enumerate(values.items())}

    @property
    def value(self) -> Array:
        """The values."""
        return self.data[0]

    @property
    def slopes(self) -> Array:
        """`(k, *value.shape)`."""
        return self.data[1:]

    def zeros(self) -> "Dual":
        """Zeros of the same shape and directions."""
        return Dual(np.zeros_like(self.data))

    def take(self, elements: Array, directions: int | None = None) -> "Dual":
        """Some of the elements of a vector, with room for this many directions in all."""
        data = np.zeros((len(self.data) if directions is None else 1 + directions, len(elements)))
        data[: len(self.data)] = self.data[:, elements]
        return Dual(data)

    def chain(self, value: Array, slope: Array | float) -> "Dual":
        """A function of this one, from the function's value and slope."""
        data = self._against(value) * slope
        data[0] = value
        return Dual(data)

    def _against(self, other: Operand) -> Array:
        """`data`, broadcast to meet the other operand."""
        own = self.data.shape[1:]
        shape = other.data.shape[1:] if isinstance(other, Dual) else getattr(other, "shape", ())
        if shape == own or not shape:
            return self.data
        full = np.broadcast_shapes(shape, own)
        padded = self.data.reshape(-1, *(1,) * (len(full) - len(own)), *own)
        return np.broadcast_to(padded, (len(padded), *full))

    def __add__(self, other: Operand) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self._against(other) + other._against(self))
        data = self._against(other).copy()
        data[0] += other
        return Dual(data)

    def __sub__(self, other: Operand) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self._against(other) - other._against(self))
        return self + other * -1.0

    def __rsub__(self, other: Array | float) -> "Dual":
        data = -self._against(other)
        data[0] += other
        return Dual(data)

    def __mul__(self, other: Operand) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self._against(other) * other)
        data = self._against(other) * other.value
        data[1:] += self.value * other._against(self)[1:]
        return Dual(data)

    def __truediv__(self, other: Operand) -> "Dual":
        return self * (1.0 / other if isinstance(other, Dual) else np.divide(1.0, other))

    def __rtruediv__(self, other: Array | float) -> "Dual":
        quotient = other / self.value
        return self.chain(quotient, -quotient / self.value)

    def __neg__(self) -> "Dual":
        return Dual(-self.data)

    def __pow__(self, other: Operand) -> "Dual":
        return _apply(np.power, self, other)

    def __rpow__(self, other: Array | float) -> "Dual":
        return _apply(np.power, other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        raise TypeError("a comparison has no derivative rule")

    def __bool__(self) -> bool:
        raise TypeError("a condition has no derivative rule")

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("this operation has no derivative rule")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if name := _OPERATORS.get(ufunc):
            first, second = inputs
            if isinstance(first, Dual):
                return getattr(first, f"__{name}__")(second)
            return getattr(second, f"__r{name}__")(first)
        return _apply(ufunc, *inputs) if ufunc in _RULES else NotImplemented


def plain(quantity: Any) -> Any:
    """A dual's values; anything else as it is."""
    return quantity.value if isinstance(quantity, Dual) else quantity


def where(condition: Array, then: Operand, otherwise: Operand) -> Dual:
    """`np.where` for operands of the condition's shape, of which at least one is a dual."""
    model = then if isinstance(then, Dual) else otherwise
    assert isinstance(model, Dual)
    a, b = (x if isinstance(x, Dual) else model.zeros() + x for x in (then, otherwise))
    return Dual(np.where(condition, a.data, b.data))


def clip(x: Dual, low: Array | float, high: Array | float = np.inf) -> Dual:
    """`np.clip`. At a bound the slopes are still those of x."""
    return x.chain(np.clip(x.value, low, high), (low <= x.value) & (x.value <= high))


def total(terms: Sequence[Dual]) -> Dual:
    """The sum of one or more duals."""
    return sum(terms[1:], terms[0])


def stacked(duals: Sequence[Dual]) -> Array:
    """`(len(duals), 1 + k, ...)`."""
    return np.array([dual.data for dual in duals])


def differenced(function: Callable[..., Sequence[Any]], arguments: Mapping[str, Any]) -> list[Dual]:
    """The results of `function` as duals, by central differences in all elements at once."""
    values = {name: plain(argument) for name, argument in arguments.items()}
    results = function(**values)
    partials: list[list[tuple[Dual, Any]]] = [[] for _ in results]
    for name, argument in arguments.items():
        if isinstance(argument, Dual):
            step = 1e-6 * np.maximum(np.abs(values[name]), 0.01)
            up, down = (function(**values | {name: values[name] + h}) for h in (step, -step))
            for partial, above, below in zip(partials, up, down, strict=True):
                partial.append((argument, (above - below) / (2 * step)))
    return [_combine(result, partial) for result, partial in zip(results, partials, strict=True)]


def _apply(ufunc: np.ufunc, *inputs: Any) -> Dual:
    values = [plain(one) for one in inputs]
    result = ufunc(*values)
    rules = zip(inputs, _RULES[ufunc], strict=True)
    return _combine(result, [(x, f(result, *values)) for x, f in rules if isinstance(x, Dual)])


def _combine(value: Any, partials: Sequence[tuple[Dual, Any]]) -> Dual:
    """The chain rule, for a value and its derivative by each of some duals."""
    value = np.broadcast_arrays(value, *(argument.value for argument, _ in partials))[0]
    result = Dual.constant(value, len(partials[0][0].slopes))
    for argument, partial in partials:
        slopes = argument._against(value)[1:]
        # An infinite derivative must not spoil the directions in which the argument is constant.
        finite = np.isfinite(partial).all()
        result.slopes[:] += slopes * (partial if finite else np.where(slopes == 0, 0.0, partial))
    return result
