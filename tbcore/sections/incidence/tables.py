"""The input tables of incidence."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Check,
    Table,
    at_most,
    bounds_of,
    count,
    percent,
    rate,
    text,
    with_bounds,
)

TABLES = (
    Table(
        "prevalence_surveys",
        "National TB prevalence surveys.",
        (
            ISO3,
            YEAR,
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
        (ISO3, YEAR),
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
        (ISO3, YEAR, text("tracer", "Name of the tracer; that of TB is called tb", required=True)),
        (
            text("domain", "The group of tracers it is averaged in", required=True),
            percent("coverage_pct", "Coverage of the service", required=True),
        ),
    ),
    Table(
        "inventory_lists",
        "Record linkage of an inventory study, for capture-recapture on three or more lists.",
        (
            ISO3,
            YEAR,
            text(
                "lists", "Lists joined by +, such as ntp+lab; ntp is the notification register", required=True
            ),
        ),
        (count("cases", "Cases found on exactly these lists", required=True),),
    ),
    Table(
        "detection_gaps",
        "Experts' view, for a few reference years, of the share of incident cases that is not notified",
        (ISO3, YEAR),
        with_bounds(percent("gap_pct", "Incident cases not diagnosed or not reported", required=True)),
        (
            bounds_of("gap_pct"),
            Check("gap_pct must be below 100", ("gap_pct",), lambda rows: rows["gap_pct"] >= 100),
        ),
    ),
    Table(
        "survey_cases",
        "The cases found in a national prevalence survey, under the year that it has in prevalence_surveys",
        (ISO3, YEAR),
        (
            count("untreated", "Cases not on treatment"),
            count("treated", "Cases on treatment"),
            count("hiv_tested", "Cases with an HIV result"),
            count("hiv_positive", "Cases with HIV"),
        ),
        (at_most("hiv_positive", "hiv_tested"),),
    ),
)
