"""WHO's public downloads by age and sex, and its tables of vaccine coverage."""

from tbcore.inputs.downloads import Download
from tbcore.inputs.readings import YEARS, Export, Reading
from tbcore.sections.age_sex import who

DOWNLOADS = (
    Download("TB_notifications", (), {"notifications_age_sex": who.notifications_age_sex_download}),
    Download(
        "TB_burden_age_sex",
        ("unit",),
        {"published_age_sex": who.published_age_sex},
        words=("measure", "unit", "age_group", "sex", "risk_factor"),
    ),
)
EXPORTS = (
    Export(
        "WHO and UNICEF's vaccine coverage", ("Vaccine",), (Reading(YEARS, "bcg_pct"),), {"Vaccine": "BCG"}
    ),
)
