"""The example decks and templates that ship with mpshm."""

from pathlib import Path
from typing import Literal


def bundled(kind: Literal["decks", "templates"]) -> Path:
    """The folder of that kind: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_bundled" / kind
    return in_wheel if in_wheel.is_dir() else package.parent / kind
