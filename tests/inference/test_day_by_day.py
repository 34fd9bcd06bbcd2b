"""A covariate that changes within a count's period is applied to each day's flow."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SIR, START, RATES = et.models.sir(), {"S": 20_000, "I": 100}, {"beta": 0.35, "gamma": 0.2}
DAYS = np.arange(43)
FLOWS = SIR.solve(RATES, START, DAYS[1:])
WEEKEND = pd.Series(1.0 * np.isin(DAYS % 7, (6, 0)), DAYS, name="weekend")
FORMULA = "(0.8 - dip * weekend) * S_to_I + 3"


def weekly(by_day):
    return by_day.loc[1:].rolling(7).sum().loc[7::7]


def means(dip):
    return weekly((0.8 - dip * WEEKEND) * FLOWS.S_to_I) + 3


COUNTS = means(0.5).round().loc[:28]


def problem_of(formula=FORMULA, covariates=WEEKEND, **options):
    options = {"fixed": RATES, "priors": {"dip": et.priors.Uniform(0, 0.8)}} | options
    table = pd.DataFrame(covariates)
    return et.Problem(SIR, START, COUNTS, et.observe.Poisson(formula), covariates=table, **options)


@pytest.mark.parametrize("sampler", ["metropolis", "nuts"])
def test_a_fit_matches_the_posterior_on_a_grid(agrees, sampler):
    grid = np.linspace(0.3, 0.7, 200)
    weights = [stats.poisson.pmf(COUNTS, means(dip).loc[:28]).prod() for dip in grid]
    exact = np.average(grid, weights=weights)
    assert agrees(et.fit(problem_of(), 1500, sampler=sampler, rng=1).draws["dip"], exact)
    last_days = problem_of(covariates=WEEKEND[::7])  # the control
    assert not agrees(et.fit(last_days, 1500, sampler=sampler, rng=1).draws["dip"], exact)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("S_to_I * dip * weekend / N", weekly(0.5 * WEEKEND * FLOWS.S_to_I) / 20_100),
        ("sqrt(dip * weekend * S_to_I)", np.sqrt(weekly(0.5 * WEEKEND * FLOWS.S_to_I))),
        ("(dip if weekend else 1) * S_to_I", weekly((1 - WEEKEND / 2) * FLOWS.S_to_I)),
        (
            "(S_to_I + dip * I_to_R) / (1 + weekend) + weekend * I_to_R",
            weekly((FLOWS.S_to_I + FLOWS.I_to_R / 2) / (1 + WEEKEND) + WEEKEND * FLOWS.I_to_R),
        ),
    ],
)
def test_the_formula_may_take_many_forms(formula, exact):
    table = et.predict(problem_of(formula), {"dip": 0.5}, 1, ahead=2)
    np.testing.assert_allclose(table.expected, exact, rtol=1e-5)


def test_it_is_found_through_named_parts():
    define = {"seen": "share * S_to_I", "share": "0.8 - dip * weekend"}
    problem = problem_of().replace(
        model=et.Model(et.models.sir.flows, define=define), observe=et.observe.Poisson("seen + 3")
    )
    assert problem.loglik({"dip": 0.5}) == pytest.approx(problem_of().loglik({"dip": 0.5}))


@pytest.mark.parametrize("method", ["binomial", "gillespie", "euler"])
def test_a_random_outbreak_weighs_its_own_days(method):
    weeks = problem_of()
    data, observe = {"weeks": COUNTS, "ill": FLOWS.I.round().loc[:28]}, {"weeks": weeks.observe}
    problem = weeks.replace(data=data, observe=observe | {"ill": et.observe.Poisson("I")})
    run = et.predict(problem, {"dip": 0.5}, 1, rng=1, method=method).loc[0]
    exact = weekly((0.8 - 0.5 * WEEKEND[run.index]) * run.S_to_I) + 3
    np.testing.assert_allclose(run.weeks_expected.dropna(), exact)


def in_mid_week():
    """Daily counts of the ill go on for six days after the last weekly count."""
    data = {"weeks": COUNTS.loc[:21], "ill": FLOWS.I.round().loc[:27]}
    observe = {"weeks": et.observe.Poisson(FORMULA), "ill": et.observe.Poisson("I + 0 * I_to_R")}
    return problem_of().replace(data=data, observe=observe)


def test_a_week_under_way_is_carried_into_a_forecast(tmp_path):
    problem = in_mid_week()
    narrow = problem.replace(priors={"dip": et.priors.Uniform(0.49999, 0.5)})
    steps = {"dt": 0.004, "method": "euler", "rng": 1, "warn": False}
    post = et.pmcmc(narrow, 2, draws=2, warmup=0, chains=1, **steps)
    post.save(tmp_path / "fit.nc")
    result = et.particle_filter(problem, {"dip": 0.5}, 2, **steps)
    assert result.loglik == pytest.approx(problem.loglik({"dip": 0.5}), abs=0.1)
    assert tuple(result.particles) == tuple(post.paths) == SIR.states
    for each in (pd.DataFrame({"dip": [0.5]}), result, et.Posterior.load(tmp_path / "fit.nc")):
        future = et.forecast(narrow if each is not result else problem, each, 8, runs=1)
        np.testing.assert_allclose(future.weeks_expected.dropna(), means(0.5)[[28, 35]], rtol=2e-3)


def test_a_change_in_a_forecast_leaves_that_weeks_earlier_days_alone():
    problem = in_mid_week()
    observe = problem.observe | {"weeks": et.observe.Poisson("dip * S_to_I")}
    problem = problem.replace(observe=observe, covariates=None)
    exact = 0.5 * FLOWS.S_to_I.loc[22:27].sum() + 0.1 * FLOWS.S_to_I[28]
    result = et.particle_filter(problem, {"dip": 0.5}, 2, dt=0.004, method="euler", rng=1)
    for each in (pd.DataFrame({"dip": [0.5]}), result):
        future = et.forecast(problem, each, 1, runs=1, fixed={"dip": 0.1})
        assert future.weeks_expected.item() == pytest.approx(exact, rel=2e-3)


def test_a_row_for_each_count_is_for_the_whole_of_it():
    shares = pd.Series([0.2, 0.9, 0.4, 0.7], COUNTS.index, name="share")
    table = et.predict(problem_of("dip * share * S_to_I", shares), {"dip": 1}, 1)
    np.testing.assert_allclose(table.expected, shares * weekly(FLOWS.S_to_I).loc[:28], rtol=1e-5)


def test_a_dip_on_each_last_day_is_for_that_day_alone():
    sunday = pd.Series(1.0 * (DAYS % 7 == 0), DAYS, name="weekend")
    table = et.predict(problem_of(covariates=sunday), {"dip": 0.5}, 1, ahead=2)
    exact = weekly((0.8 - 0.5 * sunday) * FLOWS.S_to_I) + 3
    np.testing.assert_allclose(table.expected, exact, rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "covariate", "says"),
    [
        ("dip * S_to_I + weekend", WEEKEND, "weekend changes within a count's period"),
        ("dip * S_to_I ** weekend", WEEKEND, "weekend changes within a count's period"),
        (FORMULA, pd.Series([0, 1], [0, 14], name="weekend"), "on day 14, the last day"),
        ("dip * weekend * exp(-t / 9) * S_to_I", WEEKEND, "uses t, and the last day's t"),
    ],
)
def test_what_is_not_applied_day_by_day_gets_a_warning(formula, covariate, says):
    with pytest.warns(et.DataWarning, match=says):
        problem_of(formula, covariate)
