"""Puts the sections together and writes the page."""

import base64
import hashlib
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

import jinja2

from mpshm.model.arrays import size_text
from mpshm.solvers.sampling.diagnostics import Pooled, pool
from mpshm.study.report import chains, charts, convergence, fit, geology, overview
from mpshm.study.report.cautions import cautions
from mpshm.study.report.curves import Curves
from mpshm.study.report.forecast import forecasts
from mpshm.study.report.morphology import measures
from mpshm.study.report.parameters import parameters
from mpshm.study.report.parts import MAX_MEMBERS, Group
from mpshm.study.report.rock import rock
from mpshm.study.report.series import gather
from mpshm.study.report.wells import wells
from mpshm.study.result import Result
from mpshm.study.store.files import LocalFiles

REPORT = "report.html"
SIZE = 15_000_000
"""The bytes that the page may take. The rock's maps get what the rest leaves."""
_LEAST_FOR_ROCK = 3_000_000
_SCRIPTS = ("choices.js", "cells.js", "pen.js", "rock.js")
"""They are joined into one module, in this order."""


def write_report(result: Result) -> Path:
    """Write `report.html` in the run's folder, from what is stored there alone."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["chart_size"] = (charts.WIDTH, charts.HEIGHT)

    def render(title: str, groups: Iterable[Group]) -> str:
        if not (listed := list(groups)):
            return ""
        template = templates.get_template("section.html.jinja")
        return template.render(title=title, groups=listed, cautions=found, notes=notes)

    notes = [note for note in result.notes if note not in result.warnings]
    if result.ranked:
        sampled = result.best.statistics.get("kind") == "sampler"
        pooled = pool([(m.statistics, m.arrays) for m in result.ranked]) if sampled else None
        curves = Curves(result, gather(result))
        found = cautions(curves, pooled)
        sections = {title: render(title, some) for title, some in _sections(curves, pooled).items()}
        room = max(SIZE - sum(map(len, sections.values())), _LEAST_FOR_ROCK)
        sections["Rock"] = render("Rock", rock(result, pooled, room))
    else:
        found = []
        parts = {"Members": overview.ranking(result), "Settings": overview.record(result)}
        sections = {title: render(title, groups) for title, groups in parts.items()}
    script = "\n".join((files(__package__) / name).read_text("utf-8") for name in _SCRIPTS)
    page = templates.get_template("page.html.jinja").render(
        result=result,
        grid_size=size_text(result.grid.shape),
        verdict=overview.verdict(result),
        cautions=found,
        notes=notes,
        members=result.ranked[:MAX_MEMBERS],
        sections={title: html for title, html in sections.items() if html},
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A file name that is not valid UTF-8 may have reached a message.
    LocalFiles(result.folder).write(REPORT, page.encode("utf-8", "replace"))
    return result.folder / REPORT


def _sections(curves: Curves, pooled: Pooled | None) -> dict[str, Iterable[Group]]:
    """In the page's order. The rock is filled in last."""
    result = curves.result
    facies = result.has_facies
    return {
        "Forecast": forecasts(curves),
        "Wells": wells(curves),
        "Rock": (),
        "Parameters": parameters(result),
        "Geology": [*geology.images(result), *measures(result), *geology.against_reference(result)],
        "Members": overview.ranking(result),
        "Ensemble": geology.ensemble(result) if facies and not pooled else (),
        "Posterior": chains.posterior(result, pooled) if pooled else (),
        "Data fit": fit.data_sets(result),
        "Forward models": fit.plugin_figures(result),
        "Convergence": convergence.history(result),
        "Settings": overview.record(result),
    }
