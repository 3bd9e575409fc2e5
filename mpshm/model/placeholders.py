"""`<NAME>` in a deck or a setting stands for the value of a parameter."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, StringConstraints

NAME = r"[A-Za-z_][A-Za-z0-9_-]*"
PLACEHOLDER = re.compile(f"<({NAME})>")
Placeholder = Annotated[str, StringConstraints(pattern=f"^<{NAME}>$")]


def number_text(value: float) -> str:
    """The shortest text that reads back exactly. A whole number also suits an integer item."""
    return repr(float(value)).removesuffix(".0")


def fill_text(text: str, values: Mapping[str, float]) -> str:
    """Replace the placeholders that have a value, and leave the others."""
    return PLACEHOLDER.sub(lambda m: number_text(values[m[1]]) if m[1] in values else m[0], text)


def fill_setting(setting: Any, values: Mapping[str, float]) -> Any:
    """As `fill_text`, through tables and lists. A placeholder on its own becomes a number."""
    if isinstance(setting, str):
        alone = PLACEHOLDER.fullmatch(setting)
        if alone and alone[1] in values:
            return float(values[alone[1]])
        return fill_text(setting, values)
    if isinstance(setting, Mapping):
        return {key: fill_setting(item, values) for key, item in setting.items()}
    if isinstance(setting, list | tuple):
        return [fill_setting(item, values) for item in setting]
    return setting


def names_in(setting: Any) -> list[str]:
    """The placeholders in a text, or in tables and lists of texts, each once."""
    if isinstance(setting, BaseModel | Mapping):
        setting = list(dict(setting).values())
    if isinstance(setting, list | tuple):
        return list(dict.fromkeys(name for item in setting for name in names_in(item)))
    return list(dict.fromkeys(PLACEHOLDER.findall(setting))) if isinstance(setting, str) else []
