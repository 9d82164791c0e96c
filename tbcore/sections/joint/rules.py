"""How each recorded step is treated in a draw: which error arises there, and how that behaves over time.

A step without a rule is called on the draws of its arguments. Any sd that it then sets drifts, and a series
that it extends strays, so a new method is never taken to be certain for want of a line here.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tbcore.editions import Edition
from tbcore.engine.series import Mask, Series
from tbcore.flag_catalogue import INCIDENCE, MORTALITY, NOTIFICATIONS
from tbcore.methods.joint import Family

SURVEY, DURATIONS, COVERAGE = "prevalence survey", "durations of disease", "cases missed by notification"
FATALITY, REGISTRATION, HIV = "case fatality", "causes of death", "HIV"
CHANCE, TREND, MODEL = "chance", "assumed trend", "transmission model"
TAKEN_OVER, OTHER = "inherited or supplied value", "other"
"""The sources into which `explain` divides a variance."""

ASSUMED, PREDICTED, MODELLED = "an assumed trend", "predicted years", "a transmission model"
INHERITED, SUPPLIED, FEW = "inherited values", "supplied model results", "small numbers"
MARKS = (ASSUMED, PREDICTED, MODELLED, INHERITED, SUPPLIED, FEW)
"""What a change can rest on, beside measurements of its two years."""


@dataclass(frozen=True)
class Error:
    """One uncertain input.

    `over_time` is "lasting" for one value in all years, "yearly" for a new one in each, or else the name of
    its half-life in the edition. `shared` names its share between countries there. Steps with the same
    `stream` draw the same scores: by default, those with the same label.
    """

    source: str
    over_time: str
    family: Family = "gamma"
    shared: Literal["parameters", "methods", ""] = "methods"
    stream: str = ""
    at_least: bool = False
    """Whether its sd is at least joint.least_sd."""


@dataclass(frozen=True)
class Rule:
    """`by` is how the step's draws follow from those of the arguments in `through`, or of all if None.

    call       its function is called on them
    factor     it moves in proportion to each: a product, or a guard that keeps the relative sd
    restated   likewise, and `error` makes up any variance that is then short of the recorded one
    anchors    it moves as the nearest years with data do: a smoother that is too slow to call again
    """

    error: Error | None = None
    by: Literal["call", "factor", "restated", "anchors"] = "call"
    through: tuple[str, ...] | None = None
    strays: bool = False
    """Whether the truth strays from the years that the step adds to a series."""
    mark: str = ""
    logits: tuple[str, ...] = ()
    """The arguments that are shares, and may be neither 0 nor 1."""


def _sampled(source: str, family: Family = "gamma") -> Error:
    return Error(source, "yearly", family, shared="")


# One stream for all ways to a quantity, so that its error goes on where one way gives place to another.
_DETECTION = Error(COVERAGE, "coverage", stream=INCIDENCE, at_least=True)
_REGISTER = Error(REGISTRATION, "registration", stream=MORTALITY, at_least=True)
_HIV = Error(HIV, "hiv", "proportion")
_LOG_RATIO = Error(HIV, "hiv", "normal")
_BY_HAND = Rule(Error(TAKEN_OVER, "inherited"), "restated", ("value",))
_UNLISTED = Error(OTHER, "coverage")
_SURVEY_TREND = Rule(through=("surveyed", "decline"), mark=ASSUMED)
BY_MODEL = Rule(by="factor", through=("base", "ratio"))
BY_QUANTILES = Rule(Error(MODEL, "lasting", shared="", stream=MODEL), "restated", ("base",))
"""In place of `BY_MODEL` for a run of the first release, which kept only quantiles of its models' courses."""
_SLOW_FILL = Rule(by="anchors", strays=True, mark=PREDICTED)

BY_FUNCTION = {
    **dict.fromkeys(
        ("direct_adjustment", "standard_adjustment", "no_adjustment", "by_factor", "declared_ratio"),
        Rule(_DETECTION),
    ),
    "inventory_adjustment": Rule(Error(COVERAGE, "coverage"), "restated", ("notified", "ratio")),
    "incidence_from_deaths": Rule(_DETECTION),
    "gap_series": Rule(Error(COVERAGE, "coverage", "logit", stream=INCIDENCE), through=()),
    "untreated_duration": Rule(_sampled(SURVEY)),
    "log_hiv_ratio": Rule(_sampled(SURVEY, "normal")),
    "combined_incidence": Rule(_sampled(SURVEY), through=()),
    "hiv_negative_trend": _SURVEY_TREND,
    "survey_trend": _SURVEY_TREND,
    "add_cases_with_hiv": Rule(by="factor", through=("negative",)),
    "follow_lasting_fall": Rule(by="factor", through=("trend",)),
    "clear_notifications": Rule(by="factor", through=("trend",)),
    **dict.fromkeys(
        ("above_notified", "at_least_notified", "within_mortality_trend"),
        Rule(by="factor", through=("incidence",)),
    ),
    **dict.fromkeys(
        (
            "comparable_surveys",
            "adjusted_alike",
            "loess_smooth",
            "stiff_smooth",
            "smooth_notifications",
            "local_regression",
            "smooth_share",
            "between_returns",
            "rescaled",
        ),
        Rule(),
    ),
    "routine_share": Rule(_sampled(HIV, "proportion"), through=()),
    "surveyed_share": Rule(_sampled(HIV, "proportion"), through=()),
    "routine_share_of_notified": Rule(through=("share",), by="factor"),
    "with_least_sd": Rule(_HIV, "restated", ("value",)),
    "log_rate_ratio": Rule(_UNLISTED, logits=("share", "prevalence")),
    "constant_log_ratio": Rule(_LOG_RATIO, through=()),
    "hiv_share": Rule(through=("with_hiv", "incidence")),
    "adjusted_deaths": Rule(_REGISTER),
    "sample_deaths": Rule(_REGISTER),
    "with_assumed_sd": Rule(Error(REGISTRATION, "registration"), "restated", ("value",)),
    "with_sd_from_coverage": Rule(by="factor", through=("adjusted",)),
    "share_of_aids_deaths": Rule(Error(HIV, "hiv")),
    "with_sd_of": _BY_HAND,
    "with_relative_sd": _BY_HAND,
    **dict.fromkeys(("kalman_forecast", "fitted_death_share"), Rule(strays=True, mark=PREDICTED)),
    **dict.fromkeys(("refill", "fill_series", "impute_ends"), _SLOW_FILL),
    "in_year": Rule(strays=True, mark=MODELLED),
    "compounded": BY_MODEL,
    "aligned": BY_MODEL,
    "tilt": Rule(through=()),
}
BY_LEAF = {
    "prevalence_surveys.prev_100k": replace(_sampled(SURVEY), stream=SURVEY),
    "hiv.hiv_num": Error(HIV, "hiv"),
    "vital_registration.tb_deaths": _sampled(CHANCE, "count"),
    "ihme.tb_deaths": Error(REGISTRATION, "inherited", at_least=True),
    "previous.e_tbhiv_prct": Error(HIV, "inherited"),
    "Treatment coverage (%), predicted": Error(COVERAGE, "coverage", "coverage", stream=INCIDENCE),
    "Ratio of all cases to notified ones in the study": replace(_DETECTION, shared=""),
    "Log rate ratio in the countries that observed it": _LOG_RATIO,
    "Log of the HIV ratio, predicted": Error(HIV, "lasting", "normal"),
}
"""By an input's table and column, or a fit's label."""
_FILLED = {INCIDENCE: PREDICTED, MORTALITY: PREDICTED, NOTIFICATIONS: PREDICTED, "inventory ratio": ASSUMED}
"""The series whose filled years are marked. Filling the HIV share, say, hardly bears on a milestone."""
_TAKEN = {"previous": INHERITED, "model_results": SUPPLIED}


def function_of(step: Series) -> str:
    return str(step.detail.get("function", "")).rpartition(".")[2]


def rule_of(step: Series, edition: Edition) -> Rule:
    if step.kind == "parameter":
        return Rule(parameter_error(step.detail["key"], edition), through=())
    if step.kind in ("input", "fitted"):
        return _of_leaf(step)
    function, name = function_of(step), step.detail["constants"].get("name")
    if function in ("fill_gaps", "carry_gaps", "art_coverage"):
        return Rule(strays=True, mark=_FILLED.get(name, ""))
    if step.kind == "formula":
        return BY_FUNCTION.get(function, Rule(_UNLISTED))
    return BY_FUNCTION.get(function, Rule(strays=True, mark=ASSUMED))


def parameter_error(key: str, edition: Edition) -> Error:
    """A parameter keeps its value in all years. A pair is uniform, as everywhere in an edition."""
    entry = edition.entries[key]
    lo, hi = entry.range or (-np.inf, np.inf)
    family: Family = "normal" if lo < 0 else "proportion" if hi <= 1 else "gamma"
    if key.endswith("annual_decline"):
        return Error(TREND, "lasting", family, stream=key)
    source = FATALITY if key.startswith("mortality.") else DURATIONS if ".survey." in key else OTHER
    return Error(source, "lasting", "uniform" if isinstance(entry.value, list) else family, "parameters", key)


def _of_leaf(step: Series) -> Rule:
    table, column = step.detail.get("table"), step.detail.get("column")
    if error := BY_LEAF.get(f"{table}.{column}" if table else step.label):
        return Rule(error, through=())
    if table in _TAKEN:
        stream = MORTALITY if "mort" in step.detail["where"].get("measure", column) else INCIDENCE
        return Rule(
            Error(TAKEN_OVER, "inherited", stream=stream, at_least=True), through=(), mark=_TAKEN[table]
        )
    if step.label == "TB incidence in the model":
        return Rule(Error(MODEL, "inherited", stream=INCIDENCE, at_least=True), through=(), mark=MODELLED)
    return Rule(_UNLISTED, through=())


def anchors(step: Series, rows: slice | int = slice(None)) -> Mask:
    """The cells that a step takes from its first argument as they are, and from which it makes the others."""
    years, constants = step.grid.years, step.detail["constants"]
    own, given = step.mean[rows], next(iter(step.parents.values())).mean[rows]
    if "year" in constants:
        return np.broadcast_to(years == constants["year"], own.shape)
    kept = np.abs(own - given) <= 1e-12 * np.abs(given)
    if function_of(step) in ("hold", "continue_trend"):
        kept &= years <= constants["last"]
    # Without any, it continues the years that it leaves empty, or else is fitted to those of its argument.
    empty = np.isnan(own) & step.grid.exists[rows]
    otherwise = np.where(empty.any(axis=-1, keepdims=True), empty, ~np.isnan(given))
    return np.where(kept.any(axis=-1, keepdims=True), kept, otherwise)


def fills(step: Series, *names: str) -> bool:
    """Whether a step fills the gaps of one of these series."""
    return step.detail.get("constants", {}).get("name") in names


def marks(step: Series, edition: Edition, found: dict[Series, dict[str, Mask]]) -> dict[str, Mask]:
    """The cells of a step that rest on each of `MARKS`. `found` keeps those of the steps already seen."""
    if step in found:
        return found[step]
    own: dict[str, Mask] = {}
    if step.chosen is not None:
        behind = [(parent, step.chosen == i) for i, parent in enumerate(step.parents.values())]
    else:
        rule = rule_of(step, edition)
        kept = anchors(step) if rule.strays else np.ones_like(step.known)
        behind = [(step.parents[name], kept) for name in arguments(step, rule)]
        if rule.mark:
            own[rule.mark] = ~kept if rule.strays else kept
    for parent, cells in behind:
        for mark, inherited in marks(parent, edition, found).items():
            own[mark] = own.get(mark, False) | (inherited & cells)
    found[step] = {mark: cells & step.known for mark, cells in own.items()}
    return found[step]


def arguments(step: Series, rule: Rule) -> tuple[str, ...]:
    """The arguments whose draws a step takes."""
    if rule.through is not None:
        return rule.through
    return tuple(step.parents)[: 1 if rule.by == "anchors" else None]
