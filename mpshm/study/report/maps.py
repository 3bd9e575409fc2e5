"""Layers and vertical sections of a model, one pixel a cell, with its wells."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgba_array
from PIL import Image

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid
from mpshm.study.report.parts import Key, Panel, number, png_source, spread

WIDTH = 300
"""In SVG units."""
MAX_PIXELS = 400
MAX_NAMED_WELLS = 30
MAX_LAYERS = 8

_BACKGROUND, _SAND = "#43536a", "#f4c752"
_BETWEEN = ("#5fb0a5", "#c8664b", "#9a86c4", "#a7c66b", "#e79fb8", "#79a8dc")


@dataclass(frozen=True)
class Map(Panel):
    """`wells` and `hard` are SVG paths of points; `labels` are (x, y, anchor, name)."""

    source: str
    height: int
    wells: str
    hard: str
    labels: Sequence[tuple[int, int, str, str]]


@dataclass(frozen=True)
class Scale:
    """Colours `(n, 4)` at rising `values`, blended in between, and their legend."""

    values: Array
    colours: Array
    legend: Sequence[Key]

    def paint(self, values: Array) -> Array:
        """RGBA bytes, clear where a value is NaN."""
        bands = [np.interp(values, self.values, band) for band in self.colours.T]
        return np.rint(255 * np.nan_to_num(np.stack(bands, axis=-1))).astype(np.uint8)


def facies_scale(facies: FaciesSet) -> Scale:
    others = (*_BETWEEN, *map(to_hex, colormaps["tab20b"](range(20))))
    colours = [_BACKGROUND, *(others[n % len(others)] for n in range(len(facies) - 2)), _SAND]
    legend = [Key(one.name, colours=[c]) for one, c in zip(facies, colours, strict=True)]
    return Scale(facies.codes, to_rgba_array(colours), legend)


def value_scale(label: str, low: float, high: float, name: str = "viridis") -> Scale:
    colours = colormaps[name](np.linspace(0, 1, 9))
    key = Key(f"{label}: {number(low)} to {number(high)}", colours=list(map(to_hex, colours)))
    return Scale(np.linspace(low, high if high > low else low + 1, 9), colours, [key])


@dataclass(frozen=True)
class Plane:
    """The cells at one `index` along `axis`. A layer has j upwards; a section has k downwards."""

    axis: int
    index: int

    @property
    def name(self) -> str:
        return f"{('Section i =', 'Section j =', 'Layer')[self.axis]} {self.index + 1}"

    def rows(self, values: Array) -> Array:
        """The plane's values from the top of the picture down."""
        rows = values.take(self.index, self.axis).T
        return rows[::-1] if self.axis == 2 else rows


def planes(grid: Grid, most_layers: int = MAX_LAYERS) -> list[Plane]:
    """Some layers that have active cells, then a vertical section. A 2D grid is one plane."""
    nx, ny, nz = grid.shape
    if nz == 1:
        return [Plane(2, 0)]
    section = Plane(0, 0) if nx == 1 else Plane(1, ny // 2)
    if 1 in (nx, ny):
        return [section]
    live = np.flatnonzero(grid.active.any(axis=(0, 1)))
    chosen = [len(live) // 2] if most_layers == 1 else spread(len(live), most_layers)
    return [*(Plane(2, int(k)) for k in live[chosen]), section]


def known(codes: Array) -> Array:
    """Codes as floats that are NaN, and so blank, where there is no facies."""
    return np.where(codes == UNKNOWN, np.nan, codes)


class Painter:
    """Draws one plane of a grid. What its maps share is worked out once."""

    def __init__(self, grid: Grid, plane: Plane, hard: Array | None = None) -> None:
        self._plane = plane
        self._across, self._up = (axis for axis in range(3) if axis != plane.axis)
        self._shape = grid.shape
        self._active = plane.rows(grid.active)
        extent = np.multiply(grid.shape, grid.cell_size)
        # A thin section or a long strip is stretched, to stay legible.
        self._height = int(WIDTH * np.clip(extent[self._up] / extent[self._across], 0.3, 2.5))
        wells = {name: self._places(cells) for name, cells in grid.wells.items()}
        wells = {name: places for name, places in wells.items() if places}
        self._wells = _points([place for places in wells.values() for place in places])
        self._hard = "" if hard is None else _points(self._places(np.argwhere(hard != UNKNOWN)))
        named = wells if len(wells) <= MAX_NAMED_WELLS else {}
        self._labels = [self._label(name, *places[0]) for name, places in named.items()]

    def __call__(
        self, title: str, values: Array, scale: Scale, note: str = "", *, names: bool = True
    ) -> Map:
        rows = np.where(self._active, self._plane.rows(values), np.nan)
        rows = rows[np.ix_(*(spread(count, MAX_PIXELS) for count in rows.shape))]
        buffer = io.BytesIO()
        picture = Image.fromarray(scale.paint(rows))
        # A palette makes a large, noisy map several times smaller.
        small = picture if picture.getcolors(256) else picture.quantize(256)
        small.save(buffer, "PNG")
        source, labels = png_source(buffer.getvalue()), self._labels if names else ()
        return Map("map", title, note, source, self._height, self._wells, self._hard, labels)

    def _places(self, cells: Array) -> list[tuple[int, int]]:
        cells = np.reshape(cells, (-1, 3))
        shares = (cells[cells[:, self._plane.axis] == self._plane.index] + 0.5) / self._shape
        down = 1 - shares[:, self._up] if self._plane.axis == 2 else shares[:, self._up]
        places = np.rint([WIDTH * shares[:, self._across], self._height * down]).astype(int)
        return list(dict.fromkeys(zip(*places.tolist(), strict=True)))

    def _label(self, name: str, x: int, y: int) -> tuple[int, int, str, str]:
        """Beside the well, on the side with more room."""
        baseline = min(max(y + 4, 11), self._height - 3)
        return (
            (x - 7, baseline, "end", name) if x > 0.7 * WIDTH else (x + 7, baseline, "start", name)
        )


def _points(places: Sequence[tuple[int, int]]) -> str:
    return "".join(f"M{places[at][0]} {places[at][1]}h0" for at in spread(len(places), 1000))
