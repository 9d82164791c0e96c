"""The Sphinx side of the book: numbered results, a sidebar that is cheap for countries, and the build itself."""

from __future__ import annotations

import contextlib
import functools
import io
import json
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from tbcore import safe


class Result(SphinxDirective):
    """A table or figure that a notebook showed, as JSON. Its HTML is passed through: parsing it would be slow."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        result = json.loads("".join(self.content))
        is_table = result["kind"] == "table"
        # Raw text escapes smart quotes, which would alter names and the dashes of options.
        caption = safe.html(result["caption"])
        if "number" in result:
            prefix = f"{'Table' if is_table else 'Figure'} {result['number']}"
            caption = f'<span class="own-number">{prefix}</span> {caption}'
        node: nodes.Element
        if is_table:
            caption += f' <a class="csv" href="{result["csv"]}" download>CSV</a>'
            classes = ["result", *["searchable"] * result["searchable"]]
            node = nodes.table("", nodes.title("", "", _raw(caption)), _raw(result["html"]), classes=classes)
        else:
            node = nodes.figure("", _raw(result["html"]), nodes.caption("", "", _raw(caption)))
        self.set_source_info(node)
        if "name" in result:
            self.options["name"] = result["name"]
            self.add_name(node)
        return [node]


def _raw(html: str) -> nodes.raw:
    return nodes.raw("", html, format="html")


def _unnumber(app: Sphinx, doctree: nodes.document) -> None:
    """Keep Sphinx from numbering a result that carries a number of its own."""
    if app.env.docname.startswith(("regions/", "countries/")):
        for node in doctree.findall(lambda node: isinstance(node, nodes.table | nodes.figure)):
            node["ids"] = []


def _share_sidebar(
    sidebars: dict[str, Any], app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    """No country is in the sidebar, so all have the same one, which is most of the work of writing a page."""
    if page.startswith("countries/"):
        generate = context["generate_toctree_html"]

        def shared(*arguments: Any, **options: Any) -> Any:
            key = repr((arguments, options))
            if key not in sidebars:
                sidebars[key] = str(generate(*arguments, **options))
            return sidebars[key]

        context["generate_toctree_html"] = shared


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("result", Result)
    app.connect("doctree-read", _unnumber)
    app.connect("html-page-context", functools.partial(_share_sidebar, {}), priority=900)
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
