"""A geomodel's realizations, from one file or from many."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpshm.formats.ensemble_files import MAX_VALUES, entries
from mpshm.formats.images import is_no_data
from mpshm.formats.property_names import known_property
from mpshm.formats.text import listing
from mpshm.model.arrays import Array, Shape, size_text
from mpshm.model.errors import InputError
from mpshm.model.facies import FRACTIONS
from mpshm.model.notes import note

# Geometry, regions and other codes.
_NO_PROPERTY = re.compile(
    r".*num|fip.*|.*facies.*|zones?|layers?|regions?|segments?|active|d[xyz]v?|tops|depthz?|porv"
)


def expand_pattern(pattern: str | Path, folder: str | Path) -> list[Path]:
    """The files that a pattern such as `prior/PERM*.INC` matches, with PERM2 before PERM10.

    `*`, `?`, `[0-9]` and `**` work as in a shell, and ERT's `%d` and `<IENS>` stand for a number.
    """
    if (literal := Path(folder) / Path(pattern).expanduser()).is_file():
        return [literal]
    text = str(Path(pattern).expanduser()).replace("\\", "/")
    text = re.sub("%d|<IENS>", "[0-9]*", text)
    matches = glob.glob(text, root_dir=folder, recursive=True)  # noqa: PTH207 (it may be absolute)
    files = [Path(folder) / name for name in sorted(set(matches), key=_natural_order)]
    if not (files := [file for file in files if file.is_file()]):
        raise InputError(
            f"No file matches '{pattern}' in {folder}. Check the folder and the capitals."
        )
    return files


def _natural_order(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def read_ensemble(
    paths: Sequence[Path], shape: Shape, active: Array, with_facies: bool = False
) -> dict[str, Array]:
    """`(n, nx, ny, nz)` float32 arrays by lower-case property name, 0 in inactive cells.

    The files are GRDECL (text or binary), ROFF, GSLIB, .npy or .npz. Realizations keep the order of
    `paths`; files that hold different properties are paired in that order. `with_facies`
    also reads facies codes, as "facies".
    """
    if not paths:
        raise InputError("The ensemble has no file.")
    stacks: dict[str, Array] = {}
    groups: dict[frozenset[str], list[Path]] = {}
    unused: dict[str, None] = {}
    for path in map(Path, paths):
        arrays = _read_file(path, shape, np.asarray(active, bool), unused, with_facies)
        _check_same_properties(path, frozenset(arrays), groups)
        groups.setdefault(frozenset(arrays), []).append(path)
        for name, values in arrays.items():
            stacks[name] = _extended(stacks[name], values, name) if name in stacks else values
    _check_pairing(stacks, groups)
    if unused:
        note(
            f"The ensemble's {listing(unused)} {'is' if len(unused) == 1 else 'are'} passed "
            "over: only continuous cell properties are read from it."
        )
    return stacks


def _read_file(
    path: Path, shape: Shape, active: Array, unused: dict[str, None], with_facies: bool
) -> dict[str, Array]:
    arrays, passed = {}, []
    titles: dict[str, str] = {}
    for entry in entries(path, shape):
        name = known_property(entry.title) or entry.title.strip().lower()
        is_facies = with_facies and "facies" in name and "facies" not in titles
        name = "facies" if is_facies else name
        if entry.read is None or (_NO_PROPERTY.fullmatch(name) and not is_facies):
            passed.append(entry.title)
            continue
        if name in titles:
            raise InputError(
                f"{path} gives {name} twice, as {titles[name]} and as {entry.title}. Keep one."
            )
        if name != entry.title.lower():
            note(f"The ensemble's {entry.title} is read as {name}.")
        titles[name] = entry.title
        arrays[name] = _checked(entry.read(), name, active, f"{path}: {entry.title}")
    if not arrays:
        found = f", only {listing(passed)}" if passed else ""
        raise InputError(
            f"{path} holds no cell property such as PERMX or PORO{found}. Give GRDECL, ROFF, "
            ".npy or .npz files of properties, and leave other files out of the ensemble."
        )
    unused.update(dict.fromkeys(passed))
    return arrays


def _checked(values: Array, name: str, active: Array, what: str) -> Array:
    """One or more realizations as `(n, nx, ny, nz)` float32 that owns its memory."""
    if values.shape[-3:] != active.shape:
        raise InputError(
            f"{what} is {size_text(values.shape)}, but the grid is {size_text(active.shape)}. "
            "Give every realization on the case's grid."
        )
    if values.ndim == 3:
        with np.errstate(over="ignore"):
            values = np.array(values[None], np.float32, order="C")
    highest, inactive = 1 + 1e-6 if name in FRACTIONS else 1e19, ~active
    for number, one in enumerate(values, 1):
        one[inactive] = 0
        if not (one.min() >= 0 and one.max() <= highest):
            wrong = ~((one >= 0) & (one <= highest))
            which = f" of realization {number} (counted from 1)" if len(values) > 1 else ""
            raise _wrong_value(what + which, one[wrong][0], wrong)
    return values


def _wrong_value(what: str, value: float, wrong: Array) -> InputError:
    cell, count = tuple((np.argwhere(wrong)[0] + 1).tolist()), int(wrong.sum())
    where = f"in active cell {cell}" + f" and {count - 1:,} more" * (count > 1)
    if is_no_data(value):
        return InputError(f"{what} has no value {where}. Fill every active cell.")
    if value < 0:
        return InputError(f"{what} is negative ({value:g}) {where}. Give values, not logarithms.")
    return InputError(f"{what} is above 1 ({value:g}) {where}. Give fractions, not per cent.")


def _extended(stack: Array, more: Array, name: str) -> Array:
    if stack.size + more.size > MAX_VALUES:
        raise InputError(f"The ensemble's {name} is past the {MAX_VALUES:,} values allowed.")
    count = len(stack)
    # In place, so that the realizations are never held twice.
    stack.resize((count + len(more), *stack.shape[1:]), refcheck=False)
    stack[count:] = more
    return stack


def _check_same_properties(
    path: Path, names: frozenset[str], groups: dict[frozenset[str], list[Path]]
) -> None:
    for others, files in groups.items():
        if names != others and names & others:
            lacking, having = (path, files[0]) if others - names else (files[0], path)
            missing = ", ".join(sorted(others - names or names - others))
            raise InputError(
                f"{lacking} lacks {missing}, which {having} has. Give every realization the same "
                "properties."
            )


def _check_pairing(stacks: dict[str, Array], groups: dict[frozenset[str], list[Path]]) -> None:
    if len({len(stack) for stack in stacks.values()}) > 1:
        counts = ", ".join(f"{len(stack)} of {name}" for name, stack in stacks.items())
        raise InputError(
            f"The ensemble has different numbers of realizations: {counts}. Give every "
            "realization the same properties."
        )
    first, *others = groups.values()
    for files in others:
        for one, other in zip(first, files, strict=False):
            if _numbers(one) != _numbers(other):
                note(f"The ensemble's files are paired in order, so {one} goes with {other}.")
                break


def _numbers(path: Path) -> list[int]:
    return [int(number) for number in re.findall("[0-9]+", str(path))]
