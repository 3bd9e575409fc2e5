"""Changes to single records of a deck's keywords."""

from collections.abc import Callable
from dataclasses import replace

from mpshm.deck.source import DEFAULT, Keyword, add_to_section

Change = Callable[[list[str]], list[str] | None]
"""From a record's items to its new items, or to None to leave the record out."""


def edit_records(keyword: Keyword, change: Change) -> Keyword:
    """Records that do not change stay as written, and every line keeps its number."""
    text, parts, position = keyword.text, [], 0
    for items, start, end in keyword.record_spans():
        if not items or (new := change(list(items))) == items:
            continue
        while new and len(new) > 1 and new[-1] == DEFAULT:
            new.pop()
        written = f"{' '.join(new)} / -- Changed by mpshm" if new else "-- Left out by mpshm"
        parts += [text[position:start], written, "\n" * text.count("\n", start, end)]
        position = end
    return replace(keyword, text="".join(parts) + text[position:]) if parts else keyword


def word(items: list[str], number: int) -> str:
    """Item `number`, counted from 1, in capitals and without quotes; empty if it is defaulted."""
    item = items[number - 1] if number <= len(items) else DEFAULT
    return "" if item == DEFAULT else item.strip("'\" ").upper()


def with_item(items: list[str], number: int, value: str = DEFAULT) -> list[str]:
    """The record with item `number`, counted from 1, set to `value`."""
    if value == DEFAULT and number > len(items):
        return items
    padded = items + [DEFAULT] * (number - len(items))
    return [*padded[: number - 1], value, *padded[number:]]


def saturation_regions(keywords: list[Keyword]) -> int:
    """The number of saturation tables that TABDIMS states."""
    stated = [word(next(k.records(), []), 1) for k in keywords if k.name == "TABDIMS"]
    return int(stated[-1]) if stated and stated[-1].isdecimal() else 1


def make_room_for(rows: int, keywords: list[Keyword]) -> None:
    """Raise the most rows that TABDIMS allows a saturation table."""
    for number, keyword in enumerate(keywords):
        if keyword.name == "TABDIMS":
            items = next(keyword.records(), [])
            if rows > (int(word(items, 3)) if word(items, 3).isdecimal() else 20):
                text = f"TABDIMS\n{' '.join(with_item(items, 3, str(rows)))} /\n\n"
                keywords[number] = replace(keyword, text=text)
            return
    if rows > 20:
        add_to_section(keywords, "RUNSPEC", f"TABDIMS\n2* {rows} /\n\n")
