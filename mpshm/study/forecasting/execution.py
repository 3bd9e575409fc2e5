"""A forecast from end to end: check the decks, claim the folder, run what is left, sum up."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rich.console import Console

from mpshm.deck import DeckSettings
from mpshm.formats.text import listing
from mpshm.model.errors import InputError
from mpshm.model.notes import collected_notes, note
from mpshm.model.settings import files_named
from mpshm.study.fingerprints import fingerprints
from mpshm.study.forecasting.outcome import Forecasts, PlanForecast
from mpshm.study.forecasting.plans import BASE, PlanDeck, check_against, plan_names, read_plan
from mpshm.study.forecasting.simulator import OwnDeck, Simulator, exported_rock, own_deck
from mpshm.study.forecasting.task import run_plan
from mpshm.study.member import Member
from mpshm.study.result import Result, load_result
from mpshm.study.running.dispatch import Workers, dask_client
from mpshm.study.running.display import Display, counted
from mpshm.study.running.single_runs import RunStore, count_ends
from mpshm.study.store import layout
from mpshm.study.store.folder import claim_parts
from mpshm.study.summaries import CAVEAT

ANSWER = f"{layout.RECORD}/curves.npz"
"""Within a run's folder. It is written last, and marks the run as ended."""
ROW = "forecast"


def forecast(
    run: Result | str | Path,
    out: str | Path,
    *,
    decks: Sequence[str | Path] | str | Path = (),
    base: str | Path | None = None,
    simulator: Mapping[str, Any] | None = None,
    unmatched: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Forecasts:
    """Run the members of a stored run in the `base` deck, by default its own, and in `decks`.

    `simulator` replaces keys of the run's `[[data]]` table, such as `executable`, `command` or
    `timeout`. With `unmatched`, the bands take in the unmatched members too. The other arguments
    are those of `Case.run`, and a repeated call goes on where the last one stopped.
    """
    result = run if isinstance(run, Result) else load_result(run)
    if not result.ranked:
        raise InputError(f"Every member of the run in {result.folder} failed; nothing can be run.")
    members = sorted(result.ranked, key=lambda member: int(member.name))
    paths = [_path(deck) for deck in ([decks] if isinstance(decks, str | Path) else decks)]
    folder, console = _path(out), Console(stderr=True, quiet=not progress)
    with ExitStack() as stack:
        client = stack.enter_context(dask_client(workers, scheduler))
        own = own_deck(result, Path(stack.enter_context(TemporaryDirectory(prefix="mpshm-"))))
        named = {BASE: _path(base) if base else _own_path(own, result)}
        named |= dict(zip(plan_names(paths), paths, strict=True))
        with collected_notes() as notes:
            plans, settings = _read(result, own, named, simulator or {})
            band = _band(result, unmatched)
        # The first plan takes the top folder, where a tool looks for the ensemble.
        folders = {name: folder / (name if name == BASE else f"plans/{name}") for name in plans}
        folders[top := list(plans)[bool(paths)]] = folder
        stores = _stores(result, members, folders)
        inputs, unused = _fingerprints(members, plans, stores, top)
        files = [path for plan in plans.values() for path in plan.source.files]
        stack.enter_context(claim_parts(folder, layout.FORECAST, inputs, files, unused))
        every = [stores[name][member.name] for member in members for name in reversed(plans)]
        waiting = [store for store in every if not store.is_answered()]
        with Display(1, console) as display:
            display.say(_heading(plans, len(members), len(every) - len(waiting)))
            display.begin(ROW, 0.0)
            count_ends(waiting, display, ROW)
            Workers(workers, client, display).run(partial(run_plan, plans, settings), waiting)
        outcomes = {
            name: PlanForecast(
                folders[name], plan.deck.start, float(plan.deck.report_days[-1]), stores[name], band
            )
            for name, plan in plans.items()
        }
        found = Forecasts(folder, outcomes, {m.name: m.status for m in members}, notes)
        found.write()
    return found


def _path(given: str | Path) -> Path:
    return Path(given).expanduser().absolute()


def _own_path(own: OwnDeck, result: Result) -> Path:
    if own.path is None:
        raise InputError(
            f"The run in {result.folder} keeps no deck. Name a deck of its grid with --base."
        )
    return own.path


def _read(
    result: Result, own: OwnDeck, paths: Mapping[str, Path], changes: Mapping[str, Any]
) -> tuple[dict[str, PlanDeck], dict[str, DeckSettings]]:
    """The decks by name, and the simulator's settings by member."""
    for path in paths.values():
        if not path.is_file():
            raise InputError(f"There is no file {path}. Name the main .DATA file of a deck.")
    simulator, best = Simulator(own, changes, paths[BASE]), result.best
    settings = {member.name: simulator.settings(member) for member in result.ranked}
    read = partial(read_plan, runner=simulator.runner, grid=result.grid, member=best)
    matched_in = None
    if own.path:
        # An exported deck has these changes in it already.
        done = {"relative_permeability": (), "drop_keywords": ()} if own.exported else {}
        with collected_notes():  # The run has given them.
            matched_in = read(own.path, settings[best.name].model_copy(update=done))
    plans = {
        name: matched_in if matched_in and path == own.path else read(path, settings[best.name])
        for name, path in paths.items()
    }
    reference = matched_in or plans[BASE]
    rock = None if own.exported else list(exported_rock(best, result.grid.shape))
    for plan in plans.values():
        if plan is not reference:
            check_against(plan.deck, reference.deck, rock)
    return plans, settings


def _band(result: Result, unmatched: bool) -> list[str]:
    """The members behind the quantiles; notes tell of the others."""
    band = result.ranked if unmatched else result.ensemble
    if failed := [member.name for member in result.members if member.status == "failed"]:
        note(f"Members that failed in the run have no model, and are left out: {listing(failed)}.")
    if others := [member.name for member in result.ranked if member not in band]:
        note(
            f"Unmatched members are run, but left out of the quantiles: {listing(sorted(others))}. "
            "--unmatched takes them in."
        )
    if count := sum(member.status == "unmatched" for member in band):
        note(f"Of the {counted(len(band), 'member')} in the quantiles, {count} did not match.")
    if len(band) < 2:
        note("One member gives no band. Run the case with more, as with --members 10.")
    elif result.best.status != "prior" and not result.is_sample:
        note(f"{CAVEAT} `mpshm validate` tests the band.")
    return sorted(member.name for member in band)


def _stores(
    result: Result, members: Sequence[Member], folders: Mapping[str, Path]
) -> dict[str, dict[str, RunStore]]:
    def inputs(plan: str, member: Member) -> dict[str, Any]:
        rock = exported_rock(member, result.grid.shape)
        return {"plan": plan, "member": member.name, "rock": rock, "parameters": member.parameters}

    return {
        name: {
            member.name: RunStore(
                folder / f"realization-{int(member.name)}" / "iter-0",
                number * len(members) + at,
                ANSWER,
                partial(inputs, name, member),
            )
            for at, member in enumerate(members)
        }
        for number, (name, folder) in enumerate(folders.items())
    }


def _fingerprints(
    members: Sequence[Member],
    plans: Mapping[str, PlanDeck],
    stores: Mapping[str, Mapping[str, RunStore]],
    top: str,
) -> tuple[dict[str, str], list[str]]:
    """Also the labels of the plans in which no run has ended: those may yet be corrected."""
    values: dict[str, Any] = {}
    unused: list[str] = []
    for name, plan in plans.items():
        settings, source = plan.settings, plan.source
        keys = {k: v for k, v in settings if k not in ("deck", *settings.operational_keys)}
        if "executable" in keys:  # It is known by its name and version, wherever it lies.
            keys["executable"] = Path(keys["executable"] or "")
        which = "the first deck" if name == top else f"the deck {name}"
        own = {
            which: [[keyword.text for keyword in source.keywords], source.attachments],
            f"the simulator of {which}": [keys, fingerprints(files_named(keys), {}), plan.version],
        }
        values |= own
        if not any(store.is_answered() for store in stores[name].values()):
            unused += own
    for member in members:
        rock = fingerprints(sorted(member.folder.glob("*.GRDECL")), {})
        values[f"member {member.name}"] = [rock, member.parameters]
    return fingerprints((), values), unused


def _heading(plans: Mapping[str, PlanDeck], members: int, done: int) -> str:
    plan = plans[BASE]
    command = " ".join(map(str, getattr(plan.settings, "command", ())))
    text = (
        f"Running {counted(members, 'member')} in {listing(plans)}: "
        f"{counted(members * len(plans), 'run')} of "
        f"{command or plan.version or 'the simulator'}."
    )
    return f"{text} {done} done already." if done else text
