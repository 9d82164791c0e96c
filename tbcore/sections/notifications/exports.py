"""Notifications and population as their producers export them."""

import re

from tbcore.inputs.downloads import Download
from tbcore.inputs.readings import YEARS, Export, Reading
from tbcore.sections.notifications import who

DOWNLOADS = (
    Download(
        "TB_notifications",
        (
            "new_sp",
            "new_clindx",
            "new_ep",
            "ret_rel",
            "newrel_hivtest",
            "newrel_hivpos",
            "hivtest",
            "tot_newrel",
        ),
        {"notifications": who.notifications_download},
        as_is=("notifications",),
        renamed={"tot_newrel": "c_newinc"},
    ),
)
EXPORTS = (
    Export(
        "the UN's World Population Prospects",
        ("year", "Variant|LocID|ISO3_code"),
        (Reading("PopTotal", "e_pop_num", "population", "thousands"),),
        where={
            "Variant": re.compile("Estimates|Medium( variant)?"),
            "LocTypeName": "Country/Area",
            "AgeGrp": "Total",
        },
        renamed={
            "Time": "year",
            "ISO3 Alpha-code": "iso3",
            "Type": "LocTypeName",
            "TPopulation1July": "PopTotal",
            "Total Population, as of 1 July (thousands)": "PopTotal",
        },
    ),
    Export(
        "the World Bank's population",
        ("Indicator Name", "iso3"),
        (Reading(YEARS, "e_pop_num", "population"),),
        where={"Indicator Name": re.compile("(total )?population(, total)?")},
        renamed={"Series Name": "Indicator Name"},
    ),
)
