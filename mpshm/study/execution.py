"""A run from end to end: claim the folder, solve what is left, write the summaries."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rich.console import Console

from mpshm.formats.grdecl import grdecl_text
from mpshm.formats.table import write_table
from mpshm.model.errors import InputError
from mpshm.study.fingerprints import fingerprints
from mpshm.study.result import Result
from mpshm.study.running.cluster import connect
from mpshm.study.running.display import Display, counted
from mpshm.study.running.ensemble import run_members
from mpshm.study.running.job import Job
from mpshm.study.store import layout
from mpshm.study.store.description import describe_geology, describe_term
from mpshm.study.store.files import LocalFiles
from mpshm.study.store.folder import claim
from mpshm.study.store.packing import strict_json

PRIOR_ALONE = "prior"
"""The `method` of a run whose members are drawn without data."""


@dataclass(frozen=True)
class Plan:
    """A job and what is stored about it. `files` holds the digests of the input files."""

    job: Job
    members: int
    title: str
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    input_files: tuple[Path, ...]
    files: Mapping[str, str]

    def description(self) -> dict[str, Any]:
        job = self.job
        return describe_geology(job.geology) | {
            "title": self.title,
            "version": version("mpshm"),
            "method": job.method.name if job.method else PRIOR_ALONE,
            "seed": job.seed,
            "settings": self.settings,
            "notes": self.notes,
            "reference": job.reference,
            "data": [describe_term(term) for term in job.terms] if job.method else [],
        }

    def fingerprints(self) -> dict[str, str]:
        """The most telling labels come first: files, then keys, then what was made of them."""
        job, stored = self.job, self.description()
        tables = {f"[{name}]": self.settings[name] for name in ("prior", "solver")}
        tables |= {f"[[data]] {n}": table for n, table in enumerate(self.settings["data"], 1)}
        keys = {f"{name} {key}": table[key] for name, table in tables.items() for key in table}
        del keys["[solver] members"]
        derived = {
            "[facies]": [asdict(one) for one in job.geology.facies],
            "the kind of run": stored["method"],
            "the grid": stored["grid"],
            "the observations or their proxy": stored["data"],
            "the start": job.starts,
            "the reference": job.reference,
            "the version of mpshm": stored["version"],
        }
        return dict(self.files) | fingerprints((), keys | derived)


def execute(
    plan: Plan,
    out: str | Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    report: bool,
) -> Result:
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; give 1 or more.")
    if workers and scheduler:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    folder = Path(out).expanduser().absolute()
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        pending = stack.enter_context(
            claim(folder, plan.members, plan.fingerprints(), plan.description(), plan.input_files)
        )
        with Display(len(pending), Console(stderr=True, quiet=not progress)) as display:
            for line in (_heading(plan, len(pending)), *plan.notes):
                display.say(line)
            if pending:
                run_members(plan.job, folder, pending, display, workers, client)
        result = Result(folder)
        LocalFiles(folder).write(layout.RESULT, strict_json(result.to_json()))
        if result.ranked:
            _write_ensemble(result)
        if report:
            from mpshm.study.report import write_report  # slow to import

            write_report(result)
    return result


def _heading(plan: Plan, pending: int) -> str:
    job, members = plan.job, counted(plan.members, "member")
    if job.method is None:
        prior = job.simulator.name if job.simulator else "the prior of the smooth method"
        text = f"Drawing {members} with {prior}."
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
    maps = zip(result.facies, result.facies_probability(), strict=True)
    text = "".join(grdecl_text(f"PROB{facies.code}", values.round(6)) for facies, values in maps)
    LocalFiles(result.folder).write("PROBABILITY.GRDECL", text.encode())
    rows = [
        (key, one.unit, *values)
        for key, one in result.forecasts().items()
        for values in zip(*(a.tolist() for a in (one.days, one.p90, one.p50, one.p10)), strict=True)
    ]
    if rows:
        header = ("key", "unit", "day", "P90 (low)", "P50", "P10 (high)")
        write_table(result.folder / "forecasts.csv", header, rows)
