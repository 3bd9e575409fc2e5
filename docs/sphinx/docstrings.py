"""Docstrings are Markdown, with lists of `name: meaning`. Autodoc would read reStructuredText."""

import re
from typing import Any

from markdown_it import MarkdownIt
from sphinx.application import Sphinx

_ENTRY = re.compile(r"(\w+(?:, \w+)*): +(\S.*)")


def as_markdown(lines: list[str]) -> str:
    """Lines that begin with a name and a colon become a list, with the indented lines below."""
    converted, in_list = [""], False
    for line in lines:
        opens = in_list or not converted[-1] or converted[-1].endswith(":")
        if opens and (entry := _ENTRY.fullmatch(line)):
            converted.append(f"- `{entry[1]}`: {entry[2]}")
            in_list = True
        elif in_list and line.startswith(" "):
            converted.append(f"  {line.strip()}")
        else:
            converted += ["", line] if in_list else [line]
            in_list = False
    return "\n".join(converted)


def _convert(app: Sphinx, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    # A star in a docstring is a product, and `<NAME>` a placeholder.
    markdown = MarkdownIt("commonmark", {"html": False}).disable("emphasis")
    if html := markdown.render(as_markdown(lines)):
        lines[:] = [".. raw:: html", "", *(f"   {line}" for line in html.splitlines()), ""]


def _skip(app: Sphinx, owner: str, name: str, item: Any, skip: bool, options: Any) -> bool:
    """Leaves out what pydantic adds to a class, and a `Settings` that only names the base."""
    return skip or (owner != "module" and name in ("Settings", "model_config", "model_post_init"))


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-docstring", _convert)
