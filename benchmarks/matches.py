"""Whole matches with the default settings. Name the studies to run; by default, all of them."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

import mpshm
from benchmarks.harness import peak_gigabytes, print_table, public_data

HEADER = (
    *("Case", "N", "Misfit", "Rounded", "Runs", "Proxy runs"),
    *("Variation", "Known patterns", "Largest bodies", "Seconds"),
)


class WithoutGradient(mpshm.ForwardModel):
    """Another model's values, and nothing else of it."""

    name = "without-gradient"
    properties = ("permx",)

    def __init__(self, model):
        super().__init__(mpshm.Settings(), mpshm.Context(model.grid))
        self.model = model
        self.observations = mpshm.Observations(model.observations.values, model.observations.errors)

    def simulate(self, properties):
        return mpshm.Response(self.model.evaluate(properties).values)


def largest_bodies(facies):
    """The share of the sand in its three largest bodies, joined face to face."""
    sizes = np.bincount(ndimage.label(facies > 0)[0].ravel())[1:]
    return float(np.sort(sizes)[-3:].sum() / sizes.sum())


def rows(name, case, out):
    result = case.run(out / name, workers=1, progress=False)
    for one in result.members:
        yield (
            *(f"{name} {one.name}", result.observations, one.data_misfit, one.rounded_data_misfit),
            *(one.simulations, one.proxy_simulations, one.variation, one.known_patterns),
            *(largest_bodies(one.facies), one.seconds),
        )
    if len(result.members) > 1:
        print(f"Two members differ in {result.diversity():.0%} of the cells.")


def channels(**solver):
    return mpshm.load_case(public_data() / "channels" / "case.toml", solver=solver)


def members(out):
    yield from rows("channels", channels(members=10), out)


def seeds(out):
    for seed in range(2, 6):
        yield from rows(f"seed-{seed}", channels(seed=seed), out)


def adjoint(out):
    yield from rows("adjoint", channels(proxy=False, members=2), out)


def no_gradient(out):
    """The streamline model stands in for any simulator here, because it is quick."""
    known = channels()
    case = mpshm.Case(
        prior={"training_image": known.geology.images[0], "template": [6, 6, 1]},
        facies=list(known.geology.facies),
        data=[WithoutGradient(known.terms[0].proxy)],
    )
    yield from rows("no-gradient", case, out)
    first = mpshm.load_result(out / "no-gradient").members[0].history[0].data_misfit
    print(f"The start's misfit was {first:.0f}.")


def egg(out):
    yield from rows("egg", mpshm.load_case(public_data() / "egg" / "case.toml"), out)
    print(f"Peak memory, with Flow's: {peak_gigabytes():.2f} GB.")


def main():
    studies = {f.__name__: f for f in (egg, members, seeds, adjoint, no_gradient)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="|".join(studies))
    parser.add_argument("--out", type=Path, help="keep the runs and their reports here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.studies or studies:
            print_table(HEADER, studies[name](arguments.out or Path(scratch)))


if __name__ == "__main__":
    main()
