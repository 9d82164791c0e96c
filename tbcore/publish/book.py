"""The whole build: DIR/results/, DIR/notebooks/ and DIR/html/, which appear together or not at all."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml

from tbcore import safe
from tbcore.engine.executor import Executor
from tbcore.publish import citation, downloads, execution, explorer, site, workbook
from tbcore.publish.documents.export import export
from tbcore.publish.markdown import Converter, Subjects
from tbcore.publish.plan import Execution, plan
from tbcore.resources import bundled
from tbcore.run.output import output_folder
from tbcore.run.pipeline import Job
from tbcore.run.results import Run


def build(
    job: Job | Run,
    out: Path,
    *,
    countries: Sequence[str] = (),
    years: str | None = None,
    executor: Executor,
    pdf: bool = False,
    sources: Path | None = None,
) -> Path:
    """Build the book and return its front page. `sources` is laid out as the repository is.

    In place of a job, a stored run is taken as it is.
    """
    sources = sources or bundled()
    # What can be refused is, before the slow work.
    planned = plan(sources / "notebooks", job.data, countries, years)

    with output_folder(out) as folder:
        store = execution.Store(folder.workspace / "notebooks")
        with folder.replacing("results", "notebooks", "html") as staging:
            run = job.copy_to(staging) if isinstance(job, Run) else job.write(staging, executor, earlier=out)
            executor.rest()
            notebooks = execution.execute_all(planned, run, store, executor)
            executor.rest()
            html = staging / "html"
            execution.place(notebooks, run, staging / "notebooks")
            execution.place(notebooks, run, html / "notebooks")

            files = source_files(sources, run, planned, notebooks, html, folder.workspace)
            site.render(files, folder.workspace / "sphinx", html, executor.jobs)
            export(files, folder.workspace / "documents", html, executor.jobs, whole=pdf)
            citation.add_to_pages(run, html)
        store.keep_only(list(notebooks.values()))
    return out / "html" / "index.html"


def source_files(
    sources: Path,
    run: Run,
    planned: Sequence[Execution],
    notebooks: Mapping[str, Path],
    html: Path,
    workspace: Path,
) -> dict[str, bytes]:
    """All that Jupyter Book reads, by path. What the pages only link to or load goes straight to `html`."""
    config, files = site.configuration(sources, run), site.prose(sources)
    files |= _pages(run, planned, notebooks, _page_names(files), html)
    if "explorer.md" in files:
        explorer.place(run, _page_names(files), workspace / "explorer", html)
    if "downloads.md" in files:
        files["downloads.md"] = files["downloads.md"].replace(site.FILES, downloads.listing(run).encode())
        downloads.copy(run, html)
        workbook.place(run, site.notes(config, run), workspace / "workbook", html)
    files.setdefault("index.md", f"# {safe.myst(config['title'])}\n".encode())
    toc = site.contents(sources, _page_names(files))
    return files | {"_config.yml": yaml.safe_dump(config).encode(), "_toc.yml": yaml.safe_dump(toc).encode()}


def _page_names(files: Mapping[str, bytes]) -> set[str]:
    return {name.removesuffix(".md") for name in files if name.endswith(".md")}


def _pages(
    run: Run, planned: Sequence[Execution], notebooks: Mapping[str, Path], prose: set[str], html: Path
) -> dict[str, bytes]:
    """The MyST file of each notebook that is a page."""
    names = prose | {each.page for each in planned if each.page}
    years: dict[str | None, dict[int, str]] = {}
    for each in planned:
        if each.iso3:
            years.setdefault(each.iso3, {})[each.parameters["year"]] = each.path
    pages, subjects = {}, Subjects(run)
    for each in planned:
        if each.page:
            converter = Converter(each.page, names, subjects, each.parameters)
            notebook = json.loads(notebooks[each.path].read_bytes())
            pages[f"{each.page}.md"] = converter.convert(
                notebook, each.path, years.get(each.iso3, {})
            ).encode()
            site.write(converter.files, html)
    return pages
