"""Runs that several tests share. The fits behind them are cached by content, as a user's are."""

import functools
import os

import pytest

import tbcore
from tbcore.inputs.load import load
from tbcore.resources import download_dir
from tbcore.run.pipeline import SAMPLED


@pytest.fixture(scope="session")
def example_run(tmp_path_factory):
    return tbcore.estimate(out=tmp_path_factory.mktemp("example"))


@pytest.fixture(scope="session")
def closed_form():
    """Overrides that leave out the sampled stages."""
    return {"run.skip": list(SAMPLED)}


@pytest.fixture(scope="session")
def closed_form_run(tmp_path_factory, closed_form):
    return tbcore.estimate(overrides=closed_form, out=tmp_path_factory.mktemp("closed-form"))


@pytest.fixture(scope="session")
def who_files():
    if not (download_dir() / "gtbreport2024").is_dir():
        reason = "WHO's data is absent: run 'tbcore fetch who-2025', or set TBCORE_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return download_dir()


@pytest.fixture(scope="session")
def who_data(who_files):
    return functools.cache(load)


@pytest.fixture(scope="session")
def who_run(who_files, tmp_path_factory):
    @functools.cache
    def run(data, history):
        return tbcore.estimate(data, history=history, out=tmp_path_factory.mktemp(f"{data}-{history}"))

    return lambda data, history="derived": run(data, history)


@pytest.fixture(scope="session")
def who_closed_form(who_files, tmp_path_factory, closed_form):
    return functools.cache(
        lambda data: tbcore.estimate(data, overrides=closed_form, out=tmp_path_factory.mktemp(data))
    )


@pytest.fixture(scope="session")
def replayed(who_files, closed_form, tmp_path_factory):
    """WHO's calculation of 2025, without the sampled stages."""
    return tbcore.estimate(
        edition="2025-published", overrides=closed_form, out=tmp_path_factory.mktemp("replay")
    )
