"""The front, regional and country pages, and the chapters on incidence, mortality, uncertainty and totals."""

import functools
import html
import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.errors import ComputationError
from tbcore.publish import numbers, site
from tbcore.publish import page as page_module
from tbcore.publish.kit import overview, selection, tiles
from tbcore.publish.notebook import STRICT, Template
from tbcore.publish.page import Page
from tbcore.resources import bundled

NOTEBOOKS = [
    *("index", "region", "country", "03_incidence", "03a_surveys", "03c_inventory", "03d_uhc"),
    *("03e_other_methods", "03f_tbhiv", "04_mortality", "05_uncertainty", "13_totals", "22a_concordance"),
]


@pytest.fixture
def shown(monkeypatch):
    """All the text and table rows that pages show, a line each, with cells between bars."""
    lines = []

    def display(data, **_):
        text = data.get("text/markdown") or data.get("text/html") or data["text/plain"]
        lines.extend(html.unescape(re.sub("<.*?>", "", re.sub("</t[dh]>", "|", text))).splitlines())

    monkeypatch.setattr(page_module, "display", display)
    return lines


def _prose(line):
    """A line without its typeset mathematics, whose braces are no placeholders."""
    return re.sub(r"\\\(.*?\\\)", "", line)


def execute(name, run, only="", **parameters):
    """Run a notebook: all of it, or its opening and the cells that hold the text `only`."""
    names = {}
    with warnings.catch_warnings(), np.errstate():
        warnings.simplefilter("error", RuntimeWarning)  # A build fails on any.
        for cell in Template.read(bundled("notebooks", f"{name}.py")).notebook().cells:
            if cell.cell_type == "code" and ("page" not in names or only in cell.source):
                exec(cell.source, names)
                if "parameters" in cell.metadata.tags:
                    names |= {"run_dir": str(run.folder), **parameters}


@pytest.fixture(scope="module")
def provinces(tmp_path_factory):
    """Three provinces with nothing but populations and notifications: one with a gap, one without a case."""
    folder = tmp_path_factory.mktemp("provinces")
    (folder / "areas.csv").write_text(
        "iso3,country,g_whoregion\nP-01,North,Hills\nP-02,South,Coast\nP-03,Isle,Coast\n"
    )
    cases = {"P-01": [200, None, 100], "P-02": [40, 50, 60], "P-03": [0, 0, 0]}
    rows = [(code, 2016 + n, count) for code, counts in cases.items() for n, count in enumerate(counts)]
    table = pd.DataFrame(rows, columns=["iso3", "year", "c_newinc"]).astype({"c_newinc": "Int64"})
    table.to_csv(folder / "notifications.csv", index=False)
    table[["iso3", "year"]].assign(e_pop_num=100_000).to_csv(folder / "population.csv", index=False)
    skip = {"run.skip": ["india", "covid"]}
    return tbcore.estimate(folder, overrides=skip, out=tmp_path_factory.mktemp("provinces-run"))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_page_runs_on_minimal_tables_and_shows_no_placeholder(name, provinces, shown):
    execute(name, provinces)
    assert shown
    assert not [
        line for line in shown if re.search(r"\bnan\b|\bNone\b(?! of)|\{[a-z_]+\}(?!`)", _prose(line))
    ]


@pytest.mark.parametrize(
    "name", ["22_editions", "24_published", "29_plausibility", "30_agreement", "32_audit"]
)
def test_a_review_chapter_runs_on_minimal_tables(name, provinces, shown):
    execute(name, provinces)
    assert shown and not [line for line in shown if re.search(r"\bnan\b|\{[a-z_]+\}(?!`)", _prose(line))]


def test_the_waterfall_says_which_steps_the_data_cannot_take(provinces, shown):
    execute("25_waterfall", provinces)
    assert not [line for line in shown if re.search(r"\bnan\b|\{[a-z_]+\}(?!`)", _prose(line))]
    assert sum(line.startswith("There is no step for") for line in shown) == 2
    assert any("The start is not WHO's published figure" in line for line in shown)
    assert any(line.startswith("Step|Cases in 2018|") and "since 2016" in line for line in shown)


def test_a_province_page_follows_a_filled_year_to_its_estimate(provinces, shown):
    execute("country", provinces, iso3="P-01", year=2017)
    steps = [line.split("|")[:3] for line in shown]
    # Halfway between 200 and 100, times the midpoint of 1 and 1.3; the sd is 172.5 x 0.3 / 3.92.
    assert ["New and relapse cases notified", "2016", "200"] in steps
    assert ["New and relapse cases notified", "2018", "100"] in steps
    assert ["Notification rate", "2017", "150"] in steps
    assert ["TB incidence, by standard adjustment", "2017", "173 (sd 13)"] in steps
    assert "Note|Cases and deaths|Notifications interpolated|2017|" in shown
    assert any("Warning:" in line and "No UHC index" in line for line in shown)


def test_a_build_stops_at_a_country_whose_result_file_was_altered(provinces, shown, tmp_path, monkeypatch):
    monkeypatch.setenv(STRICT, "1")
    shutil.copytree(provinces.folder / "results", tmp_path / "results")
    burden = provinces.burden
    burden.loc[burden["iso3"] == "P-02", "e_mort_num"] *= 1.001
    burden.to_csv(tmp_path / "results" / "burden.csv", index=False)
    execute("country", tbcore.open_run(tmp_path), iso3="P-01")
    with pytest.raises(ComputationError, match="but the results hold"):
        execute("country", tbcore.open_run(tmp_path), iso3="P-02")


def test_every_example_area_recomputes_early_and_late(closed_form_run, shown):
    codes = closed_form_run.data["areas"]["iso3"]
    for iso3 in codes:
        for year in (2001, 2024):
            execute("country", closed_form_run, "steps.show(", iso3=iso3, year=year)
    burden = closed_form_run.burden.query("year in (2001, 2024)")
    estimated = burden[["e_inc_100k", "e_tbhiv_prct", "e_mort_100k"]].notna().sum().sum()
    assert sum(line.startswith("✓") for line in shown) == estimated


def test_a_year_after_a_survey_is_traced_to_the_survey(closed_form_run, shown):
    surveys = closed_form_run.data["prevalence_surveys"].query("iso3 == 'XAG'")
    execute("country", closed_form_run, "steps.show(", iso3="XAG", year=2024)
    traced = {
        int(line.split("|")[1]) for line in shown if line.startswith("TB incidence in the survey year|")
    }
    assert traced == set(surveys["year"]) and len(traced) == 2


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_page_runs_on_the_printed_readings(name, run_of, shown):
    execute(name, run_of("2025-printed"))
    assert shown


@pytest.mark.parametrize("name", ["03a_surveys", "03f_tbhiv", "04_mortality"])
def test_chapters_describe_an_earlier_edition(name, run_of, shown):
    execute(name, run_of("2015"))
    expected = {
        "03a_surveys": "combines",
        "03f_tbhiv": "one rate ratio",
        "04_mortality": "exponential smoothing",
    }
    assert any(expected[name] in line for line in shown if "|" not in line)


@pytest.fixture(scope="module")
def run_of(tmp_path_factory, closed_form):
    @functools.cache
    def run(edition):
        return tbcore.estimate(edition=edition, overrides=closed_form, out=tmp_path_factory.mktemp(edition))

    return run


def test_totals_name_an_area_whose_incidence_is_below_its_notifications(provinces, shown, tmp_path):
    shutil.copytree(provinces.folder / "results", tmp_path / "results")
    burden = provinces.burden.copy()
    burden.loc[burden["iso3"] == "P-02", "c_cdr"] = 110
    burden.to_csv(tmp_path / "results" / "burden.csv", index=False)
    overview.show_total(Page.open(str(tmp_path)), "Hills", "hills")
    assert not any("below the notified cases" in line for line in shown)
    overview.show_total(Page.open(str(tmp_path)), "Coast", "coast")
    assert any("below the notified cases in South." in line for line in shown)


def test_a_study_borrowed_from_the_example_is_called_simulated(provinces, shown):
    execute("03c_inventory", provinces)
    assert any(line.startswith("A simulated study.") for line in shown)
    assert not any(line.startswith("✓") for line in shown)


def changes(lines, label):
    """The changed value and the run's, from each line that sets them side by side."""
    found = (re.match(rf"{label}.*?: \*\*([\d.]+).* here, against ([\d.]+)", line) for line in lines)
    return [(float(match[1]), float(match[2])) for match in found if match]


def test_a_longer_untreated_disease_lowers_incidence_alike_in_a_cell_and_by_overrides(closed_form_run, shown):
    execute("03a_surveys", closed_form_run, iso3="Kembara")
    ((in_cell, stored),) = changes(shown, "Incidence per 100 000 in Kembara")
    shown.clear()
    longer = {"incidence.survey.duration.untreated": [2, 5]}
    execute("03a_surveys", closed_form_run, iso3="Kembara", overrides=longer)
    assert changes(shown, "Incidence per 100 000(?=:)") == [(in_cell, stored)]
    assert stored == pytest.approx(
        closed_form_run.area("XAA").value("inc_by_durations", 2016).mean, rel=0.005
    )
    assert in_cell < 0.95 * stored


def test_a_chapter_names_the_area_that_it_works_in_place_of_the_readers(closed_form_run, shown):
    execute("03c_inventory", closed_form_run, iso3="Kembara")
    assert any(line.startswith("Kembara has no such estimate") and "**Qamaria**" in line for line in shown)


def test_a_users_own_area_codes_find_their_factor(provinces, shown):
    factor = {"incidence.standard_factor.P-02": [1, 2]}
    execute("03e_other_methods", provinces, iso3="P-02", overrides=factor)
    # 60 cases in 100 000, times the midpoint of 1 and 2, and of the default's 1 and 1.3.
    assert changes(shown, "Incidence per 100 000(?=:)")[0] == (90, 69)


def test_years_are_listed_as_ranges():
    assert selection.year_ranges([2010, 2001, 2000, 2002, 2012, 2013]) == "2000–2002, 2010, 2012–2013"


def beside(shown, label):
    """The first line that sets a changed value beside the run's, as the two numbers."""
    joined = (re.sub(r"(?<=\d)\s(?=\d)", "", line) for line in shown)
    found = (re.match(rf"{label}.*?: \*\*([\d.]+).*against ([\d.]+)", line) for line in joined)
    return tuple(map(float, next(filter(None, found)).groups()))


@pytest.mark.parametrize("name", ["03b_india", "04_mortality", "05_uncertainty", "06_covid", "13_totals"])
def test_a_chapter_repeats_the_run_and_names_its_parameters(name, example_run, shown, monkeypatch):
    monkeypatch.setenv("TBCORE_STRICT", "1")
    execute(name, example_run)
    assert sum(line.startswith("✓") for line in shown) >= 2
    assert any("here, against" in line for line in shown)
    assert not [line for line in shown if line.startswith("|") or re.search(r"\bnan\b", line)]


def test_a_poorer_register_is_scaled_up_in_proportion(closed_form_run, shown):
    execute("04_mortality", closed_form_run, iso3="XAV", year=2015)
    here, stored = beside(shown, "Adjusted TB deaths")
    coverage = float(closed_form_run.area("XAV").value("vr_coverage", 2015).mean)
    assert here / stored == pytest.approx(coverage / 0.6, rel=0.01)


def test_a_stronger_lockdown_is_followed_with_the_stored_draws(example_run, shown):
    execute("06_covid", example_run, year=2020, overrides={"covid.lockdown.reduction": [0.9, 1.0]})
    here, stored = beside(shown, "Incidence in 2020")
    assert here < stored
    assert any(line.startswith("✓ Each draw's incidence in 2019") for line in shown)


@pytest.mark.parametrize("name", ["03b_india", "06_covid"])
def test_an_area_without_the_model_is_told_which_is_worked(name, example_run, shown):
    execute(name, example_run, iso3="XAV")
    asked = example_run.area("XAV").name
    assert any(line.startswith(asked) and line.endswith("is worked instead.") for line in shown)


@pytest.mark.parametrize("name", ["03b_india", "06_covid"])
def test_a_chapter_says_that_its_stage_was_left_out(name, provinces, shown):
    execute(name, provinces)
    assert any(line.startswith("**This part is left out") for line in shown)


def test_the_total_worked_is_that_of_the_readers_region(closed_form_run, shown):
    regions = closed_form_run.data["areas"].set_index("iso3")["g_whoregion"]
    execute("13_totals", closed_form_run, iso3=regions.eq("AFR").idxmax())
    assert any(line.startswith("✓ Cases, African Region") for line in shown)


def test_a_build_stops_if_a_stored_k_was_altered(example_run, shown, tmp_path, monkeypatch):
    monkeypatch.setenv("TBCORE_STRICT", "1")
    shutil.copytree(example_run.folder / "results", tmp_path / "results")
    periods = example_run.detail("dynamics_periods").eval("k = 0.99 * k")
    periods.to_csv(tmp_path / "results" / "detail" / "dynamics_periods.csv", index=False)
    with pytest.raises(ComputationError, match="The median of k"):
        execute("06_covid", tbcore.open_run(tmp_path))


def test_circles_are_in_proportion_to_cases_and_do_not_overlap():
    cases = np.array([900.0, 400, 400, 100, 25, 25, 1])
    figure = tiles.circles(pd.DataFrame({"iso3": list("ABCDEFG"), "g_whoregion": "R", "e_inc_num": cases}))
    centres, radii = (
        np.array([getattr(c, name) for c in figure.axes[0].patches]) for name in ("center", "radius")
    )
    assert radii**2 / radii[0] ** 2 == pytest.approx(cases / 900)
    gaps = np.linalg.norm(centres[:, None] - centres, axis=2) - radii[:, None] - radii
    assert gaps[~np.eye(len(cases), dtype=bool)].min() > -1e-8


@pytest.fixture(scope="module")
def replayed(tmp_path_factory, closed_form):
    """The example under WHO's own calculation, with a survey area and a register area withheld."""
    withheld = {"publication.withheld": {"XAA": "all", "XAV": "hiv_parts"}}
    out = tmp_path_factory.mktemp("replayed")
    return tbcore.estimate("example", edition="2025-published", overrides=closed_form | withheld, out=out)


@pytest.mark.parametrize("name", ["index", "countries", "03d_uhc", "13_totals", "29_plausibility"])
def test_a_page_runs_on_whos_own_calculation(name, replayed, shown):
    execute(name, replayed)
    assert shown and not [line for line in shown if re.search(r"\bnan\b", line)]


@pytest.mark.parametrize(("iso3", "column"), [("XAA", "e_inc_100k"), ("XAV", "e_mort_exc_tbhiv_100k")])
def test_a_withheld_value_is_on_no_part_of_its_page(replayed, shown, iso3, column):
    execute("country", replayed, iso3=iso3, year=2019)
    value = float(replayed.trace[column].at(iso3, 2019).mean)
    printed = {numbers.rounded(value), numbers.significant(value)}
    assert not [line for line in shown if any(f"|{text} (" in line for text in printed)]
    assert any(line.startswith("**WHO withholds") for line in shown)
    (frame,) = selection.series_by_area(replayed, [iso3], column, "mort_registered").values()
    assert frame.filter(regex="best|published|observed").isna().all(axis=None)


def test_a_page_says_which_years_are_edited_and_calls_no_other_area_edited(replayed, shown):
    execute("country", replayed, iso3="XAL", year=2015)
    (row,) = [line for line in shown if line.startswith("Incidence|The hand edit")]
    assert "2000–2010, 2024: data rows; 2011–2023: hand edits" in row
    assert any("The hand edit edits.by_hand.simulated_edit: Not WHO's" in line for line in shown)
    shown.clear()
    execute("country", replayed, iso3="XAM", year=2015)
    assert not any("hand edit" in line for line in shown)


def test_every_page_of_whos_calculation_says_that_it_is_no_evidence(replayed, provinces):
    def notice(run):
        html = site.configuration(bundled(), run)["html"]
        return html.get("announcement", ""), html["extra_footer"]

    assert notice(provinces)[0] == "" and "its estimates are not WHO's" in notice(provinces)[1]
    real = tbcore.open_run(replayed.folder)
    real.manifest |= {"simulated": False, "data": "who-2025"}
    assert "with changed inputs or settings" in notice(real)[0]
    real.manifest["overrides"] = {"run.skip": []}
    assert "reproduces WHO's published figures, and is no independent evidence" in notice(real)[0]
    assert "not WHO's" not in notice(real)[1]
