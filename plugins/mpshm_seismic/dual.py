"""Exact derivatives of cell-by-cell formulas that are written in plain NumPy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

# For each function, its derivative by each argument, given the result and the arguments.
_RULES: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    np.subtract: (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    np.power: (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * np.log(a)),
    np.maximum: (lambda y, a, b: 1.0 * (a >= b), lambda y, a, b: 1.0 * (a < b)),
    np.minimum: (lambda y, a, b: 1.0 * (a <= b), lambda y, a, b: 1.0 * (a > b)),
    np.negative: (lambda y, a: -1.0,),
    np.sqrt: (lambda y, a: 0.5 / y,),
    np.cbrt: (lambda y, a: y / (3 * a),),
    np.exp: (lambda y, a: y,),
    np.log: (lambda y, a: 1 / a,),
}


class Dual(np.lib.mixins.NDArrayOperatorsMixin):
    """Cell values with their derivatives by named properties of the same cell.

    Whatever has no rule raises `TypeError`, so that a derivative is never dropped unseen.
    """

    def __init__(self, value: Any, slopes: dict[str, Any]) -> None:
        self.value = value
        self.slopes = slopes

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("this operation has no derivative rule")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc not in _RULES or method != "__call__" or options:
            return NotImplemented
        values = [plain(one) for one in inputs]
        result = ufunc(*values)
        rules = zip(inputs, _RULES[ufunc], strict=True)
        return _chain(result, [(x, f(result, *values)) for x, f in rules if isinstance(x, Dual)])


def plain(quantity: Any) -> Any:
    return quantity.value if isinstance(quantity, Dual) else quantity


def _chain(value: Any, partials: Sequence[tuple[Dual, Any]]) -> Dual:
    slopes: dict[str, Any] = {}
    for argument, partial in partials:
        for name, slope in argument.slopes.items():
            term = _product(partial, slope)
            slopes[name] = slopes[name] + term if name in slopes else term
    return Dual(value, slopes)


def _product(a: Any, b: Any) -> Any:
    """`a * b`, with no pass over an array for the factors of one that sums and inputs bring."""
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b


def differenced(function: Callable[..., Sequence[Any]], arguments: Mapping[str, Any]) -> list[Dual]:
    """The results of `function` as duals, by central differences in all cells at once."""
    values = {name: plain(argument) for name, argument in arguments.items()}
    results = function(**values)
    partials: list[list[tuple[Dual, Any]]] = [[] for _ in results]
    for name, argument in arguments.items():
        if isinstance(argument, Dual):
            step = 1e-6 * np.maximum(np.abs(values[name]), 0.01)
            up, down = (function(**values | {name: values[name] + h}) for h in (step, -step))
            for partial, above, below in zip(partials, up, down, strict=True):
                partial.append((argument, (above - below) / (2 * step)))
    return [_chain(result, partial) for result, partial in zip(results, partials, strict=True)]
