"""Each page's citation. It is put in after typesetting, so that a new run key makes Sphinx redo nothing."""

from __future__ import annotations

import re
from pathlib import Path

from tbcore import __version__, safe
from tbcore.run.results import Run

_TITLE = re.compile(r"<title>(.*) &#8212; (.*?)</title>")
_PLACE = re.compile(r'</article>(?:<aside class="cite".*?</aside>)?')
_OPTIONAL = re.compile(r'<a data-if-built href="([^"]+)"[^>]*>(.*?)</a>')


def run_key(run: Run) -> str:
    """Enough of the key in manifest.json to tell runs apart."""
    return run.manifest["key"][:12]


def source(run: Run) -> str:
    """What a number came from, in a line: for citations and downloaded files."""
    manifest = run.manifest
    data = f"{manifest['data']} (simulated)" if manifest["simulated"] else manifest["data"]
    changed = " with changed settings" if manifest["overrides"] else ""
    return safe.line(
        f"tbcore {__version__}, data {data}, edition {manifest['edition']}{changed}, run {run_key(run)}"
    )


def add_to_pages(run: Run, html: Path) -> None:
    """End every page with its citation, and unlink the downloads that this build has not made."""

    def offered(link: re.Match[str]) -> str:
        return link[0] if (html / link[1]).is_file() else f"{link[2]} (not made by this build)"

    for path in html.rglob("*.html"):
        text = path.read_text(encoding="utf-8")
        if (title := _TITLE.search(text)) and (place := _PLACE.search(text)):
            page = path.relative_to(html).with_suffix("").as_posix()
            citation = (
                f'</article><aside class="cite" aria-label="Citation" data-page="{safe.html(page)}" '
                f'data-run="{run_key(run)}"><p><strong>Cite this page:</strong> <span>{title[1]}. '
                f"In: <cite>{title[2]}</cite>. {safe.html(source(run))}. "
                "Not a WHO publication.</span></p></aside>"
            )
            text = text[: place.start()] + citation + text[place.end() :]
            path.write_text(_OPTIONAL.sub(offered, text), encoding="utf-8", newline="\n")
