"""The report's pictures: streamlines, and which injector supports which producer."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mpshm_streamline.arrays import Array
from mpshm_streamline.bundles import Line, allocation, trace_lines
from mpshm_streamline.mesh import Rock
from mpshm_streamline.schedule import DAY
from mpshm_streamline.simulator import Record, Simulator

_LINES_DRAWN = 350
_MOST_LABELS = 40
_UNFED = "0.45"


def draw(
    simulator: Simulator, rock: Rock, records: list[Record], permx: Array
) -> dict[str, Figure]:
    """Both figures, for the last of the records in which wells inject and produce."""
    active = [
        n for n, r in enumerate(records) if r.field.injection.any() and r.field.rates.max() > 0
    ]
    if not active or not (lines := trace_lines(simulator, rock, records, active[-1])):
        return {}
    stage = simulator.stages[active[-1]]
    sign, day = stage.controls.sign, f"day {stage.day:g}"
    palette = colormaps["tab20"](np.r_[0:14:2, 16:20:2, 1:14:2, 17:20:2])
    colours = palette[((sign < 0).cumsum() - 1) % len(palette)]
    return {
        f"Streamlines at {day}, coloured by injector": _map(simulator, lines, sign, colours, permx),
        f"Injector-producer allocation at {day}": _bars(simulator, lines, sign, colours),
    }


def _map(
    simulator: Simulator, lines: list[Line], sign: Array, colours: Array, permx: Array
) -> Figure:
    grid = simulator.mesh.deck.grid
    figure = Figure(figsize=(7, 5.6), layout="constrained")
    axes = figure.subplots()
    # A vertical section is seen from the side, anything else from above.
    hidden = grid.shape.index(1) if 1 in grid.shape[:2] and grid.shape[2] > 1 else 2
    x, y = shown = [axis for axis in range(3) if axis != hidden]
    logs = np.ma.masked_array(np.log10(np.maximum(permx, 1e-6)), ~grid.active).mean(axis=hidden)
    edges = (np.arange(grid.shape[axis] + 1) + 0.5 for axis in shown)
    image = axes.pcolormesh(*edges, 10**logs.T, norm="log", cmap="Greys", alpha=0.3)
    figure.colorbar(image, label="PERMX (mD), geometric mean along the view", shrink=0.8)
    # Evenly spaced in the root of the flux, so that weak wells show too.
    marks = np.sqrt([max(line.flux, 0.0) for line in lines]).cumsum()
    chosen = np.unique(np.searchsorted(marks, np.linspace(0, marks[-1], _LINES_DRAWN)))
    drawn = [lines[n] for n in chosen]
    tints = [colours[line.injector] if line.injector >= 0 else _UNFED for line in drawn]
    points = [line.points[:, shown] + 0.5 for line in drawn]
    axes.add_collection(LineCollection(points, colors=tints, linewidths=0.7))
    for w in np.flatnonzero(sign):
        name = simulator.wells.names[w]
        place = grid.wells[name][:, shown].mean(axis=0) + 1
        marker, fill = ("v", colours[w]) if sign[w] < 0 else ("o", "white")
        axes.plot(*place, marker, color=fill, markeredgecolor="black", clip_on=False)
        if np.count_nonzero(sign) <= _MOST_LABELS:
            inwards = 1 if place[0] < grid.shape[x] / 2 else -1
            axes.annotate(
                name,
                place,
                (6 * inwards, 3),
                textcoords="offset points",
                ha="left" if inwards > 0 else "right",
                fontsize=8,
                parse_math=False,
            )
    axes.set(xlabel="ijk"[x], ylabel="ijk"[y])
    if hidden == 2:
        axes.set_aspect(grid.cell_size[1] / grid.cell_size[0])
    else:
        axes.invert_yaxis()
    return figure


def _bars(simulator: Simulator, lines: list[Line], sign: Array, colours: Array) -> Figure:
    units, names = simulator.mesh.deck.units, simulator.wells.names
    table = allocation(lines, len(names)) * DAY / units.reservoir_volume
    producers = np.flatnonzero(table.sum(axis=0) > 0)
    rates = table[:, producers].sum(axis=0)
    figure = Figure(figsize=(7, np.clip(1.2 + 0.28 * len(producers), 3, 30)), layout="constrained")
    axes, rows, left = figure.subplots(), np.arange(len(producers)), np.zeros(len(producers))
    bars, labels = [], []
    for w in [*np.flatnonzero(sign < 0), -1]:
        shares = 100 * table[w, producers] / rates
        if shares.any():
            bars.append(axes.barh(rows, shares, left=left, color=colours[w] if w >= 0 else _UNFED))
            labels.append(names[w] if w >= 0 else "none")
            left += shares
    ticks = [f"{names[w]} ({rate:,.0f})" for w, rate in zip(producers, rates, strict=True)]
    axes.set_yticks(rows, ticks, parse_math=False)
    axes.set(xlim=(0, 100), xlabel="Share of the producer's rate (%)")
    axes.set_ylabel(f"Producer (reservoir {'bbl' if units.name == 'FIELD' else 'volume'} a day)")
    axes.invert_yaxis()
    legend = figure.legend(
        bars, labels, title="Injector", loc="outside right upper", ncols=1 + len(bars) // 20
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
