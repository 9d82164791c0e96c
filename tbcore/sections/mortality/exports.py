"""Deaths as IHME's GBD Results tool exports them, with names alone or with identifiers too."""

from tbcore.inputs.readings import Export, Reading

_TB = {"val": "tb_deaths", "lower": "tb_deaths_lo", "upper": "tb_deaths_hi"}

EXPORTS = (
    Export(
        "IHME's Global Burden of Disease",
        ("country", "year", "measure", "metric", "cause"),
        (
            # IHME counts deaths from TB with HIV under HIV/AIDS.
            *(Reading(header, name, "ihme", where={"cause": "Tuberculosis"}) for header, name in _TB.items()),
            Reading("val", "all_deaths", "ihme", where={"cause": "All causes"}),
        ),
        where={"measure": "Deaths", "metric": "Number", "sex": "Both", "age": "All ages"},
        renamed={
            "location": "country",
            "location_name": "country",
            **{f"{name}_name": name for name in ("measure", "metric", "cause", "sex", "age")},
        },
    ),
)
