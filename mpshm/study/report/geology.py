"""Maps of the best member and of the ensemble."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, size_text
from mpshm.model.facies import LOGARITHMIC
from mpshm.model.grid import Grid
from mpshm.solvers.sampling.diagnostics import mds_coordinates
from mpshm.study.report.charts import HEIGHT, WIDTH, Mark, chart
from mpshm.study.report.maps import Map, Painter, Scale, facies_scale, known, planes, value_scale
from mpshm.study.report.parts import Group, Key, Table, number, percent
from mpshm.study.result import Result
from mpshm.study.summaries import CAVEAT

MAX_IMAGES = 8
MAX_GALLERY = 12
MAX_SCALED_CELLS = 20_000
"""Distances between models are estimated from this many cells."""

Layers = Mapping[str, tuple[Array, Scale]]
"""Fields to map, by title."""


def model(result: Result) -> Iterator[Group]:
    best, scale = result.best, facies_scale(result.facies)
    fields = {"Start": best.start, "Result": best.field} if result.data else {"Model": best.field}
    if not np.array_equal(best.field[result.grid.active], best.facies[result.grid.active]):
        fields["Result as pure facies"] = known(best.facies)
    if result.reference is not None:
        fields["Reference"] = known(result.reference)
    layers = {title: (values, scale) for title, values in fields.items()}
    for name, values in best.properties.items():
        if any(one.spreads.get(name) for one in result.facies):
            shown = np.log10(values) if name in LOGARITHMIC else values
            layers[property_title(name)] = ranged(result, property_title(name), shown)
    text = f"Member {best.name}. {orientation(result)}"
    images = [_image(result, at, scale) for at in range(min(len(result.images), MAX_IMAGES))]
    if len(images) == 1 and len(planes(result.grid)) == 1:
        yield from map_groups(result, "", text, layers, first=images)
    else:
        if images:
            yield Group(panels=images)
        yield from map_groups(result, "", text, layers)
    if (shares := result.confusion(best)) is not None:
        yield confusion(result, shares, f"member {best.name}")


def orientation(result: Result) -> str:
    text = "In a layer, i runs to the right and j upwards."
    if result.grid.shape[2] > 1:
        text += " In a section, k runs downwards."
    return text if result.grid.active.all() else f"{text} Inactive cells are blank."


def _image(result: Result, index: int, scale: Scale) -> Map:
    image = result.images[index]
    grid = Grid(image.shape, result.grid.cell_size)
    plane = planes(grid, 1)[0]
    title = f"Training image {index + 1}" if len(result.images) > 1 else "Training image"
    where = f", {plane.name.lower()}" if 1 not in image.shape else ""
    return Painter(grid, plane)(title, known(image), scale, size_text(image.shape) + where)


def property_title(name: str) -> str:
    return f"log10 {name} (mD)" if name in LOGARITHMIC else name


def ranged(
    result: Result, label: str, values: Array, colours: str = "viridis"
) -> tuple[Array, Scale]:
    """A field, with a scale over the range of its active cells."""
    active = values[result.grid.active]
    return values, value_scale(label, float(active.min()), float(active.max()), colours)


def map_groups(
    result: Result, title: str, text: str, layers: Layers, first: Sequence[Map] = ()
) -> Iterator[Group]:
    """The fields side by side, a row for each plane. Only two layers and the section are open."""
    legend = list({key.label: key for _, scale in layers.values() for key in scale.legend}.values())
    legend += [Key("well", "well")] * bool(result.grid.wells)
    legend += [Key("known facies", "hard")] * bool(np.any(result.hard != UNKNOWN))
    shown = planes(result.grid)
    opened = {shown[0], shown[(len(shown) - 1) // 2], shown[-1]}
    if len(shown) > 1:
        yield Group(title, text, legend)
    for plane in shown:
        paint = Painter(result.grid, plane, result.hard)
        # Names hide the cells around the wells, so only the first map of a row has them.
        maps = list(first)
        for at, (name, (values, scale)) in enumerate(layers.items()):
            maps.append(paint(name, values, scale, names=at == 0))
        if len(shown) == 1:
            yield Group(title, text, legend, maps)
        else:
            yield Group(plane.name, panels=maps, folded=plane not in opened)


def confusion(result: Result, shares: Array, of: str) -> Group:
    names = [one.name for one in result.facies]
    rows = [[name, *map(percent, row)] for name, row in zip(names, shares, strict=True)]
    return Group(
        "Confusion matrix",
        f"Each row takes the cells of one facies in the reference, and shows their facies in {of}.",
        table=Table(["Reference", *names], rows),
    )


def probabilities(result: Result, probability: Array) -> Layers:
    scale = value_scale("probability", 0, 1, "cividis")
    pairs = zip(result.facies, probability, strict=True)
    return {f"Probability of {one.name}": (values, scale) for one, values in pairs}


def ensemble(result: Result) -> Iterator[Group]:
    members = result.ensemble
    if len(members) < 2:
        return
    which = "matched members" if all(m.status == "matched" for m in members) else "members"
    text = f"Two of these {len(members)} {which} differ in {percent(result.diversity())} of the "
    text += "cells, on average."
    optimised = result.data and result.best.statistics.get("kind") != "sample"
    yield Group(text=f"{text} {CAVEAT}" if optimised else text)
    yield from map_groups(
        result,
        "Facies probability",
        "The share of these members that put a facies in each cell.",
        probabilities(result, result.facies_probability()),
    )
    plane = planes(result.grid, 1)[0]
    paint, scale = Painter(result.grid, plane), facies_scale(result.facies)
    gallery = [
        paint(m.name, known(m.facies), scale, _misfit_note(m.rounded_data_misfit), names=False)
        for m in members[:MAX_GALLERY]
    ]
    where = f" ({plane.name.lower()})" if 1 not in result.grid.shape else ""
    yield Group(f"The highest-ranked members as pure facies{where}", panels=gallery, size="small")
    if len(members) > 2:
        yield scaling(result, {"members": [member.facies for member in members]})


def _misfit_note(misfit: float | None) -> str:
    return "" if misfit is None else f"misfit {number(misfit)}"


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
