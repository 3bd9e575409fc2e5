"""Lets the pages stay plain Markdown, which also reads well in the repository."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_LINK_TO_PAGE = re.compile(r"^\| \[[^]]*\]\(([\w/-]+)\.(?:md|rst)\)", re.MULTILINE)
_LINK_TO_SOURCE = re.compile(r"\[([^]]*)\]\(\.\./[^)]*\)")


def navigation(home: str, pages: set[str]) -> str:
    """A part for each heading of the home page, with the pages that its table lists.

    Pages that it does not list come last, so that a new one cannot be lost.
    """
    sections = (section.partition("\n") for section in home.split("\n## ")[1:])
    parts = {heading: _LINK_TO_PAGE.findall(text) for heading, _, text in sections}
    parts["More"] = sorted(pages.difference(*parts.values()))
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {heading}", *listed, "```\n"])
        for heading, listed in parts.items()
        if listed
    )


def _prepare(app: Sphinx, name: str, source: list[str]) -> None:
    # The repository's other files are no part of the site.
    source[0] = _LINK_TO_SOURCE.sub(r"\1", source[0])
    if name == app.config.root_doc:
        source[0] += navigation(source[0], app.env.found_docs - {name})


def _write_equation(writer: HTML5Translator, node: nodes.Element) -> None:
    """As MathML, which browsers draw with no script and no network."""
    apart = isinstance(node, nodes.math_block)
    equation = tex2mathml(node.astext().strip(), as_block=apart)
    writer.body.append(f'<div class="equation">{equation}</div>' if apart else equation)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _prepare)
    app.add_html_math_renderer("mathml", (_write_equation, None), (_write_equation, None))
