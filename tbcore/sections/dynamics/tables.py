"""The input tables of the transmission models."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Column,
    Table,
    bounds_of,
    count,
    ordered,
    percent,
    rate,
    text,
    with_bounds,
)

MODELLED = ("inc", "inc_tbhiv", "mort", "mort_exc_tbhiv", "mort_tbhiv")
MONTHS = tuple(f"m{month:02}" for month in range(1, 13))
QUARTERS = tuple(f"q{quarter}" for quarter in range(1, 5))
MODEL_TARGETS = (
    "prevalence",
    "on_treatment",
    "infected",
    "public_starts",
    "private_starts",
    "mort_2015",
    "public_rise",
    "public_fall",
    "private_fall",
)


TABLES = (
    Table(
        "model_results",
        "The results of a transmission model that was run elsewhere, used if models.supplied is true.",
        (ISO3, YEAR, text("measure", "The rate; mort includes people with HIV", *MODELLED, required=True)),
        (
            rate("best", "Estimate", required=True),
            rate("lo", "Lower 95% bound"),
            rate("hi", "Upper 95% bound"),
        ),
        (ordered("lo", "best", "hi"),),
    ),
    Table(
        "provisional_notifications",
        "Notified cases by month or quarter from 2020. Only their shares of a complete year are used.",
        (ISO3, YEAR, text("period", "Month or quarter", *MONTHS, *QUARTERS, required=True)),
        (count("provisional_cases", "New and relapse cases notified in the period", required=True),),
    ),
    Table(
        "hiv_epidemic",
        "The course of the HIV epidemic to 2019, for the transmission model with HIV strata.",
        (ISO3, YEAR),
        (
            count("new_infections", "People who acquired HIV in the year", "people"),
            *with_bounds(count("living_with_hiv", "People living with HIV", "people")),
            *with_bounds(percent("art_pct", "People with HIV who are on antiretroviral therapy")),
            percent(
                "tpt_pct", "People on antiretroviral therapy given TB preventive therapy; the latest is used"
            ),
        ),
        (bounds_of("living_with_hiv"), bounds_of("art_pct")),
    ),
    Table(
        "model_targets",
        "Calibration targets of incidence method 2, the India model. Rates per 100 000: prevalence (end of "
        "2019), public_starts (treatment starts, 2019), private_starts (a lower limit for 2019, without "
        "bounds) and mort_2015. Proportions: on_treatment (of prevalent cases), infected (of the "
        "population), public_rise (1 less the public starts of 2011 over those of 2019), public_fall "
        "(1 less those of 2019 over those of 2011) and private_fall (1 less the private starts of 2019 over "
        "those of 2015).",
        (ISO3, text("target", "The quantity", *MODEL_TARGETS, required=True)),
        with_bounds(
            Column("target_value", "number", "Its estimate", minimum=0, maximum=100_000, required=True)
        ),
        (bounds_of("target_value"),),
    ),
    Table(
        "case_finding",
        "Cases found by active case finding, for incidence method 2. The last count holds for later years.",
        (ISO3, YEAR),
        (count("cases_found", "Cases notified through active case finding", required=True),),
    ),
    Table(
        "income_groups",
        "World Bank income groups, for the criteria by which countries join a regional model.",
        (ISO3,),
        (text("g_income", "Income group", "LIC", "LMC", "UMC", "HIC", required=True),),
    ),
    Table(
        "published_projections",
        "The output of WHO's transmission models for the 2024 report, with and without disruption.",
        (
            ISO3,
            YEAR,
            text("scenario", "Scenario", "disrupted", "no disruption", required=True),
            text("measure", "Rate; mort includes people with HIV", "inc", "mort", required=True),
        ),
        (rate("projected_100k", "WHO's central estimate"),),
    ),
)
