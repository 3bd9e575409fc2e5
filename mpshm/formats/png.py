"""PNG pictures as maps: x runs to the right and y upwards."""

import io
import warnings
from pathlib import Path

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.grid import MAX_CELLS

SIGNATURE = b"\x89PNG"
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")
_LUMA = np.array([299, 587, 114])


def parse_png(path: str | Path, data: bytes) -> Array:
    """The brightness of each pixel as `(width, height, 1)`, and NaN where it is transparent."""
    from PIL import Image  # only this format needs it

    too_large = InputError(f"{path} is past the {MAX_CELLS:,} pixels allowed. Crop or reduce it.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            picture = Image.open(io.BytesIO(_without_text(data)), formats=["PNG"])
        if picture.width * picture.height > MAX_CELLS:
            raise too_large
        if picture.mode.startswith("I"):  # 16 bits, which a conversion would clip
            brightness = np.asarray(picture, dtype=float)
        else:
            pixels = np.asarray(picture.convert("RGBA"))
            brightness = np.where(pixels[..., 3] == 0, np.nan, pixels[..., :3] @ _LUMA / 1000)
    except (Image.DecompressionBombError, InputError):
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise InputError(f"{path} is not a readable PNG picture. Save it again as PNG.") from None
    return brightness[::-1].T[:, :, None]


def _without_text(data: bytes) -> bytes:
    """Pillow refuses a picture whose comments or colour profile are long; neither is needed."""
    kept, start = [data[:8]], 8
    while start < len(data):
        end = start + 12 + int.from_bytes(data[start : start + 4], "big")
        kind = data[start + 4 : start + 8]
        if kind not in _TEXT_CHUNKS:
            kept.append(data[start:end])
        start = end if kind.isalpha() and kind != b"IEND" else len(data)
    return b"".join(kept)
