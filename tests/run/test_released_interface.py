"""What programs for commit ba51a52 may use. stored/interface.json is `interface()` there: never remake it."""

import importlib
import inspect
import json
import pkgutil
import tomllib
from pathlib import Path

import pytest

from tbcore.editions import edition_names, load_edition
from tbcore.inputs.tables import all_tables
from tbcore.resources import bundled


def arguments(function):
    return [(p.name, p.default is not p.empty) for p in inspect.signature(function).parameters.values()]


def interface():
    """The public functions and methods with their arguments, and the names of all else that is offered."""
    modules = ["tbcore.api", "tbcore.uncertainty", "tbcore.publish.page"]
    for package in map(importlib.import_module, ("tbcore.methods", "tbcore.dynamics")):
        modules += [x.name for x in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    calls, names = {}, []
    for module in map(importlib.import_module, modules):
        for name, value in vars(module).items():
            own = getattr(value, "__module__", None) == module.__name__
            if name.startswith("_") or not (own or name.isupper()):
                continue
            names.append(f"{module.__name__}.{name}")
            members = vars(value).items() if own and inspect.isclass(value) else [("", value)]
            for part, member in members:
                if inspect.isfunction(member) and (part == "__init__" or not part.startswith("_")):
                    calls[f"{names[-1]}.{part}"] = arguments(member)
    names += [f"entry {key}" for edition in edition_names() for key in load_edition(edition).entries]
    choices = load_edition("2025").entries.items()
    names += [f"choice {key}={choice}" for key, entry in choices for choice in entry.choices or ()]
    names += [f"input {name}.{column}" for name, table in all_tables().items() for column in table.names]
    names += [f"page {path.stem}" for path in bundled("notebooks").glob("*.py")]
    names += [f"page manual/{path.stem}" for path in bundled("book", "manual").glob("*.md")]
    return {"calls": calls, "names": sorted(set(names))}


@pytest.fixture(scope="module")
def released():
    return json.loads((Path(__file__).parent / "stored" / "interface.json").read_text(encoding="utf-8"))


def test_every_name_is_still_there_and_every_call_still_fits(released):
    now = interface()
    assert set(released["names"]) - set(now["names"]) == set()
    for name, before in released["calls"].items():
        today = now["calls"][name]
        if before[-1:] == [["options", False]]:  # A new keyword can only stand before **options.
            assert today[-1] == ("options", False), name
            before, today = before[:-1], today[:-1]
        kept, added = today[: len(before)], today[len(before) :]
        assert [x for x, _ in kept] == [x for x, _ in before], name
        assert all(optional >= was for (_, optional), (_, was) in zip(kept, before, strict=True)), name
        assert all(optional for _, optional in added), name


def test_every_result_column_is_still_written(released, example_run):
    for table, columns in released["columns"].items():
        assert set(columns) <= set(example_run.manifest["tables"][table]), table


def test_the_released_edition_template_still_loads(released, tmp_path):
    assert tomllib.loads(released["edition"])["format_version"] == 1
    (tmp_path / "edition.toml").write_text(released["edition"], encoding="utf-8")
    assert load_edition(tmp_path / "edition.toml").lineage[-1] == "2025"
