"""A validation from end to end: state the cost, run the truths, match each, and score."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from mpshm.forward.curves import split_curves
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, SimulationError
from mpshm.study.execution import execute
from mpshm.study.fingerprints import fingerprints
from mpshm.study.member import Member
from mpshm.study.running.dispatch import Workers, dask_client
from mpshm.study.running.display import Display
from mpshm.study.running.export import split_inputs
from mpshm.study.running.single_runs import RunStore, count_ends
from mpshm.study.store import layout
from mpshm.study.store.folder import claim_parts
from mpshm.study.validation import truths as models
from mpshm.study.validation.experiments import FEWEST_MEMBERS, Experiments
from mpshm.study.validation.outcome import Twin, Validation
from mpshm.study.validation.quantities import Quantity, Simulated, quantities
from mpshm.study.validation.twins import twin_plan

ROW = "truths"
Run = dict[str, Any]


def validate(
    experiments: Experiments,
    out: str | Path,
    noise: float,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Validation:
    if not (isfinite(noise) and noise >= 0):
        raise InputError(f"noise is {noise}; give a factor of 0 or more on the stated errors.")
    plan, folder = experiments.plan, Path(out).expanduser().absolute()
    console, notes = Console(stderr=True, quiet=not progress), list(experiments.notes)
    if noise != 1:
        notes.append(f"The data have {noise:g} times the noise that the case states.")
    named = {f"truth-{number:02d}": truth for number, truth in enumerate(experiments.truths)}
    given = {n: models.given_model(t, plan.job, n) for n, t in named.items() if experiments.given}
    say = Display(1, console).say
    with ExitStack() as stack:
        with dask_client(workers, scheduler) as client:
            keys = {"the noise": float(noise), "whether the truths are given": experiments.given}
            inputs = plan.fingerprints() | fingerprints((), keys | given)
            stack.enter_context(claim_parts(folder, layout.VALIDATION, inputs, plan.input_files))
            for line in (experiments.cost(), *plan.notes, *notes):
                say(line)
            with Display(1, console) as display:
                draws, runs = _run_models(
                    experiments, given, folder, Workers(workers, client, display)
                )
            count = sum(client.nthreads().values()) if client else workers
        seconds = float(np.median([run["seconds"] for run in draws.values()]))
        say(experiments.duration(seconds, count))

        scored = quantities(plan, _of_run(next(iter(draws.values()))))
        prior = {number: _read(scored, _of_run(run)) for number, run in draws.items()}
        twins, failures = [], []
        for number, ((name, truth), run) in enumerate(zip(named.items(), runs, strict=True)):
            if "error" in run:
                failures.append(f"The run of {name} failed, so it is left out. {run['error']}")
                continue
            say(f"Truth {number + 1} of {len(named)}:")
            twin = twin_plan(plan, number, truth, run, noise, drawn=not experiments.given)
            result = execute(twin, folder / name, workers, scheduler, progress, report=False)
            if len(result.ensemble) < 2:
                error = next(member.error for member in result.members if member.error)
                failures.append(f"Under two members of {name} ended, so it is left out. {error}")
                continue
            own = truth.realization if experiments.given else experiments.draws[number]
            simulated = _of_run(run)
            twins.append(
                Twin(
                    name,
                    run["inputs"],
                    {key: one for curves in simulated.curves[::-1] for key, one in curves.items()},
                    result,
                    truth=_read(scored, simulated),
                    members=np.array([_read(scored, _of_member(m)) for m in result.ensemble]),
                    prior=np.array([values for draw, values in prior.items() if draw != own]),
                )
            )
        if not twins:
            raise SimulationError(f"No truth could be matched. {failures[0]}")
        found = Validation(folder, scored, twins, notes + failures)
        found.write()
    return found


def _run_models(
    experiments: Experiments, given: Mapping[str, Run], folder: Path, workers: Workers
) -> tuple[dict[int, Run], list[Run]]:
    """The draws that ran, by number; and the run of each truth, which may hold an `error`."""
    job = experiments.plan.job
    questions = {f"draw-{n:03d}": {"draw": n} for n in experiments.draws} | dict(given)
    stores = [
        RunStore(folder / layout.TRUTHS, index, f"{name}.npz", partial(dict, question))
        for index, (name, question) in enumerate(questions.items())
    ]
    waiting = [store for store in stores if not store.is_answered()]
    workers.display.begin(ROW, 0.0)
    count_ends(waiting, workers.display, ROW)
    apart = replace(job, seed=models.new_seed(job.seed, models.DRAWS))
    workers.run(partial(models.answer, apart), waiting)
    runs = [store.answer() for store in stores]
    draws = {n: run for n, run in zip(experiments.draws, runs, strict=False) if "error" not in run}
    if len(draws) < min(FEWEST_MEMBERS, len(experiments.draws)):
        error = next(run["error"] for run in runs if "error" in run)
        raise SimulationError(f"Only {len(draws)} of the prior's draws could be run. {error}")
    return draws, runs[len(experiments.draws) :] if given else runs[: len(experiments.truths)]


def _of_run(run: Run) -> Simulated:
    responses = run["responses"]
    return Simulated(
        [one["values"] for one in responses],
        [one["held_out"] for one in responses],
        [split_curves(one["curves"]) for one in responses],
        split_inputs(run["inputs"])[1],
    )


def _of_member(member: Member) -> Simulated:
    return Simulated(
        [fit.values for fit in member.fits],
        [fit.held_out_values for fit in member.fits],
        [fit.curves for fit in member.fits],
        member.parameters,
    )


def _read(scored: Sequence[Quantity], model: Simulated) -> Array:
    return np.array([quantity.read(model) for quantity in scored])
