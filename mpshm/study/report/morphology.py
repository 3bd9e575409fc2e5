"""The measures of the members' geology, beside the range that the prior gives them."""

from collections.abc import Iterator, Sequence

from mpshm.study.member import Member
from mpshm.study.morphology import Comparison
from mpshm.study.report.parts import Group, Table
from mpshm.study.result import Result

_MEANINGS = {
    "connectivity": "The chance that two of its cells are joined",
    "length": "The mean span of a cell's body, in cells",
    "long": "The share of its cells in long bodies",
    "lone": "The share of its cells that touch no other",
    "layers": "Its correlation from one layer to the next",
    "share": "Of the active cells",
    "histogram": "From the prior's: 0 if equal, 1 if disjoint",
}


def measures(result: Result) -> Iterator[Group]:
    rows, references = result.morphology, result.morphology_references
    if not rows:
        return
    columns = {
        "Measure": [row.title[0].upper() + row.title[1:] for row in rows],
        f"Member {result.best.name}": [_marked(row, row.best) for row in rows],
    }
    if len(result.ensemble) > 1:
        columns["Members' median"] = [_marked(row, row.ensemble) for row in rows]
    if any(row.median is not None for row in rows):
        columns["Prior's median"] = [row.text(row.median) for row in rows]
    sentences = [f"{one['method']} {one['shortfall']}".strip() for one in references]
    if any(row.low is not None for row in rows):
        columns["Prior's range"] = [row.range_text for row in rows]
        if len(result.ensemble) > 1:
            columns["Members outside"] = [_outside(row, result.ensemble) for row in rows]
        sentences.append("The fewer they are, the more the range is widened beyond their extremes.")
    firsts = {row.measure: row for row in reversed(rows)}
    columns["Meaning"] = [_MEANINGS[row.measure] * (row is firsts[row.measure]) for row in rows]
    outside = {
        (at, column)
        for at, row in enumerate(rows)
        for column, value in enumerate((row.best, row.ensemble), 1)
        if row.side(value)
    }
    table = Table(list(columns), list(zip(*columns.values(), strict=True)), outside, remarks=True)
    yield Group(text=" ".join(sentences), table=table)


def _outside(row: Comparison, members: Sequence[Member]) -> str:
    values = [member.morphology.get(row.measure, {}).get(row.subject) for member in members]
    count = sum(bool(row.side(value)) for value in values)
    return f"{count} of {len(members)}" if count else ""


def _marked(row: Comparison, value: float | None) -> str:
    arrow = {"below": "\u25bc ", "above": "\u25b2 ", "": ""}[row.side(value)]
    return arrow + row.text(value)
