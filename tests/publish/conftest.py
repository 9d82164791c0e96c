"""A book of two notebooks, which builds in seconds, and the real one on the example."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import tbcore
from tbcore.engine.executor import Executor
from tbcore.publish import book
from tbcore.resources import bundled
from tbcore.run.pipeline import REQUIRED, STAGES, Job

BROWSERS = ["chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge"]
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="session")
def small_sources(tmp_path_factory):
    """Call it for a new folder of book sources."""

    def make():
        folder = tmp_path_factory.mktemp("sources")
        shutil.copytree(Path(__file__).parent / "small_book", folder, dirs_exist_ok=True)
        shutil.copytree(bundled("book", "_static"), folder / "book" / "_static")
        for name in ("_config.yml", "_toc.yml", "book/references.bib", "book/references.md"):
            shutil.copy(bundled(name), folder / name)
        return folder

    return make


@pytest.fixture(scope="session")
def core_job():
    skip = [stage for stage in STAGES if stage not in REQUIRED]
    return Job.prepare("example", None, "derived", (), {"run.skip": skip}, 1)


@pytest.fixture(scope="session")
def build_small(core_job, small_sources):
    """Builds two countries in two years, in this process, whose kernel stays warm from test to test."""
    default = small_sources()

    def build(out, job=core_job, **options):
        defaults = {"countries": ["XAS", "XAV"], "years": "2023", "sources": default, "executor": Executor(1)}
        return book.build(job, out, **{**defaults, **options})

    return build


@pytest.fixture(scope="session")
def small_book(tmp_path_factory, build_small):
    out = tmp_path_factory.mktemp("small-book")
    build_small(out)
    return out


@pytest.fixture(scope="session")
def example_book(tmp_path_factory, example_run):
    """The folder of `tbcore build --pdf`."""
    out = tmp_path_factory.mktemp("example-book")
    shutil.copytree(example_run.folder / "results", out / "results")
    tbcore.build(out=out, pdf=True)
    return out


@pytest.fixture(scope="session")
def contents():
    """Gives the files of an output folder by path."""

    def read(out, folders=("results", "notebooks", "html")):
        files = (path for name in folders for path in (out / name).rglob("*") if path.is_file())
        return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}

    return read


@pytest.fixture(scope="module")
def browser(html):
    with sync_playwright() as playwright:
        found = next(filter(None, map(shutil.which, [os.environ.get("TBCORE_BROWSER", ""), *BROWSERS])), None)
        assert found, "these tests need Chromium, Chrome or Edge: TBCORE_BROWSER can name one"
        yield playwright.chromium.launch(executable_path=found, args=OFFLINE)


@pytest.fixture
def visit(browser, html):
    """Opens a page of the module's `html`, and fails the test on an error or a request for the network."""
    problems, saved, contexts = [], [], []

    def open_page(name, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("requestfailed", lambda request: problems.append(request.url))
        page.on("download", lambda download: saved.append(download.url))  # Its request counts as failed.
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url)
            ),
        )
        page.goto(f"{html.as_uri()}/{name}")
        page.evaluate("window.MathJax?.startup?.promise")
        return page

    yield open_page
    assert [problem for problem in problems if problem not in saved] == []
    for context in contexts:
        context.close()
