"""The misfit that the surrogates predict near the accepted model."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.linear_problem import Step
from mpshm.solvers.smooth.elimination import Elimination
from mpshm.solvers.smooth.search import LinearisedSearch

SCORE_STEP = 0.2
"""Of the rock's scores, for its slopes. It is wide enough to smooth a histogram's steps."""


class Predicted(NamedTuple):
    """For a field. `misfit` and `residuals` hold while the continuous unknowns stay as they are.
    `value` and its `gradient` hold, up to a constant, when they take their best step."""

    value: float
    gradient: Array
    misfit: float
    residuals: Array


class LocalMisfit:
    """Rows and residuals are those of all terms, each scaled to its share of the objective.

    `residuals` are the accepted model's. With `facies_alone`, the continuous unknowns are held.
    """

    def __init__(self, search: LinearisedSearch, facies_alone: bool = False) -> None:
        at, continuous = search.at, search.continuous
        self._search, self.rock = search, search.rock(at.vector)
        self._terms = list(zip(at.weights, search.surrogates, strict=True))
        self._roots = [
            np.sqrt(weight * one.state.emphasis * np.ones(len(one.state.continuous_rows)))
            for weight, one in self._terms
        ]
        self.residuals = self._stacked([one.combined(one.residuals()) for one in search.surrogates])
        self._elimination = None
        if continuous.all.size and len(self.residuals) and not facies_alone:
            departure = at.vector - continuous.draw
            self._elimination = Elimination(
                continuous.all, self._vector_rows(), self.residuals, departure, at.dual, at.radius
            )

    def __call__(self, field: Array) -> Predicted:
        mixed, to_field = self._search.mixture.mix(field, self.rock)
        predictions = [one.predict(mixed) for _, one in self._terms]
        residuals = self._stacked([one.residuals for one in predictions])
        misfit, gradient = 0.0, np.zeros(mixed.shape)
        parts = zip(self._terms, predictions, self._changes(residuals), strict=True)
        for (weight, _), prediction, change in parts:
            misfit += weight * prediction.misfit
            gradient += weight * prediction.gradient(change)
        reduced = self.reduced(residuals)
        value = misfit + 0.5 * float(reduced @ reduced - residuals @ residuals)
        return Predicted(value, to_field(gradient), misfit, residuals)

    @cached_property
    def rows(self) -> Array:
        """The slopes of the residuals in the mixed properties; zero for a direct term."""
        blocks = []
        for roots, (_, one) in zip(self._roots, self._terms, strict=True):
            zeros = (len(roots), one.state.mixed.size)
            rows = np.zeros(zeros, np.float32) if one.direct else one.state.rows
            blocks.append(roots[:, None].astype(np.float32) * rows)
        return np.concatenate(blocks)

    @cached_property
    def reduced_rows(self) -> Array:
        """The slopes of `reduced`."""
        if self._elimination is None:
            return self.rows
        return self._elimination.matrix.astype(np.float32) @ self.rows

    def field_rows(self) -> Array:
        """`(rows, channels, nx, ny, nz)`: the slopes of `reduced` in the accepted field."""
        search = self._search
        mixed, to_field = search.mixture.mix(search.at.field, self.rock.astype(np.float32))
        return to_field(self.reduced_rows.reshape(-1, *mixed.shape))

    def residuals_at(self, field: Array) -> Array:
        """As the rows predict them, with the accepted continuous unknowns."""
        shift = self._search.mixture.mix(field, self.rock)[0] - self._terms[0][1].state.mixed
        return self.residuals + self.rows @ shift.ravel().astype(np.float32)

    def reduced(self, residuals: Array) -> Array:
        """What the continuous unknowns leave of these residuals, for the facies to explain."""
        return residuals if self._elimination is None else self._elimination.reduced(residuals)

    def continuous_step(self, residuals: Array) -> Step | None:
        """The best one, once the facies have led to these residuals."""
        return None if self._elimination is None else self._elimination.step(residuals)

    def direct_gradient(self) -> Array:
        """Of the terms that are not linearised, in the accepted model's mixed properties."""
        mixed = self._terms[0][1].state.mixed
        parts = zip(self._terms, self._changes(self.residuals), strict=True)
        slopes = (
            w * one.predict(mixed).gradient(change) for (w, one), change in parts if one.direct
        )
        return sum(slopes, 0 * mixed)

    def _stacked(self, by_term: list[Array]) -> Array:
        return np.concatenate([r * some for r, some in zip(self._roots, by_term, strict=True)])

    def _changes(self, residuals: Array) -> list[Array]:
        """What the continuous unknowns' best step adds to each term's own residuals."""
        if self._elimination is None:
            return [0 * roots for roots in self._roots]
        change = self._elimination.matrix @ self.reduced(residuals) - residuals
        parts = np.split(change, np.cumsum([len(roots) for roots in self._roots])[:-1])
        return [part / roots for part, roots in zip(parts, self._roots, strict=True)]

    def _vector_rows(self) -> Array:
        """The slopes of the residuals in the vector of the continuous unknowns."""
        search, mixture = self._search, self._search.mixture
        stated = np.concatenate([one.state.continuous_rows for _, one in self._terms])
        blocks = [np.concatenate(self._roots)[:, None] * stated]
        if varying := search.continuous.varying:
            field, vector, step = search.at.field, search.at.vector, np.zeros(len(search.at.vector))
            step[search.continuous.stated.size :] = SCORE_STEP
            rise = search.mixed(field, vector + step) - search.mixed(field, vector - step)
            slopes = (rise / (2 * SCORE_STEP)).astype(np.float32).reshape(len(rise), -1)
            by_property = self.rows.reshape(len(self.rows), *slopes.shape)
            blocks += [by_property[:, n] * slopes[n] for n in map(mixture.names.index, varying)]
        return np.concatenate(blocks, axis=1, dtype=np.float32)
