"""Twins for the facies method: channels in a plane, Egg, and three facies in a volume.

A truth follows from its number alone, and the wells are the same for every truth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks import egg_ensemble, twins
from benchmarks.harness import public_data
from mpshm.geostats.two_point import channels, lobes
from mpshm.geostats.two_point.fields import property_scores
from mpshm.model.arrays import Array

PLANE = twins.Field(
    "Three injectors and six producers along channels",
    (60, 40),
    {"width": 5, "sinuosity": 1.15, "wavelength": 40, "proportion": 0.3},
    truth_seed=1,
    injectors=tuple(product([2], [7, 20, 34])),
    producers=tuple(product([30, 59], [7, 20, 34])),
    shale=20.0,
    drawdown=80.0,
)
VOLUME = replace(
    PLANE,
    title="Two injectors and four producers in channels and lobes",
    shape=(30, 24),
    layers=8,
    injectors=tuple(product([2], [6, 19])),
    producers=tuple(product([16, 29], [6, 19])),
    drawdown=40.0,
)
VOLUME_ROCK = {
    name: {"code": code, "permx": {"mean": mean, "sd": 0.3}}
    for code, (name, mean) in enumerate({"shale": 10, "lobe": 100, "channel": 600}.items())
}
VOLUME_VARIOGRAM = {"model": "exponential", "ranges": [10, 6, 2]}
EGG_IMAGES = range(1, 9)
SEEN_MONTHS = range(4, 33, 4)


@dataclass(frozen=True)
class Twin:
    """A case's tables, and its truth: facies, permeability, and each producer's future oil.

    `prior_permx` is a sample of the permeability that the prior allows.
    """

    tables: dict[str, Any]
    facies: Array
    permx: Array
    prior_permx: Array
    totals: Sequence[str]
    future: tuple[float, float]
    oil: Array

    def future_oil(self, curves: Any) -> Array:
        return egg_ensemble.future_oil(curves, self.totals, self.future)


@cache
def plane_image() -> Array:
    return channels((180, 180, 1), seed=0, **PLANE.channels)


def three_facies(shape: tuple[int, int, int], seed: int) -> Array:
    """Channels (2) cut into lobes (1). Both are about three layers thick."""
    sinuous = {"width": 5, "sinuosity": 1.1, "wavelength": 36, "proportion": 0.22}
    cut = channels(shape, seed=[seed, 0], thickness=3, **sinuous)
    lobe = lobes(shape, seed=[seed, 1], thickness=3, width=9, length=14, proportion=0.25)
    return np.where(cut, 2, lobe)


@cache
def volume_image() -> Array:
    return three_facies((72, 72, 16), 0)


def plane(number: int, model: str, folder: Path, field: twins.Field = PLANE) -> Twin:
    truth = twins.truth(replace(field, truth_seed=number))
    facies = {"shale": {"code": 0, "permx": field.shale}, "sand": {"code": 1, "permx": field.sand}}
    tables = {"prior": {"training_image": plane_image()}, "facies": facies}
    permx = np.where(truth, field.sand, field.shale)
    return _waterflood(field, tables, truth, permx, number, model, folder)


def volume(number: int, model: str, folder: Path) -> Twin:
    (nx, ny), nz = VOLUME.shape, VOLUME.layers
    truth = three_facies((72, 72, 16), number)[20 : 20 + nx, 24 : 24 + ny, 4 : 4 + nz]
    prior = {"variogram": VOLUME_VARIOGRAM}
    geology = mpshm.Case(grid={"shape": truth.shape}, facies=VOLUME_ROCK, prior=prior).geology
    scores = property_scores(geology, np.random.default_rng([number, 2]))
    permx = geology.facies.properties(truth, scores)["permx"]
    tables = {"prior": prior | {"training_image": volume_image()}, "facies": VOLUME_ROCK}
    return _waterflood(VOLUME, tables, truth, permx, number, model, folder)


def egg(number: int, model: str, folder: Path) -> Twin:
    """The images give the facies and the rock within them."""
    deck = egg_ensemble.write_deck(folder / "deck")
    realizations = np.load(public_data() / "egg" / "ensemble.npz")["permx"].astype(float)
    data, oil = egg_ensemble.twin_data(model, deck, realizations[number], number)
    prior = {
        "training_image": [realizations[n] for n in EGG_IMAGES],
        "thresholds": [egg_ensemble.CHANNEL],
        "image_property": "permx",
    }
    facies = {"background": {"code": 0}, "channel": {"code": 1}}
    truth = (realizations[number] > egg_ensemble.CHANNEL).astype(int)
    future = egg_ensemble.SEEN, egg_ensemble.END
    tables = {"prior": prior, "facies": facies, "data": data}
    shown = realizations[EGG_IMAGES].ravel()
    return Twin(tables, truth, realizations[number], shown, egg_ensemble.TOTALS, future, oil)


def _waterflood(
    field: twins.Field,
    tables: dict[str, Any],
    truth: Array,
    permx: Array,
    seed: int,
    model: str,
    folder: Path,
) -> Twin:
    """Rates are seen for 32 months, and oil is forecast for 28 more."""
    folder.mkdir(parents=True, exist_ok=True)
    deck = folder / "FIELD.DATA"
    deck.write_text(twins.deck_text(field))
    *seen, end = ((twins.date(m) - twins.date(0)).days for m in (*SEEN_MONTHS, twins.STEPS[-1]))
    totals = [f"WOPT:{well}" for well in twins.named("P", field.producers)]
    pairs = [*product(twins.observed_keys(field), seen), *product(totals, [end])]
    keys, days = zip(*pairs, strict=True)

    def table(values: Array, errors: Array) -> dict[str, Any]:
        observations = mpshm.Observations(values, errors, keys=keys, days=days)
        return {"deck": deck, "observations": observations, "hold_out_after": seen[-1]}

    ones = np.ones(len(keys))
    exact = mpshm.forward_model(model, **table(ones, ones)).evaluate({"permx": permx})
    data = table(*twins.with_noise(keys, np.append(exact.values, exact.held_out), seed))
    oil = egg_ensemble.future_oil(exact.curves, totals, (seen[-1], end))
    tables = tables | {"data": {"model": model} | data}
    image = tables["prior"]["training_image"]
    rock = mpshm.Case(grid={"shape": image.shape}, facies=tables["facies"]).geology
    shown = rock.facies.properties(image, property_scores(rock, np.random.default_rng(0)))
    return Twin(tables, truth, permx, shown["permx"].ravel(), totals, (seen[-1], end), oil)
