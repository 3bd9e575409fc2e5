"""How well prior models follow zones, a trend and a direction. Draws docs/zones.png."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

import mpshm
from benchmarks.harness import print_table, public_data
from mpshm.formats.images import read_image
from mpshm.geostats.simulators import build_simulator
from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.priors.options import SmoothOptions
from mpshm.priors.probability import known_patterns
from mpshm.solvers.smooth import realize
from tests.zoned import THREE, TWO, azimuth_of, bodies, case_of, degrees_apart

PICTURE = Path(__file__).parents[1] / "docs" / "zones.png"
COLOURS = np.array([[70, 78, 92], [240, 200, 90], [205, 95, 60], [255, 255, 255]], np.uint8)
SIDE, STRIPS, SEEDS = 60, 4, range(3)
ALONG_I, ALONG_J = np.indices((SIDE, SIDE)) / (SIDE - 1)
SAND, AZIMUTH = 0.05 + 0.45 * ALONG_I, 45 + 90 * ALONG_I
DRAWS: dict[str, Callable[[Geology, int], Array]] = {
    "`mpshm realize`": lambda geology, seed: realize(
        geology, SmoothOptions(), np.random.SeedSequence(seed)
    ),
    "`snesim`": lambda geology, seed: build_simulator(geology).draw(np.random.default_rng(seed)),
}


def cases() -> dict[str, mpshm.Case]:
    channels = read_image(public_data() / "training-images" / "ti_strebelle.sgems")[::2, ::2]
    lobes = {2: {"training_image": 2 * bodies((120, 120), 3)}}
    keys: dict[str, tuple[Any, dict[str, Any]]] = {
        "zones": (THREE, {"zones": 1 + (ALONG_I + ALONG_J / 3 > 0.7), "zone": lobes}),
        "trend": (TWO, {"trend": {"sand": SAND}}),
        "azimuth": (TWO, {"azimuth": AZIMUTH, "image_azimuth": 90}),
    }
    return {
        name: case_of((SIDE, SIDE), facies, training_image=channels, **prior)
        for name, (facies, prior) in keys.items()
    }


def departure(name: str, geology: Geology, model: Array) -> float:
    """Cells of a facies that their zone lacks; or the mean error over strips along i."""
    if name == "zones":
        return float(np.sum(~np.take_along_axis(geology.allowed, model[None], 0)))
    strips = zip(*(np.split(one, STRIPS) for one in (model, SAND, AZIMUTH)), strict=True)
    errors = [
        abs(part.mean() - sand.mean())
        if name == "trend"
        else degrees_apart(azimuth_of(part), azimuth.mean())
        for part, sand, azimuth in strips
    ]
    return float(np.mean(errors))


def rows(panels: list[Array]) -> Iterator[tuple[Any, ...]]:
    geologies = {name: case.geology for name, case in cases().items()}
    for how, draw in DRAWS.items():
        for name, geology in geologies.items():
            models = [draw(geology, seed) for seed in SEEDS]
            panels.append(np.pad(models[0][:, ::-1, 0].T, 1, constant_values=len(COLOURS) - 1))
            error = np.mean([departure(name, geology, model) for model in models])
            known = np.mean([known_patterns(geology, model) or 0 for model in models])
            yield how, name, float(error), f"{known:.0%}"


def main() -> None:
    panels: list[Array] = []
    print_table(("Drawn by", "Key", "Departure", "Known patterns"), rows(panels))
    picture = ndimage.zoom(
        np.block([panels[:3], panels[3:]]), 3, order=0, mode="nearest", grid_mode=True
    )
    Image.fromarray(COLOURS[picture]).quantize(len(COLOURS)).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
