"""Which pages the documents hold, and making them only when those have changed."""

from __future__ import annotations

import functools
import json
import shutil
import sys
from collections.abc import Mapping
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from tbcore.engine.cache import digest, file_digest
from tbcore.engine.executor.local import Worker, WorkerDied
from tbcore.errors import ComputationError
from tbcore.publish.documents import typesetting
from tbcore.publish.documents.manuscript import Cover, content
from tbcore.system import remove_folder

APPENDIX = "The appendix"
"""The caption of its part in _toc.yml."""


def export(
    files: Mapping[str, bytes], workspace: Path, html: Path, jobs: int, *, whole: bool = False
) -> None:
    """Write methods.docx and methods.pdf into `html`, the book whose settings are among `files`.

    With `whole`, the book's other chapters follow the appendix in the PDF. `workspace` keeps copies.
    """
    config, toc = (yaml.safe_load(files[name]) for name in ("_config.yml", "_toc.yml"))
    cover = Cover(config["title"], config["html"]["extra_footer"], config["html"].get("announcement", ""))
    appendix, others = _chapters(toc)
    contents = {typesetting.WORD: appendix, typesetting.PDF: appendix + others * whole}
    try:
        pandoc = typesetting.find_pandoc()
    except ComputationError as error:
        if whole:
            raise
        print(f"Warning: the book has no Word file or PDF, since {error}", file=sys.stderr)
        return
    key = digest(
        cover,
        contents,
        [content(html / f"{page}.html") for page in contents[typesetting.PDF]],
        [file_digest(path) for path in sorted(Path(__file__).parent.glob("*.*"))],
        [metadata.version(tool) for tool in ("pypandoc-binary", "typst")],
    )

    def state() -> list[str]:
        return [key, *(file_digest(workspace / name) for name in contents)]

    stamp, current = workspace / "made.json", False
    with suppress(OSError, ValueError):
        current = json.loads(stamp.read_bytes()) == state()
    if not current:
        print("Typesetting the Word file and the PDF", file=sys.stderr, flush=True)
        remove_folder(workspace)
        workspace.mkdir(parents=True)
        folders = html.absolute(), workspace.absolute()
        try:
            # The worker takes pandoc with it however the build ends, and Typst cannot be interrupted.
            with closing(Worker()) as worker:
                worker.call(functools.partial(typesetting.typeset, pandoc, cover, contents, *folders, jobs))
        except WorkerDied as error:
            raise ComputationError(f"the Word file and the PDF were not made: {error}") from None
        stamp.write_text(json.dumps(state()), encoding="utf-8")
    for name in contents:
        shutil.copyfile(workspace / name, html / name)


def _chapters(toc: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """The appendix's pages, and the others but for the regions, the countries and the manual."""
    appendix, others = [], [toc["root"]]
    for part in toc["parts"]:
        pages = [entry["file"] for entry in part["chapters"]]
        if part["caption"] == APPENDIX:
            appendix += pages
        elif part["caption"] != "Regions and countries":
            others += [page for page in pages if "/" not in page]
    return appendix, others
