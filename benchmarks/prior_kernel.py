"""The smooth prior on one thread: speed against NumPy, scaling, and the error of thinning."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import mpshm
from benchmarks.harness import print_table, public_data
from mpshm.formats.images import read_image
from mpshm.model.arrays import Array
from mpshm.priors.options import SmoothOptions
from mpshm.priors.patterns import PatternCounts, as_template
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.pattern_prior import PatternPrior

FACIES = {"shale": {"code": 0}, "sand": {"code": 1}}
EGG_CHANNEL = 1500
"""In mD."""
EXACT_PATTERNS = 10_000


class TwoProducts:
    """Value and gradient as two float32 matrix products with elementwise steps between them."""

    def __init__(self, image: Array) -> None:
        self.patterns = PatternCounts([image], as_template((6, 6))).patterns.astype(np.float32)
        self.shares = np.mean(self._inverse(image[:, :, 0])[1] ** 2, axis=0)

    def _inverse(self, model: Array) -> tuple[Array, Array]:
        rows = sliding_window_view(model.astype(np.float32), (6, 6)).reshape(-1, 36)
        scale = np.float32(100 / 36)
        inverse = (-2 * scale * rows) @ self.patterns.T
        inverse += 1 + scale * np.sum(rows**2, axis=1)[:, None]
        inverse += scale * np.sum(self.patterns**2, axis=1)
        return rows, np.reciprocal(inverse, out=inverse)

    def __call__(self, model: Array) -> tuple[float, Array]:
        rows, inverse = self._inverse(model)
        similarity = inverse * inverse
        target = len(rows) * self.shares
        slopes = similarity.sum(axis=0) / target - 1
        similarity *= inverse
        pulls = (similarity @ slopes)[:, None] * rows
        pulls -= similarity @ (slopes[:, None] * self.patterns)
        nx, ny = np.subtract(model.shape, 5)
        gradient = np.zeros(model.shape)
        for i, j in np.ndindex(6, 6):
            gradient[i : i + nx, j : j + ny] -= 400 / 36 * pulls[:, 6 * i + j].reshape(nx, ny)
        return 0.5 * np.sum(slopes**2 * target), gradient


def blurred_model(shape: tuple[int, ...]) -> Array:
    noise = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(shape), 2)
    return 1 / (1 + np.exp(1.5 - 3 * noise / noise.std()))


def milliseconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """The least processor time of one call."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return 1e3 * min(times)


def against_numpy(image: Array) -> dict[str, float]:
    prior, reference = mpshm.SmoothPrior(image, levels=1, pad=False), TwoProducts(image)
    model = blurred_model((50, 50))
    ours = milliseconds(lambda: prior(model), 10)
    return {
        f"As published, 50x50 cells and {len(reference.patterns):,} patterns: ms": ours,
        "Speed over NumPy": milliseconds(lambda: reference(model)) / ours,
        "Relative difference from NumPy": abs(prior(model)[0] / reference(model)[0] - 1),
    }


def case_prior(images: list[Array], shape: tuple[int, ...]) -> tuple[Mixture, Array]:
    case = mpshm.Case(facies=FACIES, prior={"training_image": images}, grid={"shape": shape})
    return Mixture(case.geology), blurred_model(case.grid.shape)[None]


def costs(images: list[Array], shape: tuple[int, ...]) -> tuple[float, ...]:
    """A first and a further member's set-up and a call, in ms; and the peak megabytes of the last
    two."""
    mixture, field = case_prior(images, shape)
    first, further = (milliseconds(lambda: PatternPrior(mixture, SmoothOptions()), 1) for _ in "12")
    tracemalloc.start()
    (prior := PatternPrior(mixture, SmoothOptions()))(field)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return first, further, milliseconds(lambda: prior(field), 3), peak


def thinning_errors(images: list[Array], model: Array) -> Iterator[float]:
    """Of a case's prior, in value and gradient, from one of all windows and more patterns."""
    mixture = case_prior(images, model.shape)[0]
    field = ndimage.gaussian_filter(model.astype(float), (0.7, 0.7, 0))[None]
    value, gradient = PatternPrior(mixture, SmoothOptions())(field)
    whole = PatternPrior(mixture, SmoothOptions(max_patterns=EXACT_PATTERNS), as_published=True)
    exact_value, exact_gradient = whole(field)
    yield abs(value / exact_value - 1)
    yield float(np.linalg.norm(gradient - exact_gradient) / np.linalg.norm(exact_gradient))


def main() -> None:
    numba.set_num_threads(1)
    whole = read_image(public_data() / "training-images" / "ti_strebelle.sgems")
    image = whole[::2, ::2]
    with np.load(public_data() / "egg" / "ensemble.npz") as ensemble:
        other, *egg = (ensemble[ensemble.files[0]][:9] > EGG_CHANNEL).astype(int)
    print_table(("Figure", "Value"), against_numpy(image).items())
    sizes = [([image], shape) for shape in ((60, 40), (190, 126), (600, 400))]
    sizes += [(egg, shape) for shape in ((60, 60, 7), (190, 190, 7))]
    print_table(
        ("A case's grid", "First set-up, ms", "Further set-up, ms", "Call, ms", "MB"),
        (("x".join(map(str, shape)), *costs(images, shape)) for images, shape in sizes),
    )
    models = {"60x40": ([image], image[::-1][:60, :40]), "Egg": (egg, other)}
    print_table(
        ("Thinned for", "Error in value", "Error in gradient"),
        ((name, *thinning_errors(*given)) for name, given in models.items()),
    )


if __name__ == "__main__":
    main()
