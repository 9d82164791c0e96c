import pickle
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import tbcore
from tbcore import flags
from tbcore.flags import CATALOGUE, Flag
from tbcore.review.summary import summary

FIELDS = {"of": "thing", "year": 2019, "first": 2015, "last": 2019, "area": "AAA"}
JOBS = [{"history": "inherited"}, {"edition": "2025-published"}, {"edition": "2016"}]
REWORDED = """
import pickle, re, sys
import tbcore
from tbcore.flag_catalogue import CONTEXTS, DECLARED

def reword(number, wording):
    return " ".join([f"<{number}>", *re.findall(r"{\\w+}", wording)])

for kind, own in enumerate(DECLARED.values()):
    for n, (code, (severity, wording)) in enumerate(own.items()):
        own[code] = severity, reword(f"{99 - kind}-{99 - n}", wording)
CONTEXTS.update({name: reword(n, wording) for n, (name, wording) in enumerate(CONTEXTS.items())})
for n, job in enumerate(pickle.load(sys.stdin.buffer)):
    tbcore.estimate("example", **job, jobs=1, out=f"{sys.argv[1]}/{n}")
"""


@pytest.fixture(scope="module")
def jobs(closed_form):
    # The split of 2016 by ratios needs no fit.
    ratios = {"run.skip": [stage for stage in closed_form["run.skip"] if stage != "age_sex"]}
    return [{**job, "overrides": ratios if job.get("edition") == "2016" else closed_form} for job in JOBS]


@pytest.fixture(scope="module")
def runs(jobs):
    return [tbcore.estimate("example", **job, jobs=1) for job in jobs]


def flagged_tables(run):
    return [run.table(name) for name in run.tables if "flags" in run.table(name)]


def assert_declared(run):
    traced = {flag for step in run.trace.steps() for flag in step.flags}
    cells = [table.filter(like="flag").drop_duplicates().to_dict("records") for table in flagged_tables(run)]
    tabled = {flag for rows in cells for row in rows for flag in flags.in_row(row)}
    assert traced and tabled
    assert [flag for flag in [*traced, *tabled] if flag.code == "undeclared"] == []


def test_rewording_every_flag_changes_nothing_else(jobs, runs, tmp_path):
    subprocess.run([sys.executable, "-c", REWORDED, tmp_path], input=pickle.dumps(jobs), check=True)
    for n, run in enumerate(runs):
        reworded = tbcore.open_run(tmp_path / str(n))
        assert list(reworded.tables) == list(run.tables)
        for name in run.tables:
            ours, theirs = run.table(name), reworded.table(name)
            if "flags" in ours:
                assert theirs["flags"].str.match("<|$").all()
                # Flags are in the order of their texts.
                ours, theirs = (
                    x.assign(flags="", flag_codes=x["flag_codes"].str.split("; ").map(sorted).str.join(" "))
                    for x in (ours, theirs)
                )
            assert ours.to_csv(float_format="%.12g") == theirs.to_csv(float_format="%.12g"), name
        for kind in ("inherited", "stand-in", "predicted"):
            assert (run.trace["inc"].carries(kind) == reworded.trace["inc"].carries(kind)).all()


def test_every_flag_of_the_example_is_declared(runs, example_run):
    for run in [*runs, example_run]:
        assert_declared(run)
        for table in flagged_tables(run):
            assert table.columns[list(table).index("flags") + 1] == "flag_codes"


def test_every_code_in_the_source_is_declared_and_every_declared_one_is_used():
    files = [path for path in Path(tbcore.__file__).parent.rglob("*.py") if path.stem != "flag_catalogue"]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    assert set(re.findall(r'\bFlag\(\s*"(\w+)"', source)) <= set(CATALOGUE)
    assert [code for code in CATALOGUE if f'"{code}"' not in source] == []


def test_a_run_stored_with_texts_alone_is_classified(tmp_path):
    with zipfile.ZipFile(Path(__file__).parent / "run/stored/format-1.zip") as archive:
        archive.extractall(tmp_path)
    run = tbcore.open_run(tmp_path)
    assert "flag_codes" not in run.burden
    assert_declared(run)


@pytest.mark.parametrize("code", [code for code, (*_, wording) in CATALOGUE.items() if wording != "{text}"])
def test_no_two_flags_read_alike(code):
    flag = Flag(code, **{name: FIELDS[name] for name in re.findall(r"{(\w+)}", CATALOGUE[code][2])})
    for text in (flag, flag.within("survey_year")):
        for copy in (Flag.read(str(text)), pickle.loads(pickle.dumps(text))):
            assert (copy, copy.code, copy.of) == (text, code, flag.of)


def test_a_users_words_do_not_decide_the_kind():
    edit = Flag("value_by_hand", of="a guess stands in; incidence held constant")
    caveat = Flag("model_caveat", text="the fit did not converge")
    table = flags.with_codes(pd.DataFrame({"flags": [f"{edit}; {caveat}", ""]}), {caveat: caveat})
    assert list(table["flag_codes"]) == ["value_by_hand; model_caveat", ""]
    assert list(flags.rows_with(table, "hand edit")) == [True, False]
    assert not flags.rows_with(table, "stand-in", "held", "unconverged").any()
    with pytest.raises(ValueError, match="no flag has the code or kind 'stands in'"):
        edit.matches("stands in")


def test_the_summary_and_explanations_name_severe_flags_and_count_the_rest(closed_form_run):
    run = closed_form_run
    year = int(run.burden["year"].max())
    own = {row["iso3"]: flags.in_row(row) for row in run.burden.query(f"year == {year}").to_dict("records")}
    worst = [iso3 for iso3 in own if flags.severe(own[iso3])]
    assert 0 < len(worst) < sum(map(bool, own.values()))
    assert f"Areas with a severe flag: {len(worst)};" in summary(run)
    explained = (tbcore.explain(run, iso3, year, "e_mort_num") for iso3 in worst)
    mixed = next(x for x in explained if 0 < len(flags.severe(x.flags)) < len(x.flags))
    head = str(mixed).split("\n\n")[0]
    assert [flag for flag in mixed.flags if f"! {flag}" in head] == flags.severe(mixed.flags)
    assert f"Lesser flags: {len(mixed.flags) - len(flags.severe(mixed.flags))}," in head
