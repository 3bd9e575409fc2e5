"""Forward-mode derivatives of arrays whose elements are independent of each other."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Operand: TypeAlias = "Dual | Array | float"


class Dual:
    """n values, `data[0]`, and their slopes in k directions, `data[1:]`."""

    __slots__ = ("data",)
    __array_ufunc__ = None  # makes `array * dual` call `__rmul__`

    def __init__(self, data: Array) -> None:
        self.data = data

    @classmethod
    def constant(cls, value: Array, directions: int) -> "Dual":
        data = np.zeros((1 + directions, len(value)))
        data[0] = value
        return cls(data)

    @classmethod
    def variable(
        cls, value: Array, direction: int, directions: int, slope: Array | float = 1.0
    ) -> "Dual":
        dual = cls.constant(value, directions)
        dual.slopes[direction] = slope
        return dual

    @property
    def value(self) -> Array:
        return self.data[0]

    @property
    def slopes(self) -> Array:
        return self.data[1:]

    def zeros(self) -> "Dual":
        return Dual(np.zeros_like(self.data))

    def take(self, elements: Array, directions: int) -> "Dual":
        """Some of the elements, with room for further directions."""
        data = np.zeros((1 + directions, len(elements)))
        data[: len(self.data)] = self.data[:, elements]
        return Dual(data)

    def chain(self, value: Array, slope: Array) -> "Dual":
        """A function of this one, from the function's value and slope."""
        data = self.data * slope
        data[0] = value
        return Dual(data)

    def __add__(self, other: Operand) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.data + other.data)
        data = self.data.copy()
        data[0] += other
        return Dual(data)

    def __sub__(self, other: Operand) -> "Dual":
        return Dual(self.data - other.data) if isinstance(other, Dual) else self + -other

    def __rsub__(self, other: Array | float) -> "Dual":
        data = -self.data
        data[0] += other
        return Dual(data)

    def __mul__(self, other: Operand) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.data * other)
        data = self.data * other.value
        data[1:] += self.value * other.slopes
        return Dual(data)

    def __truediv__(self, other: Operand) -> "Dual":
        return self * (1.0 / other)

    def __rtruediv__(self, other: Array | float) -> "Dual":
        quotient = other / self.value
        return self.chain(quotient, -quotient / self.value)

    __radd__ = __add__
    __rmul__ = __mul__


def where(condition: Array, then: Dual, otherwise: Dual) -> Dual:
    return Dual(np.where(condition, then.data, otherwise.data))


def total(terms: list[Dual]) -> Dual:
    return sum(terms[1:], terms[0])


def stacked(duals: list[Dual]) -> Array:
    """`(len(duals), 1 + k, n)`."""
    return np.array([dual.data for dual in duals])
