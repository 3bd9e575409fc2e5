"""Layers and sections of any member. The script draws them from the cells that are packed here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, size_text
from mpshm.model.facies import LOGARITHMIC
from mpshm.solvers.sampling.diagnostics import Pooled
from mpshm.study.report.geometry import (
    Blocks,
    describe_shape,
    rising_steps,
    steps_within,
    well_cells,
)
from mpshm.study.report.maps import Scale
from mpshm.study.report.parts import (
    Choice,
    Group,
    Key,
    Panel,
    counted,
    number,
    packed_bytes,
    spread,
)
from mpshm.study.report.rock_fields import FACIES, Field, RockFields, property_names
from mpshm.study.result import Result

MAX_CELLS = 600_000
MAX_GALLERY = 12
MAX_HARD_DATA = 5000
_FIELDS_OF_A_SUBJECT = 6
_GEOMETRY_AS_FIELDS = 4
_CHARACTERS_A_CELL = 0.9
"""For rock that is pure noise."""

Volume = tuple[tuple[int, ...], str]
"""The blocks that one value stands for, and the packed levels."""


@dataclass(frozen=True)
class Cells(Panel):
    """Shows the field of that index for the chosen member, or only a layer of a given `member`."""

    field: int
    scale: Scale | None
    member: int | None = None


def rock(result: Result, pooled: Pooled | None, room: int) -> Iterator[Group]:
    """`room` is the number of characters that the packed cells may take."""
    subjects = [FACIES] * result.has_facies + property_names(result, pooled)
    if not subjects:
        return
    grid = result.grid
    count = _GEOMETRY_AS_FIELDS + _FIELDS_OF_A_SUBJECT * len(subjects)
    count += len(result.facies) if result.has_facies else 0
    most = min(MAX_CELLS, 0.7 * room / (count * _CHARACTERS_A_CELL))
    blocks = Blocks(grid.active, steps_within(grid.shape, most))
    fields = RockFields(result, pooled, blocks).fields
    shape = describe_shape(grid, blocks)
    volumes: list[list[Volume | None]] = [
        [] if one.read else [((1, 1, 1), packed_bytes(one.levels[0]))] for one in fields
    ]
    room -= _size(volumes) + sum(len(shape[key]) for key in ("active", "pillars", "depths"))
    own = [at for at, one in enumerate(fields) if one.read]
    by_member, whole, steps = _pack_members([fields[at] for at in own], blocks.active, room)
    for place, at in enumerate(own):
        volumes[at] = [member[place] for member in by_member]

    described = [
        {"colours": one.scale.colours, "labels": one.scale.labels, "volumes": packed}
        for one, packed in zip(fields, volumes, strict=True)
    ]
    marks = _marks(result, blocks)
    options = {f"s{at}": _subject_text(subject) for at, subject in enumerate(subjects)}
    values = dict(zip(subjects, options, strict=True))
    yield Group(
        text=_explanation(result, fields) + _thinning(blocks, len(by_member), whole, steps),
        legend=[Key("well", "well")] * bool(grid.wells)
        + [Key("known facies", "hard")] * bool(marks["hard"]),
        panels=[
            Cells("cells", one.title, one.note, at, one.scale, shown_for=[values[one.subject]])
            for at, one in enumerate(fields)
        ],
        size="large",
        choice=Choice("property", "Property", {"": options}),
        grid=shape | marks | {"fields": described},
    )
    if len(shown := result.ranked[:MAX_GALLERY]) > 1:
        gallery = [
            Cells("cells", m.name, _misfit(m.data_misfit), at, None, rank)
            for at, one in enumerate(fields)
            for rank, m in enumerate(shown)
            if one.main
        ]
        gallery = [replace(p, shown_for=[values[fields[p.field].subject]]) for p in gallery]
        yield Group("The highest-ranked members", panels=gallery, size="small")


def _pack_members(
    fields: Sequence[Field], active: Array, room: int
) -> tuple[list[list[Volume | None]], int, tuple[int, ...]]:
    """Each member's volumes, how many members have them whole, and the others' blocks.

    Every member first gets its main fields, on blocks that leave some room. That goes to whole
    members, by rank.
    """
    ranks = range(len(fields[0].levels))

    def thinned(rank: int, blocks: Blocks) -> list[Volume | None]:
        return [
            (blocks.steps, packed_bytes(blocks.sample(one.levels[rank]))) if one.main else None
            for one in fields
        ]

    members = []
    for steps in rising_steps(active.shape):
        blocks = Blocks(active, steps)
        if len(ranks) * _size([thinned(0, blocks)]) <= 0.8 * room:
            members = [thinned(rank, blocks) for rank in ranks]
            if _size(members) <= 0.85 * room:
                break
    members = members or [thinned(rank, blocks) for rank in ranks]
    room -= _size(members)
    for rank in ranks:
        whole: list[Volume | None] = [((1, 1, 1), packed_bytes(f.levels[rank])) for f in fields]
        room -= _size([whole]) - _size([members[rank]])
        if room < 0 and rank > 0:
            return members, rank, steps
        members[rank] = whole
    return members, len(ranks), steps


def _size(volumes: Sequence[Sequence[Volume | None]]) -> int:
    return sum(len(one[1]) for some in volumes for one in some if one)


def _marks(result: Result, blocks: Blocks) -> dict[str, Any]:
    """The wells and hard data by block, and the layer and section that show most at the start."""

    def places(cells: Array) -> list[tuple[int, ...]]:
        return list(dict.fromkeys(map(tuple, (cells // blocks.steps).tolist())))

    wells = [(name, places(cells)) for name, cells in well_cells(result.grid).items()]
    hard = np.argwhere(result.hard != UNKNOWN)
    first = []
    for axis, count in enumerate(blocks.active.shape):
        cells = blocks.active.sum(axis=tuple({0, 1, 2} - {axis}))
        crossed = [index for _, some in wells for index in {cell[axis] for cell in some}]
        score = np.bincount(np.array(crossed, int), minlength=count) + 3 * cells / cells.max()
        first.append(int(np.argmax(score - np.abs(np.arange(count) / count - 0.5))))
    return {"wells": wells, "hard": places(hard[spread(len(hard), MAX_HARD_DATA)]), "first": first}


def _subject_text(subject: str) -> str:
    if subject == FACIES:
        return "Facies"
    return f"{subject.upper()} (mD)" if subject in LOGARITHMIC else subject.upper()


def _misfit(misfit: float | None) -> str:
    return "" if misfit is None else f"misfit {number(misfit)}"


def _explanation(result: Result, fields: Sequence[Field]) -> str:
    grid = result.grid
    text = "Point at a cell for its value, and click a figure's title to enlarge it."
    if min(grid.shape) > 1:
        text += " Click a map to move the section there."
    if grid.corner_points is None and grid.wells:
        text += " The run holds no corner points, so its cells are drawn as equal boxes."
    if any(one.title == "Spread kept" for one in fields):
        text += (
            " Where the spread kept is near 0 the data have settled the rock, and near 100% they "
            "say nothing of it."
        )
    return text


def _thinning(blocks: Blocks, members: int, whole: int, steps: Sequence[int]) -> str:
    text = ""
    if max(blocks.steps) > 1:
        text += f" Thinned: every map shows one cell in each block of {size_text(blocks.steps)}."
    if whole < members:
        text += f" Thinned: after the best {counted(whole, 'member')}, only the result is kept"
        if max(steps) > 1:
            total = tuple(np.multiply(steps, blocks.steps).tolist())
            text += f", with one cell in each block of {size_text(total)}"
        text += ". Statistics use every member, and the run's folder has each in full."
    return text
