"""Draws the README's picture: the first truth of `egg_ensemble`, and its first member.

It takes that study's options. With its `--keep` folder, nothing is matched again.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from benchmarks import egg_ensemble
from benchmarks.demo_picture import save_small
from benchmarks.harness import study_arguments
from mpshm.model.arrays import Array
from mpshm.study.validation.outcome import Twin

PICTURE = Path(__file__).parents[1] / "docs" / "pictures" / "egg.png"
LAYERS = (0, 3, 6)
YEAR = 360


def draw_layers(axes: Axes, permx: Array, active: Array, scale: LogNorm) -> None:
    """Seen from above and aside, and pulled apart."""
    i, j = np.indices((permx.shape[0] + 1, permx.shape[1] + 1))
    for rank, k in enumerate(LAYERS):
        values = np.where(active[:, :, k], permx[:, :, k], np.nan)
        axes.pcolormesh(j + 0.3 * i, 0.36 * (len(i) - i) - 22 * rank, values, norm=scale)
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_forecast(axes: Axes, twin: Twin, key: str) -> None:
    members, truth = twin.result.members, twin.curves[key]
    axes.axvspan(0, egg_ensemble.SEEN / YEAR, color="#f0f0f0")
    for label, colour, curves in (
        ("P90 to P10 before", "#f6d2ae", [one.start_curves for one in members]),
        ("P90 to P10, matched", "#6ba3dc", [one.curves for one in members]),
    ):
        band = np.quantile([one[key].values for one in curves], [0.1, 0.9], axis=0)
        axes.fill_between(truth.days / YEAR, *band, color=colour, lw=0, label=label)
    axes.plot(truth.days / YEAR, truth.values, "--", color="#1d2733", lw=1, label="truth")
    data = twin.result.data[0].observations
    assert data.keys and data.days is not None
    own = np.equal(data.keys, key)
    points = data.days[own] / YEAR, data.values[own], data.errors[own]
    axes.errorbar(*points, fmt="o", color="#1d2733", markersize=3, label="observed")
    axes.set(title=key.partition(":")[2], xlabel="years", xlim=(0, truth.days[-1] / YEAR))
    axes.set_ylim(0)
    axes.spines[["top", "right"]].set_visible(False)


def draw(twin: Twin) -> None:
    figure = Figure(figsize=(10, 5.7), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=(3, 2.3))
    member, active = min(twin.result.members, key=lambda m: m.name), twin.result.grid.active
    models = {
        "A realization": member.start_properties["permx"],
        "The same, matched": member.properties["permx"],
        "The truth, left out of the prior": twin.inputs["permx"],
    }
    scale = LogNorm(*np.quantile(twin.inputs["permx"][active], [0.01, 0.99]))
    for axes, (title, permx) in zip(above.subplots(1, 3), models.items(), strict=True):
        draw_layers(axes, permx, active, scale)
        axes.set_title(title)
    wells = below.subplots(1, len(egg_ensemble.PRODUCERS))
    for axes, well in zip(wells, egg_ensemble.PRODUCERS, strict=True):
        draw_forecast(axes, twin, f"WWPR:{well}")
    wells[0].set_ylabel("water, Sm³/day")
    entries = wells[0].get_legend_handles_labels()
    below.legend(*entries, frameon=False, ncols=4, loc="outside lower center")
    save_small(figure, PICTURE)


if __name__ == "__main__":
    with study_arguments(egg_ensemble.options(__doc__)) as (arguments, folder):
        draw(next(egg_ensemble.matched_twins(arguments, folder))[1])
