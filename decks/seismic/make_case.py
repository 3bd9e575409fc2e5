"""Write the files that case.toml reads. Run it from this folder."""

import tomllib
from pathlib import Path

import lasio
import numpy as np

import mpshm
from mpshm.formats.segy import Headers, Traces, write_segy
from mpshm.formats.table import write_table

DT, START, SAMPLES, WELL = 0.002, 1.75, 100, 45


def section(shape, seed):
    """A cut across the channels."""
    nx, nz = shape
    body = mpshm.geostats.two_point.channels(
        (nx, 8, nz), width=18, thickness=5, direction=90, sinuosity=1.1, seed=seed
    )
    return body[:, 4:5].astype(np.int8)


case = tomllib.loads(Path("case.toml").read_text())
grid = mpshm.Grid(**case["grid"])
facies = mpshm.FaciesSet(
    mpshm.Facies(name, table.pop("code"), table) for name, table in case["facies"].items()
)
nx, _, nz = grid.shape
dx, dy, dz = grid.cell_size
truth = section((nx, nz), seed=2)
np.save("truth.npy", truth)
np.save("image.npy", section((240, 80), seed=1))

i = np.arange(nx)
top = np.round(1.82 - 0.035 * np.exp(-(((i - 55) / 35) ** 2)), 5)
write_table("top.csv", ("i", "j", "time"), zip(i + 1, np.ones(nx, int), top, strict=True))

log = lasio.LASFile()
log.well["WELL"].value = "W1"
log.well["X"] = lasio.HeaderItem("X", "M", (WELL + 0.5) * dx)
log.well["Y"] = lasio.HeaderItem("Y", "M", dy / 2)
log.append_curve("DEPT", grid.origin[2] + dz * (np.arange(2 * nz) + 0.5) / 2, unit="M")
log.append_curve("FACIES", np.repeat(truth[WELL, 0], 2))
log.write("well.las", fmt="%g")

survey = {key: value for key, value in case["data"][0].items() if key not in ("model", "window")}
noise, stacks = survey["error"], survey.pop("stacks")
blank = [stack | {"observations": np.zeros((nx, SAMPLES))} for stack in stacks]
model = mpshm.forward_model(
    "seismic", grid=grid, facies=facies, stacks=blank, dt=DT, start_time=START, **survey
)
cubes = model.cubes(model.simulate(facies.properties(truth)).values)[:, :, 0]
headers = Headers(np.ones(nx), 1001 + i, (i + 0.5) * dx, np.full(nx, dy / 2))
rng = np.random.default_rng(3)
for stack, clean in zip(stacks, cubes, strict=True):
    traces = rng.normal(clean, noise)
    traces[90] = np.nan  # a dead trace
    write_segy(stack["observations"], Traces(traces, DT, START), headers)
