"""The smooth prior's kernel: speed against NumPy, scaling, memory, and the error of thinning."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import mpshm
from benchmarks.harness import best_seconds, in_fresh_process, print_table, public_data, timed
from mpshm.formats.images import read_image
from mpshm.priors.patterns import PatternCounts, as_template

THESIS = {"levels": 1, "pad": False}


class TwoProducts:
    """Value and gradient as two float32 matrix products with elementwise steps between them."""

    def __init__(self, image):
        self.patterns = PatternCounts([image], as_template((6, 6))).patterns.astype(np.float32)
        self.shares = np.mean(self._inverse(image[:, :, 0])[1] ** 2, axis=0)

    def _inverse(self, model):
        rows = sliding_window_view(model.astype(np.float32), (6, 6)).reshape(-1, 36)
        scale = np.float32(100 / 36)
        inverse = (-2 * scale * rows) @ self.patterns.T
        inverse += 1 + scale * np.sum(rows**2, axis=1)[:, None]
        inverse += scale * np.sum(self.patterns**2, axis=1)
        return rows, np.reciprocal(inverse, out=inverse)

    def __call__(self, model):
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


def blurred_model(shape):
    noise = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(shape), 2)
    return 1 / (1 + np.exp(1.5 - 3 * noise / noise.std()))


def million_cells():
    image = (blurred_model((60, 60, 20)) > 0.5).astype(int)
    assert len(PatternCounts([image], as_template((5, 5, 3))).counts) >= 20_000
    prior = mpshm.SmoothPrior(image, (5, 5, 3), max_patterns=20_000, **THESIS)
    return timed(prior, blurred_model((200, 200, 25)))[1]


def main():
    image = read_image(public_data() / "training-images" / "ti_strebelle.sgems")
    image = image[::2, ::2].astype(int)
    prior, reference = mpshm.SmoothPrior(image, **THESIS), TwoProducts(image)
    small, large = blurred_model((50, 50)), blurred_model((158, 158))
    (value, gradient), (expected, _) = prior(small), reference(small)
    ours, numpy_form = (best_seconds(lambda f=f: f(small), 20) for f in (prior, reference))
    thinned = mpshm.SmoothPrior(image, max_patterns=len(reference.patterns) // 3, **THESIS)(small)
    seconds, gigabytes = in_fresh_process(million_cells)
    rows = {
        "patterns": len(reference.patterns),
        "kernel at 50x50, ms": 1e3 * ours,
        "speed over NumPy": numpy_form / ours,
        "relative difference from NumPy": abs(value / expected - 1),
        "time at 158x158 over time at 50x50": best_seconds(lambda: prior(large), 20) / ours,
        "a million cells, seconds": seconds,
        "a million cells, GB": gigabytes,
        "a third of the patterns: error in value": abs(thinned[0] / value - 1),
        "a third of the patterns: error in gradient": float(
            np.linalg.norm(thinned[1] - gradient) / np.linalg.norm(gradient)
        ),
    }
    print_table(("Figure", "Value"), rows.items())


if __name__ == "__main__":
    main()
