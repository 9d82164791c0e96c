"""The Styblo rule ("Historical background" of every appendix). No edition's estimates rest on it.

>>> from tbcore.methods.styblo import smear_positive_incidence
>>> from tbcore.uncertainty import Uncertain
>>> smear_positive_incidence(risk=Uncertain(0.01, 0.002), contacts=Uncertain(10), years=Uncertain(2))
50 (sd 10)
"""

from tbcore.uncertainty import PER, Uncertain, propagate


def smear_positive_incidence(risk: Uncertain, contacts: Uncertain, years: Uncertain) -> Uncertain:
    """Smear-positive incidence per 100 000, from the annual risk of infection, a proportion.

    Equation: I = 100 000 × λ / (contacts × years)

    Each case infects `contacts` people a year for `years`. With 10 and 2, a risk of 1% gives 50 per 100 000.
    """
    return propagate(lambda risk, c, d: PER * risk / (c * d), risk, contacts, years)
