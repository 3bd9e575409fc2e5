"""Vertical proportion curves: a table with a row for each layer and a column for each facies."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpshm.formats.table import Table, read_table
from mpshm.formats.text import listing
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import note

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
LAYER = ("layer", "k", "k layer", "layer number", "k index")
MOST_FRACTION = 1.02
"""A table with a larger value is in percent."""


def read_curves(path: Path, facies: Sequence[str], needed: Array) -> dict[str, Array]:
    """`(nz,)` fractions for each of the named `facies` that has a column.

    Layers count from 1. Those in the `(nz,)` mask `needed` must have a row; others are NaN.
    """
    table = read_table(path, LAYER)
    layers = _layers(table, needed)
    columns = {name: column for name in facies if (column := table.find(name)) is not None}
    if not columns:
        raise InputError(f"{path} has no column of proportions. Title one {listing(facies)}.")
    fractions = _fractions(table, list(columns.values()))
    table.note_unread()
    curves = np.full((len(columns), len(needed)), np.nan)
    curves[:, layers] = fractions
    return dict(zip(columns, curves, strict=True))


def _layers(table: Table, needed: Array) -> Array:
    numbers = table.numbers(table.require(*LAYER))
    for row, number in enumerate(numbers):
        if number % 1 or not 1 <= number <= len(needed):
            raise InputError(
                f"{table.where(row)}: there is no layer {number:g}. The grid's layers count "
                f"from 1 at the top to {len(needed)}."
            )
        if number in numbers[:row]:
            raise InputError(f"{table.where(row)}: layer {number:g} has a row already; keep one.")
    if missing := [str(k) for k in np.flatnonzero(needed) + 1 if k not in numbers]:
        raise InputError(f"{table.path} has no row for layer {listing(missing)}; add one.")
    return numbers.astype(int) - 1


def _fractions(table: Table, columns: Sequence[int]) -> Array:
    """`(columns, rows)`, from fractions or percentages."""
    texts = [table.texts(column) for column in columns]
    values = np.array(
        [
            [
                table.number(text.removesuffix("%").strip(), row, column)
                for row, text in enumerate(some)
            ]
            for column, some in zip(columns, texts, strict=True)
        ]
    )
    percent = np.char.endswith(texts, "%")
    percent |= [[table.unit(column).lower() in ("%", "percent")] for column in columns]
    # One value above 1 among fractions is a slip, not a change of unit.
    if not percent.any() and np.median(values.sum(axis=0)) > MOST_FRACTION:
        note(f"{table.path}: the proportions are read as percentages.")
        percent[:] = True
    values = np.where(percent, values / 100, values)
    wrong = (values < 0).any(axis=0) | (values.sum(axis=0) > MOST_FRACTION)
    for row in np.flatnonzero(wrong).tolist():
        raise InputError(
            f"{table.where(row)}: the proportions are {values[:, row].round(3).tolist()}; they "
            "must lie from 0 to 1 and sum to 1 at most."
        )
    return values
