"""The methods chapters as one PDF, printed by a Chromium that is already installed."""

from __future__ import annotations

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from tbcore import safe
from tbcore.engine.executor.local import Worker
from tbcore.errors import ComputationError, InputError
from tbcore.publish.site import MATHJAX
from tbcore.system import patiently

PDF = "methods.pdf"
_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "chrome",
    "microsoft-edge",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
)
_SCREEN_ONLY = "details.code, .page-tools, a.headerlink, a.csv, .toctree-wrapper, script"
_SECONDS = 600


def find_browser() -> str:
    """The program that TBCORE_BROWSER names, or else an installed Chromium, Chrome or Edge."""
    chosen = os.environ.get("TBCORE_BROWSER")
    if found := next(filter(None, map(shutil.which, [chosen] if chosen else _BROWSERS)), None):
        return found
    raise InputError(
        f"TBCORE_BROWSER names {chosen}, which is not a program"
        if chosen
        else "--pdf needs Chromium, Chrome or Edge, and none was found: install one "
        "(on Debian, apt install chromium), or set TBCORE_BROWSER to its path"
    )


def print_book(html: Path, config: Mapping[str, Any], toc: Mapping[str, Any], browser: str) -> None:
    """Write HTML/methods.pdf from the built pages."""
    print(f"Printing html/{PDF}", file=sys.stderr, flush=True)
    parts = {
        part["caption"]: [name for entry in part["chapters"] if _is_printed(name := entry["file"])]
        for part in toc["parts"]
    }
    names = [toc["root"], *(name for chapters in parts.values() for name in chapters)]
    articles = {name: _article(html, name, names) for name in names}
    # Chromium cannot refer to a page by its number, so a first printing finds those for the contents.
    _print(_one_page(config, parts, articles, {}), html, browser)
    _print(_one_page(config, parts, articles, _first_pages(html / PDF)), html, browser)


def _first_pages(pdf: Path) -> dict[str, int]:
    """The page on which each chapter starts, by the chapter's file name."""
    from pypdf import PdfReader

    with PdfReader(pdf) as reader:
        return {
            name.removeprefix("/").removesuffix("--"): number + 1
            for name, place in reader.named_destinations.items()
            if name.endswith("--") and (number := reader.get_destination_page_number(place)) is not None
        }


def _print(text: str, html: Path, browser: str) -> None:
    page = html / "_print.html"
    page.write_text(text, encoding="utf-8")
    (html / PDF).unlink(missing_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile, closing(Worker()) as worker:
        command = [
            browser,
            "--headless",
            "--disable-gpu",
            *OFFLINE,
            *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),  # Root cannot have one.
            f"--user-data-dir={profile}",
            "--no-pdf-header-footer",
            "--generate-pdf-document-outline",
            "--virtual-time-budget=60000",
            f"--print-to-pdf={html / PDF}",
            page.as_uri(),
        ]
        run = functools.partial(subprocess.run, command, capture_output=True, timeout=_SECONDS)
        try:
            # The worker takes the browser's processes with it, however this one ends.
            done = worker.call(run)
        except subprocess.TimeoutExpired:
            raise ComputationError(f"{browser} did not finish the PDF in {_SECONDS} s") from None
    patiently(page.unlink)
    if done.returncode or not (html / PDF).is_file():
        complaint = done.stderr.decode(errors="replace").strip()[-500:]
        raise ComputationError(f"{browser} made no PDF (status {done.returncode}): {complaint}")


def _one_page(
    config: Mapping[str, Any],
    parts: Mapping[str, list[str]],
    articles: Mapping[str, Any],
    starts: Mapping[str, int],
) -> str:
    """A cover, the contents with the pages in `starts`, and the articles."""
    contents = "".join(
        f"<p>{safe.html(caption)}</p><ul>"
        + "".join(
            f'<li><a href="#{name}--">{safe.html(articles[name].h1.text)}</a>{starts.get(name, "")}</li>'
            for name in chapters
        )
        + "</ul>"
        for caption, chapters in parts.items()
        if chapters
    )
    footers = "".join(
        f'[id="{name}--"] {{ page: p{n} }} '
        f'@page p{n} {{ @bottom-left {{ content: "{_css_text(articles[name].h1.text)}" }} }}\n'
        for n, name in enumerate(articles)
    )
    title, notice = safe.html(config["title"]), config["html"].get("announcement", "")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<style>{Path(__file__).with_suffix(".css").read_text(encoding="utf-8")}
{footers}@page {{ @top-center {{ content: "{notice}" }} }}</style>
<script src="{MATHJAX}"></script></head>
<body class="tex2jax_ignore mathjax_ignore">
<header><p class="title">{title}</p>{config["html"]["extra_footer"]}</header>
<nav><p class="title">Contents</p>{contents}</nav>
{"".join(map(str, articles.values()))}</body></html>"""


def _css_text(text: str) -> str:
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in text)


def _is_printed(page: str) -> bool:
    """Every page is, but for the regions, the country index and the manual."""
    return "/" not in page and page not in ("countries", "explorer", "downloads")


def _article(html: Path, name: str, printed: list[str]) -> Any:
    """A page's text, with its ids made unique and its links leading within the PDF or nowhere."""
    from bs4 import BeautifulSoup

    page = BeautifulSoup((html / f"{name}.html").read_text(encoding="utf-8"), "html.parser")
    article: Any = page.select_one("article.bd-article")
    for element in article.select(_SCREEN_ONLY):
        element.decompose()
    for element in article.select("[id]"):
        element["id"] = f"{name}--{element['id']}"
    article["id"] = f"{name}--"
    for element in article.select(".math"):
        element["class"].append("mathjax_process")
    for link in article.select("a[href]"):
        address = urlsplit(link["href"])
        target = address.path.removesuffix(".html") or name
        if target in printed and not address.scheme:
            link["href"] = f"#{target}--{address.fragment}"
        elif not address.scheme:
            link.unwrap()
    return article
