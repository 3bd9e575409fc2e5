"""A made-up run of a large field, written straight into the store: nothing is simulated."""

from datetime import datetime

import numpy as np
from scipy.ndimage import uniform_filter

import mpshm
from mpshm.forward.curves import join_curves
from mpshm.model.corner_points import CornerPoints
from mpshm.study.store import layout
from mpshm.study.store.packing import pack, strict_json

UNITS = {"WOPR": "SM3/DAY", "WWPR": "SM3/DAY", "WGOR": "SM3/SM3", "WBHP": "BARSA"}
THROW = 40.0


def faulted_dome(shape, wells):
    """Curved columns over an oval. Those of the upper half in i lie deeper by `THROW`."""
    nx, ny, nz = shape
    rng = np.random.default_rng(1)
    u, v = np.meshgrid(np.linspace(-1, 1, nx + 1), np.linspace(-1, 1, ny + 1), indexing="ij")
    thickness = rng.uniform(0.6, 1.4, (nx + 1, ny + 1, nz)) * 90 / nz
    surfaces = 2000 + 90 * (u**2 + v**2)[..., None] + np.cumsum(np.dstack([0 * u, thickness]), 2)
    depths = np.lib.stride_tricks.sliding_window_view(surfaces, (2, 2, 2)).copy()
    depths[nx // 2 :] += THROW
    points = CornerPoints.upright(3000 * u + 500 * np.sin(2 * v), 2000 * v + 300 * u, depths)
    radius = np.hypot(u[1:, 1:] - 1 / nx, v[1:, 1:] - 1 / ny)
    columns = rng.permutation(np.argwhere(radius < 0.95))[:wells]
    cells = {f"P{n + 1}": np.array([[*ij, k] for k in range(nz)]) for n, ij in enumerate(columns)}
    active = np.broadcast_to(radius[..., None] < 1.1, shape)
    return mpshm.Grid(shape, active=active, wells=cells, corner_points=points)


class Field(mpshm.ForwardModel):
    """Four monthly series a well, of which the first two thirds are observed. P2's oil is off."""

    name = "field"
    properties = ("permx", "poro")
    start_date = datetime(2005, 1, 1)

    def __init__(self, shape, wells, dates):
        super().__init__(None, mpshm.Context(faulted_dome(shape, wells)))
        self.own_properties = {"permx": self.grid.field(100.0), "poro": self.grid.field(0.2)}
        self.days = 30.4375 * np.arange(1, dates + 1)
        self.keys = [f"{keyword}:{name}" for keyword in UNITS for name in self.grid.wells]
        self.seen = 2 * dates // 3
        rng = np.random.default_rng(2)
        truth = self.rates(rng, 0.0)[:, : self.seen]
        errors = 0.05 * truth + 1
        observed = truth + errors * rng.standard_normal(truth.shape)
        observed[1] *= 1.5
        keys, days = np.repeat(self.keys, self.seen), np.tile(self.days[: self.seen], len(truth))
        self.observations = mpshm.Observations(observed, errors, keys=keys.tolist(), days=days)

    def rates(self, rng, spread):
        """`(series, dates)`. Members part ways in the forecast, and each has its own jitter."""
        time = self.days / self.days[-1]
        size, arrival = np.random.default_rng(3).uniform(0.5, 1.5, (2, len(self.grid.wells), 1))
        cut = 1 / (1 + np.exp(-9 * (time - 0.55 * arrival)))
        truth = [600 * size * (1 - 0.8 * cut), 700 * size * cut, 90 + 20 * cut, 250 - 60 * cut]
        shared = rng.standard_normal() * time**3
        own = rng.standard_normal((len(self.keys), 1)) * (0.3 + 3 * time**3)
        jitter = 0.15 * rng.standard_normal((len(self.keys), len(time)))
        return np.concatenate(truth) * np.exp(spread * (3 * shared + own + jitter))

    def curves(self, rates):
        curves = {
            key: mpshm.Curve(self.days, values, UNITS[key[:4]])
            for key, values in zip(self.keys, rates, strict=True)
        }
        oil, water, *_ = rates.reshape(4, -1, len(self.days)).sum(axis=1)
        for phase, rate in (("O", oil), ("W", water)):
            curves[f"F{phase}PR"] = mpshm.Curve(self.days, rate, "SM3/DAY")
            curves[f"F{phase}PT"] = mpshm.Curve(self.days, 30.4375 * rate.cumsum(), "SM3")
        return curves

    def simulate(self, properties):
        raise NotImplementedError


def rock(rng, shape):
    """Half of its variance is white noise, which does not compress."""
    smooth = 7 * uniform_filter(rng.standard_normal(shape, np.float32), (7, 7, 1))
    return 0.7 * (smooth + rng.standard_normal(shape, np.float32))


def as_properties(permeability, porosity):
    return {"permx": 100 * np.exp(permeability), "poro": 0.2 + 0.03 * porosity}


def store(folder, shape=(40, 40, 50), wells=100, members=100, dates=240, compress=False):
    model = Field(shape, wells, dates)
    prior = {"properties": ["permx", "poro"], "variogram": {"ranges": [4, 4, 2]}}
    case = mpshm.Case(prior=prior, data=model, solver={"method": "es_mda"}, title="Dome field")

    def write(path, content):
        path.parent.mkdir(parents=True, exist_ok=True)
        as_json = path.suffix == ".json"
        path.write_bytes(strict_json(content) if as_json else pack(content, compress=compress))

    write(folder / layout.CASE, case._plan.description)
    write(folder / layout.RUN, {"format": 2, "members": members, "inputs": {}})
    change = rock(np.random.default_rng(4), shape)
    for index in range(members):
        rng, own = np.random.default_rng(10 + index), layout.member_folder(folder, index)
        start = np.array([rock(rng, shape), rock(rng, shape)])
        properties = as_properties(*(0.8 * start + 0.4 * change))
        pictures = {"field": None, "start": None, "start_properties": as_properties(*start)}
        write(own / layout.MODEL, {"properties": properties} | pictures)
        rates = model.rates(rng, 0.03)
        values = rates[:, : model.seen].ravel()
        misfit = model.observations.misfit(values)
        fit = {"misfit": misfit, "rounded_misfit": misfit, "held_out_misfit": None}
        fit |= {"values": values, "rounded_values": values, "held_out_values": None}
        write(own / layout.FITS, [fit])
        write(own / layout.CURVES, [join_curves(model.curves(rates))])
        write(own / layout.START_CURVES, [join_curves(model.curves(model.rates(rng, 0.1)))])
        summary = {"status": "matched" if misfit <= len(values) else "unmatched"}
        summary |= {"data_misfit": misfit, "simulations": 6, "proxy_simulations": 0}
        write(own / layout.SUMMARY, summary | {"statistics": {"kind": "sample"}})
    return mpshm.load_result(folder)
