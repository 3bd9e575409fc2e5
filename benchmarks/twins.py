"""Twin experiments: waterfloods whose observations come from a known truth.

`python -m benchmarks.twins` remakes the demo in decks/channels; with a field's name and a folder
it writes that field there, with its truth.

Image and truth come from the channel generator with different seeds. Each truth was chosen to be
typical of its image: a similar share of sand, and at least 80% known patterns.
"""

import argparse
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
LEAST_ERRORS = {"WOPR": 0.2, "WWIR": 0.2, "WWPR": 2.0, "WBHP": 2.0, "WOPT": 1.0}


@dataclass(frozen=True)
class Field:
    """Wells are one-based `(i, j)`. Injectors hold a pressure unless `injection_rate` is given."""

    title: str
    shape: tuple[int, int]
    channels: Mapping[str, float]
    truth_seed: int
    injectors: tuple[tuple[int, int], ...]
    producers: tuple[tuple[int, int], ...]
    shale: float = 10.0
    sand: float = 500.0
    injection_rate: float | None = None
    drawdown: float = 40.0
    """How far a well's pressure lies from the initial one, in bar."""
    layers: int = 1


SINUOUS = {"width": 4, "sinuosity": 1.15, "wavelength": 34, "proportion": 0.3}
FIELDS = {
    "channels": Field(
        "A line drive along sinuous channels",
        (40, 40),
        SINUOUS,
        truth_seed=194,
        injectors=tuple(product([1], [6, 15, 23, 30, 35])),
        producers=tuple(product([40], [5, 12, 21, 29, 35])),
        shale=20.0,
        drawdown=80.0,
    ),
    "strip": Field(
        "Five-spots with injectors on rate control, in a long field",
        (64, 30),
        {"width": 4, "sinuosity": 1.1, "wavelength": 40, "proportion": 0.3},
        truth_seed=117,
        injectors=tuple(product([12, 32, 52], [9, 22])),
        producers=tuple(product([2, 22, 42, 63], [3, 15, 28])),
        shale=20.0,
        sand=600.0,
        injection_rate=40.0,
    ),
    "diagonal": Field(
        "A line drive across wide, oblique channels of lower contrast",
        (44, 44),
        {"width": 6, "sinuosity": 1.06, "wavelength": 50, "proportion": 0.35, "direction": 55},
        truth_seed=110,
        injectors=tuple(product([4, 11, 19, 26, 34, 41], [2])),
        producers=tuple(product([4, 11, 19, 26, 34, 41], [22, 43])),
        shale=80.0,
        sand=1200.0,
    ),
    # Harder: several producers graze a channel, and their water arrives early.
    "grazing": Field(
        "A line drive with wells on the edges of channels",
        (40, 40),
        SINUOUS,
        truth_seed=194,
        injectors=tuple(product([1], range(6, 37, 5))),
        producers=tuple(product([40], range(6, 37, 5))),
        drawdown=100.0,
    ),
    # Harder: the data do not force a channel to go on past the injectors.
    "rows": Field(
        "A row of injectors between two rows of producers",
        (40, 40),
        SINUOUS,
        truth_seed=194,
        injectors=tuple(product([20], [7, 14, 22, 29, 36])),
        producers=tuple(product([2, 39], [5, 11, 17, 24, 31, 37])),
    ),
}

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
 'I*' WATER OPEN {injector_control} /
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
{reference}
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
    rate = field.injection_rate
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
        injector_control=f"BHP 2* {PRESSURE + field.drawdown:g}"
        if rate is None
        else f"RATE {rate:g} 1* 600",
        dates="\n".join(f" 1 {date(month):%b %Y} /".upper() for month in STEPS),
    )


def observed_keys(field: Field) -> list[str]:
    at_injectors = "WWIR" if field.injection_rate is None else "WBHP"
    return [
        *(f"{kind}:{well}" for well in named("P", field.producers) for kind in ("WOPR", "WWPR")),
        *(f"{at_injectors}:{well}" for well in named("I", field.injectors)),
    ]


def with_noise(keys: Sequence[str], exact: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The values as they are measured, and their errors."""
    kinds = [key.partition(":")[0] for key in keys]
    relative = np.where(np.equal(kinds, "WBHP"), 0.0, RATE_ERROR)
    errors = np.maximum(relative * exact, [LEAST_ERRORS[kind] for kind in kinds]).round(2)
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


def build(field: Field, folder: Path, *, with_truth: bool = True) -> Path:
    """Write a whole case, at the cost of one Flow run, and return its case file."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "CHANNELS.DATA").write_text(deck_text(field))
    write_gslib(folder / "channels.gslib", {"facies": image(field)})
    observe(field, folder / "CHANNELS.DATA", folder / "rates.csv")
    if with_truth:
        np.save(folder / "truth.npy", truth(field))
    case = CASE.format(
        title=field.title,
        reference='reference = "truth.npy"\n' if with_truth else "",
        shale=field.shale,
        sand=field.sand,
        last_matched=date(HISTORY),
    )
    (folder / "case.toml").write_text(case)
    return folder / "case.toml"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("field", nargs="?", choices=FIELDS, default="channels")
    parser.add_argument("folder", nargs="?", type=Path, default=DEMO)
    arguments = parser.parse_args()
    if arguments.folder == DEMO and arguments.field != "channels":
        parser.error("give a folder for this field")
    print(build(FIELDS[arguments.field], arguments.folder, with_truth=arguments.folder != DEMO))
