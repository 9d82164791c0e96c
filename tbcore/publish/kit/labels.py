"""The names that the book gives to methods, measures and regions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from tbcore.engine.context import WORLD
from tbcore.review.agreement import reference
from tbcore.run.results import Run
from tbcore.sections.incidence import methods as incidence

__all__ = [
    "INCIDENCE",
    "MEASURES",
    "METHODS",
    "MODELS",
    "NO_REGION",
    "RATE",
    "group",
    "listed",
    "method",
    "other_side",
    "parameters",
    "publisher",
]

RATE = "Per 100 000 a year"
"""The unit of incidence and mortality."""
NO_REGION = "No region"
WITHHELD = "Withheld by WHO"


class Method(NamedTuple):
    """A method's name, the page that explains it, and the words that follow "The estimate is"."""

    name: str
    page: str
    summary: str


INCIDENCE = {key: Method(own.name, own.page, own.summary) for key, own in incidence.METHODS.items()}
"""The methods of incidence, by their names in the result files."""
MORTALITY = {
    "vital_registration": Method(
        "Vital registration",
        "04_mortality",
        "the registered TB deaths, adjusted for unregistered deaths and ill-defined causes",
    ),
    "registration_any_quality": Method(
        "Registration, any quality",
        "04_mortality",
        "the adjusted registered TB deaths, including years that fail the quality rule",
    ),
    "national_rates": Method(
        "National rates", "04_mortality", "the rate that the country has published, continued to other years"
    ),
    "ihme": Method("IHME", "04_mortality", "IHME's estimate, rescaled to WHO's deaths from all causes"),
    "sample_registration": Method(
        "Sample registration",
        "04_mortality",
        "TB's share of the deaths in a sample registration system, applied to all deaths",
    ),
    "case_fatality": Method(
        "Case fatality", "04_mortality", "the treated and the untreated cases, each times its risk of death"
    ),
}
MODELS = {
    "country_model": Method(
        "Country model", "06_covid", "from a transmission model of the disruption to the area's TB services"
    ),
    "regional_model": Method(
        "Regional model",
        "06_covid",
        "from a transmission model of the disruption to its region's TB services",
    ),
    "supplied_model": Method(
        "Supplied model", "06_covid", "the result of a transmission model that was run elsewhere"
    ),
}
METHODS = {"method_inc": INCIDENCE, "method_mort": MORTALITY}
"""An area's own methods, which `MODELS` may replace from 2020, by the result column that names them."""

MEASURES = {
    "inc": "Incidence",
    "inc_tbhiv": "Incidence with HIV",
    "mort_exc_tbhiv": "Deaths without HIV",
    "mort_tbhiv": "Deaths with HIV",
    "mort": "All TB deaths",
}
"""The name of each measure, by the middle of its result columns, as in e_inc_100k."""
_REGIONS = {
    "AFR": "African Region",
    "AMR": "Region of the Americas",
    "EMR": "Eastern Mediterranean Region",
    "EUR": "European Region",
    "SEA": "South-East Asia Region",
    "WPR": "Western Pacific Region",
}


def method(key: str) -> Method:
    """A method by its name in the result files. One that is not listed here keeps that name."""
    unlisted = Method(
        key.replace("_", " ").capitalize(), "03_incidence", "made by a method without a chapter"
    )
    return (INCIDENCE | MORTALITY | MODELS).get(key, unlisted)


def group(code: str) -> str:
    """The name of a region, or of the total. A user's areas need not make up the world."""
    return "All areas" if code == WORLD else _REGIONS.get(code, code)


def listed(names: Iterable[str]) -> str:
    """Names in a sentence: "A, B and C"."""
    *others, last = list(names) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def parameters(run: Run) -> dict[str, str]:
    """What the run's steps call each entry of the edition that they use, by its key."""
    steps = [step for step in run.trace.steps() if step.kind == "parameter"]
    return {step.detail["key"]: step.label for step in sorted(steps, key=lambda step: len(step.label))}


def publisher(run: Run) -> str:
    """Whose the figures in the table published_burden are."""
    return "the simulated comparison figures" if run.manifest["simulated"] else "WHO's published estimates"


def other_side(run: Run) -> str:
    """What the run's estimates are compared with."""
    return "the simulated truth" if reference(run) == "truth" else publisher(run)
