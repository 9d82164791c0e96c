"""Seed the faults of faults.toml in a copy of the checkout, one at a time, and see which the tests notice.

Exits 1 unless all are caught. The checks on WHO's data need `tbcore fetch all`.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BASELINES = "tests/test_baselines.py"
# Tests that need none of its fixtures do without conftest.py, which first runs the whole example.
CHECKS = {
    "entries": f"--noconftest {BASELINES}::test_the_entries_of_every_edition",
    **{
        name: f"--noconftest {BASELINES}::test_the_example_under_another_edition[{name}]"
        for name in ("2025-printed", "2024", "2016", "2015", "2022", "2025-published")
    },
    "unreached": "--noconftest tests/run/test_unreached_rules.py",
    "2025": f"{BASELINES}::test_the_example",
    "equations": "--confcutdir=tests/dynamics tests/dynamics/test_transmission_models.py",
    "resistance model": "--noconftest tests/methods/test_resistance_model.py",
    "slow: readers": f"{BASELINES}::test_the_tables_read_from_whos_files[who-2025]",
    "slow: who-2025": f"{BASELINES}::test_our_totals_from_whos_data[who-2025]",
    "slow: replay": "tests/run/test_replay.py",
}
"""pytest's arguments for each check, from the cheapest to the dearest."""
USUAL = "2025-printed"
"""The check to try first, unless a fault names another. It runs nearly every stage."""


def find(root: Path, name: str, text: str) -> Path:
    """The one file that holds a fault's text."""
    files = [*root.glob("tbcore/**/*.py"), *root.glob("data/editions/**/*.toml")]
    found = [file for file in files for _ in range(file.read_bytes().count(text.encode()))]
    if len(found) != 1:
        sys.exit(f"{name}: its text is found {len(found)} times, not once. Update faults.toml: {text}")
    return found[0]


def failure(copy: Path, check: str) -> str | None:
    """Why a check fails in the copy, or None if it passes."""
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=short", *CHECKS[check].split()]
    # Results of faulty code stay out of the user's cache, unless one is named.
    environment = {"TBCORE_CACHE": str(copy / "cache"), **os.environ, "PYTHONPATH": str(copy)}
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    if done.returncode not in (0, 1):
        sys.exit(f"The check '{check}' could not run:\n{done.stdout}{done.stderr}")
    if done.returncode == 0:
        return None if " passed" in done.stdout else "all its tests were skipped"
    reasons = re.findall(r"^E +(MOVED .*)", done.stdout, re.M) or re.findall(r"^E +(.*)", done.stdout, re.M)
    return reasons[0] if reasons else done.stdout + done.stderr


def catcher(copy: Path, name: str, fault: dict[str, str], checks: list[str]) -> tuple[str, str] | None:
    """The first check that fails with the fault in place, and why."""
    file = find(copy, name, fault["old"])
    sound = file.read_bytes()
    file.write_bytes(sound.replace(fault["old"].encode(), fault["new"].encode()))
    try:
        ordered = sorted(checks, key=lambda check: check != fault["first"])
        return next(((check, why) for check in ordered if (why := failure(copy, check))), None)
    finally:
        file.write_bytes(sound)


def main() -> int:
    faults = tomllib.loads(Path(__file__).with_name("faults.toml").read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FAULT", help="the faults to seed (default: all)")
    parser.add_argument("--first-only", action="store_true", help="try only the check that each fault names")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in faults]:
        parser.error(f"there is no fault {unknown[0]!r}; there are {', '.join(faults)}")
    faults = {name: faults[name] for name in arguments.names or faults}
    for name, fault in faults.items():
        find(ROOT, name, fault["old"])
        if fault.setdefault("first", USUAL) not in CHECKS:
            sys.exit(f"{name}: first must be one of {', '.join(CHECKS)}")
    plans = {name: [x["first"]] if arguments.first_only else list(CHECKS) for name, x in faults.items()}

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for part in ("tbcore", "data", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        for check in CHECKS:
            if any(check in plan for plan in plans.values()) and (why := failure(copy, check)):
                sys.exit(f"The check '{check}' does not pass without a fault: {why}")
        caught = 0
        print(f"{'Fault':28}{'Caught by':20}Because", flush=True)
        for name, fault in faults.items():
            found = catcher(copy, name, fault, plans[name])
            caught += found is not None
            check, why = found or ("NOT CAUGHT", fault["what"])
            print(f"{name:28}{check:20}{why[:110]}", flush=True)
    print(f"Caught {caught} of {len(faults)}.")
    return int(caught < len(faults))


if __name__ == "__main__":
    sys.exit(main())
