"""A run's summary files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpshm.deck.calendar import SAME_TIME, nearest
from mpshm.deck.process import check_disk
from mpshm.deck.units import DAY
from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError


class Summary:
    """Time series by key, in the deck's units, at `days`: every step that was written."""

    def __init__(self, days: Array, series: Mapping[str, Array], units: Mapping[str, str]) -> None:
        self.days = days
        self._series, self._units = series, units

    def __contains__(self, key: str) -> bool:
        return key in self._series

    def __getitem__(self, key: str) -> Array:
        return self._series[key]

    def unit(self, key: str) -> str:
        return self._units[key]

    def steps(self, days: ArrayLike) -> Array:
        """The index of the step that ends at each day; `SimulationError` if there is none."""
        wanted = np.asarray(days, dtype=float)
        found = nearest(self.days, wanted)
        # Summaries hold time in single precision.
        tolerance = 2 * SAME_TIME / DAY + 2.4e-7 * wanted
        missed = wanted[np.abs(self.days[found] - wanted) > tolerance]
        if len(missed) and missed.max() > self.days[-1]:
            raise SimulationError(f"The run stopped at day {self.days[-1]:g} of {missed.max():g}.")
        if len(missed):
            raise SimulationError(f"The summary has no step that ends at day {missed[0]:g}.")
        return found


def read_summary(deck: str | Path) -> Summary:
    """Read the summary written beside a .DATA file, unified or not, formatted or not."""
    from resdata.summary import Summary as Files  # slow to import

    path = Path(deck)
    wanted = (f"{path.stem}.SMSPEC".upper(), f"{path.stem}.FSMSPEC".upper())
    header = next((f for f in sorted(path.parent.iterdir()) if f.name.upper() in wanted), None)
    try:
        if header is None:
            raise OSError(f"there is no {wanted[0]} beside the deck")
        files = Files(str(header), include_restart=False, lazy_load=False)
        if not len(files):
            raise OSError("it holds no time step")
        series = {key: files.numpy_vector(key) for key in {*files.keys(), "TIME"}}
        units = {key: files.unit(key).strip() for key in series}
    except (OSError, ValueError, RuntimeError, KeyError, IndexError) as error:
        check_disk(path.parent)
        raise SimulationError(f"The run left no readable summary: {error}.") from None
    return Summary(series["TIME"] / (24 if units["TIME"] == "HOURS" else 1), series, units)
