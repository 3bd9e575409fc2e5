"""What `mpshm check` shows of the observations that it has read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.observations import Observations

MAX_ROWS = 40
"""With more keys than this, a row stands for all the keys of one keyword."""


def describe_observations(
    observations: Observations, held_out: Observations | None = None
) -> Iterator[str]:
    """The lines of a table: for each key, its count and the ranges of its days, values and errors.

    The ranges include the data that are `held_out`. Data with no keys take one row.
    """
    parts = [observations] if held_out is None else [observations, held_out]
    columns = {
        "values": np.concatenate([part.values for part in parts]),
        "errors": np.concatenate([part.errors for part in parts]),
    }
    if len(days := [part.days for part in parts if part.days is not None]) == len(parts):
        columns = {"days": np.concatenate(days)} | columns
    counts = ["count"] if held_out is None else ["matched", "held out"]
    rows = [["key", *counts, *columns]]
    for label, indices in _groups(parts).items():
        matched = int(np.sum(indices < len(observations)))
        numbers = [f"{count:,}" for count in (matched, len(indices) - matched)[: len(counts)]]
        rows.append([label, *numbers, *(_range(column[indices]) for column in columns.values())])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(width) if 0 < at <= len(counts) else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(cells).rstrip()


def _groups(parts: Sequence[Observations]) -> dict[str, Array]:
    """Each row's label, and the places of its data among all the parts'."""
    if all(part.keys is None for part in parts):
        return {"all": np.arange(sum(map(len, parts)))}
    places: dict[str, list[int]] = defaultdict(list)
    for at, key in enumerate(key for part in parts for key in part.keys or ["-"] * len(part)):
        places[key].append(at)
    keywords: dict[str, list[str]] = defaultdict(list)
    for key in places:
        keywords[key.partition(":")[0]].append(key)
    groups = list(keywords.values())
    if len(places) <= MAX_ROWS:
        groups = [[key] for keys in groups for key in keys]
    shown = groups if len(groups) <= MAX_ROWS else groups[: MAX_ROWS - 1]
    labelled = {_label(keys): keys for keys in shown}
    if rest := [key for keys in groups[len(shown) :] for key in keys]:
        labelled[f"{len(rest):,} other keys"] = rest
    return {
        label: np.array([at for key in keys for at in places[key]])
        for label, keys in labelled.items()
    }


def _label(keys: Sequence[str]) -> str:
    return keys[0] if len(keys) == 1 else f"{keys[0].partition(':')[0]} ({len(keys):,} keys)"


def _range(values: Array) -> str:
    ends = values.min(), values.max()
    texts = (f"{end:,.0f}" if 1e3 <= abs(end) < 1e9 else f"{end:.4g}" for end in ends)
    return " to ".join(dict.fromkeys(texts))
