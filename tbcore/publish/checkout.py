"""A Sphinx extension, by which `jupyter-book build .` in a checkout builds the chapters.

Jupyter Book expects pages, and finds notebooks. So this executes them, on the example or on the run that
TBCORE_RUN names, and turns Sphinx to the folder of their pages. In a build by tbcore it does nothing.
"""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from tbcore.errors import TbcoreError

RUN_VARIABLE = "TBCORE_RUN"
_FROM_THE_PAGES = (
    "external_toc_path",
    "html_static_path",
    "html_css_files",
    "html_js_files",
    "html_theme_options",
)


def setup(app: Sphinx) -> dict[str, Any]:
    if (Path(app.srcdir) / "notebooks").is_dir():
        app.connect("config-inited", _turn_to_pages, priority=100)
        app.connect("build-finished", _finish)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _turn_to_pages(app: Sphinx, config: Config) -> None:
    from jupyter_book.config import get_final_config

    source = Path(app.outdir).parent / "source"
    try:
        _write_pages(Path(app.srcdir), source, Path(app.outdir))
    except TbcoreError as error:
        print(f"tbcore: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    app.srcdir = app.confdir = type(app.srcdir)(source)
    toc = {"external_toc_path": str(source / "_toc.yml"), "latex_individualpages": False}
    settings, _ = get_final_config(user_yaml=source / "_config.yml", cli_config=toc, sourcedir=source)
    for name in _FROM_THE_PAGES:
        if name in settings:
            config[name] = settings[name]


def _write_pages(checkout: Path, source: Path, html: Path) -> None:
    from tbcore.engine.executor import Executor
    from tbcore.publish import book, execution, locate, site
    from tbcore.publish.plan import plan
    from tbcore.run.results import open_run

    stored = open_run(locate.run_folder(os.environ.get(RUN_VARIABLE, "")))
    planned = [each for each in plan(checkout / "notebooks", stored.data, (), None) if not each.iso3]
    work = source.with_name("run")
    for stale in (source, work / "results", html / "notebooks"):
        shutil.rmtree(stale, ignore_errors=True)
    run, store = stored.copy_to(work), execution.Store(work / "executed")
    with Executor() as executor:
        notebooks = execution.execute_all(planned, run, store, executor)
    execution.place(notebooks, run, html / "notebooks")
    site.write(book.source_files(checkout, run, planned, notebooks, html, work), source)
    store.keep_only(list(notebooks.values()))


def _finish(app: Sphinx, error: Exception | None) -> None:
    from tbcore.publish import citation, site
    from tbcore.publish.documents.export import export
    from tbcore.run.results import open_run

    if error is None and app.builder.name == "html":
        html = Path(app.outdir)
        site.finish(html)
        settings = {name: Path(app.srcdir, name).read_bytes() for name in ("_config.yml", "_toc.yml")}
        export(settings, html.with_name("documents"), html, jobs=2)
        citation.add_to_pages(open_run(html.with_name("run")), html)
