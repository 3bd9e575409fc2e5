"""Write the training image, the true model and its first arrivals. Run from this folder."""

import crosshole
import numpy as np
from crosshole.model import COLUMNS
from crosshole.rays import both_ways

import mpshm
from mpshm.formats.table import write_table

channels = mpshm.geostats.two_point.channels
image = channels((120, 120), width=5, sinuosity=1.1, seed=1)[:, None, :]
truth = channels((120, 120), width=5, sinuosity=1.1, seed=2)[40:65, None, 30:90]
np.save("image.npy", image.astype(np.int8))
np.save("truth.npy", truth.astype(np.int8))

mpshm.register(crosshole)
rays = both_ways(width=500, depth=1200, source_spacing=150, receiver_spacing=60)
blank = np.column_stack([rays, np.ones((len(rays), 2))])
grid = mpshm.Grid(truth.shape, (20, 20, 20))
model = mpshm.forward_model("crosshole", grid=grid, observations=blank)
times = model.simulate({"velocity": np.where(truth, 2000.0, 1600.0)}).values
errors = np.full(len(rays), 0.002)
picks = np.random.default_rng(3).normal(times, errors).round(5)
write_table("observations.csv", COLUMNS, np.column_stack([rays, picks, errors]))
