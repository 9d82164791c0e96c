"""The shipped example is what its generator writes, and shows what the methods need to see."""

import numpy as np
import pytest

import tbcore
from tbcore.inputs.example import generate
from tbcore.inputs.load import load
from tbcore.resources import bundled


def test_the_committed_files_are_the_generators(tmp_path):
    written = generate.write(tmp_path)
    shipped = bundled("data", "example")
    assert {path.name for path in written} == {path.name for path in shipped.glob("*.csv")}
    stale = [path.name for path in written if path.read_bytes() != (shipped / path.name).read_bytes()]
    assert not stale, "run: python -m tbcore.inputs.example"


def test_a_section_alone_draws_the_same_numbers():
    together = generate.generate()
    assert all(table.equals(together[name]) for name, table in generate.generate(["age_sex"]).items())


def test_notifications_scatter_around_the_truth():
    truth = generate.example_world().truth
    rows = load("example")["notifications"].merge(truth, on=["iso3", "year"])
    expected = rows["notified"] * rows["population"] / 1e5
    # Poisson noise, and a 1.2% yearly wobble in reporting.
    z = (rows["c_newinc"] - expected) / np.sqrt(expected + (0.012 * expected) ** 2)
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.12)


def test_the_example_is_labelled_and_its_truth_is_no_input():
    data = load("example")
    assert data.simulated
    assert not any("truth" in file["name"] for file in data.files)


def test_the_example_passes_every_rule():
    assert tbcore.check("example").problems.empty
