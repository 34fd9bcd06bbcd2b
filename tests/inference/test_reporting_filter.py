"""A particle filter takes a weekday effect and incomplete days, and a delay as stages."""

import warnings

import numpy as np
import pandas as pd
import pytest
from combined_reporting import CASES, WEEK

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

# With no latent process, Euler's method is the ODE but for the error of its steps.
NEARLY_THE_ODE = {"particles": 2, "method": "euler", "dt": 1 / 1024, "warn": False}

without_delay = pytest.mark.parametrize("case", [x for x in CASES if not x.is_daily], ids=str)


@without_delay
def test_the_filter_has_the_likelihood_of_the_ode(case):
    result = et.particle_filter(case.problem, case.theta, **NEARLY_THE_ODE)
    assert result.loglik == pytest.approx(case.loglik_of(case.reports), abs=0.1)


@pytest.mark.parametrize("case", [CASES[0], CASES[2]], ids=str)  # each with a week under way
@pytest.mark.parametrize("changes", [{}, {"rho": 0.9}])
def test_a_forecast_from_a_filter_has_complete_days(case, changes):
    result = et.particle_filter(case.problem, case.theta, **NEARLY_THE_ODE)
    with warnings.catch_warnings():
        # Here that count is exact too, because the weights of its earlier days are all the same.
        warnings.filterwarnings("ignore", ".*that one count is approximate")
        future = et.forecast(case.problem, result, ahead=10, runs=1, rng=1, fixed=changes).loc[0]
    future.index = case.days_of(future.index)

    inputs = case.inputs.copy()
    for name, value in changes.items():
        inputs.loc[case.last_day + 1 :, name] = value
    for name, means in case.expected(inputs, case.exact).items():
        wanted = means.loc[future.index[0] : future.index[-1]]
        np.testing.assert_allclose(future[f"{name}_expected"].dropna(), wanted, rtol=5e-3)


DATES = pd.date_range("2021-03-03", periods=14)
COUNTS = pd.Series([9, 9, 12, 7, 5, 17, 15, 15, 14, 20, 11, 8, 27, 12], DATES)
START = {"S": 9000, "I": 30}
THETA = {"beta": 0.33, "gamma": 0.25}


def sir_problem(**options):
    observe = et.observe.NegativeBinomial("S_to_I", size=20, **options)
    fixed = {"gamma": 0.25} | ({"w": WEEK} if "weekday" in options else {})
    priors = {"beta": et.priors.LogNormal(-1, 0.3)}
    return et.Problem(et.models.sir(), START, COUNTS, observe, priors, fixed)


def test_an_update_keeps_the_days_of_the_week():
    problem = sir_problem(weekday="w")
    live = et.particle_filter(problem.replace(data=COUNTS[:5]), THETA, **NEARLY_THE_ODE)
    assert live.update(COUNTS[5:]).loglik == pytest.approx(problem.loglik(THETA), abs=0.02)


def test_an_update_is_refused_after_incomplete_days():
    live = et.particle_filter(sir_problem(complete=[0.5]), THETA, **NEARLY_THE_ODE)
    with pytest.raises(ValueError, match="complete=.*Start a new filter on the revised data"):
        live.update([30])


def test_pmcmc_agrees_with_quadrature_and_forecasts(agrees):
    problem = sir_problem(weekday="w", complete=[0.5])
    post = et.pmcmc(problem, 2, draws=1000, chains=2, method="euler", dt=1 / 64, rng=1, warn=False)
    grid = np.linspace(0.28, 0.39, 56)
    prior = problem.priors["beta"].pdf(grid)

    def exact_mean(problem):
        likelihood = np.exp([problem.loglik({"beta": beta}) for beta in grid])
        return np.average(grid, weights=prior * likelihood)

    assert agrees(post.draws["beta"], exact_mean(problem))
    assert not agrees(post.draws["beta"], exact_mean(sir_problem(weekday="w")))

    future = et.forecast(problem, post, ahead=7, runs=1, rng=1).loc[0]
    factors = np.take(WEEK, future.index.day_of_week) / np.mean(WEEK)
    np.testing.assert_allclose(future.expected, future.S_to_I * factors)


def test_a_delay_is_refused_and_the_advice_works():
    delayed = sir_problem(delay=et.intervals.Gamma(1, np.sqrt(0.5)))
    for run in (lambda: et.particle_filter(delayed, THETA), lambda: et.pmcmc(delayed)):
        with pytest.raises(ValueError, match="cannot take a delay.*as stages") as refusal:
            run()

    stages = {"W1 -> W2": "2 * W1 / d", "W2 ->": "2 * W2 / d"}
    for piece in ("-> W1", *stages, *stages.values(), "W2_to_death", "population="):
        assert piece in str(refusal.value)
    flows = {"S -> I": "beta * S * I / N", "I -> R": "gamma * I", "-> W1": "beta * S * I / N"}
    staged = delayed.replace(
        model=et.Model(flows | stages, population=["S", "I", "R"]),
        observe=et.observe.NegativeBinomial("W2_to_death", size=20),
        fixed={"gamma": 0.25, "d": 1},
    )
    by_delay, by_stages = (et.predict(x, THETA, runs=1).expected for x in (delayed, staged))
    np.testing.assert_allclose(by_stages, by_delay, rtol=0.03)
    assert np.isfinite(et.particle_filter(staged, THETA, 200, rng=1, warn=False).loglik)
