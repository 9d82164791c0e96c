"""Deaths as incidence times case fatality (appendix sections 4.3 and 4.4). Rates are per 100 000.

>>> from tbcore.methods.case_fatality import deaths
>>> from tbcore.uncertainty import Uncertain
>>> cases = {"incidence": Uncertain(200), "treated": Uncertain(150), "hiv_share": Uncertain(0.2)}
>>> fatality = {"cfr_untreated": Uncertain(0.4), "cfr_treated": Uncertain(0.04)}
>>> deaths(**cases, **fatality, with_hiv=False, treated_known=False)  # (20 + 6) × 0.8
20.8 (sd 0)
"""

import numpy as np

from tbcore.flags import Flag
from tbcore.methods.time_series import Flagged, Years, fill_gaps
from tbcore.uncertainty import Array, Uncertain, propagate

AT_AIDS_DEATHS = Flag("at_aids_deaths")


def deaths(
    incidence: Uncertain,
    treated: Uncertain,
    hiv_share: Uncertain,
    cfr_untreated: Uncertain,
    cfr_treated: Uncertain,
    with_hiv: bool,
    treated_known: bool,
) -> Uncertain:
    """Deaths in one HIV group, from its untreated and treated cases (equation 1 of section 4.3; section 4.4).

    Equation: M = [(I − T)·f_u + T·f_t] × s, where I ≥ T, and s is H with HIV and 1 − H without

    WHO shares the sd of I between I − T and T in proportion, and treats them as independent. With
    `treated_known`, T is exact and the untreated carry all of it, which about doubles the sd of deaths.

    Args:
        incidence, treated: I and T, the rates of all cases and of treated cases, in both HIV groups together
        cfr_untreated, cfr_treated: f_u and f_t, deaths per case in the group that `with_hiv` chooses
    """
    t = treated.mean
    whole = np.maximum(incidence.mean, t)
    relative_sd = Uncertain(whole, incidence.sd).relative_sd
    if treated_known:
        cases = Uncertain(whole - t, incidence.sd), Uncertain(t)
    else:
        cases = Uncertain.relative(whole - t, relative_sd), Uncertain.relative(t, relative_sd)

    def mortality(u: Array, t: Array, h: Array, f_u: Array, f_t: Array) -> Array:
        return (u * f_u + t * f_t) * (h if with_hiv else 1 - h)

    return propagate(mortality, *cases, hiv_share, cfr_untreated, cfr_treated)


def art_coverage(years: Years, observed: Uncertain, start: int) -> Flagged:
    """The share of HIV-positive TB patients on ART in every year, rising from none in the year `start`.

    Equation: linear interpolation between reports, and from zero at `start` to the first report
    """
    none_yet = np.isnan(observed.mean) & (years <= start)
    known = Uncertain(np.where(none_yet, 0.0, np.minimum(observed.mean, 1)))
    if np.isnan(observed.mean).all():
        return Uncertain(np.zeros(len(years))), {Flag("no_art_data"): True}
    return fill_gaps(years, known, "ART coverage")


def cfr_with_art(
    coverage: Uncertain, recent: Uncertain, no_art: Uncertain, first_year: Uncertain, later: Uncertain
) -> Uncertain:
    """The case fatality ratio of people with HIV, averaged over Table 4's strata of ART (section 4.4).

    Equation: f = (1 − a)·f_off + a·(w·f_<1 + (1 − w)·f_≥1), where w of the share a on ART began within a year

    Args:
        coverage, recent: a and w, shares of TB patients with HIV and of those on ART; taken as exact
        no_art, first_year, later: f_off, f_<1 and f_≥1, deaths per case
    """
    a, w = coverage.mean, recent.mean
    return propagate(
        lambda off, new, old: (1 - a) * off + a * (w * new + (1 - w) * old), no_art, first_year, later
    )


def within_aids_deaths(mortality: Uncertain, aids: Uncertain, relative_sd: Uncertain) -> Flagged:
    """TB deaths with HIV, limited to all AIDS deaths, of which they are a part.

    Equation: min(M⁺, AIDS mortality), with an assumed sd where the limit binds

    Args:
        mortality, aids: M⁺ and AIDS mortality, both rates
    """
    limited = (aids.mean > 0) & (mortality.mean >= aids.mean)
    limit = Uncertain.relative(aids.mean, relative_sd.mean)
    return limit.where(limited, mortality), {AT_AIDS_DEATHS: limited}


def share_of_aids_deaths(aids: Uncertain, share: Uncertain, relative_sd: Uncertain) -> Flagged:
    """TB deaths with HIV where the estimate reached all AIDS deaths, of which they are a part.

    Equation: M⁺ = share × AIDS mortality, with an assumed sd
    """
    return Uncertain.relative(share.mean * aids.mean, relative_sd.mean), {AT_AIDS_DEATHS: True}


def all_deaths(without_hiv: Uncertain, with_hiv: Uncertain) -> Uncertain:
    """TB mortality in both HIV groups, taken as independent (section 4).

    Equation: M = M⁻ + M⁺
    """
    return propagate(lambda a, b: a + b, without_hiv, with_hiv)
