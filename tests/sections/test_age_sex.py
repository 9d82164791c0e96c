"""The split by age and sex on the example, whole and with data taken away, and its pages."""

import numpy as np
import pytest
from pytest import approx

import tbcore
from tbcore.editions import load_edition
from tbcore.engine.executor import Executor
from tbcore.errors import InputError
from tbcore.inputs.load import load
from tbcore.methods.age_sex.cells import AGES
from tbcore.run.pipeline import Job
from tbcore.sections.age_sex.inputs import cell_columns

LAST = 2024


@pytest.fixture(scope="module")
def compute(few_draws):
    def run(edition="2025", overrides=None, **tables):
        data = load("example")
        data = data.replacing(**{name: change(data[name].copy()) for name, change in tables.items()})
        with Executor(1) as executor:
            return Job(data, load_edition(edition, few_draws | (overrides or {})), "derived", 1).compute(
                executor
            )

    return run


def nothing(table):
    return table.iloc[:0]


def awkward_breakdowns(table):
    """XAG reports thrice its cases, XAH nothing lately, XAF no children, XAQ nothing, XAX one cell."""
    cells = cell_columns("newrel")
    everything = [name for name in table if name.startswith("newrel")]
    table.loc[table["iso3"] == "XAG", everything] *= 3
    table.loc[table["iso3"] == "XAF", [n for n in everything if n.endswith(("04", "514", "014"))]] = np.nan
    table.loc[table["iso3"] == "XAX", everything] = np.nan
    table.loc[table["iso3"] == "XAX", cells[3]] = 7
    return table[(table["iso3"] != "XAQ") & ~((table["iso3"] == "XAH") & (table["year"] > 2020))]


def no_cases_in_xar(table):
    counts = table.columns.difference(["iso3", "year", "source_file", "source_row"])
    table.loc[table["iso3"] == "XAR", counts] = 0.0
    return table


@pytest.fixture(scope="module")
def runs(compute, quick_run):
    optional = (
        "prevalence_age_sex prevalence_estimates latitudes bcg hiv_age_sex hiv_adult_ages deaths_age_sex"
    )
    bare = dict.fromkeys(optional.split(), nothing)
    awkward = {"notifications_age_sex": awkward_breakdowns, "notifications": no_cases_in_xar}
    awkward["hiv_adult_ages"] = lambda table: table.drop_duplicates("iso3").assign(year=2016)
    recipes = {
        "whole": lambda: quick_run,
        "awkward": lambda: compute(**awkward),
        "bare": lambda: compute(**bare, areas=lambda table: table.assign(g_whoregion=np.nan)),
        "printed": lambda: compute("2025-printed"),
        "2016": lambda: compute("2016"),
        "2015 awkward": lambda: compute("2015", **awkward | bare),
    }
    made = {}
    return lambda name: made.get(name) or made.setdefault(name, recipes[name]())


def rows(run, iso3, measure="inc"):
    table = run.table("age_sex")
    return table[(table["iso3"] == iso3) & (table["measure"] == measure)].set_index(["sex", "age_group"])


def cells(frame, column="best"):
    return np.array([[frame.loc[(sex, age), column] for age in AGES] for sex in "mf"])


def reported(run, iso3):
    return run.detail("age_sex_notified").query(f"iso3 == '{iso3}'")["reported"].to_numpy().reshape(2, 8)


@pytest.mark.parametrize("name", ["whole", "awkward", "bare", "printed", "2016", "2015 awkward"])
def test_cells_add_up_at_every_level_and_none_is_negative(runs, name):
    run = runs(name)
    for key, suffix in (("iso3", ""), ("group", "_groups")):
        table = run.table(f"age_sex{suffix}")
        burden = run.table(f"burden{suffix}").query(f"year == {LAST}").set_index(key)
        assert (table["flags"][table["best"].isna()].str.contains("no total|without an estimate")).all()
        known = table.dropna(subset="best")
        assert ((known["lo"] >= 0) & (known["lo"] <= known["best"]) & (known["best"] <= known["hi"])).all()
        for measure, own in table.groupby("measure"):
            wide = own.pivot(index=key, columns=["sex", "age_group"], values="best")
            total = burden[f"e_{measure}_num"][wide.index].to_numpy()
            sums = [
                (wide["a", "all"], total),
                (wide["a", "0-14"] + wide["m", "15plus"] + wide["f", "15plus"], total),
                (wide["m", "15plus"] + wide["f", "15plus"], wide["a", "15plus"]),
            ]
            if ("m", "0-4") in wide:
                sums += [(wide["m"][age] + wide["f"][age], wide["a"][age]) for age in AGES]
                for sex in "mfa":
                    groups = {"0-14": AGES[:2], "15plus": AGES[2:], "all": AGES}
                    sums += [
                        (wide[sex][list(a)].sum(axis=1, skipna=False), wide[sex][g])
                        for g, a in groups.items()
                    ]
            for parts, whole in sums:
                np.testing.assert_allclose(parts, whole, rtol=1e-9, atol=1e-9)
    keys = ["measure", "age_group", "sex"]
    world = run.table("age_sex_groups").query("group == 'global'").set_index(keys)["best"].sort_index()
    np.testing.assert_allclose(run.table("age_sex").groupby(keys)["best"].sum(), world)


def test_routes_follow_the_rules_and_accepted_means_exceed_notifications(runs):
    run = runs("whole")
    routes = run.detail("age_sex_routes").set_index("iso3")
    expected = {
        "XAR": "notifications",
        "XAP": "notifications",
        "XAI": "sampler_notified_adults",
        "XAA": "sampler",
    }
    assert routes["route"][list(expected)].to_dict() == expected
    for iso3 in routes.index[routes["accepted"] > 0]:
        assert not (cells(rows(run, iso3)) < reported(run, iso3)).any()
    assert np.ptp(cells(rows(run, "XAP")) / reported(run, "XAP")) < 1e-9
    assert np.ptp((cells(rows(run, "XAI")) / reported(run, "XAI"))[:, 2:]) < 1e-4


def test_missing_and_partial_breakdowns_are_filled_and_flagged(runs):
    run = runs("awkward")
    expected = {
        "XAM": "regional pattern stands in",
        "XAQ": "regional pattern stands in",
        "XAD": "fills gaps",
        "XAB": "fills gaps",
        "XAF": "fills gaps",
        "XAH": "by age and sex from 2020",
    }
    for iso3, flag in expected.items():
        own = rows(run, iso3)
        assert flag in own["flags"].iloc[0] and (cells(own) > 0).all()
    totals = run.data["notifications_age_sex"].set_index(["iso3", "year"]).loc["XAD", LAST]
    assert all(rows(run, "XAD").loc[(sex, "15plus"), "best"] > totals[f"newrel_{sex}15plus"] for sex in "mf")
    assert "regional pattern" not in rows(run, "XAA")["flags"].iloc[0]
    assert "ages of adults with HIV from 2016" in rows(run, "XAA", "mort_tbhiv")["flags"].iloc[0]


def test_notifications_above_incidence_and_zero_cases_are_flagged(runs):
    run = runs("awkward")
    route = run.detail("age_sex_routes").set_index("iso3").loc["XAG"]
    flags = rows(run, "XAG")["flags"].iloc[0]
    assert (route["accepted"], route["kept"]) == (0, 200)
    assert "nearest were kept" in flags and "below notifications" in flags
    assert any(w["iso3"] == "XAG" and "no draw" in w["text"] for w in run.manifest["warnings"])
    none = rows(run, "XAR")
    assert (none[["best", "lo", "hi"]] == 0).all(axis=None) and "no cases" in none["flags"].iloc[0]


def test_each_stand_in_for_the_child_model_is_flagged(runs):
    flags = rows(runs("bare"), "XAA")["flags"].iloc[0]
    assert all(
        text in flags for text in ("the latitude", "BCG coverage", "for prevalence", "children with HIV")
    )
    assert "regional mean stands in for the latitude" in rows(runs("whole"), "XAH")["flags"].iloc[0]


def test_registered_deaths_give_the_shares_in_every_edition(runs):
    counted = load("example")["deaths_age_sex"].set_index("iso3").loc["XAO", cell_columns("deaths")]
    shares = counted.to_numpy(dtype=float).reshape(2, 8) / counted.sum()
    own = rows(runs("whole"), "XAO", "mort_exc_tbhiv")
    assert cells(own) / own.loc[("a", "all"), "best"] == approx(shares)
    early = rows(runs("2016"), "XAO", "mort_exc_tbhiv")["best"]
    assert early["m", "15plus"] / early["a", "all"] == approx(shares[0, 2:].sum())
    assert rows(runs("2016"), "XAA", "mort_exc_tbhiv")["method"].iloc[0] == "imputed_ratios"


def test_by_the_text_adult_deaths_with_hiv_follow_the_adults_who_live_with_it(runs):
    run = runs("printed")
    living = run.data["hiv_age_sex"].query("iso3 == 'XAA'").iloc[-1]
    men, women = cells(rows(run, "XAA", "mort_tbhiv"))[:, 2:].sum(axis=1)
    assert men / women == pytest.approx(living["hiv_m15plus"] / living["hiv_f15plus"])


def test_the_2016_edition_follows_the_notified_sex_ratio_and_aids_deaths(runs):
    run = runs("2016")
    notified = run.data["notifications_age_sex"].set_index(["iso3", "year"]).loc["XAA", LAST]
    aids = run.data["hiv_age_sex"].set_index("iso3").loc["XAA"]
    cases, deaths = rows(run, "XAA")["best"], rows(run, "XAA", "mort_tbhiv")["best"]
    assert cases["m", "15plus"] / cases["f", "15plus"] == approx(
        notified["newrel_m15plus"] / notified["newrel_f15plus"]
    )
    assert deaths["a", "0-14"] / deaths["f", "15plus"] == approx(
        aids["aids_deaths_014"] / aids["aids_deaths_f15plus"]
    )
    step = run.detail("age_sex_ratios").set_index("iso3").loc["XAA"]
    assert step["child_share_sd"] < min(step["from_smears_sd"], step["from_model_sd"])


def test_stages_without_their_data_are_left_out_or_stand_in(compute):
    run = compute(notifications_age_sex=nothing, households=nothing)
    assert "notifications_age_sex" in run.left_out["age_sex"] and "households" in run.left_out["contacts"]
    smoking = run.table("risk_factors").query("iso3 == 'XAA' and risk_factor == 'smk'").iloc[0]
    assert smoking["best"] > 0 and "stands in for the age split" in smoking["flags"]


def test_a_malformed_parameter_is_bad_input(compute):
    with pytest.raises(InputError, match="five age bands"):
        compute(overrides={"age_sex.children.progression": [0.5, 0.2]})


@pytest.fixture(scope="module")
def yearly_run(tmp_path_factory, few_draws):
    quick = {"age_sex.method": "yearly", "age_sex.yearly.warm_up": 40, "age_sex.yearly.draws": 80}
    out = tmp_path_factory.mktemp("yearly")
    return tbcore.estimate(history="inherited", overrides=few_draws | quick, jobs=1, out=out)


@pytest.mark.parametrize("iso3", ["XAA", "XAD", "XAM", "XAP", "XAR"])
def test_the_country_page_of_the_last_year_is_filled_in(notebook, quick_run, iso3):
    page = notebook("country", quick_run, iso3=iso3)
    text = page[page.index("## Age and sex") :]
    headings = ["Age and sex", "Deaths averted", "Household contacts", "Risk factors"]
    assert [line[3:] for line in text.splitlines() if line[3:] in headings] == headings
    for heading in headings:
        part = page.partition(f"## {heading}\n")[2].partition("\n## ")[0]
        assert "{" not in part and "nan" not in part.replace("|", " ").split()
    assert "Figure country-pyramids" in text
    assert ("The sampler accepted" in text) == (iso3 not in ("XAP", "XAR"))


def test_the_country_page_of_an_earlier_year_has_no_sampled_split(notebook, quick_run):
    assert notebook("country", quick_run, "Age and sex", iso3="XAA", year=2018) == ""


@pytest.mark.parametrize(
    ("iso3", "year", "said"),
    [
        ("XAA", 2005, "prior is **inherited**"),
        ("XAH", 2024, "stands in as its prior"),
        ("XAM", 2024, "rest of the"),
    ],
)
def test_the_yearly_split_is_on_the_page_of_every_year(notebook, yearly_run, iso3, year, said):
    text = notebook("country", yearly_run, "Age and sex", iso3=iso3, year=year)
    assert said in text and "10–14" in text and text.count("Figure") == 2 and "nan" not in text.split()


def test_the_chapter_repeats_the_yearly_fit(notebook, yearly_run):
    assert "✓ Cases in the 20 cells" in notebook("07_age_sex", yearly_run)


def test_the_chapter_works_the_sampler_elsewhere_for_an_area_that_follows_its_notifications(
    notebook, quick_run
):
    text = notebook("07_age_sex", quick_run, iso3="XAP")
    assert f"no sampled split for {quick_run.area('XAP').name} in 2024, so **" in text
    assert text.count("✓ Cases by age and sex") == 2 and "✓ Child deaths" in text and "✓ Upper bounds" in text


def test_the_chapter_shows_a_change_of_method_beside_the_stored_run(notebook, quick_run):
    quick = {"age_sex.method": "yearly", "age_sex.yearly.warm_up": 10, "age_sex.yearly.draws": 10}
    text = notebook("07_age_sex", quick_run, overrides=quick)
    assert "method **yearly**" in text and "against no value in the run" in text
