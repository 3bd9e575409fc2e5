"""The tables that commands print."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mpshm.model.errors import SimulationError

if TYPE_CHECKING:
    from mpshm.forward.manager import Plugins
    from mpshm.study.forecasting.outcome import Forecasts, Spread
    from mpshm.study.result import Result
    from mpshm.study.validation.outcome import Validation

MAX_ROWS = 20
MAX_PARAMETERS = 6
NUMBERS = {
    "data misfit": "data_misfit",
    "rounded": "rounded_data_misfit",
    "held out": "held_out_misfit",
    "runs": "simulations",
    "proxy runs": "proxy_simulations",
}
SHARES = {
    "known patterns": "known_patterns",
    "known mixed": "known_mixed_patterns",
    "cells right": "cells_right",
}


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Plain aligned columns, which read the same in a terminal and in a log."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_result(result: "Result") -> None:
    """The members, best first. A run in which all failed did not do its work."""
    from mpshm.study.running.display import number_text

    failed = [member for member in result.members if member.status == "failed"]
    if not result.ranked:
        raise SimulationError(f"No member succeeded. Member {failed[0].name}: {failed[0].error}")
    members = [*result.ranked, *failed]
    shown = members[:MAX_ROWS]
    columns = {"member": [m.name for m in shown], "status": [m.status for m in shown]}
    for title, key in (NUMBERS | SHARES).items():
        values = [getattr(member, key) for member in shown]
        if any(value is not None if title in SHARES else value for value in values):
            columns[title] = [
                f"{value:.0%}" if title in SHARES and value is not None else number_text(value)
                for value in values
            ]
    if len(models := result.best.simulations_by_model) > 1:
        del columns["runs"]
        for model in models:
            columns[f"{model} runs"] = [str(m.simulations_by_model.get(model, 0)) for m in shown]
    for name in list(result.best.parameters)[:MAX_PARAMETERS]:
        values = [member.parameters.get(name) for member in shown]
        # Six digits, so that contacts at 2042.1 and 2042.4 m differ.
        columns[f"<{name}>"] = [
            f"{value:.6g}" if value and abs(value) >= 100 else number_text(value)
            for value in values
        ]
    print_table(list(columns), list(zip(*columns.values(), strict=True)))
    if len(members) > len(shown):
        print(f"... and {len(members) - len(shown)} more in result.json.")
    if result.data:
        matched = sum(member.status == "matched" for member in members)
        limits = " and ".join(f"{len(one.observations):,}" for one in result.data)
        print(f"{matched} of {len(members)} matched (a data misfit of {limits} or less).")
    if failed:
        print(f"{len(failed)} failed; the same command tries them again.")
    for reference in result.morphology_references:
        if reference["shortfall"]:
            print(reference["shortfall"])
    for warning in result.warnings:
        print(f"Warning: {warning}")
    print(f"Report: {result.folder / 'report.html'}")


def print_forecasts(found: "Forecasts") -> None:
    """Each plan's totals, then its gain. A plan in which every run failed has not been forecast."""
    from mpshm.study.summaries import QUANTILE_TITLES

    header = ("plan", "total", "unit", "day", *QUANTILE_TITLES)
    totals = [row for name, plan in found.plans.items() for row in _spreads(name, plan.totals())]
    if totals:
        print_table(header, [row[:-1] for row in totals])
    gains = {name: found.gains(name) for name in list(found.plans)[1:]}
    if rows := [row for name, own in gains.items() for row in _spreads(name, own)]:
        print("\nGain over the base, member by member:")
        print_table((*header, "above zero"), rows)
        _print_members_gains(gains, found.statuses)
    print()
    for note in found.notes:
        print(note)
    for name, plan in found.plans.items():
        print(f"Summary files of {name}: {plan.folder / 'realization-*' / 'iter-0'}")
    print(f"Tables: forecasts.csv, {'gains.csv, ' * bool(gains)}forecast.json in {found.folder}")
    for name, plan in found.plans.items():
        if not plan.members:
            raise SimulationError(f"No member's run of {name} gave a forecast.")


def _spreads(plan: str, spreads: Mapping[str, "Spread"]) -> Iterator[tuple[str, ...]]:
    for key, one in spreads.items():
        if any(one.values.values()) or key == next(iter(spreads)):
            quantiles = map(_volume, (one.p90, one.p50, one.p10))
            yield plan, key, one.unit, f"{one.day:g}", *quantiles, f"{one.above_zero:.0%}"


def _print_members_gains(
    gains: Mapping[str, Mapping[str, "Spread"]], statuses: Mapping[str, str]
) -> None:
    """Of each plan's first total, which is oil if there is any."""
    shown = list(statuses)[:MAX_ROWS]
    columns = {"member": shown, "status": [statuses[name] for name in shown]}
    for plan, own in gains.items():
        for key, gain in list(own.items())[:1]:
            columns[f"{key} gain of {plan}"] = [_volume(gain.values.get(name)) for name in shown]
    print()
    print_table(list(columns), list(zip(*columns.values(), strict=True)))
    if len(statuses) > len(shown):
        print(f"... and {len(statuses) - len(shown)} more in gains.csv.")


def _volume(value: float | None) -> str:
    if value is None:
        return "failed"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def print_validation(found: "Validation") -> None:
    """The scores of each group beside those of calibrated members and of the prior."""
    rows = []
    for group, one in found.scores.items():
        for title, figure, prior, form in (
            ("coverage", one.coverage, one.prior_coverage, "{:.0%}".format),
            ("RMS z", one.rms_z, one.prior_rms_z, "{:.2f}".format),
        ):
            limits = f"{form(figure.expected)} ({form(figure.low)} to {form(figure.high)})"
            rows.append((group, title, form(figure.value), limits, form(prior)))
        rows.append((group, "CRPS", f"{one.crps:.3g}", "", f"{one.prior_crps:.3g}"))
    print_table(("forecast", "score", "members", "if calibrated", "prior"), rows)
    print("Coverage is of P90 to P10. CRPS is in the prior's standard deviations; less is better.")
    print(f"{found.matched:.0%} of the members matched their truth's data.")
    print(f"\nVerdict: {found.verdict}. {found.explanation}", *found.notes, sep="\n")
    for warning in found.warnings:
        print(f"Warning: {warning}")
    print(f"Tables: scores.csv, validation.json in {found.folder}")


def print_plugins(plugins: "Plugins", others: Mapping[str, Sequence[tuple[Any, str]]]) -> None:
    """`others` holds the offers of each further kind, with their origins."""
    rows = [
        (
            name,
            "yes" if offer.model.gradients else "no",
            " ".join(offer.model.proxy_for),
            offer.origin,
        )
        for name, offer in sorted(plugins.offers.items())
    ]
    print_table(("model", "gradients", "proxy for", "origin"), rows)
    for kind, offers in others.items():
        for origin in dict.fromkeys(origin for _, origin in offers):
            names = ", ".join(offer.name for offer, source in offers if source == origin)
            print(f"{kind.capitalize()}s from {origin}: {names}")
    for who, why in plugins.broken.items():
        print(f"Plugin {who} is broken: {why}")
