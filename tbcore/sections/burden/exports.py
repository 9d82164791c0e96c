"""WHO's public download of its estimates."""

from tbcore.inputs.downloads import Download
from tbcore.sections.burden import who

DOWNLOADS = (
    Download(
        "TB_burden_countries",
        ("e_inc_num", "e_mort_num"),
        {"published_burden": who.burden_download},
        as_is=("population",),
    ),
)
