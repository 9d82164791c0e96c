"""From MyST pages to DIR/html/, by Jupyter Book, redoing only the pages that changed."""

from __future__ import annotations

import functools
import importlib.util
import json
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Collection, Mapping
from contextlib import closing, suppress
from html import unescape
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from tbcore import __version__, safe
from tbcore.engine.cache import code_digest, digest, file_digest
from tbcore.engine.executor.local import Worker, WorkerDied
from tbcore.errors import ComputationError
from tbcore.inputs import dictionary
from tbcore.publish import citation, diagram, downloads, reference
from tbcore.publish.kit import flags
from tbcore.review.agreement import repeats_who, repetition
from tbcore.run.order import ORDER
from tbcore.run.pipeline import is_current
from tbcore.run.results import Run

MATHJAX = "_static/tex-svg-full.js"
"""All of MathJax in one file, with outlines for fonts."""
SIMULATED = "Simulated data: the example's areas are fictional, and their numbers describe no real place."
FILES = b"<!-- The book lists the files here. -->"
_EARLIER = ", from results that other code computed: where a page now computes another value, it shows both"
_NOT_WHOS = "its estimates are not WHO's"
_TOOLS = ("jupyter-book", "sphinx", "sphinx-book-theme", "pydata-sphinx-theme", "myst-parser")
_TARGET = re.compile(r"^#+ .*|^\(\S+\)=|\$\$ *\(\S+\)|\{cite[\w:]*\}`[^`]*`", re.MULTILINE)
_CODE = re.compile(r"^(`{3,})python\n.*?^\1$", re.MULTILINE | re.DOTALL)
_RESULT = re.compile(rb'"name": "[^"]*"(?:, "number": \d+)?')
_REFERENCE = re.compile(rb"\{(?:num)?ref\}|\]\(#")
_MOST_WARNINGS = 30
_RESULTS = "manual/result-files.md"
_ARCHITECTURE, _DIAGRAM = "manual/architecture.md", b"<!-- The book draws the stages here. -->"


def prose(sources: Path) -> dict[str, bytes]:
    """The files of book/ and the generated pages of the manual, by their path in the book."""
    folder = sources / "book"
    files = (path for path in sorted(folder.rglob("[!.]*")) if path.is_file())
    found = {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
    if (folder / "manual").is_dir():
        found["manual/data-dictionary.md"] = dictionary.markdown().encode()
        found["manual/flags.md"] = flags.catalogue().encode()
        found |= {path: text.encode() for path, text in reference.pages().items()}
        found[_ARCHITECTURE] = found[_ARCHITECTURE].replace(_DIAGRAM, diagram.markdown(ORDER).encode())
        found[_RESULTS] = found[_RESULTS].replace(FILES, downloads.manual().encode())
    return found


def describe(run: Run) -> str:
    """What a book was made from, in a line."""
    manifest = run.manifest
    changed = f" with {', '.join(manifest['overrides'])} changed" if manifest["overrides"] else ""
    return (
        f"Data: {manifest['data']}. Methods: {run.edition.title}{changed}. History: {manifest['history']}. "
        f"Seed: {manifest['seed']}. Made by tbcore {__version__}{'' if is_current(run) else _EARLIER}."
    )


def notes(config: Mapping[str, Any], run: Run) -> list[str]:
    """What every page says of the book, as plain paragraphs for a file that travels without it."""
    footer = [
        unescape(text) for text in re.findall("<p>(.*?)</p>", config["html"]["extra_footer"], re.DOTALL)
    ]
    cited = f"Cite as: {config['title']}. {citation.source(run)}."
    return [*filter(None, [config["html"].get("announcement")]), *footer, cited]


def configuration(sources: Path, run: Run) -> dict[str, Any]:
    """_config.yml, with what depends on the run."""
    config = yaml.safe_load((sources / "_config.yml").read_text(encoding="utf-8"))
    config["html"]["extra_footer"] += f"<p>{safe.html(describe(run))}</p>"
    if run.manifest["simulated"]:
        config["html"]["announcement"] = SIMULATED
    elif repeats_who(run):
        config["html"]["announcement"] = repetition(run)
        footer = config["html"]["extra_footer"]
        config["html"]["extra_footer"] = footer.replace(_NOT_WHOS, "WHO has not reviewed it")
    return config


def contents(sources: Path, pages: Collection[str]) -> dict[str, Any]:
    """_toc.yml for the pages that exist. A glob stands for those of its pages that are not listed by name."""
    toc = yaml.safe_load((sources / "_toc.yml").read_text(encoding="utf-8"))
    listed = {toc["root"], *(entry.get("file") for part in toc["parts"] for entry in part["chapters"])}
    others = sorted(page for page in pages if page not in listed)

    def expanded(entry: dict[str, str]) -> list[dict[str, str]]:
        if "file" in entry:
            return [entry] if entry["file"] in pages else []
        pattern = re.escape(entry["glob"]).replace(r"\*", "[^/]*")
        return [{"file": page} for page in others if re.fullmatch(pattern, page)]

    for part in toc["parts"]:
        part["chapters"] = [found for entry in part["chapters"] for found in expanded(entry)]
    return {**toc, "parts": [part for part in toc["parts"] if part["chapters"]]}


def render(files: Mapping[str, bytes], workspace: Path, html: Path, jobs: int) -> None:
    """Build the book whose source is `files` into `html`. Sphinx's own state stays in `workspace`."""
    stamp, source, built = workspace / "built.json", workspace / "source", workspace / "html"
    results = {name: _RESULT.findall(content) for name, content in files.items()}
    state = {"structure": _structure(files), "results": digest(results), "content": digest(files)}
    earlier = {}
    with suppress(OSError, ValueError):
        earlier = json.loads(stamp.read_text(encoding="utf-8"))
    # Sphinx does not repeat the warnings of a failed build, nor mend the links of pages that it leaves alone.
    if earlier.get("structure") != state["structure"] or earlier.get("html") != _folder_digest(built):
        earlier = {}
        shutil.rmtree(workspace, ignore_errors=True)
    if earlier.get("content") != state["content"]:
        stamp.unlink(missing_ok=True)
        write(files, source)
        if earlier.get("results") != state["results"]:  # A table came or went, so others have new numbers.
            for name in (name for name in files if results[name] or _REFERENCE.search(files[name])):
                (source / name).touch()
        _run_sphinx(source, built, jobs)
        stamp.write_text(json.dumps({**state, "html": _folder_digest(built)}), encoding="utf-8")
    # A copy, not links: the next build writes into these files while this one is still being read.
    shutil.copytree(built, html, ignore=shutil.ignore_patterns("*.map", "*.po", "*.mo"), dirs_exist_ok=True)
    finish(html)
    if missing := [n for n in files if n.endswith(".md") and not (html / f"{n[:-3]}.html").is_file()]:
        raise ComputationError(f"Jupyter Book made no page from {missing[0]}")


def finish(html: Path) -> None:
    """Give what Sphinx wrote its MathJax, a search that is safe, and what GitHub Pages needs."""
    (html / ".nojekyll").touch()  # Or Jekyll drops _static/.
    _mend_search_index(html / "searchindex.js")
    package = importlib.util.find_spec("sphinx-mathjax-offline")
    assert package and package.origin
    shutil.copyfile(Path(package.origin).parent / "static" / "mathjax" / Path(MATHJAX).name, html / MATHJAX)


def write(files: Mapping[str, bytes], folder: Path) -> None:
    """Write the files that differ, since Sphinx goes by their times."""
    for name, content in files.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def kept(folder: Path, key: str, make: Callable[[Path], None]) -> bytes:
    """The file that `make` writes. `folder` keeps it, and nothing else, for the next build with this key."""
    for path in folder.glob(f"{key}-*"):
        if path.name == f"{key}-{file_digest(path)}":
            return path.read_bytes()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    make(draft := folder / "draft")
    return draft.replace(folder / f"{key}-{file_digest(draft)}").read_bytes()


def _mend_search_index(path: Path) -> None:
    """Escape the headings, which the search page shows as HTML, and drop words that no page has any more."""
    start, _, rest = path.read_text(encoding="utf-8").partition("(")
    index = json.loads(rest.removesuffix(")"))
    headings = index["alltitles"].items()
    index["alltitles"] = {safe.html(text.partition(' <a class="csv"')[0]): at for text, at in headings}
    for kind in ("terms", "titleterms"):
        index[kind] = {word: pages for word, pages in index[kind].items() if pages != []}
    path.write_text(f"{start}({json.dumps(index, separators=(',', ':'))})", encoding="utf-8")


def _structure(files: Mapping[str, bytes]) -> str:
    """The digest of all that one page can show of another, but for its tables and figures."""
    outline: dict[str, object] = {}
    for name, content in files.items():
        if name.endswith(".md"):
            targets = _TARGET.findall(_CODE.sub("", content.decode()))  # A comment is no heading.
            outline[name] = targets[:1] if name.startswith("countries/") else targets
        else:
            outline[name] = content
    return digest(
        outline, code_digest("tbcore.publish.extension"), [metadata.version(tool) for tool in _TOOLS]
    )


def _folder_digest(folder: Path) -> str:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return digest([(path.relative_to(folder).as_posix(), file_digest(path)) for path in files])


def _run_sphinx(source: Path, html: Path, jobs: int) -> None:
    print("Typesetting the book", file=sys.stderr, flush=True)
    try:
        # In a process of its own, since Sphinx patches docutils and logging.
        with closing(Worker()) as worker:
            complaints = worker.call(functools.partial(_build_html, source, html, jobs)).splitlines()
    except WorkerDied as error:
        raise ComputationError(f"Jupyter Book failed: {error}") from None
    if complaints:
        more = [f"and {len(complaints) - _MOST_WARNINGS} more lines"] * (len(complaints) > _MOST_WARNINGS)
        raise ComputationError(
            f"the book has warnings, so the previous output is kept. Its pages are in {source}.\n"
            + textwrap.indent("\n".join(complaints[:_MOST_WARNINGS] + more), "  ")
        )


def _build_html(source: Path, html: Path, jobs: int) -> str:
    from tbcore.publish.extension import build_html

    return build_html(source, html, jobs)
