"""Twin experiments: waterfloods whose observations come from a known truth.

`python -m benchmarks.twins` remakes the demo in decks/channels. Its wells are evenly spaced, and
its truth has the first seed after the image's.
"""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from mpshm.formats.gslib import write_gslib
from mpshm.formats.table import write_table
from mpshm.geostats.two_point import channels

DEMO = Path(__file__).parents[1] / "decks" / "channels"
IMAGE_SHAPE = (120, 120)
START_YEAR = 2020
PRESSURE = 180
# In months from the start: report steps, observation dates, and the last date that is matched.
STEPS = (1, *range(2, 37, 2), *range(40, 61, 4))
OBSERVED = (6, 12, 18, 24, 30, 36)
HISTORY = 24
RATE_ERROR = 0.05
LEAST_ERRORS = {"WOPR": 0.2, "WWIR": 0.2, "WWPR": 2.0, "WOPT": 1.0}


@dataclass(frozen=True)
class Field:
    """Wells are one-based `(i, j)`, and hold a pressure."""

    title: str
    shape: tuple[int, int]
    channels: Mapping[str, float]
    truth_seed: int
    injectors: tuple[tuple[int, int], ...]
    producers: tuple[tuple[int, int], ...]
    shale: float = 10.0
    sand: float = 500.0
    drawdown: float = 40.0
    """How far a well's pressure lies from the initial one, in bar."""
    layers: int = 1


DEMO_FIELD = Field(
    "A line drive along sinuous channels",
    (40, 40),
    {"width": 4, "sinuosity": 1.15, "wavelength": 34, "proportion": 0.3},
    truth_seed=2,
    injectors=tuple(product([1], range(4, 40, 8))),
    producers=tuple(product([40], range(4, 40, 8))),
    shale=20.0,
    drawdown=80.0,
)

DECK = """\
-- {title}: a synthetic waterflood.
RUNSPEC
DIMENS
 {nx} {ny} {nz} /
OIL
WATER
METRIC
START
 1 JAN {year} /
WELLDIMS
 {wells} {nz} 1 {wells} /
TABDIMS
/
UNIFOUT

GRID
DX
 {cells}*25 /
DY
 {cells}*25 /
DZ
 {cells}*5 /
TOPS
 {columns}*1800 /
PORO
 {cells}*0.25 /
-- A placeholder: the match replaces it.
PERMX
 {cells}*100 /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/

PROPS
DENSITY
 860 1020 1 /
PVCDO
 180 1.05 2e-5 1.5 0 /
PVTW
 180 1.01 2e-5 0.6 0 /
ROCK
 180 1e-5 /
SWOF
{saturation_table}
/

SOLUTION
PRESSURE
 {cells}*{pressure} /
SWAT
 {cells}*0.2 /

SUMMARY
FOPR
FWPR
FOPT

SCHEDULE
WELSPECS
{well_heads}
/
COMPDAT
 '*' 2* 1 {nz} OPEN 2* 0.2 /
/
WCONINJE
 'I*' WATER OPEN BHP 2* {injector_pressure:g} /
/
WCONPROD
 'P*' OPEN BHP 5* {producer_pressure:g} /
/
DATES
{dates}
/
END
"""

CASE = """\
# {title}. The data were simulated from another
# model of the same geology, with noise.

[prior]
training_image = "channels.gslib"
template = [6, 6, 1]

[facies.shale]
code = 0
permx = {shale:g}

[facies.sand]
code = 1
permx = {sand:g}

[[data]]
model = "flow"
deck = "CHANNELS.DATA"
observations = "rates.csv"
hold_out_after = {last_matched}  # later data are scored as a forecast, not matched

[solver]
members = 8
seed = 1
"""


def image(field: Field) -> np.ndarray:
    return channels((*IMAGE_SHAPE, 1), seed=1, **field.channels)


def truth(field: Field) -> np.ndarray:
    """Facies codes, `(nx, ny, 1)`: the middle of a larger model, so that edges play no part."""
    nx, ny = field.shape
    larger = channels((3 * nx, 3 * ny), seed=field.truth_seed, **field.channels)
    return larger[nx : 2 * nx, ny : 2 * ny, None]


def date(month: int) -> datetime.date:
    return datetime.date(START_YEAR + month // 12, month % 12 + 1, 1)


def named(prefix: str, wells: Iterable[tuple[int, int]]) -> dict[str, tuple[int, int]]:
    return {f"{prefix}{number}": cell for number, cell in enumerate(wells, 1)}


def deck_text(field: Field) -> str:
    wells = named("I", field.injectors) | named("P", field.producers)
    return DECK.format(
        title=field.title,
        nx=field.shape[0],
        ny=field.shape[1],
        nz=field.layers,
        columns=np.prod(field.shape),
        cells=np.prod(field.shape) * field.layers,
        year=START_YEAR,
        pressure=PRESSURE,
        wells=len(wells),
        saturation_table="\n".join(
            f" {0.2 + 0.6 * s:.2f} {0.5 * s**2:.5f} {0.9 * (1 - s) ** 2:.5f} 0"
            for s in np.linspace(0, 1, 16)
        ),
        well_heads="\n".join(
            f" {name} G {i} {j} 1* {'WATER' if name[0] == 'I' else 'OIL'} /"
            for name, (i, j) in wells.items()
        ),
        producer_pressure=PRESSURE - field.drawdown,
        injector_pressure=PRESSURE + field.drawdown,
        dates="\n".join(f" 1 {date(month):%b %Y} /".upper() for month in STEPS),
    )


def observed_keys(field: Field) -> list[str]:
    return [
        *(f"{kind}:{well}" for well in named("P", field.producers) for kind in ("WOPR", "WWPR")),
        *(f"WWIR:{well}" for well in named("I", field.injectors)),
    ]


def with_noise(keys: Sequence[str], exact: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The values as they are measured, and their errors."""
    least = [LEAST_ERRORS[key.partition(":")[0]] for key in keys]
    errors = np.maximum(RATE_ERROR * exact, least).round(2)
    noisy = exact + errors * np.random.default_rng(seed).standard_normal(len(keys))
    # A dry well reports no water, whatever the precision of its meter.
    return np.where(exact < 0.01, 0.0, np.maximum(noisy, 0.0)).round(2), errors


def observe(
    field: Field,
    deck: Path,
    file: Path,
    rock: Mapping[str, np.ndarray] | None = None,
    **settings: Any,
) -> None:
    """Run the truth, or else this `rock`, in Flow, and write its values with noise."""
    data = list(product(observed_keys(field), map(date, OBSERVED)))
    header = ("key", "date", "value", "error")
    write_table(file, header, ((*datum, 1, 1) for datum in data))
    model = mpshm.forward_model("flow", deck=deck, observations=file, **settings)
    exact = model.evaluate(
        rock or {"permx": np.where(truth(field), field.sand, field.shale)}
    ).values
    values, errors = with_noise([key for key, _ in data], exact, field.truth_seed)
    write_table(file, header, ((*d, v, e) for d, v, e in zip(data, values, errors, strict=True)))
    file.write_text(file.read_text())  # this system's line ends, like the other files


def build(field: Field, folder: Path) -> Path:
    """Write a whole case, at the cost of one Flow run, and return its case file."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "CHANNELS.DATA").write_text(deck_text(field))
    write_gslib(folder / "channels.gslib", {"facies": image(field)})
    observe(field, folder / "CHANNELS.DATA", folder / "rates.csv")
    case = CASE.format(
        title=field.title,
        shale=field.shale,
        sand=field.sand,
        last_matched=date(HISTORY),
    )
    (folder / "case.toml").write_text(case)
    return folder / "case.toml"


if __name__ == "__main__":
    print(build(DEMO_FIELD, DEMO))
