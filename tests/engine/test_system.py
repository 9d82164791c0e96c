"""An installation and a home that cannot be written: a file is in each folder's way, which stops root too."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tbcore.resources import PACKAGE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems find the home in other ways")

OWN = ("XDG_", "NUMBA_", "MPL", "PYTENSOR_", "TBCORE_")
PROBE = """
import tbcore.dynamics.covid_kernel as kernel, matplotlib, pytensor, tbcore.resources as own
print(kernel.__file__, own.download_dir(), sep="\\n")
print(kernel.equilibrium.stats.cache_path, matplotlib.get_cachedir(), pytensor.config.compiledir, sep="\\n")
"""


def python(code, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(OWN)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@pytest.mark.parametrize("cache", ["it's a, cache", "file/cache"], ids=["a cache", "no cache"])
def test_the_libraries_write_to_the_cache_or_else_to_a_passing_folder(tmp_path, cache):
    shutil.copytree(PACKAGE, tmp_path / "tbcore", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("file", "tbcore/dynamics/__pycache__"):
        (tmp_path / name).touch()
    home = tmp_path / "file" / "home"
    printed = python(PROBE, tmp_path, HOME=str(home), TBCORE_CACHE=str(tmp_path / cache))
    module, downloads, *folders = map(Path, printed)
    assert module.is_relative_to(tmp_path) and downloads == home / ".cache" / "tbcore" / "downloads"
    kept = not cache.startswith("file")
    assert [(x.is_relative_to(tmp_path / cache), x.exists()) for x in folders] == [(kept, kept)] * 3


def test_with_a_writable_home_importing_changes_nothing(tmp_path):
    code = "import os; before = dict(os.environ); import tbcore; print(os.environ == before)"
    assert python(code, PACKAGE.parent, HOME=str(tmp_path)) == ["True"] and not os.listdir(tmp_path)
