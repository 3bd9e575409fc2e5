"""Patterns stored so that the parts they share are measured once.

A window's squared distance to a pattern is the sum of its distances to the pattern's two halves,
and so on down to single cells. Patterns share few distinct halves, so each costs about one sum.
"""

from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import Array


@dataclass(frozen=True)
class PatternTree:
    """Node `cell * symbols + symbol` is a leaf; `joins` `(n, 2)` define the later nodes, children
    first; `tops` `(patterns, 2)` are the halves of each whole pattern."""

    joins: Array
    tops: Array

    @classmethod
    def of(cls, patterns: Array, symbols: int) -> "PatternTree":
        """From `(patterns, cells)` integers below `symbols`."""
        joins = [np.empty((0, 2), np.int64)]
        nodes = patterns.shape[1] * symbols

        def halves(first: int, end: int) -> Array:
            middle = (first + end) // 2
            return np.stack([node(first, middle), node(middle, end)], axis=1)

        def node(first: int, end: int) -> Array:
            nonlocal nodes
            if end - first == 1:
                return first * symbols + patterns[:, first].astype(np.int64)
            pairs = halves(first, end)
            _, one_each, index = np.unique(
                pairs[:, 0] * nodes + pairs[:, 1], return_index=True, return_inverse=True
            )
            joins.append(pairs[one_each])
            nodes += len(one_each)
            return nodes - len(one_each) + index

        tops = halves(0, patterns.shape[1])
        return cls(np.concatenate(joins).astype(np.uint32), tops.astype(np.uint32))
