"""The input tables of risk factors."""

from tbcore.inputs.schema import (
    ISO3,
    PUBLISHED,
    YEAR,
    Table,
    bounds_of,
    percent,
    text,
    with_bounds,
)

RISK_FACTORS = ("alc", "dia", "hiv", "smk", "und")
EXPOSURES = ("alcohol", "diabetes", "smoking", "wasting", "thinness", "underweight", "undernourishment")


TABLES = (
    Table(
        "exposure",
        "Exposure to risk factors. Alcohol use disorders, diabetes and smoking are among adults; "
        "wasting under 5, thinness at 5-19 and underweight in adults make up undernutrition; "
        "undernourishment is at all ages.",
        (ISO3, YEAR, text("exposure", "What is measured", *EXPOSURES, required=True)),
        with_bounds(percent("exposed_pct", "People exposed", required=True)),
        (bounds_of("exposed_pct"),),
    ),
    Table(
        "published_risk_factors",
        "WHO's attributable cases, for comparison only.",
        (ISO3, YEAR, text("risk_factor", "Risk factor", *RISK_FACTORS, required=True)),
        PUBLISHED,
    ),
)
