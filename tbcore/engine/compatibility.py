"""What a run stored by an earlier release needs, to be explained and computed again by this one."""

from __future__ import annotations

import functools
import re
from dataclasses import replace

from tbcore.editions import Edition, Entry, load_edition

MOVED_METHODS = {
    "tbcore.run.stages.contacts.no_test": "tbcore.methods.contacts",
    "tbcore.run.stages.deaths_averted.narrowed": "tbcore.methods.deaths_averted",
    "tbcore.run.stages.groups.weighted_share": "tbcore.methods.aggregation",
    "tbcore.run.stages.risk_factors.adult_share_of_notified": "tbcore.methods.attributable",
    "tbcore.run.stages.risk_factors.as_proportion": "tbcore.methods.attributable",
}
"""A stored derivation names its functions. By that name, the module where each is now."""

_ADDED_ENTRIES = {
    "age_sex.deaths.adults": "incidence",
    "age_sex.notifications.sex_shift_above": 1,
    "risk_factors.wasting_needed": True,
    "slips.adult_risk_intervals": False,
    "slips.diabetes_at_all_ages": False,
    "slips.undernutrition_weights": False,
    "incidence.survey.adjust_as_other_survey": False,
    "incidence.uhc.bridge.except_incomes": [],
    "incidence.uhc.error_scale": "points",
    "mortality.national.rates": {},
    "mortality.national.sd": 0.1,
    "run.guard_bounds": False,
    "tbhiv.lone_sentinel_factor": 0,
    "tbhiv.partial_least_tested": 100,
    "tbhiv.partial_threshold": 1,
    "incidence.survey.course.last_year": 2019,
    "incidence.survey.course.noise_ratio": 50,
    "incidence.survey.follow_lasting_fall": False,
    "incidence.survey.molecular_since": {},
    "incidence.survey.trend": "floored",
    "covid.excess_trend_from": 2016,
    "covid.selection.recovery_methods": [],
    "covid.selection.recovery_trend": [],
    "covid.steady_recovery": {"default": False},
    "dynamics.k.beyond_provisional": True,
    "dynamics.tilt.apply": False,
    "dynamics.tilt.least_ratio": 1,
    "incidence.without_survey": {},
    "india.above_notifications": False,
    "india.care_seeking": {"default": "linear"},
    "india.reduced_targets": ["prevalence", "on_treatment", "infected", "public_starts", "mort_2015"],
    "mortality.registration.least_of_usual": 0,
    "run.data": "example",
    "run.count_former_areas": False,
    "run.rejoin_year": 2024,
    "run.second_order_ratios": False,
    "history.inherit": "none",
    "history.round.incidence_of": [],
    "history.round.mortality_of": [],
    "history.round.trend_years": 3,
    "models.supplied": False,
    "models.areas": [],
    "models.first_year": 2020,
    "models.correlation": 0.5,
    "models.keep_incidence": [],
    "models.keep_mortality": [],
    "models.caveats": {},
    "edits.apply": True,
    "slips.coverage_sd_as_incidence_sd": False,
    "slips.stale_deaths": False,
    "slips.coverage_before_envelope": False,
    "slips.extra_first_row": False,
    "slips.uhc_by_row": False,
    "publication.withhold": False,
    "publication.withheld": {},
    "notifications.fill": "linear",
    "incidence.few_cases_in": "last_year",
    "incidence.raise_to_notifications": True,
    "incidence.unadjusted_factor": {},
    "incidence.deaths_factor": {},
    "incidence.uhc.level_if_rising": False,
    "incidence.uhc.index_years": [],
    "incidence.uhc.use_earlier_index": False,
    "incidence.uhc.mean_leaves_out": [],
    "incidence.uhc.bounds": "beta",
    "incidence.uhc.smoother": "spline",
    "incidence.customised.rise": "first_to_last",
    "tbhiv.least_sd": 0,
    "tbhiv.routine_sd_from": "tested",
    "mortality.aids_limit_share": 1,
    "mortality.aids_limit_keeps_total": [],
    "mortality.unknown_hiv_as_none": False,
    "mortality.sd_if_exact": 0,
    "mortality.registration.after_envelope": "hold_coverage",
    "mortality.registration.interpolate_counts": False,
    "resistance.deaths.proportion": "current",
    "resistance.fluoroquinolones.counts_beside_percent": 0,
    "resistance.isoniazid.left_out": [],
    "resistance.isoniazid.max_share": 0.8,
    "resistance.isoniazid.method": "none",
    "resistance.isoniazid.min_ratio_to_rr": 0.5,
    "resistance.isoniazid.same_year": False,
    "resistance.isoniazid.years": 6,
    "resistance.model.slipped_level": 1.5,
    "resistance.observations.misclassification_new": {},
    "resistance.observations.misclassification_ret": {},
    "resistance.total_bounds": "beta",
    "slips.fluoroquinolone_duplicates": False,
    "slips.resistance_intervals": False,
    "slips.resistance_prior": False,
    "slips.resistance_regions": False,
}
"""Entries that a stored run may lack, each with the value that does what its release did."""
_ADDED_SECTIONS = ("plausibility", "age_sex.yearly", "joint")
"""No estimate of a run that lacks one of these depends on it, so it gets today's entries."""


def completed(stored: Edition) -> Edition:
    """A stored run's edition, with the entries that it is too old to have."""
    source = "Not in the release that made this run; this value does what that release did"
    added = {key: Entry(value, source) for key, value in _ADDED_ENTRIES.items() if key not in stored}
    for section, entries in _optional_sections().items():
        if not stored.section(section):
            added = entries | added
    return replace(stored, entries={**stored.entries, **added})


@functools.cache
def _optional_sections() -> dict[str, dict[str, Entry]]:
    """Today's entries of `_ADDED_SECTIONS`, and of each table [incidence.NAME]: a method's constants."""
    today = load_edition("2025").entries
    tables = (re.match(r"(incidence\.\w+)\.", key) for key in today)
    return {
        section: {key: entry for key, entry in today.items() if key.startswith(f"{section}.")}
        for section in (*_ADDED_SECTIONS, *(table[1] for table in tables if table))
    }
