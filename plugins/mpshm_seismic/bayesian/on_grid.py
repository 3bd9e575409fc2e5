"""Seismic facies probabilities on a case's grid, from its own rock physics and stacks."""

from math import ceil

import numpy as np

import mpshm

from ..model import SeismicModel
from .avo import ElasticPosterior, invert_avo
from .classes import SMALLEST_SD, class_moments, facies_probability

EXAMPLES = 2000
LEAST_ERROR = 0.05
"""Of a stack's standard deviation: the linear model fits no better, however clean the data."""
UPPER, LOWER, OVERBURDEN = range(3)
"""The zones of a trace: above the fluid contact, below it, and above the grid."""


def soft_data(case: "mpshm.Case") -> np.ndarray:
    """`(facies, nx, ny, nz)` probabilities from a case's seismic data, for `[prior] soft_data`.

    The prior of the inversion is the mixture of the facies, on either side of the contact, with the
    variogram's vertical range. Its own velocities put the result in depth. A column with no trace
    gets the proportions.
    """
    inversion = _Inversion(case)
    shares, survey = inversion.shares, inversion.model.survey
    rays = survey.rays[survey.at]
    along = np.empty((len(shares), *rays.cells.shape))
    # Traces whose zones begin at the same samples share one inverse operator.
    layouts, which = np.unique(inversion.zones(), axis=0, return_inverse=True)
    for number, zones in enumerate(layouts):
        traces = np.flatnonzero(which.ravel() == number)
        along[:, traces] = inversion.in_depth(traces, zones)
    grid = case.geology.grid
    return np.array(
        [rays.on_grid(one, grid, share) for one, share in zip(along, shares, strict=True)]
    )


class _Inversion:
    def __init__(self, case: "mpshm.Case") -> None:
        models = [term.model for term in case.terms if isinstance(term.model, SeismicModel)]
        models = [model for model in models if not (model.state_days or model.has_maps)]
        if len(models) != 1 or models[0].settings.band:
            raise mpshm.InputError(
                "soft_data needs a case with one table of static seismic traces, of amplitudes."
            )
        if getattr(case, "geology", None) is None or not models[0].earth.rocks:
            raise mpshm.InputError("soft_data needs facies that give what the rock_physics reads.")
        self.model, self.shares = models[0], case.geology.proportions()
        earth, survey = self.model.earth, self.model.survey
        self._examples = [_examples(case, self.model, above) for above in (1.0, 0.0)]
        priors = [_mixture(examples, self.shares) for examples in self._examples]
        exact = SMALLEST_SD**2 * np.eye(3)
        priors.append(priors[UPPER] if earth.over is None else (np.log(earth.over), exact))
        self._means, self._covariances = map(np.array, zip(*priors, strict=True))
        self._metres = earth.metres[survey.at]
        self._above = np.ones(self._metres.shape) if earth.above is None else earth.above[survey.at]
        self._speed = self.model.settings.velocity or np.exp(self._means[UPPER, 0])
        # Log sample n lies between the trace's samples n - 1 and n.
        self._tops = (survey.top - survey.start) / survey.dt + 0.5
        ranges = case.geology.variogram.ranges if case.geology.variogram else ()
        cell_time = 2 * self._metres.mean() / self._speed
        self._memory = ranges[2] * cell_time if len(ranges) == 3 else survey.duration
        self._errors = np.maximum(survey.errors, LEAST_ERROR * survey.data.std(axis=(0, 2)))
        half = ceil(max(np.abs(one.times).max() for one in survey.wavelets) / survey.dt)
        self._wavelets = [one.at(survey.dt * np.arange(-half, half + 1)) for one in survey.wavelets]

    def zones(self) -> np.ndarray:
        """The zone of each log sample of each trace."""
        survey = self.model.survey
        below_top = np.arange(survey.data.shape[2] + 1) - self._tops[:, None]
        column = np.sum(self._above * self._metres, axis=1)
        contact = np.where(self._above[:, -1] < 1, 2 * column / (self._speed * survey.dt), np.inf)
        return np.select(
            [below_top < -0.5, below_top > contact[:, None]], [OVERBURDEN, LOWER], UPPER
        )

    def in_depth(self, traces: np.ndarray, zones: np.ndarray) -> np.ndarray:
        """`(facies, traces, cells)` probabilities."""
        posterior = self._invert(traces, zones)
        upper, lower = (facies_probability(posterior, one, self.shares) for one in self._examples)
        in_time = np.where(zones == LOWER, lower, upper)
        result = np.empty((len(self.shares), len(traces), self._above.shape[1]))
        for n, trace in enumerate(traces):
            samples = self._cell_samples(trace, np.exp(posterior.mean[n, :, 0]))
            for facies, share in enumerate(self.shares):
                curve = in_time[facies, n]
                result[facies, n] = np.interp(samples, np.arange(len(curve)), curve, share, share)
        return result

    def _invert(self, traces: np.ndarray, zones: np.ndarray) -> ElasticPosterior:
        survey = self.model.survey
        return invert_avo(
            survey.data[traces].swapaxes(1, 2),
            list(np.exp(self._means[zones].T)),
            self._covariances[zones],
            dt=survey.dt,
            angles=survey.angles,
            error=self._errors,
            correlation_time=self._memory,
            wavelet=self._wavelets,
        )

    def _cell_samples(self, trace: int, vp: np.ndarray) -> np.ndarray:
        """Where each cell's centre lies among the log samples."""
        heights, dt = self._metres[trace], self.model.survey.dt
        if self.model.settings.velocity:
            vp = np.full(len(vp), self.model.settings.velocity)
        samples = self._tops[trace] + np.arange(ceil(2 * heights.sum() / (vp.min() * dt)) + 2)
        speeds = np.interp(samples[:-1] + 0.5, np.arange(len(vp)), vp)
        depths = np.append(0, np.cumsum(speeds * dt / 2))
        return np.interp(np.cumsum(heights) - heights / 2, depths, samples)


def _examples(case: "mpshm.Case", model: SeismicModel, above: float) -> list[np.ndarray]:
    """For each facies, the vp, vs and density of rocks drawn from its spreads."""
    geology, rng = case.geology, np.random.default_rng(0)
    porosity, scores = rng.standard_normal(EXAMPLES), {}
    for name in geology.facies.property_names:
        rho = 1.0 if name == "poro" else geology.correlations.get(name, 0.0)
        scores[name] = rho * porosity + np.sqrt(1 - rho**2) * rng.standard_normal(EXAMPLES)
    examples = []
    for code in geology.facies.codes:
        cells = {
            **model.earth.typical,
            **geology.facies.properties(np.full(EXAMPLES, code), scores),
        }
        elastic = model.rock.elastic(cells, None if model.earth.above is None else above)
        vp, vs, density = np.broadcast_arrays(*elastic)
        # At normal incidence there may be no vs, and none is needed.
        rocks = np.column_stack([vp, vs if model.earth.shear else vp / 2, density])
        examples.append(rocks[np.all(rocks > 0, axis=1)])
    return examples


def _mixture(examples: list[np.ndarray], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of the logarithms, over all the facies."""
    means, covariances = class_moments(examples)
    between = np.cov(means.T, aweights=shares, ddof=0)
    return shares @ means, between + np.tensordot(shares, covariances, 1)
