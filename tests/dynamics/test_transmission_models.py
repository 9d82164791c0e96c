from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tbcore.dynamics import covid, india
from tbcore.dynamics.model import TALLIES

MODELS = ["india", *covid.STRUCTURES]
FIRST = len(TALLIES)


def twin(name):
    return india if name.startswith("india") else covid


def plain(record):
    return SimpleNamespace(**dict(zip(record.dtype.names, record.tolist(), strict=True)))


@pytest.mark.parametrize("name", MODELS)
def test_the_population_is_conserved_and_no_state_is_negative(setting, name):
    model, sets = setting(name, 50, spread=1.0)
    _, states = model.simulate(sets)
    later = states[-1].copy()
    model.advance(later, sets, 2020.0, 2021.0, np.linspace(0, 3, 50), np.linspace(0.2, 1, 50))
    people = np.concatenate([states, later[None]])[:, :, FIRST:]
    assert people.sum(axis=2) == pytest.approx(1, abs=1e-12)
    assert people.min() >= 0


@pytest.mark.parametrize("name", MODELS)
def test_the_readable_equations_conserve_any_population(setting, name):
    model, sets = setting(name)
    size = model.simulate(sets)[1].shape[2]
    slopes = twin(name).derivative(
        2017.3, np.random.default_rng(0).uniform(size=size), plain(sets[0]), model, 0.6
    )
    assert abs(sum(slopes[FIRST:])) < 1e-12 * np.abs(slopes).max()


@pytest.mark.parametrize("name", MODELS)
def test_the_start_is_an_equilibrium_of_the_readable_equations(setting, name):
    model, sets = setting(name, 5, spread=0.5)
    _, states = model.simulate(sets)
    start = india.START if name == "india" else model.start
    for record, state in zip(sets, states[0], strict=True):
        assert twin(name).derivative(start, state, plain(record), model)[FIRST:] == pytest.approx(
            np.zeros(len(state) - FIRST), abs=1e-14
        )


@pytest.mark.parametrize("name", [*MODELS, "india, step"])
def test_the_twins_agree_on_every_calibration_output(setting, name):
    # Eleven sets fill one block of the kernel and part of the next.
    model, sets = setting(name, 11, spread=0.3)
    outputs, states = model.simulate(sets)
    for n in (0, 7, 10):
        reference = twin(name).reference_outputs(model, plain(sets[n]), states[0, n], rtol=1e-10)
        assert set(reference) == set(model.OUTPUTS[2:])
        assert dict(zip(model.OUTPUTS[2:], outputs[n, 2:], strict=True)) == pytest.approx(reference, rel=1e-5)


@pytest.mark.parametrize("name", [*MODELS, "india, step"])
def test_the_twins_agree_in_the_pandemic(setting, name):
    model, sets = setting(name)
    ours = model.simulate(sets)[1][-1].copy()
    theirs = ours[0].copy()
    for (start, end), k, contact in zip(
        pairwise([2020.0, 2020.3, 2020.5, 2021.0]), (0.4, 0.7, 1), (1, 0.5, 1), strict=True
    ):
        model.advance(ours, sets, start, end, np.array([float(k)]), np.array([float(contact)]))
        arguments = (plain(sets[0]), model, k, contact)
        solution = solve_ivp(
            twin(name).derivative, (start, end), theirs, "LSODA", args=arguments, rtol=1e-10, atol=1e-15
        )
        theirs = solution.y[:, -1]
    assert ours[0] == pytest.approx(theirs, rel=1e-5)


def test_a_case_worked_by_hand(setting):
    """Without relapse, reactivation or reinfection, R0 = β × P(progress) × duration and U = 1/R0."""
    changes = {"w": 0, "rho_lo": 0, "rho_hi": 0, "rho_st": 0, "g": 0, "mu": 0.02, "sigma": 0.12}
    model, sets = setting("case_finding", **changes)
    sets["c"] = 1
    outputs = dict(zip(model.OUTPUTS, model.simulate(sets)[0][0], strict=True))
    # U = μ/(μ + λ) but for the TB deaths that are reborn: b = μ + 0.16 I, and I = λU × 0.08 × 1 year.
    uninfected = 0.02 / (0.04 - 0.16 * 0.02 * 0.08)
    assert outputs["beta"] == pytest.approx(1 / (0.08 * uninfected))
    assert outputs["inc"] == pytest.approx(1e5 * 0.02 * uninfected * 0.08)
    assert outputs["mort_exc_tbhiv"] == pytest.approx(0.16 * outputs["inc"])
    assert outputs["public_starts"] == pytest.approx(0.7 * outputs["inc"])


@pytest.mark.parametrize("name", ["india", "both"])
def test_beta_slope_is_the_derivative_by_log_force_of_infection(setting, name):
    model, sets = setting(name, 3)
    sets["foi"] *= np.exp([-1e-3, 0, 1e-3])
    outputs, _ = model.simulate(sets)
    assert outputs[1, 1] == pytest.approx((outputs[2, 0] - outputs[0, 0]) / 2e-3, rel=1e-4)


def test_the_reduced_india_model_is_the_full_one_with_nothing_changing(setting):
    _, sets = setting("india")
    reduced, _ = india.IndiaModel(np.zeros(1), reduced=True).simulate(sets)
    assert sets["gamma_growth"] == 1
    assert reduced == pytest.approx(india.IndiaModel(np.zeros(1)).simulate(sets)[0], abs=1e-8)


def test_only_a_step_in_care_seeking_lets_public_notifications_fall(setting):
    """It treats the backlog of 2011 at once, so that the later years start fewer."""
    falls = {}
    for name in ("india", "india, step"):
        model, sets = setting(name, gamma_growth=3, p_2020=0.45)
        falls[name] = model.simulate(sets)[0][0, model.OUTPUTS.index("public_fall")]
    assert falls["india, step"] > 0.3 > 0.1 > falls["india"]


def test_the_history_of_each_driver():
    options = {
        "public_years": (2000, 2009),
        "finding_years": (2014, 2019),
        "hiv_start": 1980,
        "art_from": 2009,
    }
    rates = {1990: 0.01, 2018: 0.003, 2019: 0.002}
    held = covid.build(covid.STRUCTURES["both"], 2024, hiv_rate=rates, **options).drivers
    going = covid.build(covid.STRUCTURES["both"], 2024, hiv_rate=rates, extrapolate=True, **options).drivers
    assert held[1985 - 1980] == pytest.approx([0, 0, 0.005, 0])
    assert held[2003 - 1980, 0] == pytest.approx(1 / 3)
    assert held[2024 - 1980] == pytest.approx([1, 0, 0.002, 1])
    assert going[[2020 - 1980, 2024 - 1980], 2:] == pytest.approx(np.array([[0.001, 1.1], [0, 1.5]]))


def test_art_starts_where_its_line_reaches_zero():
    assert covid.art_start({2010: 0.30, 2019: 0.84}, 1980) == 2005
    assert covid.art_start({2010: 0.8, 2019: 0.7}, 1980) == 1980


def test_unnotified_treatment_is_needed_only_if_deaths_are_too_few():
    assert covid.needs_unnotified_treatment(incidence=220, notified=145, mortality=11, fatality=0.25)
    assert not covid.needs_unnotified_treatment(incidence=220, notified=145, mortality=19, fatality=0.25)
