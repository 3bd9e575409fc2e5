"""Observed, simulated and residual maps, for the report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

import mpshm

from .rays import map_corners
from .settings import SeismicSettings
from .survey import Survey

TITLES = ("Observed", "Simulated", "Residual")
ROWS_IN_A_FIGURE = 4
MOST_NAMES = 30


def map_views(
    settings: SeismicSettings,
    survey: Survey,
    grid: mpshm.Grid,
    synthetic: np.ndarray,
    labels: Sequence[str],
) -> dict[str, Figure]:
    """A row for each stack. Traces are shown by their root mean square; a line has no map."""
    are_maps = bool(settings.each_stack()[0].attribute)
    if not are_maps and not np.ptp(survey.columns, axis=0).all():
        return {}
    panels = np.array([survey.data, synthetic, survey.data - synthetic])
    panels = panels[..., 0] if are_maps else np.sqrt(np.mean(panels**2, axis=3))
    maps = np.full((len(labels), 3, *grid.shape[:2]), np.nan)
    maps[:, :, *survey.columns.T] = panels.transpose(2, 0, 1)
    differences = any(stack.base not in (None, "none") for stack in settings.each_stack())
    caption = f"Maps of seismic {settings.kind}{' differences' * differences}"
    caption += "" if are_maps else ": the root mean square of each trace"
    firsts = range(0, len(labels), ROWS_IN_A_FIGURE)
    return {
        caption + f" ({part} of {len(firsts)})" * (len(firsts) > 1): _figure(
            grid, maps[first:][:ROWS_IN_A_FIGURE], labels[first:], signed=are_maps
        )
        for part, first in enumerate(firsts, 1)
    }


def _figure(grid: mpshm.Grid, maps: np.ndarray, labels: Sequence[str], signed: bool) -> Figure:
    corners = map_corners(grid)
    i, j = np.nonzero(grid.active.any(axis=2))
    around = np.vstack([corners[i + di, j + dj] for di, dj in np.ndindex(2, 2)])
    (west, south), (east, north) = around.min(axis=0), around.max(axis=0)
    aspect = (north - south) / (east - west)
    height = float(np.clip(3 * aspect, 1.5, 4.5)) + 0.5
    figure = Figure(figsize=(11, 0.4 + height * len(maps)), layout="constrained")
    rows = figure.subplots(len(maps), 3, sharex=True, sharey=True, squeeze=False)
    for row, three, label in zip(rows, maps, labels, strict=False):
        # An attribute that is far from zero swings about its mean, and its residual about zero.
        level = (
            np.nanmean(three[0])
            if signed and not np.nanmin(three[0]) < 0 < np.nanmax(three[0])
            else 0
        )
        span = np.nanquantile(np.abs(three[:2] - level), 0.995) or 1.0
        for ax, title, values, middle in zip(row, TITLES, three, (level, level, 0), strict=True):
            limits = {"vmin": middle - span * signed, "vmax": middle + span}
            colours = "RdBu_r" if signed else "YlGnBu"
            shown = ax.pcolormesh(*np.moveaxis(corners, 2, 0), values, cmap=colours, **limits)
            ax.set(xlim=(west, east), ylim=(south, north), facecolor="0.8")
            ax.set_aspect("equal" if 0.1 < aspect < 10 else "auto")
            ax.set_title(title + f"\n{label}" * bool(label), fontsize="medium")
            ax.locator_params(nbins=4)
            _wells(ax, grid, corners, named=title == TITLES[0])
            if title == TITLES[2] or (level and title == TITLES[1]):
                figure.colorbar(shown, ax=ax)
        row[0].set_ylabel(f"y ({grid.length_unit})")
    figure.supxlabel(f"x ({grid.length_unit})", fontsize="medium")
    return figure


def _wells(ax: Axes, grid: mpshm.Grid, corners: np.ndarray, named: bool) -> None:
    # Of wells that start in one column, the first is named.
    heads = {
        (i, j): name
        for name, cells in reversed(grid.wells.items())
        for i, j, _ in np.reshape(cells, (-1, 3))[:1]
    }
    for (i, j), name in heads.items():
        x, y = corners[i : i + 2, j : j + 2].mean(axis=(0, 1))
        ax.plot(x, y, "o", color="k", markerfacecolor="w", markersize=4)
        if named and len(heads) <= MOST_NAMES:
            label = ax.annotate(name, (x, y), (3, 3), textcoords="offset points", size=8)
            label.set(parse_math=False, path_effects=[withStroke(linewidth=2, foreground="w")])
