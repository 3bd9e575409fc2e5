"""A run's summary files."""

from collections import Counter
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpshm.deck.calendar import SAME_TIME, nearest
from mpshm.deck.process import check_disk
from mpshm.deck.units import DAY
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, SimulationError

NAME_BYTES = 8
"""A summary file cuts the names of wells and groups to this length."""


class Summary:
    """Time series by key, in the deck's units, at `days`: every step that was written."""

    def __init__(self, days: Array, series: Mapping[str, Array], units: Mapping[str, str]) -> None:
        self.days = days
        self._series, self._units = series, units

    def __contains__(self, key: str) -> bool:
        return self._stored(key) in self._series

    def __getitem__(self, key: str) -> Array:
        return self._series[self._stored(key)]

    def unit(self, key: str) -> str:
        """As the simulator wrote it, such as SM3/DAY."""
        return self._units[self._stored(key)]

    def steps(self, days: ArrayLike) -> Array:
        """The index of the step that ends at each day; `SimulationError` if there is none."""
        wanted = np.asarray(days, dtype=float)
        found = nearest(self.days, wanted)
        missed = wanted[~same_days(self.days[found], wanted)]
        if len(missed) and missed.max() > self.days[-1]:
            raise SimulationError(f"The run stopped at day {self.days[-1]:g} of {missed.max():g}.")
        if len(missed):
            raise SimulationError(f"The summary has no step that ends at day {missed[0]:g}.")
        return found

    def _stored(self, key: str) -> str:
        if key in self._series or key[:1] not in "WGCS" or ":" not in key:
            return key
        keyword, name, *place = key.split(":")
        return ":".join(
            [keyword, name.encode()[:NAME_BYTES].decode(errors="ignore").strip(), *place]
        )


def same_days(written: Array | float, wanted: Array) -> Array:
    """Whether these are the same times, to the single precision of a simulator's output."""
    return np.abs(written - wanted) <= 2 * SAME_TIME / DAY + 2.4e-7 * wanted


def read_summary(deck: str | Path) -> Summary:
    """Read the summary written beside a .DATA file, unified or not, formatted or not."""
    if find_spec("resdata") is None:
        raise InputError("Reading summary files needs the resdata package; install it.")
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
        _tell_long_names_apart(header, series, units)
    except (OSError, ValueError, RuntimeError, KeyError, IndexError) as error:
        check_disk(path.parent)
        raise SimulationError(f"The run left no readable summary: {error}.") from None
    return Summary(series["TIME"] / (24 if units["TIME"] == "HOURS" else 1), series, units)


def _tell_long_names_apart(header: Path, series: dict[str, Array], units: dict[str, str]) -> None:
    """Drop series whose cut names clash; Flow's ESMRY file, if there is one, has them in full."""
    from resdata.resfile import ResdataFile

    file = ResdataFile(str(header))
    columns = (file[name][0] for name in ("KEYWORDS", "WGNAMES", "NUMS") if name in file)
    counts = Counter(zip(*columns, strict=False)) if "WGNAMES" in file else {}
    clashes = {(entry[0].strip(), entry[1].strip()) for entry, n in counts.items() if n > 1}
    dropped = [key for key in series if tuple(key.split(":")[:2]) in clashes]
    # A shorter name that repeats is one well asked for twice.
    dropped = [key for key in dropped if len(key.split(":")[1].encode()) == NAME_BYTES]
    for key in dropped:
        del series[key]
    if not dropped or not header.with_suffix(".ESMRY").exists():
        return
    full = ResdataFile(str(header.with_suffix(".ESMRY")))
    for n, (key, unit) in enumerate(zip(full["KEYCHECK"][0], full["UNITS"][0], strict=True)):
        values = np.array(full[f"V{n}"][0].numpy_view(), dtype=float)
        if key.strip() not in series and len(values) == len(series["TIME"]):
            series[key.strip()], units[key.strip()] = values, unit.strip()
