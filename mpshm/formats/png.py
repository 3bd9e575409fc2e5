"""PNG pictures as maps: x runs to the right and y upwards."""

import io
import warnings
from pathlib import Path

import numpy as np

from mpshm.formats.text import read_bytes
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.grid import MAX_CELLS

SIGNATURE = b"\x89PNG"
_LUMA = np.array([299, 587, 114])


def read_png(path: str | Path) -> Array:
    """The brightness of each pixel as `(width, height, 1)`, and NaN where it is transparent."""
    return parse_png(path, read_bytes(path))


def parse_png(path: str | Path, data: bytes) -> Array:
    from PIL import Image  # only this format needs it

    too_large = InputError(f"{path} is past the {MAX_CELLS:,} pixels allowed. Crop or reduce it.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            picture = Image.open(io.BytesIO(data), formats=["PNG"])
        if picture.width * picture.height > MAX_CELLS:
            raise too_large
        if picture.mode.startswith("I"):  # 16 bits, which a conversion would clip
            brightness = np.asarray(picture, dtype=float)
        else:
            pixels = np.asarray(picture.convert("RGBA"))
            brightness = np.where(pixels[..., 3] == 0, np.nan, pixels[..., :3] @ _LUMA / 1000)
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError):
        raise InputError(f"{path} is not a readable PNG picture. Save it again as PNG.") from None
    return brightness[::-1].T[:, :, None]
