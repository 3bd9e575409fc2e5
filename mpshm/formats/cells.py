"""What a cell of a table says: a title, a unit, a comment, or that it has no value."""

import re
from typing import TypeAlias

Row: TypeAlias = tuple[int, list[str]]
"""A line number and that line's cells."""

_MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
)
# A spreadsheet's error values (#N/A, #DIV/0!, #NAME?) are no comments.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")
_RULER = re.compile(r"[\s|+,;]*[-=_]{3}[-=_\s|+,;]*|```\w*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|(?:\*?10(?:\*\*|\^)-?\d+ ?|1000 ?)?(?:"
    r"[a-z]+\^?[23³]?(?: ?/ ?[a-z]+\^?[23³]?)+|[km]{0,2}[sr]?(?:m\^?[3³]|cc|stb|bbl|s?cf|rb)d?"
    r"|m?b[owl]?pd|[ckm]?m|ft|feet|met(?:er|re)s?|md|darcy|d|days?|h|hrs?|hours?|years?|m?s|sec"
    r"|bars?[ag]?|psi[ag]?|[km]?pa[ag]?|atma?|%|percent|frac|fraction"
    r"|[dmy]{2,4}(?:[-.][dmy]{2,4}){2})",
    re.IGNORECASE,
)
_TITLE_AND_UNIT = re.compile(
    r"(.*?\S)(?:\s*[(\[]([^()\[\]]*)[)\]]|[\s_,]*(%)|,?\s+([a-z]+3?/(?:d|day|h|hr)))", re.IGNORECASE
)
_MULTIPLIER = re.compile(r"[*x\u00d7]?\s*(?:(?:10\*\*|10\^|1?e)([+-]?\d\d?)|1((?:,?000){1,4}))\s*")


def split_unit(title: str) -> tuple[str, str]:
    """A title and its unit: `WOPR (stb/d)`, `WOPR stb/d` and `error %` have one."""
    match = _TITLE_AND_UNIT.fullmatch(title[:200].strip())
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (title, "")


def split_multiplier(unit: str) -> tuple[float, str]:
    """The power of ten that leads a unit, as in `*10**3 SM3` or `1000 m3`, and the rest."""
    if (match := _MULTIPLIER.match(unit.lower())) is None:
        return 1.0, unit
    return 10.0 ** (int(match[1]) if match[1] else match[2].count("0")), unit[match.end() :]


def column_key(title: str) -> str:
    """A title without its case, punctuation and unit: `Well_Name (UWI)` gives `wellname`."""
    return re.sub(r"[\s_.\-]", "", split_unit(title)[0][:200].lstrip("#").casefold())


def is_missing(text: str) -> bool:
    """Whether a cell is empty or says that it has no value."""
    return text.lower() in _MISSING


def is_unit(text: str) -> bool:
    """Whether a cell looks like a unit, such as `sm3/d`, `psia` or anything in brackets."""
    return len(text) < 60 and not is_missing(text) and _UNIT.fullmatch(text) is not None


def is_comment(text: str) -> bool:
    """Whether a line, or its first cell, starts with the `#` of a comment."""
    return _COMMENT.match(text) is not None


def is_ruler(text: str) -> bool:
    """Whether a line is only drawn, as `------  ------` is."""
    return _RULER.fullmatch(text) is not None
