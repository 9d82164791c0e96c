"""WHO's public downloads on drug resistance."""

from tbcore.inputs.downloads import Download
from tbcore.sections.resistance import who

DOWNLOADS = (
    Download(
        "TB_dr_surveillance",
        ("pulm_labconf_new", "r_rlt_new", "rr_new", "rr_fqr"),
        {
            "resistance_surveillance": who.surveillance_download,
            "fluoroquinolone_resistance": who.fluoroquinolones_download,
            "isoniazid_resistance": who.isoniazid_download,
        },
    ),
    Download(
        "MDR_RR_TB_burden_estimates",
        ("source_rr_new", "source_rr_ret"),
        {"published_resistance": who.published_download},
    ),
)
