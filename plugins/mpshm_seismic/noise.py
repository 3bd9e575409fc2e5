"""A survey's samples as observations: each by itself, or in their independent combinations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

import mpshm

from . import correlations
from .dates import Dates
from .settings import SeismicSettings
from .survey import Survey


class IndependentNoise:
    """Every sample is a datum."""

    def __init__(self, survey: Survey, dates: Dates) -> None:
        self._shape = shape = survey.data.shape
        present = ~np.isnan(survey.data.ravel())
        self._present = slice(None) if present.all() else present
        errors = self.reduce(np.broadcast_to(survey.errors[..., None], shape))
        days = cells = None
        if dates.days:
            traces, stacks, _ = np.unravel_index(self.reduce(np.arange(len(present))), shape)
            days = np.array([dates.last_day(s) for s in range(shape[1])])[stacks]
            cells = _cells(survey.columns[traces])
        self.observations = mpshm.Observations(
            self.reduce(survey.data), errors, days=days, cells=cells
        )

    def reduce(self, data: np.ndarray) -> np.ndarray:
        """Data in the shape of the survey's, as `(N,)` values."""
        return data.ravel()[self._present]

    def pull(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `reduce`, for `(k, N)` weights."""
        return self._placed(weights, 0.0)

    def expand(self, values: np.ndarray) -> np.ndarray:
        """The data that have these values; NaN where there are none."""
        return self._placed(np.reshape(values, (1, -1)), np.nan)[0]

    def _placed(self, rows: np.ndarray, elsewhere: float) -> np.ndarray:
        if isinstance(self._present, np.ndarray):
            rows, given = np.full((len(rows), len(self._present)), elsewhere), rows
            rows[:, self._present] = given
        return np.ascontiguousarray(rows, float).reshape(-1, *self._shape)


@dataclass(frozen=True)
class _Group:
    """Stacks whose noise is related. Its values run over `(stacks, bins, modes)`.

    `bins` gives the bin of each of the `traces`, and `lateral` whitens the bins' means. `along` and
    `between` are the whitening matrices of the samples and of the stacks.
    """

    traces: np.ndarray
    stacks: np.ndarray
    bins: np.ndarray
    means: sparse.csr_array
    lateral: sparse.csr_array
    along: np.ndarray
    between: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.stacks), self.means.shape[0], len(self.along)

    @property
    def where(self) -> tuple[np.ndarray, np.ndarray]:
        """Indexes the survey's data as `(traces, stacks, samples)`."""
        return self.traces[:, None], self.stacks


class CorrelatedNoise:
    """The data are the combinations that are independent, and have unit errors.

    Traces are averaged in bins of half the noise's range, cut to the wavelet's band, and whitened.
    Each combination keeps a place and a date.
    """

    def __init__(
        self, settings: SeismicSettings, grid: mpshm.Grid, survey: Survey, dates: Dates
    ) -> None:
        self._shape, self._errors = (
            survey.data.shape,
            np.nan_to_num(survey.errors, nan=1)[..., None],
        )
        self._groups = [
            _group(settings, grid, survey, dates, stacks)
            for stacks in _related(settings, survey, dates)
        ]
        days, columns = [], []
        for group in self._groups:
            stacks, bins, _ = np.indices(group.shape).reshape(3, -1)
            days.append(np.array([dates.last_day(s) for s in group.stacks])[stacks])
            columns.append((group.means @ survey.columns[group.traces])[bins])
        self.observations = mpshm.Observations(
            self.reduce(survey.data),
            1.0,
            days=np.concatenate(days) if dates.days else None,
            cells=_cells(np.vstack(columns)),
        )
        mpshm.note(
            f"With its correlated noise, the {np.sum(~np.isnan(survey.data)):,} values of the "
            f"seismic table count as {len(self.observations):,} independent data."
        )

    def reduce(self, data: np.ndarray) -> np.ndarray:
        """Data in the shape of the survey's, as `(N,)` values."""
        scaled, parts = data / self._errors, []
        for group in self._groups:
            modes = group.between @ scaled[group.where] @ group.along.T
            binned = group.lateral @ (group.means @ modes.reshape(len(modes), -1))
            parts.append(binned.reshape(-1, *modes.shape[1:]).swapaxes(0, 1).ravel())
        return np.concatenate(parts)

    def pull(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `reduce`, for `(k, N)` weights."""
        result = np.zeros((len(weights), *self._shape))
        for group, part in self._by_group(weights):
            binned = group.lateral.T @ part.reshape(len(part), -1)
            samples = group.between.T @ binned.reshape(part.shape) @ group.along
            shares = 1 / np.bincount(group.bins)[:, None, None, None]
            result[:, *group.where] = (shares * samples).swapaxes(0, 1)[:, group.bins]
        return result / self._errors

    def expand(self, values: np.ndarray) -> np.ndarray:
        """Data that have these values and are constant in each bin; NaN where there are none."""
        result = np.full(self._shape, np.nan)
        for group, part in self._by_group(np.reshape(values, (1, -1))):
            binned = spsolve_triangular(group.lateral, part.reshape(len(part), -1))
            modes = np.linalg.solve(group.between, binned.reshape(part[:, 0].shape))
            result[group.where] = (modes @ np.linalg.pinv(group.along).T)[group.bins]
        return result * self._errors

    def _by_group(self, rows: np.ndarray) -> list[tuple[_Group, np.ndarray]]:
        """`(k, N)` rows, as `(bins, k, stacks, modes)` for each group."""
        ends = np.cumsum([np.prod(group.shape) for group in self._groups])
        return [
            (group, part.reshape(-1, *group.shape).transpose(2, 0, 1, 3))
            for group, part in zip(self._groups, np.split(rows, ends[:-1], axis=1), strict=True)
        ]


def _cells(columns: np.ndarray) -> np.ndarray:
    return np.c_[columns, np.full(len(columns), np.nan)]


def _related(settings: SeismicSettings, survey: Survey, dates: Dates) -> list[list[int]]:
    """Differences that are alike but for their dates, in the order of those. Others are alone."""
    groups: dict[object, list[int]] = {}
    for s, stack in enumerate(settings.each_stack()):
        is_linear = stack.attribute in (None, "mean") or stack.difference == "attributes"
        key: object = s
        if (
            settings.noise
            and settings.noise.between_dates
            and is_linear
            and dates.bases[s] is not None
        ):
            what = repr((stack.attribute, stack.upper, stack.lower))
            key = survey.first_alike(s), what, np.isnan(survey.data[:, s, 0]).tobytes()
        groups.setdefault(key, []).append(s)
    return [sorted(stacks, key=dates.last_day) for stacks in groups.values()]


def _group(
    settings: SeismicSettings, grid: mpshm.Grid, survey: Survey, dates: Dates, stacks: Sequence[int]
) -> _Group:
    noise = settings.noise
    assert noise is not None
    traces = np.flatnonzero(~np.isnan(survey.data[:, stacks[0], 0]))
    steps = np.maximum(np.round(noise.between_traces / 2 / np.array(grid.cell_size[:2])), 1)
    bins = np.unique(survey.columns[traces] // steps, axis=0, return_inverse=True)[1].ravel()
    means = sparse.csr_array((1 / np.bincount(bins)[bins], (bins, np.arange(len(bins)))))
    lateral = correlations.between_traces(survey.rays.xy[survey.at[traces]], bins, means, noise)
    wavelet, samples = survey.wavelets[stacks[0]], survey.data.shape[2]
    along = correlations.along_traces(wavelet, bool(settings.band), survey.dt, samples, noise)
    between = correlations.between_dates(dates, stacks, survey.names)
    return _Group(traces, np.array(stacks), bins, means, lateral, along, between)
