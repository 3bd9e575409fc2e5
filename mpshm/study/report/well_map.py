"""The field's outline from above, with each well coloured by its misfit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.grid import Grid
from mpshm.study.report.geometry import Blocks, on_map, steps_within, well_cells
from mpshm.study.report.parts import Key, Panel, number

WIDTH, MAX_HEIGHT, MARGIN = 1000, 800, 40
MAX_COLUMNS = 40_000
MAX_NAMED = 30
POOR_FIT = 2.0
"""A misfit per datum at which the residuals are twice their errors."""

_LIMITS = (1.0, POOR_FIT, 8.0)
_COLOURS = ("#3b86c4", "#f2c14e", "#e2762d", "#a81c2b")
_NO_DATA = "#ffffff"
LEGEND = [
    *map(Key, ("up to 1", "1 to 2", "2 to 8", "above 8"), ("",) * 4, _COLOURS),
    Key("no data", colour=_NO_DATA),
]


@dataclass(frozen=True)
class Marker:
    """A well. `track` is the SVG path of its open cells, and `pick` its value in the menu."""

    name: str
    x: int
    y: int
    track: str
    colour: str
    radius: int
    misfit: str
    named: bool
    pick: str


@dataclass(frozen=True)
class WellMap(Panel):
    """`bar` is the scale bar's length and label."""

    size: tuple[int, int]
    outline: str
    wells: Sequence[Marker]
    bar: tuple[int, str]
    menu: str


def well_map(
    grid: Grid, misfits: Mapping[str, float], picks: Mapping[str, str], menu: str, median: bool
) -> WellMap | None:
    """`misfits` are per datum, the worst first. None if no such well has a place on the grid."""
    placed = well_cells(grid)
    if not placed.keys() & misfits.keys():
        return None
    view = grid.cell_geometry().map_view(grid.active)
    corners = on_map(view, view.corners()[:, :, 0, :, :, 0, :2])
    footprint = np.asarray(grid.active.any(axis=2, keepdims=True))
    inside = corners[footprint[..., 0]].reshape(-1, 2)
    low, extent = inside.min(axis=0), np.maximum(np.ptp(inside, axis=0), 1e-9)
    scale = np.min((np.array([WIDTH, MAX_HEIGHT]) - 2 * MARGIN) / extent)
    height = int(scale * extent[1]) + 3 * MARGIN
    shift = np.array([(WIDTH - scale * extent[0]) / 2, MARGIN + scale * extent[1]])
    pixels = shift + (corners - low) * [scale, -scale]

    centres = pixels.mean(axis=(2, 3)).round().astype(int)
    unmatched = sum(misfit > _LIMITS[0] for misfit in misfits.values())
    worst = list(misfits)[: np.clip(unmatched, 5, MAX_NAMED // 2)]
    named = worst if len(placed) > MAX_NAMED else list(placed)
    radius = 13 if len(placed) <= MAX_NAMED else 9
    markers = []
    for name in sorted(placed, key=lambda name: misfits.get(name, -1)):
        track = list(dict.fromkeys(map(tuple, centres[tuple(placed[name][:, :2].T)].tolist())))
        misfit = misfits.get(name)
        level = None if misfit is None else int(np.searchsorted(_LIMITS, misfit))
        markers.append(
            Marker(
                name,
                x=track[0][0],
                y=track[0][1],
                track="M" + " ".join(f"{x} {y}" for x, y in track) if len(track) > 1 else "",
                colour=_NO_DATA if level is None else _COLOURS[level],
                radius=radius - 3 if level is None else radius + 2 * level,
                misfit="no data" if misfit is None else number(misfit),
                named=name in named,
                pick=picks.get(name, ""),
            )
        )
    length = round_length(0.25 * WIDTH / scale)
    note = "the members' median" * median
    if len(placed) > MAX_NAMED:
        note += "; " * median + f"the worst {len(named)} are named"
    bar = (round(length * scale), f"{number(length)} {grid.length_unit}")
    outline = _outline(footprint, pixels)
    return WellMap(
        "well_map", "Misfit per datum", note, (WIDTH, height), outline, markers, bar, menu
    )


def round_length(most: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(max(n * power for n in (1, 2, 5) if n * power <= most * 1.001))


def _outline(footprint: Array, pixels: Array) -> str:
    """Closed paths around the active columns. `pixels` is `(nx, ny, 2, 2, 2)`, their corners."""
    blocks = Blocks(footprint, steps_within(footprint.shape, MAX_COLUMNS))
    inside = np.pad(blocks.active[..., 0], 1)
    (i, di), (j, dj) = (blocks.sides(axis) for axis in (0, 1))
    corners = pixels[i[:, None], j, di[:, None], dj]
    # Each block's low side, and the last one's high side.
    pillars = corners[np.ix_(*(np.r_[0:n:2, n - 1] for n in corners.shape[:2]))].round().astype(int)
    following = defaultdict(list)
    square = ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
    for side, (a, b) in enumerate(((0, -1), (1, 0), (0, 1), (-1, 0))):
        edges = np.argwhere(inside & ~np.roll(inside, (-a, -b), (0, 1))) - 1
        starts, ends = (map(tuple, (edges + square[side + n]).tolist()) for n in (0, 1))
        for start, end in zip(starts, ends, strict=True):
            following[start].append(end)
    loops = []
    for point in list(following):
        loop = []
        while following[point]:
            loop.append("{} {}".format(*pillars[point]))
            point = following[point].pop()
        loops += [f"M{' '.join(loop)}Z"] * bool(loop)
    return "".join(loops)
