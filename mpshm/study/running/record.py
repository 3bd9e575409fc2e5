"""Stores what a member found, and scores it."""

import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.priors.probability import known_patterns, log_prior
from mpshm.solvers.contract import Solution
from mpshm.solvers.likelihood import Likelihood, readable
from mpshm.study.running.export import export_model
from mpshm.study.running.job import Job
from mpshm.study.store import layout
from mpshm.study.store.curves import join_curves
from mpshm.study.store.files import NO_ROOM, Files
from mpshm.study.store.packing import pack


def store_solution(
    job: Job, solution: Solution, likelihood: Likelihood, files: Files
) -> dict[str, Any]:
    """Write a solved member's files, and return its summary."""
    fit, rounded = solution.fit, solution.rounded_fit
    summary = _store_model(
        job, solution.facies, solution.properties, solution.field, solution.start, files
    )
    if solution.in_between > 0 or rounded.misfits != fit.misfits:
        pure = job.geology.facies.properties(solution.facies)
        active = job.geology.grid.active
        if any(np.any((pure[name] != solution.properties[name])[active]) for name in pure):
            export_model(job.terms, solution.facies, pure, files, f"{layout.ROUNDED}/")
    fits = [
        _term_fit(term.model, *responses)
        for term, *responses in zip(job.terms, fit.responses, rounded.responses, strict=True)
    ]
    files.write(layout.FITS, pack(fits))
    files.write(layout.CURVES, pack([join_curves(one.curves) for one in fit.responses]))
    files.write(layout.ARRAYS, pack(solution.arrays or {}))
    held_out = [one["held_out_misfit"] for one in fits if one["held_out_misfit"] is not None]
    return (
        summary
        | _store_figures(solution, likelihood, files)
        | {
            "status": "matched" if fit.matched else "unmatched",
            "data_misfit": fit.misfit,
            "misfits": fit.misfits,
            "rounded_data_misfit": rounded.misfit,
            "prior_misfit": solution.prior_misfit,
            "log_posterior": summary["log_prior"] - fit.misfit,
            "held_out_misfit": sum(held_out) if held_out else None,
            "in_between": solution.in_between,
            "statistics": solution.statistics or {},
        }
    )


def store_draw(job: Job, codes: Array, properties: Properties, files: Files) -> dict[str, Any]:
    """Write a model that was drawn from the prior, and return its summary."""
    field = np.where(codes == UNKNOWN, np.nan, codes)
    for name, nothing in ((layout.FITS, []), (layout.CURVES, []), (layout.ARRAYS, {})):
        files.write(name, pack(nothing))
    summary = _store_model(job, codes, properties, field, field, files)
    return summary | {"status": "prior", "in_between": 0.0}


def _store_model(
    job: Job, codes: Array, properties: Properties, field: Array, start: Array, files: Files
) -> dict[str, Any]:
    files.write(layout.FACIES, pack(codes.astype(np.int16)))
    files.write(layout.MODEL, pack({"properties": properties, "field": field, "start": start}))
    export_model(job.terms, codes, properties, files)
    reference = job.reference
    return {
        "log_prior": log_prior(job.geology, codes),
        "known_patterns": known_patterns(job.geology, codes),
        "cells_right": None
        if reference is None
        else np.mean((codes == reference)[reference != UNKNOWN]),
    }


def _term_fit(model: ForwardModel, response: Response, rounded: Response) -> dict[str, Any]:
    held_out = None if response.held_out is None else np.asarray(response.held_out)
    held_out_misfit = None
    if held_out is not None and model.held_out is not None:
        held_out_misfit = model.held_out.misfit(held_out)
    return {
        "misfit": model.observations.misfit(response.values),
        "rounded_misfit": model.observations.misfit(rounded.values),
        "held_out_misfit": held_out_misfit,
        "values": np.asarray(response.values),
        "rounded_values": np.asarray(rounded.values),
        "held_out_values": held_out,
    }


def _store_figures(solution: Solution, likelihood: Likelihood, files: Files) -> dict[str, Any]:
    """A plugin that cannot draw costs the member a note, not its result."""
    figures: dict[str, str] = {}
    notes = []
    for number, (model, response) in enumerate(_illustrators(solution, likelihood), 1):
        try:
            response = response or likelihood.run(model, solution.properties, gradients=False)
            drawn = model.figures(readable(model, solution.properties), response)
            pictures = {caption: _png(figure) for caption, figure in drawn.items()}
        except Exception as error:
            if isinstance(error, OSError) and error.errno in NO_ROOM:
                raise
            notes.append(f"Model '{model.name}' could not draw its figures: {error}")
            continue
        for caption, picture in pictures.items():
            name = f"{layout.FIGURES}/{len(figures):02d}.png"
            files.write(name, picture)
            figures[f"{caption} ({number})" if caption in figures else caption] = name
    return {"figures": figures, "notes": notes}


def _illustrators(
    solution: Solution, likelihood: Likelihood
) -> Iterator[tuple[ForwardModel, Response | None]]:
    for term, response in zip(likelihood.terms, solution.fit.responses, strict=True):
        yield term.model, response
        if term.proxy and type(term.proxy).figures is not ForwardModel.figures:
            yield term.proxy, None


def _png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)
    return buffer.getvalue()
