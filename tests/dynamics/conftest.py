import numpy as np
import pytest

from tbcore.dynamics import covid, india
from tbcore.editions import load_edition

# Plausible values for a country with much TB.
COVID = {
    "foi": 0.02,
    "u": 0.08,
    "v": 0.9,
    "w": 0.0006,
    "sigma": 0.17,
    "mu_tb": 0.16,
    "c": 0.7,
    "completion": 0.85,
    "rho_lo": 0.03,
    "rho_hi": 0.14,
    "rho_st": 0.0015,
    "tau": 2,
    "r": 0.5,
    "mu": 1 / 66,
    "d_pu": 0.7,
    "d_pr": 0.3,
    "g": 0.3,
    "m": 0.4,
    "k_ltbi": 20,
    "k_mort": 4,
    "exposure": 1.5,
    "mu_hiv": 0.06,
    "r_art": 0.3,
    "art_progression": 0.4,
}
INDIA = {
    "foi": 0.017,
    "u": 0.09,
    "v": 0.87,
    "w": 0.003,
    "c": 0.028,
    "h": 0.4,
    "sigma": 0.17,
    "mu_tb": 0.07,
    "mu_pu": 0.103,
    "mu_pr": 0.051,
    "rho_lo": 0.085,
    "rho_hi": 0.14,
    "rho": 0.0015,
    "s": 0.5,
    "mu": 1 / 70,
    "gamma": 0.35,
    "gamma_growth": 1.7,
    "gamma_again": 14,
    "p_2011": 0.45,
    "p_2020": 0.63,
    "delta": 52,
    "diagnosed_pu": 0.65,
    "diagnosed_pr": 0.6,
    "tau": 2,
    "completion_pu": 0.8,
    "completion_pr": 0.5,
}


@pytest.fixture(scope="session")
def edition():
    return load_edition("2025")


@pytest.fixture(scope="session")
def setting():
    """A model by name, and `count` parameter sets scattered by `spread` about plausible values."""

    def make(name, count=1, spread=0.0, **changes):
        if name.startswith("india"):
            found = np.array([0] * 6 + [2e-5, 3.5e-5, 4.6e-5, 3.8e-5])
            model, values = india.IndiaModel(found, step=name == "india, step"), INDIA
        else:
            structure = covid.STRUCTURES[name]
            history = {
                "hiv_start": 1980,
                "hiv_rate": {1990: 0.008, 1995: 0.01, 2019: 0.002},
                "art_from": 2005,
            }
            model = covid.build(
                structure, 2030, public_years=(2000, 2009), finding_years=(2014, 2019), **history
            )
            values = {key: COVID[key] for key in ("foi", *structure.parameters[1:])}
            values["foi"] *= 10 if structure.private else 1
        rng, sets = np.random.default_rng(1), np.zeros(count, model.PARAMETERS)
        for key, value in (values | changes).items():
            scattered = value * np.exp(rng.uniform(-spread, spread, count))
            sets[key] = np.minimum(scattered, 0.97) if value < 1 else scattered
        return model, sets

    return make
