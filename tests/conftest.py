"""The two tiers, and the runs that several tests share. The example's chains are the stored ones."""

import functools

import pytest

import tbcore
from tbcore.inputs.load import load
from tbcore.publish import stored_fits
from tbcore.resources import download_dir
from tbcore.run.pipeline import SAMPLED
from tbcore.system import collect_rarely

SLOW_FIXTURES = ("who_files", "example_book")
"""A test that needs one of these is slow, and goes to the worker that has made it."""


def pytest_addoption(parser):
    parser.addoption("--refresh-baselines", action="store_true", help="Store the results that have moved.")
    parser.addoption("--both-rounds", action="store_true", help="Fit the models to who-2024 too.")


def pytest_sessionstart(session):
    collect_rarely()
    if not hasattr(session.config, "workerinput"):
        stored_fits.install()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        needed = [name for name in SLOW_FIXTURES if name in item.fixturenames]
        if needed:
            item.add_marker(pytest.mark.slow)
        item.add_marker(pytest.mark.xdist_group(needed[0] if needed else item.path.stem))


@pytest.fixture(scope="session")
def example_run(tmp_path_factory):
    return tbcore.estimate(out=tmp_path_factory.mktemp("example"))


@pytest.fixture(scope="session")
def closed_form():
    """Overrides that leave out the sampled stages."""
    return {"run.skip": list(SAMPLED)}


@pytest.fixture(scope="session")
def without_draws():
    """Overrides that leave out the joint draws too, which are most of the rest."""
    return {"run.skip": [*SAMPLED, "joint"]}


@pytest.fixture(scope="session")
def closed_form_run(tmp_path_factory, closed_form):
    return tbcore.estimate(overrides=closed_form, out=tmp_path_factory.mktemp("closed-form"))


@pytest.fixture(scope="session")
def who_files():
    if not (download_dir() / "gtbreport2024").is_dir():
        pytest.skip("WHO's data is absent: run 'tbcore fetch all', or set TBCORE_DATA")
    return download_dir()


@pytest.fixture(scope="session")
def who_data(who_files):
    return functools.cache(load)


@pytest.fixture(scope="session")
def who_run(who_files, tmp_path_factory, pytestconfig):
    @functools.cache
    def run(data, history):
        if data == "who-2024" and not pytestconfig.getoption("--both-rounds"):
            pytest.skip("The models are fitted to who-2024 only by 'make test-all', or with --both-rounds")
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
