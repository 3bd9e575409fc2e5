"""The syntax of ERT's observation files: blocks of keys and values."""

import re
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from mpshm.formats.table import MAX_BYTES
from mpshm.formats.text import is_number, read_text, to_float
from mpshm.model.errors import InputError, suggestion

_MAX_DEPTH = 4
# A comment starts only where a word could, so a file may be called top--mean.csv.
_TOKEN = re.compile(r"""--.*|[;{}=]|"[^";]*"|'[^';]*'|[^\s;{}=]+""")


@dataclass
class Block:
    """`KIND [name] [{ KEY = value; nested blocks }];`"""

    kind: str
    name: str
    where: str
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["Block"] = field(default_factory=list)

    def allow(self, keys: tuple[str, ...], blocks: tuple[str, ...] = ()) -> None:
        """Refuse any other key, or kind of nested block."""
        for word, known in (
            *((key, keys) for key in self.values),
            *((block.kind, blocks) for block in self.blocks),
        ):
            if word not in known:
                raise InputError(
                    f"{self.where}: {self.kind} does not take {word[:40]}. "
                    f"{suggestion(word, (*keys, *blocks))}"
                )

    def text(self, key: str) -> str:
        """The value of a key that must be given."""
        if key not in self.values:
            raise InputError(f"{self.where}: {self.kind} lacks {key}; add it.")
        return self.values[key]

    def number(self, key: str, default: float | None = None, least: float = 0.0) -> float:
        """A key's number, which must be given unless it has a `default`."""
        if default is not None and key not in self.values:
            return default
        text = self.text(key)
        if not is_number(text) or not least <= to_float(text) < 1e300:
            wanted = "a number with a decimal point" + (", not below zero" if least == 0 else "")
            raise InputError(f"{self.where}: {key} is '{text[:40]}'; give {wanted}.")
        return to_float(text)

    def whole(self, key: str, least: float = 0.0) -> int:
        """A key's whole number."""
        number = self.number(key, least=least)
        if number != int(number):
            raise InputError(f"{self.where}: {key} is {number:g}; give a whole number.")
        return int(number)

    def file(self, name: str, path: Path) -> Path:
        """The existing file that this block of the file `path` names."""
        file = path.parent / name.replace("\\", "/")
        with suppress(OSError):  # a name that is too long
            if file.is_file():
                return file
        raise InputError(f"{self.where}: there is no file {file}. Paths are relative to this file.")


def declarations(path: Path, skipped: Container[str]) -> Iterator[Block]:
    """A file's blocks. Those of the `skipped` kinds come without their content, unchecked."""
    return _Parser(path).declarations(skipped)


class _Parser:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._tokens = (
            (token, number)
            for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1)
            for token in _TOKEN.findall(line)
            if not token.startswith("--")
        )
        self._token, self._line = "", 1
        self._advance()

    def declarations(self, skipped: Container[str]) -> Iterator[Block]:
        while self._token:
            where, kind = self._where(), self._word().upper()
            yield self._skip(kind, where) if kind in skipped else self._block(kind, where, 1)

    def _skip(self, kind: str, where: str) -> Block:
        block, depth = Block(kind, "" if self._token in "{;" else self._word(), where), 0
        while self._token == "{" or (depth and self._token):
            depth += {"{": 1, "}": -1}.get(self._advance(), 0)
        self._expect(";")
        return block

    def _block(self, kind: str, where: str, depth: int) -> Block:
        block = Block(kind.upper(), "" if self._token in "{;" else self._word(), where)
        if self._token == "{" and depth <= _MAX_DEPTH:
            self._advance()
            while self._token != "}":
                self._entry(block, depth)
            self._advance()
        self._expect(";")
        return block

    def _entry(self, block: Block, depth: int) -> None:
        where = self._where()
        key = self._word().upper()
        if self._token != "=":
            block.blocks.append(self._block(key, where, depth + 1))
            return
        if key in block.values:
            raise InputError(f"{where}: {key[:40]} is given twice. Keep one.")
        self._advance()
        block.values[key] = self._word()
        self._expect(";")

    def _word(self) -> str:
        if self._token in ("", ";", "{", "}", "="):
            raise self._unexpected("a name or value")
        return self._advance().strip("\"'")

    def _expect(self, mark: str) -> None:
        if self._token != mark:
            raise self._unexpected(f"'{mark}'")
        self._advance()

    def _advance(self) -> str:
        passed = self._token
        self._token, self._line = next(self._tokens, ("", self._line))
        return passed

    def _where(self) -> str:
        return f"{self._path}, line {self._line}"

    def _unexpected(self, wanted: str) -> InputError:
        found = f"'{self._token[:40]}'" if self._token else "the end of the file"
        return InputError(
            f"{self._where()}: expected {wanted} before {found}. Entries are written KEY = value; "
            "and blocks end in };"
        )
