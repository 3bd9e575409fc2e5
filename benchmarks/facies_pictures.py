"""Draws the facies method's pictures, from what `facies_calibration --keep FOLDER` has kept.

Each shows a study's first truth and its first members.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mpshm
from benchmarks.demo_picture import PICTURE, save_small
from benchmarks.facies_calibration import STUDIES
from mpshm.model.arrays import Array
from mpshm.study.store.packing import unpack

MEMBERS = 4
LAYERS = {"egg": (0, 3, 6), "volume": (1, 4, 6)}


def models(folder: Path, study: str, number: int) -> dict[str, Array]:
    """Log permeabilities by title, NaN in inactive cells."""
    result = mpshm.load_result(folder / f"{study}-{number}")
    found = {f"Truth {number}": unpack(folder / f"{study}-{number}.npz")["permx"]}
    found |= {f"Member {int(m.name)}": m.properties["permx"] for m in result.members[:MEMBERS]}
    return {name: np.where(result.grid.active, np.log(k), np.nan) for name, k in found.items()}


def draw(folder: Path, study: str) -> None:
    """A row for each of some layers, or for each of the first truths of a plane."""
    truths = STUDIES[study][2]
    if study in LAYERS:
        first = models(folder, study, truths[0])
        rows = [{f"{n}, k = {k + 1}": a[:, :, k] for n, a in first.items()} for k in LAYERS[study]]
    else:
        rows = [{n: a[:, :, 0] for n, a in models(folder, study, t).items()} for t in truths[:3]]
    low, high = np.nanquantile([next(iter(row.values())) for row in rows], [0.01, 0.99])
    nx, ny = next(iter(rows[0].values())).shape
    figure = Figure(figsize=(9, len(rows) * (1.75 * ny / nx + 0.25)), layout="constrained")
    for axes, row in zip(figure.subplots(len(rows), 1 + MEMBERS), rows, strict=True):
        for ax, (title, values) in zip(axes, row.items(), strict=True):
            ax.imshow(values.T, vmin=low, vmax=high, origin="lower", interpolation="nearest")
            ax.set_title(title, fontsize=9)
            ax.set_axis_off()
    save_small(figure, PICTURE.with_name(f"facies-{study}.png"), colours=32)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    arguments = parser.parse_args()
    for name in arguments.studies:
        draw(arguments.folder, name)
