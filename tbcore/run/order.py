"""The stages of a run, in the order in which they compute."""

from tbcore.sections.age_sex import stage as age_sex
from tbcore.sections.burden import baseline, basis, projection
from tbcore.sections.burden import stage as burden
from tbcore.sections.contacts import stage as contacts
from tbcore.sections.deaths_averted import stage as deaths_averted
from tbcore.sections.dynamics import covid, india, supplied
from tbcore.sections.incidence import stage as incidence
from tbcore.sections.joint import stage as joint
from tbcore.sections.mortality import registration
from tbcore.sections.notifications import consistency
from tbcore.sections.notifications import stage as notifications
from tbcore.sections.plausibility import stage as plausibility
from tbcore.sections.prevalence import stage as prevalence
from tbcore.sections.resistance import stage as resistance
from tbcore.sections.risk_factors import stage as risk_factors
from tbcore.sections.tbhiv import stage as tbhiv

ORDER = (
    notifications.STAGE,
    tbhiv.STAGE,
    registration.STAGE,
    incidence.STAGE,
    baseline.STAGE,
    india.STAGE,
    covid.STAGE,
    supplied.STAGE,
    burden.STAGE,
    basis.STAGE,
    joint.STAGE,
    prevalence.STAGE,
    projection.STAGE,
    consistency.STAGE,
    plausibility.STAGE,
    resistance.STAGE,
    age_sex.STAGE,
    deaths_averted.STAGE,
    contacts.STAGE,
    risk_factors.STAGE,
)
STAGES = {stage.name: stage for stage in ORDER}
REQUIRED = tuple(stage.name for stage in ORDER if stage.required)
SAMPLED = tuple(stage.name for stage in ORDER if stage.sampled)
