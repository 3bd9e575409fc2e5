"""Comments that tie a staged deck's lines to the user's own files, and messages that use them."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mpshm.deck.source import ORIGIN_MARK, Keyword, Source

_ORIGIN = re.compile(rf"^{ORIGIN_MARK}(\d+)-(\d+) of (.*)\n", re.M)
_PLACE = re.compile(r"\s*\b(?:[Ii]n|at)(?: file)?:? \S*\.DATA,? (?:at )?line:? (\d+)\.?")


def write_deck(keywords: Sequence[Keyword], source: Source, path: Path) -> None:
    """Write `keywords` as one file, with the binary files of `source` beside it."""
    for name, content in source.attachments.items():
        (path.parent / name).write_bytes(content)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for stretch, last in _stretches(keywords):
            first = stretch[0]
            if first.file and any(keyword.name for keyword in stretch):
                name = re.sub(r"[\x00-\x1f]", "?", os.path.relpath(first.file, source.path.parent))
                name = name.encode(errors="replace").decode()
                file.write(f"{ORIGIN_MARK}{first.line}-{last} of {name}\n")
            file.writelines(keyword.text for keyword in stretch)


def _stretches(keywords: Sequence[Keyword]) -> Iterator[tuple[list[Keyword], int]]:
    """Keywords that follow each other in one file, and the last line that they fill."""
    stretch: list[Keyword] = []
    line = 0
    for keyword in keywords:
        if stretch and (keyword.file, keyword.line) != (stretch[0].file, line):
            yield stretch, line - 1
            stretch = []
        stretch.append(keyword)
        line = keyword.line + keyword.text.count("\n")
    if stretch:
        yield stretch, line - 1


class Origins:
    """Translates what a program says about the `staged` copy of the deck at `path`."""

    def __init__(self, staged: Path, path: Path) -> None:
        self.path, self._name = path, staged.name
        text = staged.read_text(encoding="utf-8", errors="replace")
        self._marks = []
        line = position = 0
        for mark in _ORIGIN.finditer(text):
            line += text.count("\n", position, mark.end())
            position = mark.end()
            self._marks.append((line + 1, int(mark[1]), int(mark[2]), mark[3]))

    def where(self, line: int) -> str | None:
        """The user's file and line; None for a line that staging added."""
        for start, first, last, name in self._marks:
            if start <= line <= start + last - first:
                return f"{os.path.normpath(self.path.parent / name)}, line {first + line - start}"
        return None

    def split(self, message: str) -> tuple[str | None, str]:
        """The first of the user's lines that a message names, and its words as one line."""
        places = (self.where(int(place[1])) for place in _PLACE.finditer(message))
        plain = _PLACE.sub("", message).replace("In <memory string> line 0", "")
        lines = (line.removeprefix("Error: ").strip(" .") for line in plain.splitlines())
        text = ". ".join(dict.fromkeys(line for line in lines if line)).replace(":.", ":")
        text = re.sub(rf"\S*{re.escape(self._name)}", lambda _: self.path.name, text)
        return next(filter(None, places), None), text[:600]
