"""Notes on what a reader passed over or converted, which a case shows to its author."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(sentence: str) -> None:
    """Add a sentence to the notes of the case being read. Outside a case, log it as a warning."""
    notes = _collected.get()
    if notes is None:
        logging.getLogger("mpshm").warning(sentence)
    elif sentence not in notes:
        notes.append(sentence)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """The notes made within the block, each once."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)
