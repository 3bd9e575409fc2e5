"""Puts the sections together and writes the page."""

from collections.abc import Iterable
from pathlib import Path

import jinja2

from mpshm.model.arrays import size_text
from mpshm.solvers.sampling.diagnostics import pool
from mpshm.study.report import chains, charts, continuous, convergence, fit, geology, maps, overview
from mpshm.study.report.curves import Curves
from mpshm.study.report.morphology import measures
from mpshm.study.report.parts import Group
from mpshm.study.result import Result
from mpshm.study.store.files import LocalFiles

REPORT = "report.html"


def write_report(result: Result) -> Path:
    """Write `report.html` in the run's folder, from what is stored there alone."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = {title: list(groups) for title, groups in _sections(result).items()}
    page = templates.get_template("page.html.jinja").render(
        result=result,
        grid_size=size_text(result.grid.shape),
        verdict=overview.verdict(result),
        headlines=overview.headlines(result),
        sections={title: groups for title, groups in sections.items() if groups},
        chart_size=(charts.WIDTH, charts.HEIGHT),
        map_width=maps.WIDTH,
    )
    # A file name that is not valid UTF-8 may have reached a message.
    LocalFiles(result.folder).write(REPORT, page.encode("utf-8", "replace"))
    return result.folder / REPORT


def _sections(result: Result) -> dict[str, Iterable[Group]]:
    if not result.ranked:
        return {"Members": overview.ranking(result), "Settings": overview.record(result)}
    sampled = result.best.statistics.get("kind") == "sampler"
    pooled = pool([(m.statistics, m.arrays) for m in result.ranked]) if sampled else None
    curves = Curves(result)
    return {
        "Model": geology.model(result) if result.has_facies else (),
        "Parameters": continuous.parameters(result),
        "Properties": continuous.properties(result),
        "Geology": measures(result),
        "Members": overview.ranking(result),
        "Ensemble": geology.ensemble(result) if result.has_facies and not pooled else (),
        "Posterior": chains.posterior(result, pooled) if pooled else (),
        "Wells": curves.wells(),
        "Forecast": curves.forecasts(),
        "Data fit": fit.data_sets(result),
        "Forward models": fit.plugin_figures(result),
        "Convergence": convergence.history(result),
        "Settings": overview.record(result),
    }
