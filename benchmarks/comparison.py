"""The default method beside the thesis's and ES-MDA, on the public channel case.

`--tune` compares settings of ES-MDA on the streamline proxy; the best of them is `TUNED`.
Forecasts are scored on the truth's rates at days 300 and 400, with errors of 5%.
"""

import argparse
import tempfile
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from iterative_ensemble_smoother import AdaptiveESMDA, LocalizedESMDA

import mpshm
from benchmarks.harness import print_table, public_data, timed
from mpshm.formats.images import read_array
from mpshm.formats.table import write_table
from mpshm.priors.probability import known_patterns

SHALE, SAND = np.log(10), np.log(500)
SCORED_MEMBERS = 10


@dataclass(frozen=True)
class Smoother:
    members: int
    steps: int
    reach: float | None
    """Across the flow, in cells; three times that along it. None localises by correlation."""


TUNED = Smoother(50, 8, 20)


def smooth(case, model, settings):
    """ES-MDA on log permeability and log rates, from SNESIM draws. Returns the final members."""
    image, shape, observed = case.geology.images[0], case.geology.grid.shape, model.observations
    draws = [mpshm.geostats.snesim(image, shape, seed=seed) for seed in range(settings.members)]
    ensemble = np.transpose([np.where(draw, SAND, SHALE).ravel() for draw in draws])
    # Steps that start small suit a problem this nonlinear.
    alpha = 2.0 ** np.arange(settings.steps)[::-1]
    kind = AdaptiveESMDA if settings.reach is None else LocalizedESMDA
    smoother = kind(
        (observed.errors / observed.values) ** 2, np.log(observed.values), alpha, seed=1
    )
    options = {"n_jobs": 1}
    if settings.reach is not None:
        i, j, _ = np.indices(shape).reshape(3, -1, 1)
        distance = np.hypot((i - observed.cells[:, 0]) / 3, j - observed.cells[:, 1])
        taper = np.exp(-((distance / settings.reach) ** 2))
        options = {"localization_callback": lambda gain: gain * taper}
    for _ in range(settings.steps):
        rates = [model.evaluate({"permx": np.exp(x).reshape(shape)}).values for x in ensemble.T]
        smoother.prepare_assimilation(Y=np.log(np.maximum(rates, 1e-3)).T)
        ensemble = np.clip(smoother.assimilate_batch(X=ensemble, **options), SHALE, SAND)
    return [np.exp(x).reshape(shape) for x in ensemble.T[:SCORED_MEMBERS]]


def misfit(model, permx):
    return model.observations.misfit(model.evaluate({"permx": permx}).values)


def tune(case):
    proxy = case.terms[0].proxy
    for (members, steps), reach in product(((100, 4), (50, 8)), (None, 5, 10, 20)):
        found = smooth(case, proxy, Smoother(members, steps, reach))
        yield members, steps, reach, float(np.median([misfit(proxy, permx) for permx in found]))


def forecast_model(source, folder):
    text = (source / "CHANNELS.DATA").read_text().replace("20*10 /", "40*10 /")
    (folder / "CHANNELS.DATA").write_text(text)
    (folder / "PERM.INC").write_text((source / "PERM.INC").read_text())
    wells = [f"{kind}{number}" for kind in ("WWIR:I", "WOPR:P") for number in range(1, 14)]
    data, header = list(product(wells, (300, 400))), ("key", "days", "value", "error")
    files = {"deck": folder / "CHANNELS.DATA", "observations": folder / "later.csv"}
    write_table(files["observations"], header, ((*datum, 1, 1) for datum in data))
    truth = read_array(source / "TRUTH.INC", (50, 50, 1))
    exact = mpshm.forward_model("flow", **files).evaluate({"permx": truth}).values
    rows = ((*datum, value, 0.05 * value) for datum, value in zip(data, exact, strict=True))
    write_table(files["observations"], header, rows)
    return mpshm.forward_model("flow", **files)


def compare(source, folder, methods):
    case, later = mpshm.load_case(source / "case.toml"), forecast_model(source, folder)
    flow = case.terms[0].model
    for method in methods:
        if method == "es-mda":
            found, seconds = timed(smooth, case, flow, TUNED)
            runs = TUNED.members * TUNED.steps + len(found)
        else:
            solving = mpshm.load_case(source / "case.toml", solver={"method": method})
            (member,) = solving.run(folder / method, progress=False, report=False).members
            found, runs, seconds = [member.properties["permx"]], member.simulations, member.seconds
        shares = [(np.log(permx) - SHALE) / (SAND - SHALE) for permx in found]
        scores = (
            [misfit(flow, permx) for permx in found],
            [known_patterns(case.geology, (share > 0.5).astype(int)) for share in shares],
            [misfit(later, permx) for permx in found],
        )
        yield method, runs, seconds, *(float(np.median(score)) for score in scores)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["linearised", "thesis", "es-mda"])
    parser.add_argument("--tune", action="store_true")
    arguments, source = parser.parse_args(), public_data() / "channels"
    if arguments.tune:
        rows = tune(mpshm.load_case(source / "case.toml"))
        print_table(("Members", "Steps", "Reach", "Median misfit"), rows)
        return
    header = ("Method", "Flow runs", "Seconds", "Misfit", "Known patterns", "Forecast")
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, compare(source, Path(folder), arguments.methods))


if __name__ == "__main__":
    main()
