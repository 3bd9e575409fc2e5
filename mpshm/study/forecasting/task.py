"""One member in one plan, wherever the worker is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpshm.deck import Deck, DeckSettings, Summary, scratch_folder
from mpshm.deck.staging import output_name
from mpshm.forward.contract import Curve
from mpshm.forward.curves import join_curves
from mpshm.model.errors import InputError, SimulationError
from mpshm.study.forecasting.plans import PlanDeck, advice_for_plans
from mpshm.study.running.export import send_folder, write_parameters
from mpshm.study.running.solve import guarded
from mpshm.study.store.packing import pack, unpack

TOTALS = ("FOPT", "FGPT", "FWPT", "FWIT", "FGIT")


def run_plan(
    plans: Mapping[str, PlanDeck], settings: Mapping[str, DeckSettings], index: int, store: Any
) -> None:
    """`settings` are the simulator's, by member. The store's folder gets the simulator's files."""
    task = unpack(store.inputs(), "A run's input")

    def run() -> dict[str, Any]:
        with advice_for_plans():
            return _run(plans[task["plan"]], settings[task["member"]], task, store)

    if (answer := guarded(run, store)) is not None:
        store.finish(pack(answer))


def _run(
    plan: PlanDeck, settings: DeckSettings, task: Mapping[str, Any], store: Any
) -> dict[str, Any]:
    try:
        deck = plan.at(task["parameters"])
    except InputError as error:
        raise SimulationError(f"With its parameters the deck is invalid. {error}") from None
    runner, keys = plan.runner(settings, deck), _keys(deck)
    with scratch_folder() as folder:
        case = deck.stage(
            folder,
            task["rock"],
            keys=keys,
            three_phase=runner.three_phase,
            keep_output=True,
            name=output_name(deck.path),
        )
        try:
            summary = runner.run(case, deck.report_days)
        except SimulationError:
            # A summary that stops short would pass for a member of the ensemble in other tools.
            send_folder(folder, store, "*.PRT")
            raise
        write_parameters(folder, task["parameters"])
        send_folder(folder, store)
    wells = deck.periods[-1].wells
    named = [key.replace("*", well) for key in keys for well in (wells if "*" in key else [""])]
    steps = summary.steps(deck.report_days)
    return {
        "curves": _curves(summary, named, deck.report_days, steps),
        # At every time step, since plans are compared on a day that may be no report day of both.
        "totals": _curves(summary, TOTALS, summary.days, slice(None)),
    }


def _keys(deck: Deck) -> list[str]:
    """The rates and totals of the field and of every well, whatever the deck asks for."""
    phases = [phase[0].upper() for phase in ("oil", "gas", "water") if phase in deck.phases]
    flows = [f"{p}{way}{kind}" for p in phases for way in "PI" for kind in "RT" if p + way != "OI"]
    flows += [ratio for ratio, pair in (("WCT", "OW"), ("GOR", "OG")) if set(pair) <= set(phases)]
    return [*(f"F{flow}" for flow in flows), "FPR", *(f"W{one}:*" for one in (*flows, "BHP"))]


def _curves(summary: Summary, keys: Sequence[str], days: Any, steps: Any) -> dict[str, Any]:
    written = [key for key in keys if key in summary]
    curves = {key: Curve(days, summary[key][steps], summary.unit(key)) for key in written}
    for key, curve in curves.items():
        if not np.isfinite(curve.values).all():
            raise SimulationError(f"The run gave a {key} that is not finite.")
    return join_curves(curves)
