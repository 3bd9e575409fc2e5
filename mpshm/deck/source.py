"""A deck's text, with its includes resolved and cut into keywords that can be edited."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mpshm.formats.text import read_bytes, read_text
from mpshm.model.errors import InputError, UnsupportedError, suggestion

SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")
MAX_INCLUDE_DEPTH = 30
MAX_FILES = 20_000
MAX_BYTES = 2_000_000_000
DEFAULT = "1*"
ORIGIN_MARK = "-- mpshm: lines "
"""Starts the comments in which a staged deck says where its lines came from."""

_UNMISTAKABLE = frozenset({*SECTIONS, "INCLUDE", "TSTEP", "DATES", "EQUIL"})
# Their records hold bare words, which must not be taken for keywords.
_ONE_RECORD = frozenset(
    {"INCLUDE", "GDFILE", "IMPORT", "RESTART", "OUTSOL"}
    | {"WHISTCTL", "EQLOPTS", "SATOPTS", "SCALECRS", "GRIDUNIT"}
    | {f"RPT{part}" for part in ("RST", "SOL", "SCHED", "GRID", "PROPS", "REGS", "INIT")}
)
# Common keywords that take no data.
_NO_DATA = re.compile(
    "|".join(SECTIONS) + r"||OIL|WATER|GAS|DISGASW?|VAP(OIL|WAT)|METRIC|FIELD|LAB|INIT|F[A-Z]{2,3}"
    r"|(UNIF|FMT|MULT)(IN|OUT)S?|NO\w+|END(BOX|FIN|ACTIO)|ECHO|NARROW|RUNSUM|RPTONLY|STONE\d?"
)
# Lists whose records are edited. A record of theirs may start with a bare word and span lines.
_LISTS = re.compile(r"WCON\w+|GCON\w+|[WGC]ECON|WEL(SPECS|TARG)|WTMULT|GSAT\w+|COPY|OPERATE")
_BLANK = re.compile(r"(?:\s|--.*+)*+")
_LIST_END = re.compile(r"^[ \t]*/", re.M)
# Keywords that name a file which is not deck text, and the record that names it.
_ATTACHING = {"GDFILE": 0, "IMPORT": 0, "PYACTION": 1}

_WORD = re.compile(r"^[ \t]*([A-Za-z](?:[\w+]|-(?!-))*)(?=[\s/]|--)(.*)\n", re.M)
_TOKEN = re.compile(r"""--.*|/.*|(?:\d+\*)?'[^'\n]*'|"[^"\n]*"|(?:(?!--)[^\s/,'])+""")
_FILE_NAME = re.compile(r"""(?:\s|--.*\n)*('[^'\n]*'|"[^"\n]*"|[^\s'"]*[^\s'"/])""")
_ALIAS = re.compile(r"""^[ \t]*['"]?([\w-]+)['"]?[ \t]+('[^'\n]*'|"[^"\n]*"|\S*[^\s/])""", re.M)
_SKIPPED = re.compile(r"^[ \t]*SKIP(?:100)?(?=\s)(?s:.*?)(?:^[ \t]*ENDSKIP\b|\Z)", re.M | re.I)


@dataclass(frozen=True)
class Keyword:
    """A keyword's lines, up to the next keyword. Mere comments have an empty `name`."""

    name: str
    text: str
    section: str = ""
    file: Path | None = None
    line: int = 1

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def body(self) -> str:
        return self.text.partition("\n")[2]

    def records(self) -> Iterator[list[str]]:
        """Each record's items as written, with repeats expanded and `1*` for a default."""
        return (items for items, _, _ in self.record_spans())

    def record_spans(self) -> Iterator[tuple[list[str], int, int]]:
        """As `records`, each with its start in `text` and the end of its last line."""
        items: list[str] = []
        start = 0
        for token in _TOKEN.finditer(self.text, self.text.find("\n") + 1):
            if token[0].startswith("--"):
                continue
            start = start if items else token.start()
            if token[0].startswith("/"):
                yield items, start, token.end()
                items = []
            elif repeat := re.fullmatch(r"(\d{1,3})\*(.*)", token[0]):
                items += [repeat[2] or DEFAULT] * int(repeat[1])
            else:
                items.append(token[0])


@dataclass(frozen=True)
class Source:
    """Everything a simulator would read. `attachments` are binary files, by their staged name."""

    path: Path
    keywords: tuple[Keyword, ...]
    files: tuple[Path, ...]
    attachments: dict[str, bytes]

    def find(self, name: str) -> Keyword | None:
        return next((keyword for keyword in self.keywords if keyword.name == name), None)

    def named_in(self, message: str) -> Keyword | None:
        """The first keyword that a simulator's message names, for those that give no line."""
        options = re.findall(r"(?i)input specifies (\w+)", message)
        names = [*map(str.upper, options), *re.findall(r"\b[A-Z][A-Z0-9_+-]+", message)]
        return next(filter(None, (self.find(name) for name in names if name not in SECTIONS)), None)


def read_source(path: Path) -> Source:
    reader = _Reader(path.resolve().parent)
    reader.read(path, ())
    source = Source(path, tuple(reader.keywords), tuple(reader.files), reader.attachments)
    for name in ("RUNSPEC", "DIMENS", "GRID", "PROPS", "SOLUTION", "SCHEDULE"):
        if source.find(name) is None:
            raise InputError(
                f"{path} has no {name} keyword. Give the main .DATA file of a whole deck."
            )
    if restart := source.find("RESTART"):
        raise UnsupportedError(
            f"{restart.where}: the deck restarts from an earlier run, whose state does not fit "
            "new rock properties. Give the deck that starts from the initial state."
        )
    return source


def add_to_section(keywords: list[Keyword], section: str, text: str) -> None:
    """Put `text` at the end of a section, which is made if the deck lacks it."""
    later = SECTIONS[SECTIONS.index(section) + 1 :]
    end = next((n for n, keyword in enumerate(keywords) if keyword.name in later), len(keywords))
    added = [Keyword("", text, section)]
    if keywords[end - 1].section != section:
        added.insert(0, Keyword(section, f"{section}\n", section))
    keywords[end:end] = added


class _Reader:
    """Follows includes. As in Flow, every path is relative to the real main file's folder."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.keywords: list[Keyword] = []
        self.files: dict[Path, None] = {}
        self.attachments: dict[str, bytes] = {}
        self.aliases: dict[str, str] = {}
        self.section = ""
        self.ended = False
        self.reads = self.size = 0

    def read(self, path: Path, parents: tuple[Path, ...]) -> None:
        text = read_text(path, MAX_BYTES)
        self.files[path] = None
        self.reads += 1
        self.size += len(text)
        if self.reads > MAX_FILES or self.size > MAX_BYTES:
            raise InputError(
                f"{path}: the deck is past the {MAX_FILES:,} includes or "
                f"{MAX_BYTES / 1e9:g} GB of text allowed."
            )
        parents = (*parents, path.resolve())
        for keyword in _split(text.replace(ORIGIN_MARK, "-- lines "), path):
            self.ended |= keyword.name == "END"
            if self.ended or keyword.name == "ENDINC":
                return
            if keyword.name in SECTIONS:
                self.section = keyword.name
            self._take(replace(keyword, section=self.section), parents)

    def _take(self, keyword: Keyword, parents: tuple[Path, ...]) -> None:
        if keyword.name == "PATHS":
            pairs = _ALIAS.findall(keyword.body)
            self.aliases.update({alias: folder.strip("'\"") for alias, folder in pairs})
        elif keyword.name == "INCLUDE":
            self._include(keyword, parents)
        elif keyword.name in _ATTACHING:
            self.keywords.append(self._attach(keyword))
        else:
            self.keywords.append(keyword)

    def _include(self, keyword: Keyword, parents: tuple[Path, ...]) -> None:
        same_line = re.match(r"\s*\w+[ \t]+(?=['\"])", keyword.text)
        start = same_line.end() if same_line else keyword.text.index("\n")
        path, span = self._named_file(keyword, start)
        if path.resolve() in parents or len(parents) > MAX_INCLUDE_DEPTH:
            raise InputError(
                f"{keyword.where}: {path.name} includes itself, or includes nest more than "
                f"{MAX_INCLUDE_DEPTH} deep. Remove this INCLUDE."
            )
        end = _after_record(keyword.text, span[1])
        if end is None:
            raise InputError(f"{keyword.where}: INCLUDE lacks its closing /; add it.")
        self.read(path, parents)
        if not self.ended:
            line = keyword.line + keyword.text.count("\n", 0, end)
            self.keywords.append(Keyword("", keyword.text[end:], self.section, keyword.file, line))

    def _attach(self, keyword: Keyword) -> Keyword:
        start = keyword.text.index("\n")
        for _ in range(_ATTACHING[keyword.name]):
            start = _after_record(keyword.text, start) or start
        path, (first, last) = self._named_file(keyword, start)
        name = f"INPUT{len(self.attachments) + 1}{path.suffix}"
        self.attachments[name] = read_bytes(path, MAX_BYTES)
        self.files[path] = None
        return replace(keyword, text=f"{keyword.text[:first]}'{name}'{keyword.text[last:]}")

    def _named_file(self, keyword: Keyword, start: int) -> tuple[Path, tuple[int, int]]:
        found = _FILE_NAME.match(keyword.text, start)
        if not found or found[1].startswith("--"):
            raise InputError(f"{keyword.where}: {keyword.name} names no file; add its name.")

        def expand(alias: re.Match[str]) -> str:
            if alias[1] not in self.aliases:
                raise InputError(
                    f"{keyword.where}: no PATHS keyword defines '{alias[1]}'. "
                    f"{suggestion(alias[1], self.aliases)}"
                )
            return self.aliases[alias[1]]

        name = re.sub(r"\$([\w-]+)", expand, found[1].strip("'\"").strip()).replace("\\", "/")
        path = _whatever_case(self.root / name)
        if not path.is_file():
            raise InputError(
                f"{keyword.where}: {keyword.name} names '{name}', but there is no file {path}. "
                "Paths are relative to the folder of the main .DATA file."
            )
        return path, found.span(1)


def _whatever_case(path: Path) -> Path:
    """Decks from Windows spell paths in any case. Take the one file that fits, if there is one."""
    try:
        if path.exists() or path.parent == path:
            return path
        folder = _whatever_case(path.parent)
        if path.name == "..":
            return folder / path.name
        fits = [entry for entry in folder.iterdir() if entry.name.lower() == path.name.lower()]
    except OSError:
        return path
    return fits[0] if len(fits) == 1 else path


def _split(text: str, file: Path) -> Iterator[Keyword]:
    text = text.replace("\xa0", " ").replace("\x1a", "").replace("\f", " ") + "\n"
    text = _SKIPPED.sub(lambda part: "-- " + part[0].replace("\n", "\n-- "), text)
    text += "" if text.endswith("\n") else "\n"
    name, start, line = "", 0, 1
    data = position = list_end = 0
    while word := _WORD.search(text, position):
        position = word.end()
        if word[1].upper() in _UNMISTAKABLE or not (
            word.start() < list_end
            or _is_record(word, name, bool(_BLANK.fullmatch(text, data, word.start())))
            or _record_is_open(text, data, word.start())
        ):
            yield Keyword(name, text[start : word.start()], "", file, line)
            line += text.count("\n", start, word.start())
            name, start = word[1].upper(), word.start()
            data = position = _after_bare_words(name, text, word)
            list_end = _end_of_list(text, data) if _LISTS.fullmatch(name) else 0
    yield Keyword(name, text[start:], "", file, line)


def _is_record(word: re.Match[str], name: str, is_first: bool) -> bool:
    """Text after a keyword is ignored, but a line of items that ends in a slash is a record.

    A word and a slash alone are a record of keyword `name`, unless they are a stray slash.
    """
    slashes = [token.startswith("/") for token in tokens(word[2])]
    if slashes[:1] != [True]:
        return any(slashes)
    return not _NO_DATA.fullmatch(name) and (is_first or not _NO_DATA.fullmatch(word[1].upper()))


def _record_is_open(text: str, start: int, end: int) -> bool:
    """Whether the last line of data in `text[start:end]` lacks a slash."""
    while end > start:
        first = max(text.rfind("\n", start, end - 1) + 1, start)
        if words := list(tokens(text[first:end])):
            return not words[-1].startswith("/")
        end = first
    return False


def _end_of_list(text: str, start: int) -> int:
    """The place of the empty record that ends a list, or 0 if there is none."""
    for slash in _LIST_END.finditer(text, start):
        if not _record_is_open(text, start, slash.start()):
            return slash.start()
        start = text.find("\n", slash.end()) + 1
    return 0


def _after_bare_words(name: str, text: str, word: re.Match[str]) -> int:
    """Where the next keyword may start, at the earliest."""
    start = word.end()
    if name == "TITLE":
        return text.find("\n", start) + 1 or start
    if name == "INCLUDE" and word[2].lstrip().startswith(("'", '"')):
        start = word.start(2)
    if name in _ONE_RECORD:
        return _after_record(text, start) or start
    ending = {"PATHS": r"^[ \t]*/.*\n", "PYINPUT": r"^[ \t]*PYEND.*\n"}.get(name)
    if ending and (end := re.compile(ending, re.M).search(text, start)):
        return end.end()
    return start


def _after_record(text: str, start: int) -> int | None:
    """The start of the line after the next slash."""
    slash = next((t for t in _TOKEN.finditer(text, start) if t[0].startswith("/")), None)
    return None if slash is None else slash.end() + 1


def tokens(text: str) -> Iterator[str]:
    return (token[0] for token in _TOKEN.finditer(text) if not token[0].startswith("--"))
