"""The names that warnings, explanations and the book give to the models' structures and targets."""

STRUCTURES = {
    "hiv": "HIV strata",
    "private": "public and private sectors",
    "both": "HIV strata, public and private sectors",
    "case_finding": "case finding",
    "india": "the structure of the India paper",
}
TARGETS = {
    "inc": "Incidence, 2019",
    "inc_tbhiv": "Incidence with HIV, 2019",
    "mort_exc_tbhiv": "Deaths without HIV, 2019",
    "mort_tbhiv": "Deaths with HIV, 2019",
    "public_starts": "Public treatment starts, 2019",
    "private_starts": "Private treatment starts, 2019",
    "public_share": "Public share of treatment",
    "inc_2014": "Incidence, 2014",
    "mort_2014": "Deaths without HIV, 2014",
    "inc_trend": "Incidence, 2019 over 2014",
    "hiv_prevalence": "Share of people with HIV",
    "art_coverage": "ART coverage",
    "prevalence": "Prevalence, end of 2019",
    "on_treatment": "Share of prevalent TB on treatment",
    "infected": "Share of people infected",
    "mort_2015": "Deaths, 2015",
    "mort_2019": "Deaths, 2019",
    "public_rise": "Rise in public starts, 2011–2019",
    "public_fall": "Fall in public starts, 2011–2019",
    "private_fall": "Fall in private starts, 2015–2019",
}
