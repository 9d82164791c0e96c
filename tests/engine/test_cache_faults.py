import os
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from tbcore.dynamics.targets import Target
from tbcore.editions import load_edition
from tbcore.engine.cache import Cache, code_digest, modules_of, remembered

TABLES = {"a": pd.DataFrame({"x": [1.5, 2.5]}), "b": pd.DataFrame({"iso2": ["NA"]})}


def intact(found):
    return found.keys() == TABLES.keys() and all(found[name].equals(TABLES[name]) for name in TABLES)


@pytest.fixture
def cache(tmp_path):
    cache = Cache("fits", tmp_path)
    cache.put("key", TABLES)
    return cache


def test_an_entry_is_parquet_and_is_not_computed_twice(cache):
    with zipfile.ZipFile(cache.folder / "key.zip") as entry:
        assert {entry.read(name)[:4] for name in entry.namelist()} == {b"PAR1"}
    assert intact(cache.fetch("key", lambda: pytest.fail("computed again")))


def test_no_damaged_byte_or_cut_gives_wrong_tables(cache):
    path = cache.folder / "key.zip"
    good = path.read_bytes()
    # The zip directory at the end has no checksum of its own, so every byte of it is tried.
    for at in [*range(0, len(good), 97), *range(len(good) - 190, len(good))]:
        for damaged in (good[:at] + bytes([good[at] ^ 0x41]) + good[at + 1 :], good[:at]):
            path.write_bytes(damaged)
            found = cache.get("key")
            assert found is None or intact(found)
    assert cache.get("key") is None
    assert intact(cache.fetch("key", lambda: TABLES))
    assert intact(cache.get("key"))


def test_an_entry_under_another_key_is_not_used(cache):
    shutil.copy(cache.folder / "key.zip", cache.folder / "other.zip")
    assert cache.get("other") is None


def test_readers_always_find_a_whole_entry_while_others_write_it(cache):
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda i: cache.get("key") if i % 2 else cache.put("key", TABLES), range(40))
        assert all(map(intact, found))


def test_a_cache_that_cannot_be_written_warns_and_keeps_the_result(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert intact(Cache("fits", tmp_path / "file").put("key", TABLES))
    assert "Cannot write to the cache" in caplog.text


def test_only_old_drafts_of_killed_runs_are_cleared(cache):
    old, in_use = cache.folder / "drafts" / "old", cache.folder / "drafts" / "in-use"
    old.touch()
    in_use.touch()
    os.utime(old, (0, 0))
    cache.put("next", TABLES)
    assert list(old.parent.iterdir()) == [in_use]


def test_code_edited_during_a_run_does_not_get_that_runs_results(tmp_path, monkeypatch):
    (tmp_path / "method.py").write_text("x = 2")
    edited = (tmp_path / "method.py").stat().st_mtime
    monkeypatch.setattr("tbcore.engine.cache.PACKAGE", tmp_path / "tbcore")

    def seen_by_a_run_from(started):
        monkeypatch.setattr("tbcore.engine.cache._STARTED", started)
        return code_digest.__wrapped__("method")

    assert seen_by_a_run_from(edited - 1) != seen_by_a_run_from(edited + 1) == seen_by_a_run_from(edited + 2)


def test_the_digest_of_code_follows_its_imports(tmp_path, monkeypatch):
    sources = {
        "fit.py": "from tbcore.maths import (\n    Solver,\n    steps as s,\n)\n"
        "def f():\n    import tbcore.late\n",
        "maths/__init__.py": "",
        "maths/steps.py": "from tbcore import __version__, leaf\n",
        "late.py": "",
        "leaf.py": "",
        "other.py": "",
    }
    for name, text in sources.items():
        (tmp_path / "tbcore" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "tbcore" / name).write_text(text)
    monkeypatch.setattr("tbcore.engine.cache.PACKAGE", tmp_path / "tbcore")
    monkeypatch.setattr("tbcore.engine.cache._STARTED", float("inf"))
    noticed = []
    for name, text in sources.items():
        before = code_digest.__wrapped__("tbcore.fit")
        (tmp_path / "tbcore" / name).write_text(f"{text}x = 1\n")
        noticed += [name] * (code_digest.__wrapped__("tbcore.fit") != before)
    assert noticed == [name for name in sources if name != "other.py"]


def test_the_classes_of_a_fits_arguments_are_part_of_its_code():
    arguments = {"targets": [Target.of("inc", 2, 1, 3)], "seed": 1}
    assert modules_of(arguments) == {"tbcore.dynamics.targets"}


def test_an_experiment_is_repeated_only_for_other_arguments(tmp_path, monkeypatch):
    monkeypatch.setenv("TBCORE_CACHE", str(tmp_path))
    calls = []

    @remembered
    def experiment(edition, seed=1):
        calls.append(seed)
        return pd.DataFrame({"x": [seed * edition.uncertain("mortality.cfr.untreated").sd.item()]})

    editions = [load_edition("2025", {"mortality.cfr.untreated.sd": sd}) for sd in (0.1, 0.1, 0.2)]
    found = [*map(experiment, editions), experiment(editions[0], seed=3)]
    assert [table["x"].item() for table in found] == pytest.approx([0.1, 0.1, 0.2, 0.3])
    assert calls == [1, 1, 3]
