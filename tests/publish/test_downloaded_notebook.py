"""What a notebook tells a reader who has nothing else."""

import pytest

from tbcore.publish.execution import _origin
from tbcore.run.pipeline import Job
from tbcore.run.results import Run


def origin(edition=None, inputs=(), read=None):
    job = Job.prepare("example", edition, None, inputs, {"joint.draws": 50}, 3, read)
    return _origin(Run(job.settings(), *[pytest.fail] * 3))


def test_a_run_on_shipped_files_gives_its_command():
    assert origin("2016").endswith(
        "tbcore estimate --data example --edition 2016 --history derived --seed 3 --set joint.draws=50"
    )


def test_a_run_on_own_files_names_them_and_gives_no_command_that_would_differ(tmp_path):
    (tmp_path / "mine.toml").write_text('format_version = 1\nextend = "2025"\n')
    (tmp_path / "fix.csv").write_text("iso3,year,Faelle\nXAQ,2024,20111\n")
    text = origin(tmp_path / "mine.toml", [tmp_path / "fix.csv"], {"Faelle": "c_newinc"})
    assert "(fix.csv, the edition mine" in text and "results/" in text
    assert "tbcore estimate" not in text and str(tmp_path) not in text
