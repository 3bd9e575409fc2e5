"""How the best member fits each data set, and what the forward models draw of it."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from mpshm.model.arrays import Array
from mpshm.study.report.charts import Chart, Mark, chart
from mpshm.study.report.parts import Group, Key, Picture, Table, number, png_source
from mpshm.study.result import Result

MAX_POINTS = 1500
MAX_FIGURE_BYTES = 4_000_000
_RESIDUAL_EDGES = np.linspace(-5, 5, 21)


def data_sets(result: Result) -> Iterator[Group]:
    if not result.data:
        return
    fits = list(zip(result.data, result.best.fits, strict=True))
    header = ["Model", "Data", "Misfit", "As pure facies", "Held out", "Held-out misfit", "Proxy"]
    rows = [
        [
            one.model,
            f"{len(one.observations):,}",
            number(fit.misfit),
            number(fit.rounded_misfit),
            f"{len(one.held_out or ()):,}",
            number(fit.held_out_misfit),
            one.proxy or "none",
        ]
        for one, fit in fits
    ]
    if not result.has_facies:
        header, *rows = ([*row[:3], *row[4:]] for row in (header, *rows))
    charts = []
    for one, fit in fits:
        charts.append(_cross_plot(one.model, one.observations.values, fit.values))
        charts.append(_residuals(one.model, one.observations.whitened(fit.values)))
    yield Group(text=f"Of the best member, {result.best.name}.", table=Table(header, rows))
    legend = [Key(f"member {result.best.name}", "series0"), Key("ideal", "limit")]
    yield Group(legend=legend, panels=charts, size="large")


def _cross_plot(model: str, observed: Array, simulated: Array) -> Chart:
    # At random: an even stride could keep in step with the traces or the wells.
    kept = np.random.default_rng(0).choice(len(observed), min(len(observed), MAX_POINTS), False)
    ends = [observed.min(), observed.max()]
    marks = [
        Mark("line", "limit", ends, ends),
        Mark("points", "speck", observed[kept], simulated[kept]),
    ]
    note = f"{len(kept):,} of {len(observed):,} data" if len(kept) < len(observed) else ""
    title = f"{model}: simulated against observed"
    return chart(title, marks, "observed", "simulated", note=note, detail=MAX_POINTS)


def _residuals(model: str, residuals: Array) -> Chart:
    edges = _RESIDUAL_EDGES
    counts = np.histogram(np.clip(residuals, edges[0], edges[-1]), edges)[0]
    steps = np.repeat(edges, 2)
    marks = [
        Mark("line", "series0", steps, np.r_[0, np.repeat(counts, 2), 0]),
        Mark("line", "limit", (edges[1:] + edges[:-1]) / 2, len(residuals) * np.diff(ndtr(edges))),
    ]
    beyond = int(np.sum(np.abs(residuals) > edges[-1]))
    note = f"{beyond:,} beyond \u00b15, in the end bins" if beyond else ""
    return chart(f"{model}: residuals", marks, "(simulated - observed) / error", "data", note=note)


def plugin_figures(result: Result) -> Iterator[Group]:
    pictures, room = [], MAX_FIGURE_BYTES
    for caption, path in result.best.figures.items():
        if not path.is_file():
            yield Group(caption, f"Its file, {path.name}, is missing from the run's folder.")
        elif (size := path.stat().st_size) > room:
            place = path.relative_to(result.folder)
            yield Group(caption, f"Left out to keep this file small; see {place} in the run.")
        else:
            room -= size
            pictures.append(Picture("picture", caption, "", png_source(path.read_bytes())))
    if pictures:
        yield Group(text=f"Of the best member, {result.best.name}.", panels=pictures, size="own")
