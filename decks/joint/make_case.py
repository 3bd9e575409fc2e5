"""Write the files that case.toml reads. Run it from this folder, with a seed for another truth."""

import sys
import tomllib
from itertools import product
from pathlib import Path

import numpy as np

import mpshm
from mpshm.formats.table import write_table

SAMPLES = 22
DATES = [f"{2020 + month // 12}-{month % 12 + 1:02}-01" for month in (3, 12, 24, 36, 48)]
RATE_ERROR, LEAST_ERROR = 0.05, 0.3
HEADER = ("key", "date", "value", "error")


def geology(shape, seed):
    body = mpshm.geostats.two_point.channels(shape, width=4, thickness=3, sinuosity=1.1, seed=seed)
    return body.astype(np.int8)


seed = int(sys.argv[1]) if sys.argv[1:] else 1
rng = np.random.default_rng(seed)
truth = geology((72, 72, 6), seed)[24:48, 24:48]
np.save("truth.npy", truth)
np.save("image.npy", geology((64, 64, 12), seed=0))

case = tomllib.loads(Path("case.toml").read_text())
facies = mpshm.FaciesSet(
    mpshm.Facies(name, table.pop("code"), table) for name, table in case["facies"].items()
)
properties = facies.properties(truth)

quantities = [f"WWIR:I{n}" for n in range(1, 5)]
quantities += [f"{rate}:P{n}" for rate in ("WOPR", "WWPR") for n in range(1, 9)]
rows = [(quantity + zone, date) for quantity, zone, date in product(quantities, "UL", DATES)]
write_table("rates.csv", HEADER, [(*row, 1, 1) for row in rows])
flow = mpshm.forward_model("flow", deck="JOINT.DATA", observations="rates.csv")
rates = flow.evaluate({name: properties[name] for name in ("permx", "poro")}).values
errors = np.maximum(RATE_ERROR * rates, LEAST_ERROR).round(2)
noisy = np.maximum(rng.normal(rates, errors), 0).round(2)
write_table("rates.csv", HEADER, zip(*zip(*rows, strict=True), noisy, errors, strict=True))

survey = case["data"][1] | {"observations": np.zeros((*truth.shape[:2], SAMPLES))}
seismic = mpshm.forward_model(survey.pop("model"), grid=flow.grid, facies=facies, **survey)
clean = seismic.cubes(seismic.simulate(properties).values)[0]
np.save("cube.npy", rng.normal(clean, survey["error"]).astype(np.float32))
