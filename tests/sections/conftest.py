"""Runs that the tests of several sections share, and a way to read a notebook's output."""

import html
import re
import warnings

import pandas as pd
import pytest

import tbcore
from tbcore.editions import load_edition
from tbcore.engine.context import MEASURES, Context
from tbcore.engine.executor import Executor
from tbcore.methods import aggregation
from tbcore.publish import page
from tbcore.publish.notebook import STRICT, Template
from tbcore.resources import bundled
from tbcore.run.order import STAGES
from tbcore.run.pipeline import REQUIRED


@pytest.fixture(scope="session")
def few_draws():
    """Overrides that leave out the slow fits, and divide by age and sex quickly."""
    return {
        "run.skip": ["india", "covid", "resistance", "prevalence", "consistency"],
        "age_sex.sampler.draws": 20_000,
        "age_sex.sampler.nearest": 200,
        "age_sex.adults.iterations": 200,
        "age_sex.children.draws": 2000,
        "age_sex.deaths.draws": 1000,
    }


@pytest.fixture(scope="session")
def quick_run(tmp_path_factory, few_draws):
    return tbcore.estimate(overrides=few_draws, jobs=1, out=tmp_path_factory.mktemp("quick"))


@pytest.fixture
def notebook(monkeypatch):
    """Call it for what a notebook shows in a build, or one section of that. Figures are only named."""
    lines = []

    def display(data, **_):
        text = data.get("text/markdown") or data["text/html"]
        lines.append(html.unescape(re.sub("<.*?>", "", re.sub("</t[dh]>", "|", text))))

    def execute(name, run, heading="", **parameters):
        names = {}
        lines.clear()
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # A build fails on any.
            for cell in Template.read(bundled("notebooks", f"{name}.py")).notebook().cells:
                if cell.cell_type == "code":
                    exec(cell.source, names)
                    if "parameters" in cell.metadata.tags:
                        names |= {"run_dir": str(run.folder), **parameters}
        text = "\n".join(lines)
        return text.partition(f"## {heading}\n")[2].partition("\n## ")[0] if heading else text

    monkeypatch.setenv(STRICT, "1")
    monkeypatch.setattr(page, "display", display)
    monkeypatch.setattr(page.Page, "figure", lambda *_, name, **__: lines.append(f"Figure {name}"))
    return execute


def feed_published(ctx):
    published = {x: ctx.trace.column(x, "published_burden", f"e_{x}_100k", interval=True) for x in MEASURES}
    # Only a transmission model may replace incidence with HIV, so WHO's enters as a share.
    with_hiv = published.pop("inc_tbhiv")
    ctx.trace["tbhiv"] = ctx.trace.formula(
        "HIV share", aggregation.share, part=with_hiv, whole=published["inc"]
    )
    for measure, series in published.items():
        ctx.override(measure, series, "published")


@pytest.fixture(scope="session")
def fed_whos_burden(who_data):
    """The stages after the burden, given WHO's published incidence and mortality of 2024."""
    settings = {
        "age_sex.sampler.draws": 100_000,
        "age_sex.sampler.nearest": 1000,
        "risk_factors.hiv_within_cases": False,
    }
    with Executor(1) as executor:
        ctx = Context(who_data("who-2024"), load_edition("2024", settings), "derived", 1, executor)
        for stage in (*REQUIRED, "age_sex", "deaths_averted", "contacts", "risk_factors"):
            if stage == "burden":
                feed_published(ctx)
            STAGES[stage].run(ctx)
    return ctx


@pytest.fixture(scope="session")
def beside_who(fed_whos_burden):
    """Call it for a column of those results, as `ours` and as `who`."""

    def both(table, column, keys):
        tables = fed_whos_burden.tables[table], fed_whos_burden.data[f"published_{table}"]
        return pd.concat([t.set_index(keys)[column] for t in tables], axis=1, keys=["ours", "who"]).dropna()

    return both


@pytest.fixture(scope="session")
def round_of_2025(who_files):
    """The round of 2025 as WHO computed it, with short chains."""
    quick = {
        "run.skip": ["india", "covid", "resistance"],
        "age_sex.yearly.warm_up": 30,
        "age_sex.yearly.chains": 4,
    }
    return tbcore.estimate(
        "who-2025", edition="2025-published", overrides=quick | {"age_sex.yearly.draws": 50}
    )
