"""The code that a country's page shows of its own calculation, and the tables of steps beside it."""

import ast
import copy
import functools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.errors import ComputationError, InputError
from tbcore.inputs.who.files import WhoFiles
from tbcore.publish import equations, listing, public
from tbcore.publish import page as page_module
from tbcore.publish.kit import steps
from tbcore.publish.listing import Listing
from tbcore.publish.notebook import STRICT, Template
from tbcore.publish.page import Page
from tbcore.resources import bundled
from tbcore.uncertainty import Uncertain

TEMPLATE = Template.read(bundled("notebooks", "country.py"))
COLUMNS = [name for names in listing.PARTS.values() for name in names if name.startswith("e_")]


@pytest.fixture
def said(monkeypatch):
    texts = []
    monkeypatch.setattr(page_module, "display", lambda data, **_: texts.append(data.get("text/markdown", "")))
    return texts


def redone(run, iso3):
    """What an area's code hands to `page.compare`, by result column, and the names that it sets."""
    page, compared = Page(run.only(iso3), iso3, 2024), {}
    page.compare = lambda label, value, name: compared.update({name: value})
    code, names = Listing(page.run, iso3), {"page": page}
    with np.errstate(all="raise", under="ignore"):
        for part in (listing.IMPORTS, *listing.PARTS):
            exec(code.parts[part], names)
    assert_is_public_and_fits_the_page("\n".join(code.parts.values()))
    return compared, set(names) - {"page", "__builtins__"}


def assert_is_public_and_fits_the_page(code):
    nodes = list(ast.walk(ast.parse(code)))
    imported = {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module != "tbcore.uncertainty"
        for alias in node.names
    }
    calls = [x for x in nodes if isinstance(x, ast.Attribute) and getattr(x.value, "id", "") in imported]
    assert bool(calls) == bool(code.strip())
    assert all(call.attr in public.names()[imported[call.value.id]] for call in calls)
    assert [line for line in code.splitlines() if len(line) > 88] == []


def assert_every_area_is_redone(run):
    of_the_notebook = {
        node.id if isinstance(node, ast.Name) else node.asname or node.name
        for node in ast.walk(ast.parse(TEMPLATE.source))
        if isinstance(node, ast.alias) or (isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    }
    for iso3, rows in run.burden.groupby("iso3"):
        compared, names = redone(run, iso3)
        rows = rows.set_index("year").reindex(run.trace.grid.years)
        for column in COLUMNS:
            if rows[column].isna().all():  # No estimate, or one that is withheld.
                assert column not in compared, (iso3, column)
            elif "mort" not in column or iso3 not in run.edition["publication.withheld"]:
                np.testing.assert_allclose(compared[column].mean, rows[column], rtol=1e-9, err_msg=iso3)
                if f"{column}_sd" in rows:
                    np.testing.assert_allclose(compared[column].sd, rows[f"{column}_sd"], rtol=1e-9)
        # Else a reader who ran a cell again would find a variable changed by a later one.
        assert not names & of_the_notebook - {"area", "years", "np", "Uncertain"}, iso3


def test_every_example_areas_code_gives_its_rows_of_the_result_file(example_run):
    assert_every_area_is_redone(example_run)


@pytest.mark.slow
@pytest.mark.parametrize("edition", ["2015", "2016", "2022", "2024", "2025-printed"])
def test_so_it_does_under_other_editions(edition, closed_form):
    assert_every_area_is_redone(tbcore.estimate(edition=edition, overrides=closed_form))


def test_so_it_does_with_inherited_values_hand_edits_and_withholding(replayed):
    assert_every_area_is_redone(replayed)


def execute(run, written_for, edit=("", ""), **parameters):
    """The notebook's calculation, as a build wrote it for an area or, for None, as its source has it."""
    cells = Listing(run.only(written_for), written_for).cells() if written_for else ()
    names = {}
    with np.errstate():
        for cell in replace(TEMPLATE, written=cells).notebook().cells:
            if cell.cell_type == "code" and ("page" not in names or "calculation." in cell.source):
                exec(cell.source.replace(*edit), names)
                if "parameters" in cell.metadata.tags:
                    names |= {"run_dir": str(run.folder), **parameters}
    return names


def outcomes(said):
    return [text for text in said if text.startswith("✓") or " here, against " in text]


def test_written_cells_serve_any_year(closed_form_run, said, monkeypatch):
    monkeypatch.setenv(STRICT, "1")
    execute(closed_form_run, "XAV", iso3="XAV", year=2018)
    assert not any("```" in text or "skipped" in text for text in said)
    assert sum(text.startswith("✓") for text in said) == 10
    # Its incidence is in proportion to its notifications.
    (cases,) = [text for text in said if text.startswith("People who fell ill")]
    stored = closed_form_run.burden.query("iso3 == 'XAV' and year == 2018")["e_inc_num"].item()
    assert cases.endswith("(+10.0%).")
    assert float(re.search(r"against ([\d\u202f]+)", cases)[1].replace("\u202f", "")) == pytest.approx(
        stored, 0.01
    )


def test_an_edited_number_shows_beside_the_run(closed_form_run, said):
    edit = ('area.uncertain("incidence.survey.duration.untreated")', "Uncertain.uniform(2, 5)")
    names = execute(closed_form_run, "XAG", edit, iso3="XAG")
    assert (names["inc"].mean < closed_form_run.area("XAG").value("e_inc_100k").mean).any()
    differing = {text.partition(",")[0] for text in said if "where they differ most" in text}
    assert {"Incidence per 100 000", "People who fell ill"} <= differing
    assert "HIV share" not in differing


def test_a_changed_sd_is_shown_in_a_year_that_it_changes(closed_form_run, said):
    page = Page.for_country(str(closed_form_run.folder), "XAG")
    stored = page.area.value("inc")
    page.compare("Incidence", stored.where(page.area.years != 2010, Uncertain(stored.mean, 1)), "inc")
    assert said[0].startswith("Incidence, in 2010, where they differ most")


def test_a_function_that_has_changed_since_the_run_is_named(closed_form_run):
    run = closed_form_run.only("XAG")
    run.trace["e_inc_num"].value = run.trace["e_inc_num"].value.scaled(1.01)
    parts = Listing(run, "XAG").parts
    assert [part for part, code in parts.items() if "has changed since the run" in code] == ["counts"]


def test_cells_written_for_another_area_give_way_to_the_right_code(closed_form_run, said, monkeypatch):
    monkeypatch.setenv(STRICT, "1")
    execute(closed_form_run, None, iso3="XAV")
    bare = list(said)
    assert any(text.startswith("```python") and "uhc." in text for text in bare)
    said.clear()
    execute(closed_form_run, "XAG", iso3="XAV")
    assert [text for text in said if "was skipped" not in text] == bare != said


@pytest.mark.parametrize(
    ("overrides", "skipped"),
    [
        ({"incidence.survey.duration.untreated": [1.1, 4]}, False),
        ({"incidence.method.XAG": "standard_adjustment"}, True),
    ],
)
def test_overrides_keep_the_cells_unless_they_change_the_steps(closed_form_run, said, overrides, skipped):
    names = execute(closed_form_run, "XAG", iso3="XAG", overrides=overrides)
    assert any("was skipped" in text for text in said) == skipped
    np.testing.assert_allclose(names["mort_num"].mean, names["page"].run.area("XAG").results()["e_mort_num"])
    assert any(text.startswith("Incidence per 100 000, in") for text in said)


def test_withheld_parts_have_no_code(replayed, said):
    by_scope = {scope: iso3 for iso3, scope in replayed.edition["publication.withheld"].items()}
    execute(replayed, by_scope["all"], iso3=by_scope["all"])
    assert not outcomes(said) and not any("```" in text for text in said)
    said.clear()
    execute(replayed, by_scope["hiv_parts"], iso3=by_scope["hiv_parts"])
    assert sum("values that WHO withholds" in text for text in said) == 3
    assert outcomes(said) and not any(re.search("HIV|[Dd]eaths|died", text) for text in outcomes(said))


def test_text_of_a_run_never_becomes_code(closed_form_run):
    def structure(run):
        cells = Listing(run, "XAG").cells()
        assert not any(re.search(r"(?m)^\s*# *[%!]", code) for _, code in cells)
        trees = [ast.parse(code) for _, code in cells]
        calls = [x for tree in trees for x in ast.walk(tree) if isinstance(x, ast.Call)]
        return {call.func.attr if isinstance(call.func, ast.Attribute) else call.func.id for call in calls}

    run = closed_form_run.only("XAG")
    before = structure(run)
    odd = "%% '\")\nprint(1)\rprint(2)\u2028# \\"
    for step in run.trace.steps():
        step.label, step.notes = odd + step.label, dict.fromkeys(step.notes, odd)
        step.detail = copy.deepcopy(step.detail)
        if "name" in step.detail.get("constants", ()):
            step.detail["constants"]["name"] = odd
        if step.kind == "choice":
            step.parents = {reason and odd + reason: option for reason, option in step.parents.items()}
    assert structure(run) == before

    count = run.trace["e_inc_num"]
    count.detail["constants"] = {"x=print(1), y": 1}
    with pytest.raises(InputError, match="cannot name an argument"):
        Listing(run, "XAG")
    count.detail |= {"constants": {}, "function": "builtins.print"}
    with pytest.raises(ComputationError, match=r"no method builtins\.print"):
        Listing(run, "XAG")


@pytest.mark.parametrize(
    ("plain", "typeset"),
    [
        ("M = T·f_t, where I ≥ T", r"$M = T \cdot f_t$, where $I \ge T$"),
        ("count = rate / 100 000", r"$\text{count} = \text{rate} / 100\,000$"),
        ("κₐ = I⁻ × d₁²", r"$\kappa _{a} = I ^{-} \times d _{1} ^{2}$"),
        ("g^min(1, t) for t < t₀", r"$g ^{ \operatorname{min} ( 1 , t ) }$ for $t < t _{0}$"),
        ("a fixed share of the years a and b", "a fixed share of the years $a$ and $b$"),
        (r"x, where x is “N $\href{y}$”", "$x$, where $x$ is “N \uff04\\href{y}\uff04”"),
    ],
)
def test_an_equation_is_typeset(plain, typeset):
    assert str(equations.typeset(plain)) == typeset


def test_no_symbol_of_a_recorded_equation_is_left_as_plain_text(example_run):
    recorded = {step.detail.get("equation") for step in example_run.trace.steps()}
    for equation in filter(None, recorded):
        pieces = str(equations.typeset(equation)).split("$")
        assert not re.search(r"[_^=×·−]|[^\x00-\x7f\u200b]", "".join(pieces[::2])), equation
        assert all(tex.isascii() and tex.count("{") == tex.count("}") for tex in pieces[1::2]), equation


def test_a_table_of_steps_is_typeset_and_its_download_is_not(closed_form_run, monkeypatch):
    shown = []
    monkeypatch.setattr(page_module, "display", lambda data, **more: shown.append((data, more)))
    steps.show_result(Page.open(str(closed_form_run.folder), "XAG"), "e_mort_100k", "deaths", "deaths")
    data, more = shown[0]
    assert r"\cdot f_u" in data["text/html"] and "·f_u" not in data["text/html"]
    assert "(I − T)·f_u" in more["metadata"]["tbcore"]["csv"]


def assert_cited_rows_hold_their_values(run, rows_of):
    """Returns the files cited. `rows_of` gives a file's numbers by row."""
    files = {entry["name"] for entry in run.manifest["inputs"]}
    cited = set()
    for iso3 in run.trace.grid.areas:
        own = run.only(iso3)
        own.trace.named = {column: own.trace[column] for column in COLUMNS}
        for step in own.trace.steps():
            for year, place in steps._rows(own, step, iso3).items() if step.kind == "input" else ():
                if year not in (None, *own.trace.grid.years) or np.isnan(
                    value := step.at(iso3, year or 2024).mean
                ):
                    continue
                name, row = place.split(", row ")
                found = [rows_of(file).get(int(row), ()) for file in files if file.endswith(f"/{name}")]
                assert any(np.isclose(cells, value, rtol=1e-9).any() for cells in found), (iso3, step, place)
                cited.add(name)
    return cited


def numbers_by_row(frame, first):
    return dict(enumerate(frame.select_dtypes("number").to_numpy(dtype=float), first))


def test_every_cited_row_of_the_example_holds_its_value(closed_form_run):
    rows_of = functools.cache(lambda file: numbers_by_row(pd.read_csv(bundled("data", file)), 2))
    assert {"notifications.csv", "ihme.csv"} <= assert_cited_rows_hold_their_values(closed_form_run, rows_of)


def test_every_cited_row_of_whos_files_holds_its_value(who_closed_form, who_files):
    files = WhoFiles("who-2025", who_files)

    @functools.cache
    def rows_of(file):
        frame, first = (files.csv(file), 2) if file.endswith(".csv") else (files.rda(file), 1)
        return numbers_by_row(frame.drop(columns="source_row"), first)

    # IHME's deaths of all causes come from another file than the rest of their row.
    cited = assert_cited_rows_hold_their_values(who_closed_form("who-2025"), rows_of)
    assert "IHME_GBD_AllCauses_all_countries.csv" in cited
