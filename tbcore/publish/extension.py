"""The Sphinx side of the book: numbered results, a cheap sidebar, and the build itself."""

from __future__ import annotations

import contextlib
import functools
import io
import json
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish
from sphinx.util.docutils import SphinxDirective

from tbcore import safe
from tbcore.publish import numbering

# As the theme writes them, for results that Sphinx does not number.
_TABLE = (
    '<div class="pst-scrollable-table-container">'
    '<table class="{classes} table"><caption>{caption}</caption>{content}</table></div>'
)
_FIGURE = '<figure class="align-default">{content}<figcaption><p>{caption}</p></figcaption></figure>'
_PART = (
    '<p aria-level="2" class="caption" role="heading"><span class="caption-text">{caption}</span></p>\n'
    '<ul class="nav bd-sidenav">\n{items}</ul>\n'
)
# Jupyter Book always sets these, for extensions that _config.yml leaves out.
_UNUSED_SETTINGS = (
    "comments_config",
    "nb_execution_allow_errors",
    "nb_execution_cache_path",
    "nb_execution_excludepatterns",
    "nb_execution_in_temp",
    "nb_execution_mode",
    "nb_execution_timeout",
    "nb_output_stderr",
)


class Result(SphinxDirective):
    """A table or figure that a notebook showed, as JSON. Its HTML passes through unparsed, for speed."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        result = json.loads("".join(self.content))
        is_table = result["kind"] == "table"
        content = result["html"].replace(
            "</td>", "</td> "
        )  # The search index drops tags, and would join cells.
        classes = ["result", "searchable"] if result.get("searchable") else ["result"]
        download = f' <a class="csv" href="{result["csv"]}" download>CSV</a>' if is_table else ""
        label = self.config.numfig_format[result["kind"]] % result.get("number")
        if "name" not in result:
            number = f'<span class="caption-number">{label}</span>'
            caption = f"{number} {safe.html(result['caption'])}{download}"
            markup = _TABLE if is_table else _FIGURE
            return [_raw(markup.format(caption=caption, content=content, classes=" ".join(classes)))]
        node: nodes.Element
        if is_table:
            title = nodes.title("", result["caption"], _raw(download))
            node = nodes.table("", title, _raw(content), classes=classes)
        else:
            node = nodes.figure("", _raw(content), nodes.caption("", result["caption"]))
        self.set_source_info(node)
        self.options["name"] = result["name"]
        self.add_name(node)
        if "number" in result:
            return [numbering.claim(self.env, node, result["kind"], result["number"]), node]
        return [node]


class _English(SearchEnglish):
    """Stems a word once, and not once for each page."""

    def init(self, options: dict[str, str]) -> None:
        super().init(options)
        self.stemmer.stemWord = functools.cache(self.stemmer.stemWord)


def _raw(html: str) -> nodes.raw:
    return nodes.raw("", html, format="html")


def _spare_contents(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """The theme tries its sidebar before `_list_pages` can step in, and would copy every page's contents."""
    context["toctree"] = lambda **options: ""


def _list_pages(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """The sidebar as the theme would write it, from the titles alone."""

    def item(name: str) -> str:
        row, link = (" current active", "current ") if name == page else ("", "")
        anchor = f'<a class="{link}reference internal" href="{safe.html(context["pathto"](name))}">'
        return f'<li class="toctree-l1{row}">{anchor}{safe.html(app.env.titles[name].astext())}</a></li>\n'

    parts = [
        _PART.format(caption=safe.html(part["caption"]), items="".join(map(item, part["includefiles"])))
        for part in app.env.tocs[app.config.root_doc].findall(addnodes.toctree)
    ]
    context["generate_toctree_html"] = lambda **options: "".join(parts)


def _escape_title(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """The theme puts a page's title, which may be an area's name, into its print header unescaped."""
    if "pagetitle" in context:
        context["pagetitle"] = safe.html(context["pagetitle"])


def _notice_mathematics(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx loads MathJax only on the pages where it has seen mathematics, and does not look in tables."""
    if any('class="math' in node.astext() for node in doctree.findall(nodes.raw)):
        app.env.domaindata["math"]["has_equations"][app.env.docname] = True


def _highlight_once(app: Sphinx) -> None:
    """Most code on a country's page is on every country's."""
    if highlighter := getattr(app.builder, "highlighter", None):
        highlight, done = highlighter.highlight_block, dict[str, str]()

        def remembered(*arguments: Any, location: Any = None, **options: Any) -> str:
            if (key := repr((arguments, options))) not in done:
                done[key] = highlight(*arguments, location=location, **options)
            return done[key]

        highlighter.highlight_block = remembered


def setup(app: Sphinx) -> dict[str, Any]:
    for name in _UNUSED_SETTINGS:
        app.add_config_value(name, None, "")
    # It numbers chapters once all are read, but does not say so, and Sphinx would warn and read in turn.
    app.setup_extension("sphinx_multitoc_numbering")
    app.extensions["sphinx_multitoc_numbering"].parallel_read_safe = True
    app.connect("html-page-context", _escape_title, priority=900)
    app.connect("builder-inited", _highlight_once)
    app.add_search_language(_English)
    app.add_directive("result", Result)
    numbering.connect(app)
    app.connect("doctree-read", _notice_mathematics)
    app.connect("html-page-context", _spare_contents, priority=100)
    app.connect("html-page-context", _list_pages, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def build_html(source: Path, html: Path, jobs: int) -> str:
    """Run Jupyter Book on a folder. Returns its warnings and errors, so nothing if all is well."""
    from jupyter_book.sphinx import build_sphinx

    complaints = io.StringIO()
    with contextlib.redirect_stderr(complaints), contextlib.redirect_stdout(complaints):
        status = build_sphinx(
            source,
            html,
            noconfig=True,
            path_config=source / "_config.yml",
            confoverrides={"external_toc_path": str(source / "_toc.yml"), "latex_individualpages": False},
            quiet=True,
            warningiserror=True,
            keep_going=True,
            jobs=jobs,
        )
    text = re.sub(r"\x1b\[[0-9;]*m", "", complaints.getvalue()).replace(f"{source}/", "").strip()
    return (text or repr(status)) if status else ""
