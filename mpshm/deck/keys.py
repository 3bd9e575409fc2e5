"""Summary keys such as `WOPR:P1`: their patterns, and what they name in a deck."""

import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.parser import is_valid
from mpshm.deck.summary_requests import summary_text
from mpshm.formats.observations_titles import KEYWORD_FORM
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError, suggestion

_FLOWS = (
    *(f"{phase}P{kind}" for phase in "OWGLV" for kind in "RT"),
    *(f"{phase}I{kind}" for phase in "WGV" for kind in "RT"),
    *("WCT", "GOR"),
)
_COMMON = (
    *(owner + flow for owner in "WGF" for flow in _FLOWS),
    *("WBHP", "WTHP", "FPR", "RPR", "BPR", "BWSAT", "BGSAT", "BOSAT", "FOIP", "FWIP", "FGIP"),
)
_FORMS = {
    "W": "WELL",
    "G": "GROUP",
    "B": "I,J,K",
    "R": "REGION",
    "A": "AQUIFER",
    "C": "WELL:I,J,K",
    "S": "WELL:SEGMENT",
}
_PHASES = {"O": "oil", "W": "water", "G": "gas"}
# Not FPRH, which is a pressure weighted by hydrocarbon volume.
_HISTORY = re.compile(r"^([WGF](?:[OWGL?*][PI?*][RT?*]|WCT|GOR|GLR|OGR|WGR|[BT]HP))H(?=:|$)")


def spelled_key(key: str) -> str:
    """A key with its keyword in capitals, and no blanks round the first colon."""
    keyword, colon, owner = (part.strip() for part in key.partition(":"))
    return keyword.upper() + colon + owner


def simulated_key(key: str) -> str:
    """As `spelled_key`, but a history key gives the one that it measures: WOPR for WOPRH."""
    return _HISTORY.sub(r"\1", spelled_key(key))


def key_matches(key: str, pattern: str) -> bool:
    """A pattern is a key or a keyword, in any case, and may hold `*` and `?`."""
    subject = simulated_key(key if ":" in pattern else key.partition(":")[0])
    return fnmatchcase(subject.upper(), simulated_key(pattern).upper().replace("[", "[[]"))


def setting_for(key: str, setting: float | dict[str, float] | None) -> float | None:
    """A key's number, of one for all or a table by pattern. The most specific pattern wins."""
    if not isinstance(setting, dict):
        return setting
    fitting = [pattern for pattern in setting if key_matches(key, pattern)]
    return setting[max(fitting, key=lambda p: len(p.replace("*", "")))] if fitting else None


def check_patterns(setting: str, patterns: Iterable[str], keys: Collection[str]) -> None:
    """Refuse a setting's pattern that fits none of the keys."""
    for pattern in patterns:
        if not any(key_matches(key, pattern) for key in keys):
            choices = keys if ":" in pattern else {key.partition(":")[0] for key in keys}
            raise InputError(
                f"{setting}: no observation has the key '{pattern}'. {suggestion(pattern, choices)}"
            )


class Keys:
    """Checks keys against a deck. Unless `strict`, keywords that opm lacks pass."""

    def __init__(self, deck: Deck, strict: bool) -> None:
        self._deck, self._strict = deck, strict
        self._wells = list(deck.periods[-1].wells)
        self._known = set(_COMMON)
        self._found: dict[str, tuple[str, Array]] = {}

    def resolve(self, written: str, where: str) -> tuple[str, Array]:
        """The key as a summary spells it, and the cell that it says most about (or NaN)."""
        if written not in self._found:
            try:
                self._found[written] = self._resolve(written)
            except InputError as error:
                raise InputError(f"{where}: key '{written[:80]}': {error}") from None
        return self._found[written]

    def is_keyword(self, word: str) -> bool:
        """Whether a word of the field, wells or groups can be a summary keyword."""
        return self._is_known(word, word if word[0] == "F" else f"{word}:*")

    def _is_known(self, keyword: str, key: str) -> bool:
        if self._strict and keyword not in self._known:
            if not is_valid(f"SUMMARY\n{summary_text([key])}"):
                return False
            self._known.add(keyword)
        return True

    def _resolve(self, written: str) -> tuple[str, Array]:
        keyword, _, owner = (part.strip() for part in written.partition(":"))
        keyword = keyword.upper()
        if keyword != "GPR" and f"W{keyword}" in _COMMON:  # GPR is a network's pressure.
            raise InputError(f"there is no keyword {keyword}. Write W{keyword}:{owner or 'WELL'}.")
        if keyword[:1] == "F" and owner.upper() == "FIELD":
            owner = ""
        if not KEYWORD_FORM.fullmatch(keyword):
            raise InputError("this is not a summary key. Write it like WOPR:P1, FOPR or BPR:1,2,3.")
        form = _FORMS.get(keyword[0], "")
        if bool(owner) != bool(form):
            raise InputError(f"write it as {keyword}{':' if form else ''}{form}.")
        owner, cell = self._owner(keyword, owner)
        key = f"{keyword}:{owner}" if owner else keyword
        if not self._is_known(keyword, key):
            raise InputError(f"there is no keyword {keyword}. {suggestion(keyword, _COMMON)}")
        flow = re.fullmatch(r"[WGF](?:([OWG])[PI][RT]|(G)OR|(W)CT)", keyword)
        if flow and (phase := _PHASES[flow[flow.lastindex or 1]]) not in self._deck.phases:
            raise InputError(f"the deck has no {phase}. Remove these observations.")
        return key, cell

    def _owner(self, keyword: str, owner: str) -> tuple[str, Array]:
        nowhere = np.full(3, np.nan)
        kind = keyword[0]
        if kind == "W":
            well = _pick(owner, self._wells, "well")
            cells = self._deck.grid.wells.get(well)
            return well, nowhere if cells is None else cells.mean(axis=0)
        if kind == "G":
            return _pick(owner, self._groups(), "group"), nowhere
        if kind == "B":
            return self._cell(owner)
        if kind in "CS":
            name, _, place = (part.strip() for part in owner.rpartition(":"))
            if not name:
                raise InputError(f"write it as {keyword}:{_FORMS[kind]}.")
            place, cell = self._cell(place) if kind == "C" else (str(_number(place)), nowhere)
            return f"{_pick(name, self._wells, 'well')}:{place}", cell
        if kind == "R" and len(keyword) <= 5:
            regions = self._deck.array("FIPNUM")
            if not np.any(regions == _number(owner)):
                raise InputError(f"no active cell has FIPNUM {owner}.")
        return str(_number(owner)) if owner else "", nowhere

    def _groups(self) -> list[str]:
        groups = [record["GROUP"] for record in self._deck.records("WELSPECS")]
        for record in self._deck.records("GRUPTREE"):
            groups += [record["CHILD_GROUP"], record["PARENT_GROUP"]]
        return [*(group.strip() for group in groups if group), "FIELD"]

    def _cell(self, text: str) -> tuple[str, Array]:
        grid = self._deck.grid
        cell = np.array([_number(part) - 1 for part in re.split(r"\s*[,;:]\s*|\s+", text)])
        if len(cell) == 1 and cell[0] < grid.active.size:
            cell = np.array(np.unravel_index(cell[0], grid.shape, order="F"))
        if len(cell) != 3 or np.any(cell >= grid.shape):
            raise InputError(f"give a cell of the {size_text(grid.shape)} grid as I,J,K, from 1.")
        if not grid.active[tuple(cell)]:
            raise InputError("that cell is inactive. Choose an active one.")
        return ",".join(str(index + 1) for index in cell), cell.astype(float)


def _pick(name: str, names: list[str], kind: str) -> str:
    name = name.strip("'\"").replace("\xa0", " ")
    fits = {known for known in names if known.casefold() == name.casefold()}
    if name in fits or len(fits) == 1:
        return name if name in fits else fits.pop()
    raise InputError(f"the deck has no {kind} '{name[:80]}'. {suggestion(name, names)}")


def _number(text: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
        raise InputError(f"'{text[:80]}' should be a whole number, from 1.")
    return int(text)
