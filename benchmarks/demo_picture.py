"""Draws the demo's picture from a finished run: `python -m benchmarks.demo_picture RUN`."""

import argparse
import io
from pathlib import Path

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image

import mpshm
from mpshm.study.report.maps import facies_scale

PICTURE = Path(__file__).parents[1] / "docs" / "demo.png"
CURVES = {"WOPR": "oil", "WWPR": "water", "WWIR": "injection"}


def draw_maps(result: mpshm.Result, axes: np.ndarray) -> None:
    colours = LinearSegmentedColormap.from_list("facies", facies_scale(result.facies).colours)
    low, high = result.facies.codes[[0, -1]]
    best = result.best
    nx, ny, _ = result.grid.shape
    detail = result.images[0][-nx:, ny // 2 : ny // 2 + ny]
    fields = {
        "Training image (a piece)": detail,
        "The best member": best.field,
        f"The mean of {len(result.ensemble)} members": np.mean(
            [m.field for m in result.ensemble], 0
        ),
    }
    for ax, (title, values) in zip(axes, fields.items(), strict=True):
        ax.imshow(values[:, :, 0].T, colours, origin="lower", vmin=low, vmax=high)
        ax.set_title(title)
        ax.set_axis_off()
    i, j, _ = np.concatenate(list(result.grid.wells.values())).T
    for ax in axes[1:]:
        ax.plot(i, j, "o", color="white", markeredgecolor="#1d2733", markersize=5)


def draw_curves(result: mpshm.Result, axes: np.ndarray) -> None:
    """For each kind of rate, the well with the most of it."""
    data, curves = result.data[0], result.best.curves
    styles = [(data.observations, "o", "#1d2733", "observed")]
    styles += [(data.held_out, "s", "#d9531e", "held out")] if data.held_out else []
    for ax, (kind, words) in zip(axes, CURVES.items(), strict=True):
        key = max((k for k in curves if k.startswith(kind)), key=lambda k: curves[k].values.sum())
        curve = curves[key]
        band = np.quantile([one.curves[key].values for one in result.ensemble], [0.1, 0.9], axis=0)
        ax.fill_between(curve.days, *band, color="#bcd4ee", linewidth=0, label="P90 to P10")
        ax.plot(curve.days, curve.values, color="#1f66b5", label="best member")
        for observed, marker, colour, label in styles:
            rows = np.equal(observed.keys, key)
            columns = (observed.days[rows], observed.values[rows], observed.errors[rows])
            ax.errorbar(*columns, fmt=marker, color=colour, markersize=4, label=label)
        ax.set_title(f"{key.partition(':')[2]}: {words} rate", parse_math=False)
        ax.set(xlabel="days", xlim=(0, None), ylim=(0, 1.15 * max(band.max(), curve.values.max())))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel(curve.unit.lower())
    axes[0].legend(frameon=False)


def draw(result: mpshm.Result, path: Path) -> None:
    figure = Figure(figsize=(10, 5.8), layout="constrained")
    maps, curves = figure.subplots(2, 3, height_ratios=(3, 1.7))
    draw_maps(result, maps)
    draw_curves(result, curves)
    save_small(figure, path)


def save_small(figure: Figure, path: Path, colours: int = 256) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    Image.open(buffer).convert("RGB").quantize(colours).save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of `mpshm demo --out`")
    draw(mpshm.load_result(parser.parse_args().run), PICTURE)
