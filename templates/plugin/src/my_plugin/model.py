"""A stand-in to replace with your own physics: mean porosity down the column of each well."""

from collections.abc import Mapping

import numpy as np

import mpshm
from mpshm.formats.table import read_table


class MyPluginModel(mpshm.ForwardModel):
    name = "my_plugin"
    properties = ("poro",)
    gradients = True

    class Settings(mpshm.Settings):
        """The keys of the `[[data]]` table."""

        observations: mpshm.InputFile
        """A table with the columns i, j (from 1), value and error."""

    def __init__(self, settings: Settings, context: mpshm.Context) -> None:
        super().__init__(settings, context)
        if context.grid is None:
            raise mpshm.InputError(f"Model '{self.name}' needs a grid; add a [grid] table.")
        # Read files here: simulate may run on a machine that does not have them.
        names = ("i", "j", "value", "error")
        table = read_table(settings.observations, header=names)
        i, j, values, errors = (table.numbers(table.require(name)) for name in names)
        nx, ny, _ = self.grid.shape
        inside = np.isin(i, range(1, nx + 1)) & np.isin(j, range(1, ny + 1))
        if not inside.all():
            where = table.where(int(np.argmin(inside)))
            raise mpshm.InputError(f"{where}: give i from 1 to {nx} and j from 1 to {ny}.")
        self.columns = (i.astype(int) - 1, j.astype(int) - 1)
        self.observations = mpshm.Observations(values, errors)

    def simulate(self, properties: Mapping[str, np.ndarray]) -> mpshm.Response:
        poro = self.grid.field(properties["poro"])

        def pullback(weights: np.ndarray) -> dict[str, np.ndarray]:
            """d(weights . values) / d poro. Leave it out, and `gradients`, if you have none."""
            gradient = np.zeros_like(poro)
            np.add.at(gradient, self.columns, weights[:, None] / poro.shape[2])
            return {"poro": gradient}

        return mpshm.Response(poro[self.columns].mean(axis=1), pullback=pullback)
