"""The tables behind drug resistance. RR-TB resists rifampicin; MDR-TB resists isoniazid as well."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Check,
    Column,
    Table,
    at_most,
    bounds_of,
    count,
    percent,
    text,
    with_bounds,
)

_PATIENTS = text("patients", "New (new) or previously treated (ret) patients", "new", "ret", required=True)
_TEST = text(
    "test",
    "Any test for rifampicin, or on older forms a test for both first-line drugs or an Xpert test",
    "rifampicin",
    "both_drugs",
    "xpert",
    required=True,
)
_SCOPE = text(
    "scope",
    "The territory covered; empty means national. A year may have a row of each",
    "national",
    "subnational",
)
_SCREENED = "The verdict of an earlier screening; leave it empty to have the edition's criteria applied"
_KIND = text("kind", "The source", "surveillance", "survey", required=True)
_CONFIRMED = (
    count("confirmed_new", "All new confirmed pulmonary cases"),
    count("confirmed_ret", "All previously treated confirmed pulmonary cases"),
    count("confirmed_unknown", "All confirmed pulmonary cases with unknown treatment history"),
)
_SURVEYED = (
    percent("rr_pct", "Patients with RR-TB"),
    percent("mdr_pct", "Patients with MDR-TB; with other_rr_pct it stands for an empty rr_pct"),
    percent("other_rr_pct", "Patients with RR-TB that is not MDR-TB"),
)
_PUBLISHED = (
    percent("e_rr_pct_new", "New patients with RR-TB"),
    percent("e_rr_pct_ret", "Previously treated patients with RR-TB"),
    count("e_inc_rr_num", "Incident cases of RR-TB"),
)
_FLUOROQUINOLONE = percent("e_fqr_pct", "Patients with RR-TB who have fluoroquinolone resistance")
_ISONIAZID = count("e_inc_hr_num", "Incident cases of isoniazid-resistant TB")
_TOTALS = (*_PUBLISHED, _FLUOROQUINOLONE, _ISONIAZID, count("e_mort_rr_num", "Deaths from RR-TB", "deaths"))

TABLES = (
    Table(
        "resistance_surveillance",
        "Routine testing of bacteriologically confirmed pulmonary TB for rifampicin resistance",
        (ISO3, YEAR, _PATIENTS, _TEST),
        (
            count("tested", "Patients with a result", required=True),
            count("resistant", "Patients with RR-TB", required=True),
            *_CONFIRMED,
            _SCOPE,
            text("screening", _SCREENED, "accepted", "rejected", "rejected_for_isoniazid"),
        ),
        (at_most("resistant", "tested"),),
        variant="scope",
    ),
    Table(
        "resistance_surveys",
        "Surveys of rifampicin resistance",
        (ISO3, YEAR, _PATIENTS, _TEST),
        (*(column for best in _SURVEYED for column in with_bounds(best)), _SCOPE),
        # Only the width of the last interval is used, and in WHO's surveys it does not always hold its value.
        (bounds_of("rr_pct"), bounds_of("mdr_pct"), at_most("other_rr_pct_lo", "other_rr_pct_hi")),
        variant="scope",
    ),
    Table(
        "fluoroquinolone_resistance",
        "Resistance to fluoroquinolones among patients with RR-TB, as counts or as a survey's percentage",
        (
            ISO3,
            YEAR,
            _KIND,
            text(
                "form",
                "Counts among RR-TB (rr), the same on older forms (rr_second_line, mdr), or a percentage",
                "rr",
                "rr_second_line",
                "mdr",
                "percent",
                required=True,
            ),
        ),
        (
            count("tested", "Patients with a fluoroquinolone result"),
            count("resistant", "Patients with fluoroquinolone resistance"),
            count("rr_cases", "All confirmed pulmonary cases with RR-TB, new or previously treated"),
            *with_bounds(
                percent("fqr_pct", "Patients with fluoroquinolone resistance, if there are no counts")
            ),
            text("screening", _SCREENED, "accepted", "rejected"),
        ),
        (at_most("resistant", "tested"), bounds_of("fqr_pct")),
    ),
    Table(
        "isoniazid_resistance",
        "Resistance to isoniazid, whatever the result for rifampicin, as counts or as a survey's percentage",
        (ISO3, YEAR, _PATIENTS, _KIND),
        (
            count("tested", "Patients with results for isoniazid and rifampicin"),
            count("resistant", "Of those tested, patients with isoniazid resistance"),
            count("rr_cases", "Of those tested, patients with RR-TB"),
            *with_bounds(percent("hr_pct", "Patients with isoniazid resistance, if there are no counts")),
            *_CONFIRMED,
            _SCOPE,
            text("screening", _SCREENED, "accepted", "rejected"),
        ),
        (at_most("resistant", "tested"), at_most("rr_cases", "tested"), bounds_of("hr_pct")),
        variant="scope",
    ),
    Table(
        "relapse_resistance",
        "National measurements of RR-TB among relapses; an area's last one is used",
        (ISO3, YEAR),
        (
            Column(
                "ratio", "number", "Risk of RR-TB in relapses over that in new cases", "ratio", 0, None, True
            ),
            Column("ratio_sd", "number", "Standard deviation of ratio", "ratio", 0, None, True),
        ),
    ),
    Table(
        "neighbours",
        "Pairs of areas whose drug resistance is expected to be alike; one row serves both directions",
        (ISO3, text("neighbour", "Code of the other area", required=True)),
        (),
        (
            Check(
                "an area cannot be its own neighbour",
                ("iso3", "neighbour"),
                lambda rows: rows["iso3"] == rows["neighbour"],
                "remove the row",
            ),
        ),
    ),
    Table(
        "graph_order",
        "The order of the areas in WHO's matrix of neighbours, needed only to repeat its misplaced regions",
        (ISO3,),
        (Column("graph_row", "integer", "The area's row of the matrix", minimum=1, required=True),),
    ),
    Table(
        "published_resistance",
        "WHO's estimates of RR-TB, for comparison only",
        (ISO3, YEAR),
        tuple(column for best in _PUBLISHED for column in with_bounds(best)),
    ),
    Table(
        "published_fluoroquinolone",
        "WHO's estimates of fluoroquinolone resistance, for comparison only",
        (ISO3, YEAR),
        with_bounds(_FLUOROQUINOLONE),
    ),
    Table(
        "published_isoniazid",
        "WHO's estimates of isoniazid resistance, for comparison only",
        (ISO3, YEAR),
        with_bounds(_ISONIAZID),
    ),
    Table(
        "published_resistance_groups",
        "WHO's estimates of drug resistance in the regions and the world, for comparison only",
        (text("group", "A region's code, or global", required=True), YEAR),
        tuple(column for best in _TOTALS for column in with_bounds(best)),
    ),
)
