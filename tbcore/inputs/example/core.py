"""What the fictional areas' surveillance systems observe: the truth, with sampling error, gaps and bias."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from tbcore.inputs.example.world import World
from tbcore.uncertainty import Uncertain, beta_bounds

Z = 1.96
SURVEY_YEARS = {
    "XAA": [2016],
    "XAB": [2007, 2017],
    "XAC": [2018],
    "XAD": [2012],
    "XAE": [2015],
    "XAF": [2014],
    "XAG": [2002, 2011],
    "XAH": [2016],
    "XAI": [2019],
}
ONLY_ADULT_VALUE = ("XAF",)
UNREPORTED = {"XAX": [2003, 2004, 2011, 2024], "XAN": [2002], "XAW": [2008]}
WITHOUT_HIV_DATA = ("XAR",)
# The first and last year, completeness, the ill-defined share of deaths, and the grade.
REGISTRATION = {
    "XAK": (2000, 2023, 1.0, 0.02, "high"),
    "XAO": (2000, 2023, 0.94, 0.08, "high"),
    "XAP": (2000, 2024, 0.98, 0.05, "high"),
    "XAS": (2000, 2021, 0.82, 0.10, "medium"),
    "XAT": (2003, 2019, 0.88, 0.07, "medium"),
    "XAV": (2000, 2022, 0.99, 0.03, "high"),
    "XAW": (2000, 2018, 0.93, 0.09, "medium"),
    "XAJ": (2006, 2019, 0.48, 0.31, "low"),
}
WITH_TRACERS = ("XAA", "XAE", "XAL", "XAS", "XAV", "XAW")
# Each tracer's domain, and how far its coverage lies from the index on the log-odds scale.
TRACERS = {
    "family_planning": ("maternal_child", 0.1),
    "antenatal_care": ("maternal_child", 0.3),
    "immunisation": ("maternal_child", 0.9),
    "hiv_therapy": ("infectious", -0.3),
    "sanitation": ("infectious", 0.2),
    "hypertension": ("noncommunicable", -0.7),
    "tobacco": ("noncommunicable", 0.5),
    "hospital_beds": ("capacity", 0.0),
    "health_workers": ("capacity", -0.3),
}
INDEX_YEARS = (2000, 2005, 2010, 2015, 2017, 2019, 2021, 2023)


def tables(world: World, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    draws = {
        "notifications": _notifications,
        "hiv": _hiv,
        "tbhiv_surveys": _tbhiv_surveys,
        "prevalence_surveys": _prevalence_surveys,
        "uhc": _uhc,
        "uhc_tracers": _uhc_tracers,
        "vital_registration": _vital_registration,
        "death_envelope": _death_envelope,
        "ihme": _ihme,
        "sample_registration": _sample_registration,
        "previous": _previous,
        "model_results": _model_results,
    }
    streams = rng.spawn(len(draws))
    drawn = {name: draw(world.truth, own) for (name, draw), own in zip(draws.items(), streams, strict=True)}
    return {
        "areas": world.areas[["iso3", "country", "g_whoregion"]],
        "population": world.population,
        "inventory_lists": _inventory_lists(world.truth, rng),
        "truth": world.truth,
        **drawn,
    }


def _rows(truth: pd.DataFrame, years: dict[str, list[int]]) -> pd.DataFrame:
    wanted = [(iso3, year) for iso3, own in years.items() for year in own]
    return truth[pd.MultiIndex.from_frame(truth[["iso3", "year"]]).isin(wanted)]


def _keys(truth: pd.DataFrame, **columns: object) -> pd.DataFrame:
    return truth[["iso3", "year"]].assign(**columns)


def _count(truth: pd.DataFrame, rate: str) -> pd.Series:
    return truth[rate] * truth["population"] / 1e5


def _by_area(truth: pd.DataFrame, rng: np.random.Generator, spread: float) -> np.ndarray:
    """A factor around 1 that an area keeps in every year."""
    codes, areas = pd.factorize(truth["iso3"])
    return rng.lognormal(0, spread, len(areas))[codes]


def _notifications(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    year = truth["year"].to_numpy()
    cases = rng.poisson(_count(truth, "notified") * rng.lognormal(0, 0.012, len(truth)))
    relapses = rng.binomial(cases, 0.055 * _by_area(truth, rng, 0.3))
    retreated = rng.poisson(cases * 0.035 * _by_area(truth, rng, 0.4))
    extrapulmonary = rng.binomial(cases, truth["extrapulmonary_share"])
    confirmed = (1 - truth["extrapulmonary_share"]) * (0.35 + 0.005 * truth["uhc_index"])
    testing = 0.97 / (1 + np.exp(-0.55 * (year - 2008) - 2 * np.log(_by_area(truth, rng, 0.4))))
    tested = rng.binomial(cases, testing)
    # While few are tested, those tested are the likeliest to have HIV.
    positive = rng.binomial(tested, np.minimum(truth["tbhiv"] * (1 + 0.4 * (1 - testing) ** 2), 1))
    has_hiv_data = (year >= 2004) & ~truth["iso3"].isin(WITHOUT_HIV_DATA)
    table = _keys(
        truth,
        c_newinc=cases,
        c_notified=cases + retreated,
        c_ret=relapses + retreated,
        ret_nrel=retreated,
        c_newunk=cases - relapses,
        new_labconf=rng.binomial(cases - relapses, confirmed),
        ret_rel_labconf=rng.binomial(relapses, confirmed),
        c_new_014=rng.binomial(cases, truth["child_share"]),
        c_extrapulmonary=extrapulmonary,
        hiv_tested=np.where(has_hiv_data, tested, np.nan),
        hiv_positive=np.where(has_hiv_data, positive, np.nan),
        newrel_art=np.where(
            has_hiv_data & (year >= 2015),
            rng.binomial(positive, np.minimum(truth["art_coverage"] + 0.15, 0.98)),
            np.nan,
        ),
    )
    return table.drop(_rows(truth, UNREPORTED).index)


def _hiv(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    truth = truth[~truth["iso3"].isin(WITHOUT_HIV_DATA)]
    people = truth["hiv_prevalence"] * truth["population"] * _by_area(truth, rng, 0.06)
    other_deaths = people * 0.045 * (1 - truth["art_coverage"])
    return _keys(
        truth,
        hiv_num=people.round(),
        hiv_num_lo=(people * np.exp(-Z * 0.06)).round(),
        hiv_num_hi=(people * np.exp(Z * 0.06)).round(),
        aids_deaths=(other_deaths + _count(truth, "mort_tbhiv")).round(),
    )


def _tbhiv_surveys(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    studies = []
    for kind, size, years in (
        ("survey", 1500, {"XAA": [2003], "XAB": [2002, 2006], "XAE": [2007], "XAL": [2005]}),
        ("sentinel", 600, {"XAC": [2001, 2004], "XAD": [2005], "XAN": [2006]}),
    ):
        rows = _rows(truth, years)
        share = rng.binomial(size, rows["tbhiv"]) / size
        lo, hi = beta_bounds(Uncertain(100 * share, 100 * np.sqrt(share * (1 - share) / size)), scale=100)
        values = {"hiv_pct": 100 * share, "hiv_pct_lo": lo, "hiv_pct_hi": hi}
        studies.append(_keys(rows, kind=kind, **values).round(1))
    return pd.concat(studies)


def _prevalence_surveys(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = _rows(truth, SURVEY_YEARS)
    measured = rows["prevalence"] * rng.lognormal(0, 0.09, len(rows))
    # Adults are about 62% of these populations, and have the same share of prevalent as of notified cases.
    adults = measured * (1 - rows["extrapulmonary_share"]) * (1 - rows["child_share"]) / 0.62

    def survey(scope: str, value: pd.Series, spread: float) -> pd.DataFrame:
        lo, hi = value * (1 - Z * spread), value * (1 + Z * spread)
        return _keys(rows, scope=scope, prev_100k=value, prev_100k_lo=lo, prev_100k_hi=hi).round()

    all_forms = survey("all_forms", measured, 0.11)[~rows["iso3"].isin(ONLY_ADULT_VALUE)]
    return pd.concat([all_forms, survey("adult_confirmed", adults, 0.09)])


def _uhc(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = truth[truth["year"].isin(INDEX_YEARS) & (truth["iso3"] != "XAR")]
    # TB is one of three tracers in one of four domains.
    index = rows["uhc_index"] ** (11 / 12) * (100 * rows["detection"]) ** (1 / 12)
    return _keys(rows, uhc_index=(index + rng.normal(0, 0.4, len(rows))).round(1))


def _uhc_tracers(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = truth[truth["year"].isin(INDEX_YEARS) & truth["iso3"].isin(WITH_TRACERS)]
    odds = rows["uhc_index"] / (100 - rows["uhc_index"])
    tracers = [_keys(rows, tracer="tb", domain="infectious", coverage_pct=100 * rows["detection"])]
    for tracer, (domain, shift) in TRACERS.items():
        own = odds * np.exp(shift) * _by_area(rows, rng, 0.15)
        tracers.append(_keys(rows, tracer=tracer, domain=domain, coverage_pct=100 * own / (1 + own)))
    return pd.concat(tracers).round(1)


def _inventory_lists(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Three lists. The laboratories report to the register, so a case on one is likelier on the other."""
    rows = _rows(truth, {"XAJ": [2017]})
    notified, in_hospital = rows["detection"].iloc[0], 0.35
    chances = {}
    for ntp, lab, hospital in itertools.product((True, False), repeat=3):
        in_lab = 0.62 if ntp else 0.33
        on = {"ntp": (ntp, notified), "lab": (lab, in_lab), "hospital": (hospital, in_hospital)}
        lists = "+".join(name for name, (listed, _) in on.items() if listed)
        chances[lists] = np.prod([chance if listed else 1 - chance for listed, chance in on.values()])
    cases = rng.multinomial(round(_count(rows, "inc").iloc[0]), list(chances.values()))
    table = pd.DataFrame({"iso3": "XAJ", "year": 2017, "lists": list(chances), "cases": cases})
    return table[table["lists"] != ""]


def _vital_registration(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    systems = []
    for iso3, (first, last, completeness, ill_defined, quality) in REGISTRATION.items():
        rows = _rows(truth, {iso3: list(range(first, last + 1))})
        everyone = rng.poisson(rows["all_deaths"] * completeness)
        from_tb = rng.poisson(_count(rows, "mort_exc_tbhiv") * completeness * (1 - ill_defined))
        sequelae = rng.binomial(from_tb, 0.07)
        systems.append(
            _keys(
                rows,
                tb_deaths=from_tb - sequelae,
                sequelae_deaths=sequelae,
                ill_defined_deaths=rng.binomial(everyone, ill_defined),
                all_deaths=everyone,
                quality=quality,
            )
        )
    return pd.concat(systems).drop(_rows(truth, {"XAS": [2008, 2009], "XAW": [2005]}).index)


def _death_envelope(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return _keys(truth, all_deaths=(truth["all_deaths"] * _by_area(truth, rng, 0.01)).round())


def _ihme(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = truth[truth["iso3"].isin(("XAQ", "XAH", "XAJ")) & (truth["year"] <= 2021)]
    envelope = _by_area(rows, rng, 0.08)
    deaths = _count(rows, "mort_exc_tbhiv") * envelope * _by_area(rows, rng, 0.15)
    return _keys(
        rows,
        tb_deaths=deaths,
        tb_deaths_lo=deaths * np.exp(-Z * 0.15),
        tb_deaths_hi=deaths * np.exp(Z * 0.15),
        all_deaths=rows["all_deaths"] * envelope,
    ).round()


def _sample_registration(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = _rows(truth, {"XAI": [2005, 2008, 2012, 2015, 2016, 2017, 2018]})
    # Verbal autopsy finds a cause for about 78% of deaths.
    share = 0.78 * _count(rows, "mort_exc_tbhiv") / rows["all_deaths"]
    return _keys(rows, tb_death_share=(rng.binomial(45_000, share) / 45_000).round(4))


def _previous(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """An earlier round: a year shorter, and off by a factor in each area."""
    rows = truth[truth["year"] < truth["year"].max()]
    error = _by_area(rows, rng, 0.1)
    negative, positive = rows["mort_exc_tbhiv"] * error * _by_area(rows, rng, 0.1), rows["mort_tbhiv"] * error
    estimates = {
        "e_inc_100k": Uncertain(rows["inc"] * error, 0.14 * rows["inc"] * error),
        "e_inc_tbhiv_100k": Uncertain(rows["inc_tbhiv"] * error, 0.18 * rows["inc_tbhiv"] * error),
        "e_tbhiv_prct": Uncertain(100 * rows["tbhiv"], 11 * rows["tbhiv"]),
        "e_mort_exc_tbhiv_100k": Uncertain(negative, 0.2 * negative),
        "e_mort_tbhiv_100k": Uncertain(positive, 0.22 * positive),
        "e_mort_100k": Uncertain(negative + positive, np.hypot(0.2 * negative, 0.22 * positive)),
    }
    columns: dict[str, object] = {}
    for name, value in estimates.items():
        lo, hi = beta_bounds(value, scale=100 if name.endswith("prct") else 1e5)
        columns |= {name: value.mean, f"{name}_lo": lo, f"{name}_hi": hi, f"{name}_sd": value.sd}
    return _keys(rows, **columns, e_pop_num=rows["population"]).round(4)


def _model_results(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Someone else's model of three disrupted areas: the truth, off by a factor in each."""
    rows = _rows(truth, {iso3: list(range(2019, 2025)) for iso3 in ("XAA", "XAE", "XAS")})
    error = _by_area(rows, rng, 0.08)
    rates = {name: rows[name] for name in ("inc", "inc_tbhiv", "mort_tbhiv")}
    rates["mort"] = rows["mort_exc_tbhiv"] + rows["mort_tbhiv"]
    table = pd.concat(
        _keys(rows, measure=name, best=rate * error, lo=0.72 * rate * error, hi=1.35 * rate * error)
        for name, rate in rates.items()
    )
    return table[(table["iso3"] == "XAA") | ~table["measure"].str.endswith("tbhiv")].round(4)
