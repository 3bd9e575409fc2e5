"""The commands. Each imports what it needs when it runs, so that help comes at once."""

from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import mpshm
from mpshm.cli.output import print_forecasts, print_plugins, print_result, print_validation
from mpshm.model.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Members = Annotated[int | None, typer.Option(min=1, help="How many models, for [solver] members.")]
Seed = Annotated[int | None, typer.Option(min=0, help="For [solver] seed.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the members on this dask cluster.")
]


class Starter(StrEnum):
    case = "case"
    plugin = "plugin"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mpshm {version('mpshm')}")
        raise typer.Exit


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


@app.callback()
def options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """History matching that keeps reservoir models geological."""


@app.command()
def demo(
    name: Annotated[
        str, typer.Argument(help="channels, seismic, joint or time-lapse.")
    ] = "channels",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results' folder; by default demo-NAME.")
    ] = None,
    members: Members = None,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Run a bundled case from end to end."""
    from mpshm.study.demos import copy_demo, load_demo

    case = load_demo(name, _given(members=members, seed=seed))
    result = case.run(out or f"demo-{name}", workers=workers)
    print(f"The case, to edit and run: {copy_demo(name, result)}")
    print_result(result)


@app.command()
def run(
    case: CaseFile,
    out: Out,
    members: Members = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve a case, or resume an interrupted run."""
    loaded = mpshm.load_case(case, solver=_given(members=members, seed=seed))
    print_result(loaded.run(out, workers=workers, scheduler=scheduler))


@app.command()
def check(
    case: CaseFile,
    draws: Annotated[
        int | None, typer.Option(help="Prior models to compare the observations with; 0 for none.")
    ] = None,
) -> None:
    """Validate a case, test its gradient and estimate its cost."""
    for line in mpshm.load_case(case).check(draws=draws):
        print(line, flush=True)


@app.command()
def new(
    kind: Annotated[Starter, typer.Argument(metavar="KIND", help="case or plugin.")],
    folder: Folder,
    deck: Annotated[Path | None, typer.Option(help="The deck to write the case for.")] = None,
) -> None:
    """Write a starter case or a plugin package."""
    if kind is Starter.case:
        from mpshm.study.starter_case import placeholders_in, write_starter_case

        path = write_starter_case(folder, deck)
        if deck and (names := placeholders_in(deck)):
            print(f"Give each placeholder a prior: {', '.join(f'<{name}>' for name in names)}.")
        print(f"Wrote {path}. Read its comments, then try `mpshm check` on it.")
    elif deck:
        raise InputError("--deck belongs to `mpshm new case`; leave it out for a plugin.")
    else:
        from mpshm.study.starter_plugin import write_starter_plugin

        print(f"Wrote {write_starter_plugin(folder)}. Its README.md gives the next steps.")


@app.command()
def realize(
    case: CaseFile,
    out: Out,
    simulator: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Such as snesim or direct_sampling; else the case's."),
    ] = None,
    members: Members = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Draw models from the prior alone."""
    loaded = mpshm.load_case(case, solver=_given(members=members, seed=seed))
    print_result(loaded.realize(out, simulator=simulator, workers=workers, scheduler=scheduler))


@app.command()
def forecast(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a stored run.")],
    out: Out,
    deck: Annotated[
        list[Path] | None,
        typer.Option(metavar="PLAN.DATA", help="A plan on the run's grid. Repeat it for more."),
    ] = None,
    base: Annotated[
        Path | None,
        typer.Option(
            metavar="BASE.DATA", help="What plans are compared with; else the run's deck."
        ),
    ] = None,
    unmatched: Annotated[
        bool, typer.Option("--unmatched", help="Take unmatched members into the quantiles.")
    ] = False,
    executable: Annotated[
        str | None, typer.Option(metavar="FLOW", help="A Flow in place of the run's simulator.")
    ] = None,
    command: Annotated[
        str | None, typer.Option(help="A command in place of it, such as 'sim {deck}'.")
    ] = None,
    timeout: Annotated[float | None, typer.Option(help="Seconds for each run.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a stored ensemble in its own deck and in other plans."""
    simulator = _given(executable=executable, command=command, timeout=timeout)
    print_forecasts(
        mpshm.forecast(
            run,
            out,
            decks=deck or (),
            base=base,
            simulator=simulator,
            unmatched=unmatched,
            workers=workers,
            scheduler=scheduler,
        )
    )


@app.command()
def validate(
    case: CaseFile,
    out: Out,
    truths: Annotated[int | None, typer.Option(min=1, help="How many; by default 10.")] = None,
    noise: Annotated[
        float, typer.Option(min=0, help="The true noise, as a multiple of the stated errors.")
    ] = 1.0,
    proxy: Annotated[
        bool, typer.Option("--proxy", help="Use the proxy alone, in place of the simulator.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="State the cost, and stop.")] = False,
    members: Members = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Test the forecast band by matching known truths drawn from the case's prior."""
    loaded = mpshm.load_case(case, solver=_given(members=members, seed=seed))
    options = _given(truths=truths, proxy=proxy, workers=workers)
    if dry_run:
        for line in loaded.validation_cost(**options):
            print(line, flush=True)
    else:
        print_validation(loaded.validate(out, noise=noise, scheduler=scheduler, **options))


@app.command()
def report(folder: Folder) -> None:
    """Rebuild the report of a stored run, and its result.json if that is damaged."""
    result = mpshm.load_result(folder)
    from mpshm.study.execution import write_result
    from mpshm.study.report import write_report
    from mpshm.study.store import layout

    if layout.is_damaged(result.folder / layout.RESULT):
        write_result(result)
        print(f"Wrote {layout.RESULT} again.")
    print(*result.warnings, f"Report: {write_report(result)}", sep="\n")


@app.command()
def plugins() -> None:
    """List the forward models, methods, priors and simulators, with their origin."""
    from mpshm.forward.manager import installed
    from mpshm.solvers.methods import offered_methods
    from mpshm.study.inputs.property_priors import offered_priors
    from mpshm.study.inputs.simulator import offered_simulators

    others = {"method": offered_methods, "prior": offered_priors, "simulator": offered_simulators}
    print_plugins(installed(), {kind: list(offered()) for kind, offered in others.items()})
