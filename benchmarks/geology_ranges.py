"""How often the geology of a true model is outside the range that its prior gives."""

from collections.abc import Iterator, Sequence

import numpy as np

import mpshm
from benchmarks.harness import print_table, public_data
from mpshm.formats.grdecl import read_grdecl
from mpshm.geostats.two_point.objects import channels
from mpshm.model.arrays import UNKNOWN, Array, as_3d
from mpshm.model.facies import Facies, FaciesSet
from mpshm.model.geology import Geology
from mpshm.priors.morphology.facies import FaciesMorphology
from mpshm.study.morphology import Comparison

FACIES = FaciesSet([Facies("shale", 0), Facies("sand", 1)])
PRIORS = 5
FLIPPED = 0.01
EGG_CHANNEL = 1500


def warned(grid: mpshm.Grid, images: Sequence[Array], models: Sequence[Array]) -> list[float]:
    """The share of the models with a warning: as they are, and with some cells flipped."""
    geology = Geology(grid, FACIES, np.full(grid.shape, UNKNOWN), tuple(images))
    morphology, rng = FaciesMorphology(geology), np.random.default_rng(0)

    def is_outside(codes: Array) -> bool:
        return any(
            Comparison(key, name, value, None, **morphology.reference.ranges[key][name]).side(value)
            for key, by_facies in morphology.measure(codes, {}).items()
            for name, value in by_facies.items()
        )

    flipped = [model ^ (rng.random(grid.shape) < FLIPPED) for model in models]
    return [float(np.mean([is_outside(one) for one in some])) for some in (models, flipped)]


def rows() -> Iterator[tuple[str, float, float]]:
    def plane(size: int, seed: int) -> Array:
        return as_3d(channels((size, size), width=4, seed=seed)).astype(int)

    found = []
    for seed in range(PRIORS):
        field = plane(250, PRIORS + seed)
        models = [piece for strip in np.split(field, 5) for piece in np.split(strip, 5, axis=1)]
        found.append(warned(mpshm.Grid((50, 50)), [plane(120, seed)], models))
    yield "Channels: 50x50 cells, a 120x120 image", *np.mean(found, axis=0)

    egg = public_data() / "egg"
    codes = (np.load(egg / "ensemble.npz")["permx"] > EGG_CHANNEL).astype(int)
    shape = codes[0].shape
    grid = mpshm.Grid(shape, active=read_grdecl(egg / "include" / "ACTIVE.INC", shape))
    found = [warned(grid, codes[8 * n : 8 * n + 8], codes[8 * PRIORS :]) for n in range(PRIORS)]
    yield "Egg: eight realizations as images", *np.mean(found, axis=0)


if __name__ == "__main__":
    print_table(("Prior", "True models warned of", "With 1% of cells flipped"), rows())
