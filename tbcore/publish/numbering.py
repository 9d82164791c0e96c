"""The book's numbers, which are those of WHO's appendix and so cannot be counted off by Sphinx.

A heading holds its own number or letter. A table or figure of the appendix claims its number. The others, and
the equations, are counted by chapter: S4.1 in chapter 4, B.1 in chapter B, and S1 outside the chapters.
"""

from __future__ import annotations

import collections
import copy
import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

_SECTION = re.compile(r"\d+(\.\d+)*(?= \w)")
_CHAPTER = re.compile(r"(\d+)\b|([A-Z])\. ")
_CALLED = {"table": ["Table"], "figure": ["Fig.", "Figure"]}


def connect(app: Sphinx) -> None:
    app.connect("doctree-read", _mark_sections)
    # Sphinx counts between these two. It would write again every page whose numbers are not as it left them.
    app.connect("env-get-updated", _restore, priority=100)
    app.connect("env-get-updated", _renumber, priority=900)


def claim(env: Any, node: nodes.Element, kind: str, number: int) -> addnodes.index:
    """Give a table or figure its number in the appendix, and an anchor such as table-5."""
    env.metadata[env.docname].setdefault("numbers", {})[node["ids"][0]] = number
    return _findable(node, f"{kind}-{number}", [f"{word} {number}" for word in _CALLED[kind]])


def _findable(node: nodes.Element, anchor: str, terms: list[str]) -> addnodes.index:
    """The search drops numbers from the text, but not from the index."""
    node["ids"].append(anchor)
    return addnodes.index(entries=[("single", term, anchor, "main", None) for term in terms])


def _mark_sections(app: Sphinx, doctree: nodes.document) -> None:
    """Give section 3.1.4 the anchor section-3-1-4."""
    for section in list(doctree.findall(nodes.section)):
        if found := _SECTION.match(section[0].astext()):
            anchor = f"section-{found[0].replace('.', '-')}"
            section.insert(1, _findable(section, anchor, [found[0], f"Section {found[0]}"]))


def _restore(app: Sphinx, env: Any) -> list[str]:
    env.toc_fignumbers = getattr(env, "counted_by_sphinx", {})
    return []


def _renumber(app: Sphinx, env: Any) -> list[str]:
    env.counted_by_sphinx = copy.deepcopy(env.toc_fignumbers)
    counts = collections.Counter[tuple[str, str]]()
    for page, kinds in env.toc_fignumbers.items():  # In the order of the book.
        chapter = _CHAPTER.match(env.titles[page].astext())
        prefix = f"{chapter[2] or 'S' + chapter[1]}." if chapter else "S"
        claimed = env.metadata[page].get("numbers", {})
        for kind, numbers in kinds.items():
            for name in numbers:
                counts[prefix, kind] += name not in claimed
                numbers[name] = (claimed.get(name, f"{prefix}{counts[prefix, kind]}"),)
    return []
