"""WHO's public download of monthly and quarterly notifications."""

from tbcore.inputs.readings import Export, Reading
from tbcore.sections.dynamics.tables import MONTHS, QUARTERS

EXPORTS = (
    Export(
        "WHO's provisional notifications",
        ("year", "report_frequency|iso_numeric"),
        tuple(
            Reading(f"{period[0]}_{period[1:]}", "provisional_cases", where={"period": period})
            for period in (*MONTHS, *QUARTERS)
        ),
    ),
)
