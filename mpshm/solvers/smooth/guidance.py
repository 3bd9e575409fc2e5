"""Fits facies probabilities to the linearised data, in the stage of pattern diffusion."""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.smooth.diffusion import Diffusion
from mpshm.solvers.smooth.local_misfit import LocalMisfit
from mpshm.solvers.smooth.patches import as_shares, correlated
from mpshm.solvers.smooth.roughness import as_rough_as_images
from mpshm.solvers.smooth.search import LinearisedSearch


def diffuse(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Take some of the noise out on the accepted linearisation, and linearise anew."""
    at, tuning, rng = search.at, search.tuning.diffusion, search.rng()
    if iteration == 0 and search.given_start is not None and search.excess <= 1:
        # The data give no reason to move the bodies of this start.
        at.target = at.start
        search.use_few_rows(False)
        search.move_to(at.start)
        return True
    geology, steps = search.problem.geology, -(-tuning.steps // count)
    diffusion, guidance = Diffusion(geology, tuning, search.given_start), Guidance(search)
    levels = diffusion.levels(count * steps)[iteration * steps :]
    at.noisy = at.noisy if iteration and at.noisy else diffusion.begin(rng)
    for step in range(steps):
        at.noisy, shares, fitted = diffusion.step(at.noisy, levels[step : step + 2], guidance, rng)
    if iteration == count - 1:
        indices = as_rough_as_images(geology, shares, rng)
        at.noisy, at.target = None, search.mixture.pure(indices)
        at.start = at.target if search.given_start is None else at.start
        fitted = guidance(as_shares(indices, len(shares)), diffusion.reach(levels[-1]))[0]
        search.use_few_rows(False)
    earlier = at.diffusion_excesses if iteration else [search.excess]
    guidance.move_to(fitted)
    at.diffusion_excesses = [*earlier, search.excess]
    return False


class Guidance:
    """About the accepted model. Probabilities are `(facies, nx, ny, nz)`."""

    def __init__(self, search: LinearisedSearch) -> None:
        self._search, self._tuning, mixture = search, search.tuning.diffusion, search.mixture
        # The further off the data are, the less their linearisation is to be trusted.
        variances = 1 + self._tuning.tempering * 2 * search.misfits / search.likelihood.sizes
        search.at.weights = np.array([term.weight for term in search.likelihood.terms]) / variances
        self._local, geology = LocalMisfit(search), mixture.geology
        by_field = self._local.field_rows()
        self._rows = by_field.reshape(len(by_field), -1)
        # An ordered field is the facies' positions, weighted by their probabilities.
        places = np.arange(mixture.count, dtype=np.float32).reshape(-1, 1, 1, 1)
        self._by_share = by_field * places if mixture.ordered else by_field
        self._free = geology.free

    def __call__(self, shares: Array, reach: Array) -> tuple[Array, Array]:
        """After a Gauss-Newton step: the probabilities, and the data's pull on their logarithms.

        A cell's facies have the covariance `diag(p) - p p'`, and cells are correlated over `reach`.
        """
        search, tuning = self._search, self._tuning
        p = ((1 - tuning.doubt) * shares + tuning.doubt / len(shares)).astype(np.float32)
        roots = np.sqrt(p) * self._free
        whitened = self._by_share - np.einsum("rf...,f...->r...", self._by_share, p)[:, None]
        whitened *= roots
        flat = whitened.reshape(len(whitened), -1)
        spread = correlated(whitened, reach).reshape(flat.shape)
        gram = (spread @ flat.T).astype(float)
        gram += np.diag(1 + tuning.blur_error * np.diag(gram))
        step = (search.mixture.from_shares(shares) - search.at.field).astype(np.float32)
        residuals = self._local.reduced(self._local.residuals) + self._rows @ step.ravel()
        weights = -np.linalg.solve(gram, residuals).astype(np.float32)
        change = roots * (weights @ spread).reshape(shares.shape)
        fitted = np.maximum(shares + change - p * change.sum(axis=0), 0)
        pull = np.tensordot(weights, self._by_share, 1) * self._free
        return fitted / fitted.sum(axis=0), pull - pull.mean(axis=0)

    def move_to(self, shares: Array) -> None:
        """Accept these probabilities, with the continuous unknowns' best step beside them."""
        search, at = self._search, self._search.at
        field = search.mixture.constrain(search.mixture.from_shares(shares))
        step = self._local.continuous_step(self._local.residuals_at(field))
        search.move_to(field, at.vector + step.shift if step else None)
        at.dual = at.dual + step.dual if step else at.dual
