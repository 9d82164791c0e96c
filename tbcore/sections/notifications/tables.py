"""The input tables of areas, population and notifications."""

from tbcore.inputs.schema import (
    AGE_BANDS,
    ISO3,
    YEAR,
    Check,
    Table,
    at_most,
    count,
    text,
)

POPULATION_BANDS = tuple(
    count(f"e_pop_{sex}{band}", f"{people} aged {ages}", "persons")
    for sex, people in (("m", "Males"), ("f", "Females"))
    for band, ages in AGE_BANDS.items()
)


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
        (ISO3, YEAR),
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
        (ISO3, YEAR),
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
)
