"""The verdict, the ranking and the record of a run."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from mpshm.study.report.parts import MAX_MEMBERS, Group, Table, counted, number, percent
from mpshm.study.result import Result

_MAX_REASON = 2000
_MAX_SETTINGS = 20_000

# A member's attribute, its title and its format.
_COLUMNS: tuple[tuple[str, str, Callable[[Any], str]], ...] = (
    ("data_misfit", "Data misfit", number),
    ("start_data_misfit", "At its start", number),
    ("rounded_data_misfit", "As pure facies", number),
    ("held_out_misfit", "Held-out misfit", number),
    ("prior_misfit", "Prior misfit", number),
    ("log_prior", "Log prior", number),
    ("log_posterior", "Log posterior", number),
    ("known_patterns", "Known patterns", percent),
    ("known_mixed_patterns", "Known mixed patterns", percent),
    ("variation", "Variation within facies", percent),
    ("cells_right", "Cells right", percent),
    ("simulations", "Runs", number),
    ("proxy_simulations", "Proxy runs", number),
)


def verdict(result: Result) -> tuple[str, str]:
    """The run's status, and a sentence on it."""
    if not result.ranked:
        return "failed", "Every member failed. The reasons are below."
    best = result.best
    if not result.data:
        return (
            "prior",
            f"{counted(len(result.ranked), 'model')} from the prior alone, with no data.",
        )
    matched = sum(member.status == "matched" for member in result.members)
    against = f"of {number(best.data_misfit)} for {counted(result.observations, 'observation')}."
    if len(result.members) == 1:
        return best.status, f"The model has a data misfit {against}"
    return best.status, (
        f"{matched} of {len(result.members)} members are matched. The best, {best.name}, has a "
        f"data misfit {against}"
    )


def _headlines(result: Result) -> list[tuple[str, str, str]]:
    """The best member's main figures, as (title, value, remark)."""
    if not (result.ranked and result.data):
        return []
    best = result.best
    held_out = sum(len(one.held_out) for one in result.data if one.held_out)
    runs = sum(member.simulations for member in result.members)
    limit = f"{result.observations:,}" if len(result.data) == 1 else "each data set's size"
    figures = [
        ("Best data misfit", number(best.data_misfit), f"matched at {limit} or less"),
        ("As pure facies", number(best.rounded_data_misfit), "misfit after rounding"),
        ("Held-out misfit", number(best.held_out_misfit), f"{held_out:,} data, never matched"),
        ("Known patterns", percent(best.known_patterns), "found in the training image"),
        ("Known mixed", percent(best.known_mixed_patterns), "of patterns with several facies"),
        ("Cells right", percent(best.cells_right), "against the reference"),
    ]
    members = f"for {counted(len(result.members), 'member')}"
    if len(best.simulations_by_model) > 1:
        for model in best.simulations_by_model:
            own = sum(member.simulations_by_model.get(model, 0) for member in result.members)
            figures.append((f"Runs of {model}", f"{own:,}", members))
    else:
        figures.append(("Forward runs", f"{runs:,}", members))
    return [figure for figure in figures if figure[1] != number(None)]


def ranking(result: Result) -> Iterator[Group]:
    if result.ranked:
        columns = [column for column in _COLUMNS if _is_shown(result, column[0])]
        header = ["Member", "Rank", "Status", *(title for _, title, _ in columns)]
        rows = [
            [m.name, str(m.rank), m.status, *(show(getattr(m, key)) for key, _, show in columns)]
            for m in result.ranked
        ]
        order = "data misfit" if result.best.log_posterior is None else "posterior probability"
        text = (
            f"Matched members come first, then the order is by {order}. The data misfit is half "
            "the sum of "
            "squared residuals, each divided by its error: for N data the truth scores about N/2, "
            "and a model is matched at N or less."
            if result.data
            else "Models are ranked by prior probability, where that is known."
        )
        if len(rows) > MAX_MEMBERS:
            text += f" Only the best {MAX_MEMBERS} can be chosen for maps and curves."
        picks = [str(rank) if rank < MAX_MEMBERS else "" for rank in range(len(rows))]
        table = Table(header, rows, picks=("member", picks) if len(rows) > 1 else None)
        yield Group(text=text, table=table, tiles=_headlines(result))
    yield from _failures(result)


def _is_shown(result: Result, key: str) -> bool:
    """A column of zeros says nothing, except that no pattern is known."""
    values = [getattr(member, key) for member in result.ranked]
    return any(value is not None if key.startswith("known") else value for value in values)


def _failures(result: Result) -> Iterator[Group]:
    names_by_reason = defaultdict(list)
    for member in result.members:
        if member.status == "failed":
            names_by_reason[member.error or "No reason was recorded."].append(member.name)
    for at, (reason, names) in enumerate(names_by_reason.items()):
        yield Group(
            f"Failed: {', '.join(names)}", verbatim=_cut(reason, _MAX_REASON), folded=at > 2
        )


def record(result: Result) -> Iterator[Group]:
    text = json.dumps(result.settings, indent=2, ensure_ascii=False)
    yield Group("The case, as it was run", verbatim=_cut(text, _MAX_SETTINGS), folded=True)


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[:length]} ..."
