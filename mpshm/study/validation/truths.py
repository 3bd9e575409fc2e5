"""The truths of twin experiments, and the draws from the prior that they are compared with."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.observations import Observations
from mpshm.solvers.likelihood import Likelihood, stored_responses
from mpshm.study.running.job import Job
from mpshm.study.running.solve import guarded
from mpshm.study.store.packing import pack, unpack

DRAWS, ORDER, NOISE, MATCH = range(4)
"""The random streams of a validation. None is that of the case's own members."""


@dataclass(frozen=True)
class Truth:
    """A model to validate against, in place of one drawn from the prior.

    inputs:       `(nx, ny, nz)` cell properties and the parameters' values, by name.
    facies:       `(nx, ny, nz)` codes. They give the properties that `inputs` lacks.
    realization:  the number, from 0, of a realization of the ensemble prior. It gives the
                  properties that `inputs` lacks, and is left out of the prior.
    data:         for each `[[data]]` table, observations that were made from this truth, at the
                  case's keys and days. Without them, noise is added to what it simulates.
    """

    inputs: Mapping[str, ArrayLike] = field(default_factory=dict)
    facies: ArrayLike | None = None
    realization: int | None = None
    data: Sequence[Observations] | None = None


def stream(seed: int, kind: int, number: int = 0) -> np.random.SeedSequence:
    """The random numbers of one `kind`, for the truth of this `number`."""
    return np.random.SeedSequence(seed, spawn_key=(kind, number, 0, 0))


def new_seed(seed: int, kind: int, number: int = 0) -> int:
    """That stream as the seed of a job."""
    return int(stream(seed, kind, number).generate_state(1)[0])


def realizations(job: Job) -> int | None:
    """How many different draws the prior has, if they are a given set."""
    counts = [part.prior.realizations for part in job.unknowns.parts]
    counts.append(len(job.geology.realizations) if job.geology else None)
    return min(filter(None, counts), default=None)


def draw_numbers(job: Job, count: int) -> list[int]:
    """The members whose draws are taken. Realizations come in a random order, each once."""
    if (total := realizations(job)) is None:
        return list(range(count))
    return np.random.default_rng(stream(job.seed, ORDER)).permutation(total)[:count].tolist()


def given_model(truth: Truth, job: Job, where: str) -> dict[str, Any]:
    """Its checked `inputs` and `facies`."""
    inputs: dict[str, Array] = {}
    codes = None
    if truth.realization is not None:
        if not 0 <= truth.realization < (realizations(job) or 0):
            raise InputError(f"{where}: the prior has no realization {truth.realization}.")
        for part in job.unknowns.continuous().parts:
            if part.prior.realizations:
                inputs |= part.inputs(part.prior.draw(truth.realization, np.random.default_rng(0)))
        if job.geology and job.geology.realizations:
            codes, drawn = job.draw(truth.realization)
            inputs |= {name: drawn[name] for name in job.geology.facies.property_names}
    parameters = job.unknowns.scalars().keys() & truth.inputs.keys()
    if truth.facies is not None:
        if job.geology is None:
            raise InputError(f"{where} has facies, and the case has none.")
        codes = job.grid.field(truth.facies, "truth's facies").astype(int)
        means = {name: np.asarray(truth.inputs[name], float) for name in parameters}
        inputs |= job.geology.facies.properties(codes, inputs=means)
    scalars = {name for term in job.terms for name in term.model.parameter_names}
    scalars |= job.unknowns.scalars().keys()
    readable = scalars | {name for term in job.terms for name in term.model.properties}
    for name, values in truth.inputs.items():
        if name not in readable:
            raise InputError(f"{where}: no model reads '{name}'. {suggestion(name, readable)}")
        inputs[name] = (
            np.asarray(values, float) if name in scalars else job.grid.field(values, name)
        )
    for name in job.unknowns.names:
        if name in readable and name not in inputs:
            raise InputError(f"{where} gives no {name}, which the case matches.")
    sizes = [len(term.model.observations) for term in job.terms]
    if truth.data is not None and (given := [len(one) for one in truth.data]) != sizes:
        raise InputError(f"{where} has {given} observations by table, and the case {sizes}.")
    return {"inputs": inputs, "facies": codes}


def simulate(job: Job, question: Mapping[str, Any]) -> dict[str, Any]:
    """Run a given model, or the `draw` of that number. The answer holds the model too."""
    if "draw" in question:
        codes, inputs = job.draw(question["draw"])
        question = {"inputs": inputs, "facies": codes}
    likelihood, began = Likelihood(job.terms), time.perf_counter()
    likelihood.restore(job.fresh)
    try:
        responses = stored_responses(likelihood.evaluate(question["inputs"]).responses)
    finally:
        likelihood.restore(job.fresh)
    return {**question, "responses": responses, "seconds": time.perf_counter() - began}


def answer(job: Job, index: int, store: Any) -> None:
    """`simulate` as a task, wherever the worker is."""
    question = unpack(store.inputs(), "A run's input")
    if found := guarded(lambda: simulate(job, question), store, f"{index:03d}-error.txt"):
        store.finish(pack(found))
