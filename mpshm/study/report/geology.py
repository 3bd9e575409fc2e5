"""The training images, and how the members' facies differ from each other and the reference."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.sampling.diagnostics import mds_coordinates
from mpshm.study.report.charts import HEIGHT, WIDTH, Mark, chart
from mpshm.study.report.maps import facies_scale, image_picture
from mpshm.study.report.parts import MAX_MEMBERS, Group, Key, Table, percent
from mpshm.study.result import Result

MAX_IMAGES = 8
MAX_SCALED_CELLS = 20_000
"""Distances between models are estimated from this many cells."""


def images(result: Result) -> Iterator[Group]:
    if count := len(result.images):
        scale = facies_scale(result.facies)
        panels = [
            image_picture("Training image" + f" {at}" * (count > 1), image, scale)
            for at, image in enumerate(result.images[:MAX_IMAGES], 1)
        ]
        text = f"The first {MAX_IMAGES} of {count} images." * (count > MAX_IMAGES)
        yield Group(text=text, legend=scale.legend, panels=panels)


def against_reference(result: Result) -> Iterator[Group]:
    if (shares := result.confusion(result.best)) is not None:
        yield confusion(result, shares, f"member {result.best.name}")


def confusion(result: Result, shares: Array, of: str) -> Group:
    names = [one.name for one in result.facies]
    rows = [[name, *map(percent, row)] for name, row in zip(names, shares, strict=True)]
    return Group(
        "Confusion matrix",
        f"Each row takes the cells of one facies in the reference, and shows their facies in {of}.",
        table=Table(["Reference", *names], rows),
    )


def ensemble(result: Result) -> Iterator[Group]:
    members = result.ensemble
    if len(members) < 2:
        return
    which = "matched members" if all(m.status == "matched" for m in members) else "members"
    text = f"Two of these {len(members)} {which} differ in {percent(result.diversity())} of the "
    yield Group(text=f"{text}cells, on average.")
    if len(members) > 2:
        label = f"the best {MAX_MEMBERS} members" if len(members) > MAX_MEMBERS else "members"
        yield scaling(result, {label: [member.facies for member in members[:MAX_MEMBERS]]})


def scaling(result: Result, models: Mapping[str, Sequence[Array]]) -> Group:
    """Sets of models, and the reference, as points."""
    sets = [
        (Key(label, f"point series{n}"), some) for n, (label, some) in enumerate(models.items())
    ]
    if result.reference is not None:
        sets.append((Key("reference", "point reference"), [result.reference]))
    active = np.flatnonzero(result.grid.active)
    cells = np.random.default_rng(0).choice(active, min(len(active), MAX_SCALED_CELLS), False)
    points = mds_coordinates([codes.ravel()[cells] for _, some in sets for codes in some])
    parts = np.split(points, np.cumsum([len(some) for _, some in sets])[:-1])
    marks = [Mark("points", key.style, *xy.T) for (key, _), xy in zip(sets, parts, strict=True)]
    # An unseen diagonal gives both axes one scale.
    reach = np.abs(points / (WIDTH, HEIGHT)).max()
    marks.append(Mark("line", "", *np.outer((WIDTH, HEIGHT), (-reach, reach))))
    return Group(
        "Multidimensional scaling",
        "Each point is a model. Distances stand for the share of cells in which two models differ.",
        [key for key, _ in sets],
        [chart("Distances between models", marks, "first axis", "second axis")],
        size="large",
    )
