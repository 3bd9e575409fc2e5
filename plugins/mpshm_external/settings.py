"""The keys of an `external` model's `[[data]]` table."""

import os
import shlex
import shutil
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat, ValidationInfo, field_validator

from mpshm.deck import DeckSettings

_SHELL_OPERATORS = frozenset({"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&>"})


class ExternalSettings(DeckSettings):
    """`command` is a program and its arguments; a word that names a file is kept as a `Path`."""

    operational_keys = ("timeout",)

    command: tuple[str | Path, ...]
    timeout: PositiveFloat | None = None

    @field_validator("command", mode="before")
    @classmethod
    def _split(cls, command: Any) -> Any:
        if isinstance(command, str):
            return shlex.split(command)
        if isinstance(command, list | tuple):
            return [str(word) if isinstance(word, int | float) else word for word in command]
        return [command]

    @field_validator("command")
    @classmethod
    def _locate_files(
        cls, command: tuple[str | Path, ...], info: ValidationInfo
    ) -> tuple[str | Path, ...]:
        """The command runs in a scratch folder, so what lies beside the case needs a full path."""
        if not command:
            raise ValueError('it is empty. Write it like ["flow", "{deck}"].')
        if operators := _SHELL_OPERATORS.intersection(command):
            raise ValueError(
                f"it runs with no shell, so '{min(operators)}' cannot work. Put it in a script."
            )
        folder = (info.context or {}).get("folder") or Path.cwd()
        arguments = [_file_or_word(word, folder) for word in command[1:]]
        deck = info.data.get("deck")
        if deck and any(isinstance(word, Path) and word.samefile(deck) for word in arguments):
            raise ValueError(
                "write {deck} in place of the deck's name; each run gets its own copy."
            )
        return _program(str(command[0]), folder), *arguments


def _program(name: str, folder: Path) -> str | Path:
    if os.sep not in name and shutil.which(name):
        return name
    path = (folder / Path(name).expanduser()).absolute()
    if not path.is_file():
        raise ValueError(f"there is no program '{name}', on the PATH or beside the case file.")
    if not os.access(path, os.X_OK):
        raise ValueError(f"{path} cannot be run. Use chmod +x, or name its interpreter first.")
    return path


def _file_or_word(word: str | Path, folder: Path) -> str | Path:
    if isinstance(word, str) and (word.startswith("-") or not {".", os.sep}.intersection(word)):
        return word
    try:
        return (folder / word).absolute() if (folder / word).is_file() else word
    except OSError:  # too long to be a file's name
        return word
