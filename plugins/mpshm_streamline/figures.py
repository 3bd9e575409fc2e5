"""The report's pictures: streamlines, and which injector supports which producer."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from mpshm_streamline.arrays import Array
from mpshm_streamline.lines import Bundle, trace_bundles
from mpshm_streamline.schedule import DAY
from mpshm_streamline.simulator import Record, Simulator

_MOST_LABELS = 40
_VOLUMES = {"FIELD": "bbl", "LAB": "cm³"}
_UNFED = (0.45, 0.45, 0.45, 1.0)


def draw(simulator: Simulator, records: list[Record], permx: Array) -> dict[str, Figure]:
    """Both figures, for the last of the records in which water enters and wells produce."""
    flooding = [
        (stage, record.field)
        for stage, record in zip(simulator.stages, records, strict=False)
        if record.field.sources.any() and record.field.production.any()
    ]
    if not flooding:
        return {}
    stage, field = flooding[-1]
    bundles = trace_bundles(simulator.mesh, simulator.wells.owner, field)
    if not bundles:
        return {}
    sign, day = stage.controls.sign, f"day {stage.day:g}"
    # Grey is left out of the palette: it marks flow from no injector.
    palette = colormaps["tab20"](np.r_[0:14:2, 16:20:2, 1:14:2, 17:20:2])
    colours = np.vstack([palette[((sign < 0).cumsum() - 1) % len(palette)], _UNFED])
    return {
        f"Streamlines at {day}, coloured by injector": _map(
            simulator, bundles, sign, colours, permx
        ),
        f"Injector-producer allocation at {day}": _bars(simulator, bundles, sign, colours),
    }


def _map(
    simulator: Simulator, bundles: list[Bundle], sign: Array, colours: Array, permx: Array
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
    bar = figure.colorbar(image, label="PERMX (mD), geometric mean along the view", shrink=0.8)
    # Plain numbers: typesetting powers of ten takes longer than all the rest of the figure.
    bar.formatter, bar.minorformatter = LogFormatter(), LogFormatter()
    for bundle in bundles:
        points = [line.points[:, shown] + 0.5 for line in bundle.lines]
        axes.add_collection(
            LineCollection(points, colors=colours[bundle.injectors], linewidths=0.5)
        )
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


def _bars(simulator: Simulator, bundles: list[Bundle], sign: Array, colours: Array) -> Figure:
    units, names = simulator.mesh.deck.units, simulator.wells.names
    figure = Figure(figsize=(7, np.clip(1.2 + 0.28 * len(bundles), 3, 30)), layout="constrained")
    axes, rows, left = figure.subplots(), np.arange(len(bundles)), np.zeros(len(bundles))
    unfed = "aquifer or none" if simulator.pressure.influx.count else "none"
    bars, labels = [], []
    for w in [*np.flatnonzero(sign < 0), -1]:
        shares = np.array([100 * np.mean(bundle.injectors == w) for bundle in bundles])
        if shares.any():
            bars.append(axes.barh(rows, shares, left=left, color=colours[w])[0])
            labels.append(names[w] if w >= 0 else unfed)
            left += shares
    ticks = [f"{names[b.producer]} ({b.rate * DAY / units.reservoir_volume:,.0f})" for b in bundles]
    axes.set_yticks(rows, ticks, parse_math=False)
    axes.set(xlim=(0, 100), xlabel="Share of the producer's rate (%)")
    axes.set_ylabel(f"Producer (reservoir {_VOLUMES.get(units.name, 'm³')} a day)")
    axes.invert_yaxis()
    legend = figure.legend(
        bars, labels, title="Injector", loc="outside right upper", ncols=1 + len(bars) // 20
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
