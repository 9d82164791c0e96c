"""The tables that only the methods of 2015 to 2024 use. WHO's files hold only a part of survey_cases."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Check,
    Table,
    at_most,
    bounds_of,
    count,
    percent,
    with_bounds,
)

TABLES = (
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
    Table(
        "tuberculin_surveys",
        "The annual risk of TB infection, from tuberculin surveys of children",
        (ISO3, YEAR),
        with_bounds(percent("risk_pct", "People infected in a year", required=True)),
        (bounds_of("risk_pct"),),
    ),
)
