"""The hard data as they were read, for `mpshm check`."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mpshm.formats.locator import is_vertical
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid
from mpshm.study.running.display import counted

MOST_LINES = 40
MOST_RUNS = 12


def describe_hard_data(grid: Grid, hard: Array, facies: FaciesSet) -> Iterator[str]:
    """A total, then each well's layers and facies; by column where no well is. Counted from 1."""
    known = hard != UNKNOWN
    if not known.any():
        return
    names = {one.code: one.name for one in facies}
    counts = Counter(hard[known].tolist())
    shares = ", ".join(f"{name} {counts[code]:,}" for code, name in names.items() if counts[code])
    yield f"Hard data: {counted(int(known.sum()), 'cell')} ({shares})."
    groups, rest = _by_well(grid, known)
    columns = np.argwhere(rest.any(axis=2))
    for i, j in columns[: max(MOST_LINES - len(groups), 0)].tolist():
        groups[f"column ({i + 1}, {j + 1})"] = _in_column(rest, i, j)
        columns = columns[1:]
    for label, cells in groups.items():
        yield f"  {label}: {_layers(cells[:, 2], [names[c] for c in hard[tuple(cells.T)]])}"
    if len(columns):
        yield f"  and {counted(len(columns), 'more column')}"


def _by_well(grid: Grid, known: Array) -> tuple[dict[str, Array], Array]:
    """The known cells of each well, by label, and those of none."""
    groups, rest = {}, known.copy()
    for name, connections in grid.wells.items():
        cells = np.reshape(connections, (-1, 3))
        if not len(cells):
            continue
        first, last = (f"({i + 1}, {j + 1})" for i, j, _ in cells[[0, -1]].tolist())
        if is_vertical(cells):
            label, cells = f"{name} at {first}", _in_column(known, *cells[0, :2])
        else:
            label, cells = f"{name} from {first} to {last}", cells[known[tuple(cells.T)]]
        if len(cells):
            groups[label] = cells
            rest[tuple(cells.T)] = False
    return groups, rest


def _in_column(known: Array, i: int, j: int) -> Array:
    return np.array([(i, j, k) for k in np.flatnonzero(known[i, j])], int).reshape(-1, 3)


def _layers(layers: Array, names: list[str]) -> str:
    """Such as `layers 1-3 sand, 4 shale`. A deviated well may see several facies in a layer."""
    seen: dict[int, dict[str, None]] = {}
    for layer, name in sorted(zip((layers + 1).tolist(), names, strict=True)):
        seen.setdefault(layer, {})[name] = None
    runs = []
    for (_, text), run in groupby(
        enumerate(seen), lambda at: (at[1] - at[0], "/".join(seen[at[1]]))
    ):
        first, *others = (layer for _, layer in run)
        runs.append(f"{first}-{others[-1]} {text}" if others else f"{first} {text}")
    if len(runs) > MOST_RUNS:
        runs[MOST_RUNS - 1 : -1] = ["..."]
    return f"layer{'s' * (len(seen) > 1)} {', '.join(runs)}"
