"""NumPy's .npy files."""

from pathlib import Path

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

SIGNATURE = b"\x93NUMPY"
MAX_VALUES = 250_000_000


def read_npy(path: str | Path) -> Array:
    """An array of real numbers, of any shape. Nothing in the file is ever unpickled."""
    try:
        # Mapping checks the header against the file's length before any memory is taken.
        mapped = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, OverflowError):
        raise InputError(
            f"{path} is not a whole .npy file of numbers. Write one array with numpy.save."
        ) from None
    if mapped.dtype.kind not in "biuf":
        raise InputError(f"{path} holds {mapped.dtype} values; save real numbers.")
    if mapped.size > MAX_VALUES:
        raise InputError(f"{path} is past the {MAX_VALUES:,} values allowed.")
    return np.array(mapped, dtype=mapped.dtype.newbyteorder("="))
