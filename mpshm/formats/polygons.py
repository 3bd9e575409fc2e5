"""Polygons on the map: rows of x, y and z as RMS writes them, or a table with x and y."""

from pathlib import Path

import numpy as np

from mpshm.formats import point_tables
from mpshm.formats.table import MAX_BYTES, Table
from mpshm.formats.text import is_number, read_text
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

END_OF_POLYGON = 999.0
"""A row whose x and y are both this parts two polygons."""


def read_polygons(path: Path) -> list[Array]:
    """The `(n, 2)` corners of each."""
    rows = (
        []
        if path.suffix.lower() == ".xlsx"
        else point_tables.rows_after(read_text(path, MAX_BYTES), 0)
    )
    if rows and len(first := rows[0][1]) > 1 and all(map(is_number, first)):
        table = Table(path, ("x", "y", "z", "id")[: len(first)], rows, separator=" ")
    else:
        table = point_tables.read_points(path)
    if not (columns := point_tables.xy_columns(table)):
        raise InputError(f"{path} has no x and y; give a corner of the polygon in each row.")
    xy = np.column_stack([table.numbers(column.index) for column in columns])
    ends = np.all(xy == END_OF_POLYGON, axis=1)
    numbers = np.cumsum(ends)
    if (column := table.find("poly_id", "polygon", "id")) is not None:
        names = np.array(table.texts(column))
        numbers += np.cumsum(np.append(False, names[1:] != names[:-1]))
    parts = [np.flatnonzero(~ends & (numbers == n)) for n in np.unique(numbers[~ends])]
    for part in parts or [np.array([0])]:
        if len(part) < 3:
            raise InputError(f"{table.where(part[0])}: a polygon needs three corners or more.")
    return [xy[part] for part in parts]


def inside_polygons(xy: Array, path: Path) -> Array:
    """Which of the `(n, 2)` points lie in any of the file's polygons."""
    from matplotlib.path import Path as Outline  # slow to import

    return np.any([Outline(corners).contains_points(xy) for corners in read_polygons(path)], axis=0)
