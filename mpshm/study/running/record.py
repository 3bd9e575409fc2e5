"""Stores what a member found, and scores it."""

import io
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.curves import join_curves
from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.facies import LOGARITHMIC
from mpshm.model.geology import Geology
from mpshm.priors.morphology.measures import Measures
from mpshm.priors.probability import known_shares, log_prior
from mpshm.solvers.contract import Solution
from mpshm.solvers.likelihood import Likelihood, readable
from mpshm.study.running.export import export_model, split_inputs
from mpshm.study.running.job import Job
from mpshm.study.store import layout
from mpshm.study.store.files import NO_ROOM, Files
from mpshm.study.store.packing import pack
from mpshm.unknowns.parameters import Parameters


def store_solution(
    job: Job, solution: Solution, likelihood: Likelihood | None, files: Files
) -> dict[str, Any]:
    """Write a solved member's files, and return its summary.

    With a `likelihood`, proxies are run to draw their figures.
    """
    fit, rounded = solution.fit, solution.rounded_fit or solution.fit
    start_properties, start_parameters = split_inputs(solution.start_inputs or {})
    pictures = {
        "field": solution.field,
        "start": solution.start,
        "start_properties": {name: a.astype(np.float32) for name, a in start_properties.items()},
    }
    summary = _store_model(
        job, solution.facies, solution.properties, pictures, files, fit.responses
    )
    summary.setdefault("log_prior", solution.log_prior)
    if job.geology is not None and solution.facies is not None:
        summary |= _store_pure_model(job, job.geology, solution, files)
    fits = [
        _term_fit(term.model, *responses)
        for term, *responses in zip(job.terms, fit.responses, rounded.responses, strict=True)
    ]
    files.write(layout.FITS, pack(fits))
    for name, one in ((layout.CURVES, fit), (layout.START_CURVES, solution.start_fit)):
        if one is not None:
            files.write(name, pack([join_curves(response.curves) for response in one.responses]))
    files.write(layout.ARRAYS, pack(solution.arrays or {}))
    held_out = [one["held_out_misfit"] for one in fits if one["held_out_misfit"] is not None]
    # With facies the prior is that of the pure model, so its own misfit goes with it.
    log_prior = summary["log_prior"]
    return (
        summary
        | _store_figures(job, solution, likelihood, files)
        | {
            "status": "matched" if fit.matched else "unmatched",
            "data_misfit": fit.misfit,
            "misfits": fit.misfits,
            "start_data_misfit": solution.start_fit and solution.start_fit.misfit,
            "start_parameters": start_parameters,
            "prior_misfit": solution.prior_misfit,
            "log_posterior": None if log_prior is None else log_prior - rounded.misfit,
            "held_out_misfit": sum(held_out) if held_out else None,
            "statistics": solution.statistics or {},
        }
    )


def store_draw(
    job: Job, codes: Array | None, properties: Properties, files: Files
) -> dict[str, Any]:
    """Write a model that was drawn from the prior, and return its summary."""
    field = None if codes is None else np.where(codes == UNKNOWN, np.nan, codes)
    for name, nothing in ((layout.FITS, []), (layout.CURVES, []), (layout.ARRAYS, {})):
        files.write(name, pack(nothing))
    summary = _store_model(job, codes, properties, {"field": field, "start": field}, files)
    return summary | {"status": "prior", "in_between": None if codes is None else 0.0}


def _store_model(
    job: Job,
    codes: Array | None,
    inputs: Properties,
    pictures: dict[str, Any],
    files: Files,
    responses: Sequence[Response] = (),
) -> dict[str, Any]:
    properties, parameters = split_inputs(inputs)
    files.write(layout.MODEL, pack({"properties": properties} | pictures))
    export_model(job.terms, codes, inputs, files, responses=responses)
    summary = {"parameters": parameters, "morphology": _morphology(job, codes, properties)}
    if job.geology is None or codes is None:
        return summary
    files.write(layout.FACIES, pack(codes.astype(np.int16)))
    reference = job.reference
    known, known_mixed = known_shares(job.geology, codes)
    return summary | {
        "log_prior": log_prior(job.geology, codes) - _parameters_misfit(job, parameters),
        "known_patterns": known,
        "known_mixed_patterns": known_mixed,
        "cells_right": None
        if reference is None
        else np.mean((codes == reference)[reference != UNKNOWN]),
    }


def _parameters_misfit(job: Job, values: Mapping[str, float]) -> float:
    return sum(
        part.misfit_at(values) for part in job.unknowns.parts if isinstance(part, Parameters)
    )


def _morphology(job: Job, codes: Array | None, properties: Properties) -> Measures:
    merged: Measures = {}
    for morphology in job.morphologies:
        for key, by_subject in morphology.measure(codes, properties).items():
            merged.setdefault(key, {}).update(by_subject)
    return merged


def _store_pure_model(
    job: Job, geology: Geology, solution: Solution, files: Files
) -> dict[str, Any]:
    """Export it, if it differs from the model, and tell by how much."""
    assert solution.facies is not None
    rounded, active = solution.rounded_fit or solution.fit, geology.grid.active
    pure = geology.facies.properties(solution.facies, inputs=solution.properties)
    variations = []
    for name, values in pure.items():
        scale = np.log if name in LOGARITHMIC else np.asarray
        departures = scale(solution.properties[name][active]) - scale(values[active])
        if contrast := np.ptp(scale(geology.facies.values(name))):
            variations.append(float(np.sqrt(np.mean(departures**2)) / contrast))
    differs = any(np.any((pure[name] != solution.properties[name])[active]) for name in pure)
    if differs and (solution.in_between > 0 or rounded.misfits != solution.fit.misfits):
        inputs = dict(solution.properties) | pure
        export_model(
            job.terms, solution.facies, inputs, files, f"{layout.ROUNDED}/", rounded.responses
        )
    return {
        "rounded_data_misfit": rounded.misfit,
        "in_between": solution.in_between,
        "variation": max(variations, default=0.0),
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


def _store_figures(
    job: Job, solution: Solution, likelihood: Likelihood | None, files: Files
) -> dict[str, Any]:
    """A plugin that cannot draw costs the member a note, not its result."""
    figures: dict[str, str] = {}
    notes = []
    for number, (model, response) in enumerate(_illustrators(job, solution, likelihood), 1):
        try:
            if response is None:
                assert likelihood
                response = likelihood.run(model, solution.properties, gradients=False)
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
    job: Job, solution: Solution, likelihood: Likelihood | None
) -> Iterator[tuple[ForwardModel, Response | None]]:
    if not job.figures:
        return
    for term, response in zip(job.terms, solution.fit.responses, strict=True):
        yield term.model, response
        if likelihood and term.proxy and type(term.proxy).figures is not ForwardModel.figures:
            yield term.proxy, None


def _png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)
    return buffer.getvalue()
