"""The tables behind incidence and mortality."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Check,
    Column,
    Table,
    at_most,
    bounds_of,
    count,
    ordered,
    percent,
    proportion,
    rate,
    text,
    with_bounds,
)

AGE_BANDS = {
    "04": "0-4",
    "514": "5-14",
    "1524": "15-24",
    "2534": "25-34",
    "3544": "35-44",
    "4554": "45-54",
    "5564": "55-64",
    "65": "65 and over",
}
POPULATION_BANDS = tuple(
    count(f"e_pop_{sex}{band}", f"{people} aged {ages}", "persons")
    for sex, people in (("m", "Males"), ("f", "Females"))
    for band, ages in AGE_BANDS.items()
)
_ESTIMATES = (
    rate("e_inc_100k", "Incidence, all forms"),
    rate("e_inc_tbhiv_100k", "Incidence of TB with HIV"),
    percent("e_tbhiv_prct", "Incident cases with HIV"),
    rate("e_mort_exc_tbhiv_100k", "TB mortality without HIV"),
    rate("e_mort_tbhiv_100k", "TB mortality with HIV"),
    rate("e_mort_100k", "TB mortality with or without HIV"),
)
ESTIMATES = tuple(column.name for column in _ESTIMATES)
_BURDEN = (
    *(column for best in _ESTIMATES for column in with_bounds(best, sd=True)),
    count("e_pop_num", "Population that the rates refer to", "persons"),
)
MODELLED = ("inc", "inc_tbhiv", "mort", "mort_exc_tbhiv", "mort_tbhiv")
_BY_YEAR = (ISO3, YEAR)

TABLES = (
    Table(
        "areas",
        "The countries or other areas, and the regions they are summed in.",
        (ISO3,),
        (
            text("country", "Name of the area", required=True),
            text("iso2", "ISO 3166 alpha-2 code"),
            text("iso_numeric", "ISO 3166 numeric code"),
            text("g_whoregion", "WHO region, or any grouping of your own"),
            text("succeeded_by", "For a former area, the codes of those that took its place"),
        ),
        required=True,
    ),
    Table(
        "population",
        "Mid-year population. Its rows are the areas and years that are estimated.",
        _BY_YEAR,
        (count("e_pop_num", "Total population", "persons", required=True), *POPULATION_BANDS),
        (
            Check(
                "e_pop_num must be above zero",
                ("e_pop_num",),
                lambda rows: rows["e_pop_num"] == 0,
                "delete the row if the area did not exist that year",
            ),
        ),
        required=True,
    ),
    Table(
        "notifications",
        "TB cases notified in the year. An empty cell means not reported, which is not zero.",
        _BY_YEAR,
        (
            count("c_newinc", "New and relapse cases, and those of unknown history", required=True),
            count("c_notified", "All cases notified"),
            count("c_ret", "Previously treated cases, with relapses"),
            count("ret_nrel", "Previously treated cases, without relapses"),
            count("c_newunk", "New cases, and those of unknown history"),
            count("new_labconf", "New pulmonary cases, bacteriologically confirmed"),
            count("ret_rel_labconf", "Relapse pulmonary cases, bacteriologically confirmed"),
            count("c_new_014", "New and relapse cases aged 0-14"),
            count("c_extrapulmonary", "New and relapse extrapulmonary cases"),
            count("hiv_tested", "TB patients with a known HIV status"),
            count("hiv_positive", "TB patients with HIV"),
            count("newrel_art", "TB patients with HIV on antiretroviral therapy"),
        ),
        (at_most("hiv_positive", "hiv_tested"),),
        required=True,
    ),
    Table(
        "hiv",
        "HIV in the general population, all ages, as UNAIDS estimates it.",
        _BY_YEAR,
        (
            *with_bounds(count("hiv_num", "People with HIV", "persons", required=True)),
            count("aids_deaths", "AIDS deaths", "deaths"),
        ),
        (bounds_of("hiv_num"),),
    ),
    Table(
        "tbhiv_surveys",
        "HIV among TB patients from surveys and sentinel sites, under the year of measurement.",
        (*_BY_YEAR, text("kind", "Type of study", "survey", "sentinel", required=True)),
        (
            *with_bounds(percent("hiv_pct", "TB patients with HIV", required=True)),
            Column("reported_in", "integer", "The year whose report last gave the result", minimum=1990),
        ),
        (bounds_of("hiv_pct"),),
    ),
    Table(
        "prevalence_surveys",
        "National TB prevalence surveys.",
        (
            *_BY_YEAR,
            text(
                "scope",
                "All forms at all ages, or bacteriologically confirmed pulmonary TB at 15 and over",
                "all_forms",
                "adult_confirmed",
                required=True,
            ),
        ),
        with_bounds(rate("prev_100k", "Prevalence", required=True)),
        (bounds_of("prev_100k"),),
    ),
    Table(
        "uhc",
        "The universal health coverage (UHC) service coverage index.",
        _BY_YEAR,
        (
            percent("uhc_index", "The index, from 0 to 100", required=True),
            text(
                "tb_tracer",
                "Whether TB coverage is part of it; if empty, it is. Give it too when you replace an index",
                "included",
                "removed",
            ),
        ),
    ),
    Table(
        "uhc_tracers",
        "The tracers of the UHC index, from which it is recomputed without TB.",
        (*_BY_YEAR, text("tracer", "Name of the tracer; that of TB is called tb", required=True)),
        (
            text("domain", "The group of tracers it is averaged in", required=True),
            percent("coverage_pct", "Coverage of the service", required=True),
        ),
    ),
    Table(
        "inventory_lists",
        "Record linkage of an inventory study, for capture-recapture on three or more lists.",
        (
            *_BY_YEAR,
            text(
                "lists", "Lists joined by +, such as ntp+lab; ntp is the notification register", required=True
            ),
        ),
        (count("cases", "Cases found on exactly these lists", required=True),),
    ),
    Table(
        "vital_registration",
        "Deaths in the national vital registration system, by underlying cause.",
        _BY_YEAR,
        (
            count("tb_deaths", "Deaths from TB (ICD-10 A15-A19)", "deaths", required=True),
            count("sequelae_deaths", "Deaths from sequelae of TB (B90)", "deaths"),
            count("ill_defined_deaths", "Deaths of ill-defined cause (R00-R99)", "deaths"),
            count("all_deaths", "Registered deaths of all causes", "deaths", required=True),
            text("quality", "Grade of the cause-of-death data", "high", "medium", "low"),
        ),
        (at_most("tb_deaths", "all_deaths"), at_most("ill_defined_deaths", "all_deaths")),
    ),
    Table(
        "death_envelope",
        "Estimated deaths of all causes, registered or not.",
        _BY_YEAR,
        (count("all_deaths", "Deaths of all causes", "deaths", required=True),),
    ),
    Table(
        "ihme",
        "Deaths as the Institute for Health Metrics and Evaluation estimates them.",
        _BY_YEAR,
        (
            *with_bounds(count("tb_deaths", "TB deaths without HIV", "deaths", required=True)),
            count("all_deaths", "IHME's own deaths of all causes", "deaths", required=True),
        ),
        (bounds_of("tb_deaths"), at_most("tb_deaths", "all_deaths")),
    ),
    Table(
        "sample_registration",
        "Causes of death from a sample registration system, such as India's.",
        _BY_YEAR,
        (proportion("tb_death_share", "Share of all deaths assigned to TB", required=True),),
    ),
    Table(
        "previous",
        "The previous round's estimates. They are an input only where the history is inherited.",
        _BY_YEAR,
        (*_BURDEN, Column("report_year", "integer", "The round that published the row", minimum=1990)),
    ),
    Table(
        "model_results",
        "The results of a transmission model that was run elsewhere, used if models.supplied is true.",
        (*_BY_YEAR, text("measure", "The rate; mort includes people with HIV", *MODELLED, required=True)),
        (
            rate("best", "Estimate", required=True),
            rate("lo", "Lower 95% bound"),
            rate("hi", "Upper 95% bound"),
        ),
        (ordered("lo", "best", "hi"),),
    ),
    Table(
        "published_burden",
        "WHO's estimates of the same round, for comparison only.",
        _BY_YEAR,
        _BURDEN,
    ),
)
