"""Dates as people write them in observation files."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from mpshm.model.errors import InputError

_MONTH_NAMES = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES, 1) for size in (3, 9)}
_MONTHS |= {"mai": 5, "jly": 7, "sept": 9, "okt": 10, "des": 12}

_CLOCK = re.compile(
    r"(?:t|,?\s+)(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([ap]m)?\s*"
    r"(z|utc|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NUMERIC = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[/. -] ?(\d\d?)[/. -] ?(\d\d?)|(\d\d)(\d\d))")
_EXCEL_EPOCH = datetime(1899, 12, 30)


def read_dates(
    texts: Sequence[str], where: Callable[[int], str], start: datetime, order: str | None
) -> list[datetime]:
    """A column of dates. A two-digit year is put in the century that follows `start`.

    `order`, "dmy" or "mdy", settles dates like 01/02/2020 where no other row does.
    """
    order = order or _order(texts, where)
    dates: dict[str, datetime] = {}
    for row, text in enumerate(texts):
        if not text:
            raise InputError(f"{where(row)} has no date. Fill it in or remove the row.")
        try:
            dates[text] = dates.get(text) or _date(text, start, order)
        except (ValueError, OverflowError) as error:
            hint = " For days since the start, call the column 'days'."
            raise InputError(
                f"{where(row)}: '{text[:60]}' is not a date ({error}). Write it like 2020-01-31."
                f"{hint if re.fullmatch(r'[0-9.]+', text) else ''}"
            ) from None
    return [dates[text] for text in texts]


def stated_order(pattern: str) -> str | None:
    """The order that a pattern such as `dd/mm/yyyy` gives, if the year comes last in it."""
    match = re.search(r"\b(d+\W+m+|m+\W+d+)\W+y+\b", pattern.lower())
    return None if match is None else "dmy" if match[1][0] == "d" else "mdy"


def _order(texts: Sequence[str], where: Callable[[int], str]) -> str:
    found = [(row, m) for row, text in enumerate(texts) if (m := _NUMERIC.fullmatch(_day(text)))]
    if any(int(m[1]) > 12 for _, m in found):
        return "dmy"
    if any(int(m[3]) > 12 for _, m in found):
        return "mdy"
    for row, match in found:
        if match[2] != "." and int(match[1]) != int(match[3]):  # points go with day first
            raise InputError(
                f"{where(row)}: '{texts[row]}' could be day first or month first. Write dates "
                'like 2020-01-31, or set date_order = "dmy" or "mdy" in the [[data]] table.'
            )
    return "dmy"


def _tidy(text: str) -> str:
    return _WEEKDAY.sub("", " ".join(text[:100].lower().replace("'", " ").split()))


def _day(text: str) -> str:
    return _CLOCK.sub("", _tidy(text))


def _date(text: str, start: datetime, order: str) -> datetime:
    day = _day(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", day):  # a spreadsheet's date that lost its format
        moment = _EXCEL_EPOCH + timedelta(seconds=round(float(day.replace(",", ".")) * 86400))
        if moment >= start:
            return moment
    year, month, number = _parts(day, order)
    if year < 100:
        year = start.year - 10 + (year - start.year + 10) % 100
    return datetime(year, month, number) + _clock(_CLOCK.search(_tidy(text)))


def _parts(day: str, order: str) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(day):
        year, month, number = (int(part) for part in match.groups() if part)
        return year, month, number
    if match := _NUMERIC.fullmatch(day):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        return (year, second, first) if order == "dmy" else (year, first, second)
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", day))
    numbers = re.findall(r"\d+", day)
    if len(words) != 1 or words[0] not in _MONTHS or len(numbers) != 2:
        raise ValueError("it needs a year, a month and a day")
    number, year = map(int, reversed(numbers) if len(numbers[0]) == 4 else numbers)
    return year, _MONTHS[words[0]], number


def _clock(match: re.Match[str] | None) -> timedelta:
    if match is None:
        return timedelta()
    hours, minutes, seconds, half, zone = match.groups("")
    if re.search("[1-9]", zone):
        raise ValueError("a deck has no time zone")
    if int(hours) > (12 if half else 24):
        raise ValueError("there is no such hour")
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    return timedelta(
        hours=hour, minutes=int(minutes), seconds=float(seconds.replace(",", ".") or 0)
    )
