"""contacts.csv, with its regional and global totals (appendix section 11)."""

from __future__ import annotations

import numpy as np

from tbcore.engine.context import Context, LeftOut
from tbcore.engine.groups import table_of_sums, with_bounds
from tbcore.engine.series import Mask, Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import population_share
from tbcore.flags import Flag
from tbcore.methods import contacts
from tbcore.uncertainty import Uncertain, normal_bounds

COLUMNS = ("e_hh_contacts", "e_prevtx_eligible")


def run(ctx: Context) -> None:
    trace, edition = ctx.trace, ctx.edition
    if not ctx.data.has("households"):
        raise LeftOut("There are no household sizes (the table households).")
    years = ctx.years >= edition["contacts.since"]
    confirmed = trace.formula(
        "Confirmed pulmonary cases notified",
        contacts.confirmed_cases,
        new=trace.column("New confirmed pulmonary cases", "notifications", "new_labconf"),
        relapse=trace.column("Confirmed pulmonary relapses", "notifications", "ret_rel_labconf"),
    )
    confirmed = trace.choose(confirmed.label, [("", confirmed, years)])
    household = trace.column("Average household size", "households", "e_hh_size")
    if not (confirmed.known & household.known).any():
        raise LeftOut(
            f"No area has both a household size and confirmed cases since {edition['contacts.since']}."
        )
    young = population_share(ctx, "Share of the population under 5", {"04": 1})
    infected, tested = _infected(ctx)
    shared = {
        "confirmed": confirmed,
        "household": household,
        "cluster": trace.parameter("TB cases in an affected household", "contacts.cluster"),
    }
    everyone = trace.formula("Household contacts of all ages", contacts.all_ages, **shared)
    everyone = trace.choose(everyone.label, [("", everyone, edition["contacts.all_ages"])])
    eligible = trace.formula(
        "Contacts under 5 eligible for preventive therapy",
        contacts.under_five,
        **shared,
        young=young,
        diseased=trace.parameter("Contacts under 5 who have TB", "contacts.diseased"),
        infected=infected,
    )
    for name, series in (
        ("confirmed cases", confirmed),
        ("household size", household),
        ("population by age", young),
    ):
        eligible.flag(Flag("no_input", of=name), ~series.known & years)
    for name, series in zip(COLUMNS, (everyone, eligible), strict=True):
        trace.publish(name, series, normal_bounds)
    ctx.tables["contacts"] = trace.frame(COLUMNS, years)

    # Every area shares the parameters, so their errors do not average out.
    children = Uncertain(confirmed.mean * household.mean * young.mean)
    parameters = [edition.uncertain(f"contacts.{name}") for name in ("cluster", "diseased", "infected")]
    totals = {
        "e_hh_contacts": Uncertain(*(ctx.totals(Uncertain(x)).mean for x in (everyone.mean, everyone.sd))),
        "e_prevtx_eligible": contacts.under_five_total(
            *(ctx.totals(children.scaled(kind), eligible.known) for kind in (~tested, tested)), *parameters
        ),
    }
    groups = table_of_sums(ctx, with_bounds(totals, normal_bounds), eligible)
    ctx.tables["contacts_groups"] = groups[groups["year"] >= edition["contacts.since"]].reset_index(drop=True)


def _infected(ctx: Context) -> tuple[Series, Mask]:
    """L, and the cells where a test for infection decides eligibility."""
    trace = ctx.trace
    listed = trace.column("Counted as low-burden", "households", "low_burden")
    tested = np.where(
        listed.known, listed.mean == 1, trace["inc"].mean < ctx.edition["contacts.low_burden_below"]
    )
    options = [
        (
            "a low-burden area needs a test",
            trace.parameter("Contacts under 5 infected", "contacts.infected"),
            tested,
        ),
        (
            "a high-burden area needs no test",
            trace.formula("Eligible without a test", contacts.no_test),
            True,
        ),
    ]
    infected = trace.choose("Share of contacts under 5 who qualify", options)
    return infected.flag(Flag("incidence_for_class"), ~listed.known), tested


STAGE = Stage(
    "contacts", run, inputs="households notifications", reads="inc", gives="contacts.csv contacts_groups.csv"
)
