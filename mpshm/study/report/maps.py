"""Colour scales, and the picture of a training image."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, to_hex, to_rgb
from PIL import Image

from mpshm.model.arrays import UNKNOWN, Array, size_text
from mpshm.model.facies import FaciesSet
from mpshm.study.report.parts import Key, Picture, number, png_source, spread

LEVELS = 41
"""More would not be told apart, and would make the file larger."""
MAX_PIXELS = 400

_BACKGROUND, _SAND = "#43536a", "#f4c752"
_BETWEEN = ("#5fb0a5", "#c8664b", "#9a86c4", "#a7c66b", "#e79fb8", "#79a8dc")


@dataclass(frozen=True)
class Scale:
    """Levels, each with one of the `colours` and `labels`, spread evenly over the rising `knots`.

    It is shown as its `legend`, or else as a bar with `ticks` at even distances.
    """

    knots: Array
    colours: Sequence[str]
    labels: Sequence[str]
    legend: Sequence[Key] = ()
    ticks: Sequence[str] = ()

    def levels(self, values: Array) -> Array:
        """Bytes from 1, and 0 where a value is NaN."""
        places = np.linspace(1.5, len(self.colours) + 0.5, len(self.knots))
        return np.fmax(np.interp(values, self.knots, places), 0).astype(np.uint8)


def facies_scale(facies: FaciesSet) -> Scale:
    others = (*_BETWEEN, *map(to_hex, colormaps["tab20b"](range(20))))
    own = [_BACKGROUND, *(others[n % len(others)] for n in range(len(facies) - 2)), _SAND]
    names = [one.name for one in facies]
    parts = max(20 // (len(facies) - 1), 1)
    labels = [names[0]]
    for lower, upper in pairwise(names):
        labels += [f"{n / parts:.0%} from {lower} to {upper}" for n in range(1, parts)] + [upper]
    blend = LinearSegmentedColormap.from_list("facies", own, len(labels))
    legend = [Key(name, colour=colour) for name, colour in zip(names, own, strict=True)]
    return Scale(facies.codes, [to_hex(blend(n)) for n in range(len(labels))], labels, legend)


def value_scale(
    low: float, high: float, colours: str = "viridis", text: Callable[[float], str] = number
) -> Scale:
    """`text` gives the label of a value. Values beyond the ends take the colours of the ends."""
    high = high if high > low else low + (abs(low) or 1.0)
    ticks = [text(value) for value in np.linspace(low, high, LEVELS).round(12).tolist()]
    labels = [f"{ticks[0]} or less", *(f"about {t}" for t in ticks[1:-1]), f"{ticks[-1]} or more"]
    shades = list(map(to_hex, colormaps[colours](np.linspace(0, 1, LEVELS))))
    return Scale(np.array([low, high]), shades, labels, ticks=ticks[:: LEVELS // 4])


def known(codes: Array) -> Array:
    """Codes as floats that are NaN, and so blank, where there is no facies."""
    return np.where(codes == UNKNOWN, np.nan, codes)


def image_picture(title: str, image: Array, scale: Scale) -> Picture:
    """One pixel a cell: its middle layer with j upwards or, if it is a section, k downwards."""
    nx, ny, nz = image.shape
    flat = nz == 1 or min(nx, ny) > 1
    rows = image[:, ::-1, nz // 2].T if flat else image.reshape(-1, nz).T
    note = size_text(image.shape) + f", layer {nz // 2 + 1}" * (flat and nz > 1)
    if max(rows.shape) > MAX_PIXELS:
        note += f", thinned to {MAX_PIXELS} cells a side"
    rows = rows[np.ix_(*(spread(count, MAX_PIXELS) for count in rows.shape))]
    picture = Image.fromarray(scale.levels(known(rows)))
    picture.putpalette([round(255 * c) for one in ("white", *scale.colours) for c in to_rgb(one)])
    buffer = io.BytesIO()
    picture.save(buffer, "PNG")
    return Picture("image", title, note, png_source(buffer.getvalue()))
