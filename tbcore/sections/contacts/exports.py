"""WHO's public download on household contacts."""

from tbcore.inputs.downloads import Download
from tbcore.sections.contacts import who

DOWNLOADS = (
    Download(
        "LTBI_estimates",
        ("source_hh", "e_prevtx_kids_pct"),
        {"households": who.households_download, "published_contacts": who.published_contacts_download},
    ),
)
