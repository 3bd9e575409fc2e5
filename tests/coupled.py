"""A flood that is a formula, with its states; and a model that reads any simulator's states."""

import numpy as np

import mpshm

SHAPE = (12, 10, 1)
GRID = mpshm.Grid(SHAPE)
WELL_DAYS = (6.0, 12.0, 18.0)
SCALES = {"pressure": 1e6, "water_saturation": 0.1, "gas_saturation": 0.1, "dissolved_gas": 10.0}


class Flood(mpshm.ForwardModel):
    """Water moves along i, slowly where the rock is tight. Wells see each row's mean saturation."""

    name = "flood"
    properties = ("permx",)
    gradients = True
    width = 2.0

    class Settings(mpshm.Settings):
        observed: np.ndarray | None = None
        speed: float = 1.0
        adjoint: bool = True

    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.grid, self.own_properties = GRID, {"permx": GRID.field(100.0)}
        self.gradients, self.runs, self.sweeps = settings.adjoint, 0, 0
        self.state_offer = mpshm.StateOffer(None, 20.0)
        observed = np.zeros(30) if settings.observed is None else settings.observed
        keys = [f"WWCT:P{j}" for j in range(10)] * 3
        self.observations = mpshm.Observations(
            observed, 0.02, keys=keys, days=np.repeat(WELL_DAYS, 10)
        )

    def simulate(self, properties):
        self.runs += 1
        permx = (self.own_properties | dict(properties))["permx"]
        delays = np.sqrt(100 / permx) / self.settings.speed
        days, nothing = {*WELL_DAYS, *self.offered_days}, np.zeros(SHAPE)
        arrival = np.cumsum(delays, axis=0)
        swept = {day: 1 / (1 + np.exp((arrival - day) / self.width)) for day in days}
        states = {
            day: dict.fromkeys(SCALES, nothing)
            | {"water_saturation": swept[day], "pressure": nothing + 2e7}
            for day in self.offered_days
        }
        values = np.ravel([swept[day].mean(axis=0) for day in WELL_DAYS])

        def pull(weights, state_weights=None):
            self.sweeps += 1
            total = np.zeros((len(weights), *SHAPE))
            for day in days:
                by_water = np.zeros_like(total)
                if day in WELL_DAYS:
                    by_water += weights.reshape(-1, 3, 1, 10, 1)[:, WELL_DAYS.index(day)] / 12
                if state_weights and day in states:
                    rows = np.flatnonzero(state_weights.last_days >= day)
                    by_water[rows] += state_weights.at(day, rows).get("water_saturation", 0)
                total -= by_water * swept[day] * (1 - swept[day]) / self.width
            by_permx = np.cumsum(total[:, ::-1], axis=1)[:, ::-1] * -0.5 * delays / permx
            return {"permx": by_permx} if "permx" in properties else {}

        pull = pull if self.gradients else None
        return mpshm.Response(values, pullback_many=pull, states=states, pullback_from_states=pull)


class RoughFlood(Flood):
    name = "rough_flood"
    proxy_for = ("flood",)
    width = 2.3


class Maps(mpshm.ForwardModel):
    """For each later day and each cell, a mix of the states' changes since the first day."""

    name = "maps"
    properties = ("poro",)
    gradients = True
    dense_data = True

    class Settings(mpshm.Settings):
        days: tuple[float, ...] = (0.0, 5.0, 9.0)
        observed: np.ndarray | None = None
        states: tuple[str, ...] = tuple(SCALES)
        base: float = 1.0
        gain: float = 1.0
        repeats: int = 1

    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.state_days, self.runs = settings.days, 0
        later, cells = settings.days[1:], np.argwhere(np.ones(self.grid.shape))
        self._shape = (len(later), settings.repeats, *self.grid.shape)
        self.observations = mpshm.Observations(
            np.zeros(self._shape) if settings.observed is None else settings.observed,
            0.5,
            days=np.repeat(later, len(cells) * settings.repeats),
            cells=np.tile(cells, (len(later) * settings.repeats, 1)),
        )

    def simulate(self, properties):
        self.runs += 1
        settings, poro = self.settings, properties.get("poro", 0.2)
        mixed = sum(properties[name] / SCALES[name] for name in settings.states)
        change = 5 * settings.gain * (mixed[1:] - settings.base * mixed[0])

        def by_change(weights):
            return weights.reshape(-1, *self._shape).sum(axis=2)

        def pullback(weights):
            return {"poro": (by_change(weights)[0] * change).sum(0)} if np.ndim(poro) else {}

        def to_states(weights, n):
            days = 5 * settings.gain * poro * by_change(weights)
            by_mixed = days[:, n - 1] if n else -settings.base * days.sum(axis=1)
            return {name: by_mixed / SCALES[name] for name in settings.states}

        values = np.broadcast_to((change * poro)[:, None], self._shape).flatten()
        return mpshm.Response(values, pullback, pullback_to_states=to_states)

    def export_values(self, values, folder):
        np.save(folder / "maps.npy", values)


def register(monkeypatch, *models):
    """For one test."""
    from mpshm.forward.manager import Offer, installed

    for model in models:
        monkeypatch.setitem(installed().offers, model.name, Offer(model, "a test"))
