"""The one list of the methods of incidence: how each is computed, and how the book speaks of it."""

from collections.abc import Callable
from typing import NamedTuple

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.sections.incidence import experts, inventory, notified, surveys, uhc


class Method(NamedTuple):
    compute: Callable[[Context, Mask], Series]
    """Incidence for at least the areas of a column mask; missing where an area lacks the method's data."""
    needs: str
    """Those data, for the error that names an area without them."""
    name: str
    page: str
    """The notebook that explains it."""
    summary: str
    """The words that follow "The estimate is" on a country page."""


METHODS = {
    "survey": Method(
        surveys.by_survey,
        "a row in prevalence_surveys",
        "Prevalence survey",
        "03a_surveys",
        "the notified cases plus those that a prevalence survey implies were missed, carried to other years "
        "by a trend",
    ),
    "survey_model": Method(
        surveys.outside_model,
        "a row in prevalence_surveys",
        "Survey and model",
        "03b_india",
        "from a transmission model fitted to a prevalence survey and other national data",
    ),
    "inventory": Method(
        inventory.by_inventory,
        "rows in inventory_lists, or incidence.inventory.ratio",
        "Inventory study",
        "03c_inventory",
        "the notified cases, raised by the ratio that a study of under-reporting found",
    ),
    "uhc_regression": Method(
        uhc.regression,
        "rows in uhc or uhc_tracers",
        "UHC regression",
        "03d_uhc",
        "the notified cases over the treatment coverage that the UHC index predicts in countries with "
        "surveys",
    ),
    "uhc_direct": Method(
        uhc.direct,
        "rows in uhc or uhc_tracers",
        "UHC index",
        "03d_uhc",
        "the notified cases over the UHC index, which is taken as treatment coverage",
    ),
    "customised": Method(
        uhc.customised,
        "rows in uhc or uhc_tracers, and two years of notifications",
        "Customised",
        "03e_other_methods",
        "that of the UHC regression in the last year, carried back by a constant annual change",
    ),
    "notifications_and_deaths": Method(
        notified.with_deaths,
        "rows in vital_registration",
        "Notifications and deaths",
        "03e_other_methods",
        "the notified cases plus the untreated cases that registered deaths imply",
    ),
    "expert_opinion": Method(
        experts.by_expert_opinion,
        "rows in detection_gaps",
        "Expert opinion",
        "20_earlier_methods",
        "the notified cases, raised by the gap in detection that experts gave",
    ),
    "standard_adjustment": Method(
        notified.standard,
        "notifications",
        "Standard adjustment",
        "03e_other_methods",
        "the notified cases, raised by a fixed factor",
    ),
    "no_adjustment": Method(
        notified.unadjusted,
        "notifications",
        "No adjustment",
        "03e_other_methods",
        "the notified cases, unadjusted",
    ),
}
"""Each method by the name that editions and result files use."""
