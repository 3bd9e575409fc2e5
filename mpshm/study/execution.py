"""A run from end to end: claim the folder, solve what is left, write the summaries."""

from contextlib import ExitStack
from pathlib import Path

from rich.console import Console

from mpshm.formats.grdecl import grdecl_text
from mpshm.formats.table import write_table
from mpshm.study.plan import Plan
from mpshm.study.result import Result
from mpshm.study.running.dispatch import Workers, dask_client
from mpshm.study.running.display import Display, counted
from mpshm.study.running.rounds import run_ensemble
from mpshm.study.running.solve import run_members
from mpshm.study.store import layout
from mpshm.study.store.files import LocalFiles
from mpshm.study.store.folder import claim
from mpshm.study.store.packing import strict_json
from mpshm.study.summaries import QUANTILE_TITLES


def execute(
    plan: Plan,
    out: str | Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    report: bool,
) -> Result:
    folder = Path(out).expanduser().absolute()
    with ExitStack() as stack:
        client = stack.enter_context(dask_client(workers, scheduler))
        run = {"format": plan.format, "members": plan.members, "inputs": plan.fingerprints()}
        pending = stack.enter_context(claim(folder, run, plan.description, plan.input_files))
        if plan.deck:
            plan.deck.store(folder)
        job, console = plan.job, Console(stderr=True, quiet=not progress)
        together = bool(job.method and job.method.solve_ensemble)
        with Display(1 if together else len(pending), console) as display:
            for line in (_heading(plan, len(pending)), *plan.notes):
                display.say(line)
            pool = Workers(workers, client, display)
            if together and pending:
                run_ensemble(job, folder, plan.members, pool)
            else:
                run_members(job, folder, pending, pool)
        result = Result(folder)
        write_result(result)
        if result.ranked:
            _write_ensemble(result)
        if report:
            from mpshm.study.report import write_report  # slow to import

            write_report(result)
    return result


def write_result(result: Result) -> None:
    LocalFiles(result.folder).write(layout.RESULT, strict_json(result.to_json()))


def _heading(plan: Plan, pending: int) -> str:
    job, members = plan.job, counted(plan.members, "member")
    if job.method is None:
        prior = job.simulator.name if job.simulator else "the prior of the smooth method"
        text = f"Drawing {members} {f'with {prior}' if job.geology else 'from the prior'}."
    else:
        count = sum(len(term.model.observations) for term in job.terms)
        models = " and ".join(
            term.model.name + (f" (proxy: {term.proxy.name})" if term.proxy else "")
            for term in job.terms
        )
        text = (
            f"Matching {counted(count, 'observation')} of {models}: "
            f"method {job.method.name}, {members}."
        )
    done = plan.members - pending
    return f"{text} {done} done already." if done else text


def _write_ensemble(result: Result) -> None:
    """Probability maps and forecasts, in the forms that other programs read."""
    if len(result.ranked) < 2:
        return
    if result.has_facies:
        maps = zip(result.facies, result.facies_probability(), strict=True)
        text = "".join(grdecl_text(f"PROB{one.code}", values.round(6)) for one, values in maps)
        LocalFiles(result.folder).write("PROBABILITY.GRDECL", text.encode())
    rows = [
        (key, one.unit, *values) for key, one in result.forecasts().items() for values in one.rows()
    ]
    if rows:
        header = ("key", "unit", "day", *QUANTILE_TITLES)
        write_table(result.folder / "forecasts.csv", header, rows)
