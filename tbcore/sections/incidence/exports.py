"""The UHC index as WHO's data hub exports it."""

import re

from tbcore.inputs.readings import Export, Reading

EXPORTS = (
    Export(
        "the UHC index of WHO's data hub",
        ("IND_CODE", "year"),
        # The published index counts TB treatment, unlike the one that it may replace.
        (Reading("INDEX_N", "uhc_index", where={"tb_tracer": "included"}),),
        # Not its four sub-indices, nor the availability of their data.
        where={"IND_CODE": re.compile("UHC_(?!SCI|.*AVAIL).*")},
        renamed={"DIM_TIME": "year", "GEO_NAME_SHORT": "country", "VALUE_NUMERIC": "INDEX_N"},
    ),
)
