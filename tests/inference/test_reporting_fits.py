"""Fits of a renewal model and of a delayed ODE, against quadrature, and all that follows a fit."""

import functools
import pickle
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from combined_reporting import renewal_infections
from scipy import stats
from scipy.integrate import solve_ivp

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

DAYS = 21
DATES = pd.date_range("2021-03-01", periods=DAYS)  # from a Monday
INTERVAL = np.array([0.1, 0.3, 0.4, 0.2])
DELAY = np.array([0.3, 0.1, 0.2, 0.4])
WEEK = np.array([1.3, 1.1, 1.0, 0.9, 1.2, 0.6, 0.4])
COMPLETE = [0.4, 0.8]
PRIORS = {"R": et.priors.LogNormal(0.3, 0.3), "rho": et.priors.Beta(2, 2)}
SHORT = {"draws": 40, "warmup": 40, "chains": 2, "rng": 1, "warn": False}

every_kind = pytest.mark.parametrize("kind", ["renewal", "ODE"])
every_sampler = pytest.mark.parametrize("sampler", ["metropolis", "nuts"])


@functools.cache
def infections(kind, r):
    """By day, from far enough before day 1 for the delay."""
    if kind == "renewal":
        return renewal_infections(np.full(DAYS, r), INTERVAL, on_day_0=20).to_numpy()

    def slopes(t, x):
        S, I = x
        new = r * 0.3 * S * I / 9050
        return [-new, new - 0.3 * I]

    S, _ = solve_ivp(slopes, (0, DAYS), [9000, 50], t_eval=range(DAYS + 1), rtol=1e-9).y
    return np.append(np.zeros(len(DELAY)), -np.diff(S))


def means(kind, r, delay=DELAY):
    """What is expected if every case is reported in the end."""
    reports = np.convolve(infections(kind, r), delay, mode="valid")[-DAYS:]
    reports *= np.tile(WEEK / WEEK.mean(), DAYS // 7)
    reports[-len(COMPLETE) :] *= COMPLETE[::-1]
    return reports


def observation(kind, delay=DELAY):
    flow = "infections" if kind == "renewal" else "S_to_I"
    return et.observe.Poisson(f"rho * {flow}", delay=delay, weekday="w", complete=COMPLETE)


@functools.cache
def problem_of(kind):
    if kind == "renewal":
        model = et.Renewal("R", et.intervals.Empirical(INTERVAL))
        start = {"infections": 20}
    else:
        model = et.Model({"S -> I": "R * 0.3 * S * I / 9050", "I ->": "0.3 * I"})
        start = {"S": 9000, "I": 50}
    counts = np.random.default_rng(1).poisson(0.5 * means(kind, 1.3))
    fixed = {"w": WEEK}
    return et.Problem(model, start, pd.Series(counts, DATES), observation(kind), PRIORS, fixed)


@functools.cache
def fitted(kind, sampler="metropolis"):
    return et.fit(problem_of(kind), draws=1000, chains=2, sampler=sampler, rng=1)


@functools.cache
def exact_moments(kind, delay=tuple(DELAY)):
    """The posterior mean and variance of each parameter, by quadrature."""
    r, rho = np.linspace(1.0, 1.7, 141), np.linspace(0.05, 0.999, 200)
    by_r = np.array([means(kind, each, delay) for each in r])
    counts = problem_of(kind).data.to_numpy()
    logp = stats.poisson.logpmf(counts, by_r[:, None] * rho[:, None]).sum(axis=2)
    logp += stats.lognorm.logpdf(r, 0.3, scale=np.exp(0.3))[:, None] + stats.beta.logpdf(rho, 2, 2)
    weights = np.exp(logp - logp.max())

    moments = {}
    for name, grid, marginal in [("R", r, weights.sum(axis=1)), ("rho", rho, weights.sum(axis=0))]:
        mean = np.average(grid, weights=marginal)
        moments[name] = mean, np.average((grid - mean) ** 2, weights=marginal)
    return moments


@pytest.fixture
def is_exact(agrees):
    def is_exact(post, moments):
        for name, (mean, variance) in moments.items():
            draws = post.draws[name]
            if not (agrees(draws, mean) and agrees((draws - mean) ** 2, variance)):
                return False
        return True

    return is_exact


@every_kind
@every_sampler
def test_a_fit_agrees_with_quadrature(kind, sampler, is_exact):
    post = fitted(kind, sampler)
    assert is_exact(post, exact_moments(kind))
    assert not is_exact(post, exact_moments(kind, delay=(1.0,)))


@every_kind
def test_scipy_priors_give_the_same_posterior(kind, is_exact):
    priors = {"R": stats.lognorm(0.3, scale=np.exp(0.3)), "rho": stats.beta(2, 2)}
    post = et.fit(problem_of(kind).replace(priors=priors), draws=1000, chains=2, rng=1)
    assert is_exact(post, exact_moments(kind))


@every_kind
def test_a_plain_random_walk_from_a_given_start(kind, is_exact):
    covariance = 2 * fitted(kind).to_frame()[["R", "rho"]].cov().to_numpy()
    start = {"R": 1.3, "rho": 0.5}
    post = et.fit(problem_of(kind), draws=4000, chains=2, start=start, step=covariance, rng=1)
    assert is_exact(post, exact_moments(kind))


@every_sampler
def test_a_weekday_effect_has_its_conjugate_posterior(sampler, agrees):
    """With steady infections and gamma priors, the days' shares of the week are Dirichlet."""
    counts = np.random.default_rng(2).poisson(5 * np.tile(WEEK, 3))
    wednesday_on = pd.Series(counts, DATES + pd.Timedelta(days=2))
    problem = et.Problem(
        et.Renewal(1, [0, 1]),
        {"infections": 5},
        wednesday_on,
        et.observe.Poisson("infections", weekday="w"),
        {"w": et.priors.Gamma(4, 4)},
    )
    draws = 1000 if sampler == "nuts" else 6000
    post = et.fit(problem, draws, chains=2, sampler=sampler, rng=1)

    week = np.array([post.draws[f"w[{day}]"] for day in range(7)])
    alpha = 4 + wednesday_on.groupby(wednesday_on.index.day_of_week).sum().to_numpy()
    for share, exact in zip(week / week.sum(axis=0), alpha / alpha.sum(), strict=True):
        assert agrees(share, exact)

    # The data say nothing of their sum, so it keeps its prior, which is Gamma(28, 4).
    assert agrees(week.sum(axis=0), 7)
    assert agrees((week.sum(axis=0) - 7) ** 2, 28 / 16)


class PicklingExecutor(Executor):
    """Passes the work and its result through pickles, as a pool of processes does."""

    def submit(self, function, /, *arguments):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


@every_kind
@every_sampler
def test_an_executor_gives_the_same_draws(kind, sampler):
    alone = et.fit(problem_of(kind), sampler=sampler, **SHORT).to_frame()
    with ThreadPoolExecutor(2) as threads:
        for executor in (threads, PicklingExecutor()):
            post = et.fit(problem_of(kind), sampler=sampler, executor=executor, **SHORT)
            pd.testing.assert_frame_equal(post.to_frame(), alone)


@every_kind
def test_arviz_and_compare_have_each_reports_density(kind):
    problem, post = problem_of(kind), fitted(kind)
    r, rho = (post.draws[name][1, 7] for name in PRIORS)
    terms = et.to_arviz(problem, post, rng=1).log_likelihood.reported[1, 7]
    exact = stats.poisson.logpmf(problem.data, rho * means(kind, r))
    np.testing.assert_allclose(terms, exact, atol=1e-3)

    flat_week = problem.replace(fixed=problem.fixed | {"w": 1})
    flat_post = et.fit(flat_week, draws=1000, chains=2, rng=1)
    with warnings.catch_warnings(action="ignore"):  # the wrong model has a high Pareto k
        table = et.compare({"flat": (flat_week, flat_post), "true": (problem, post)})
    assert list(table.index) == ["true", "flat"]
    assert table.elpd["true"] == pytest.approx(exact.sum(), abs=5)


@every_kind
def test_a_saved_fit_knows_its_reporting(kind, tmp_path):
    problem, post = problem_of(kind), fitted(kind)
    post.save(tmp_path / "fit.nc")
    loaded = et.Posterior.load(tmp_path / "fit.nc")
    forecasts = [et.forecast(problem, each, ahead=3, runs=5, rng=1) for each in (post, loaded)]
    pd.testing.assert_frame_equal(*forecasts)

    same_delay = et.intervals.Empirical(DELAY)
    et.predict(problem.replace(observe=observation(kind, same_delay)), loaded, runs=1)
    with pytest.warns(UserWarning, match="fitted to another problem: observe was .*delay="):
        et.predict(problem.replace(observe=observation(kind, DELAY[::-1])), loaded, runs=1)


def test_a_fit_knows_its_generation_interval():
    other = problem_of("renewal").replace(model=et.Renewal("R", [0, 0.4, 0.4, 0.2]))
    with pytest.warns(UserWarning, match="the generation interval is not the same"):
        et.forecast(other, fitted("renewal"), ahead=1, runs=1)


def test_a_batch_has_r0_only_for_the_ode():
    batch = et.fit_batch({kind: problem_of(kind) for kind in ("renewal", "ODE")}, **SHORT)
    assert "R0" not in batch["renewal"].draws
    np.testing.assert_allclose(
        batch["ODE"].draws["R0"], batch["ODE"].draws["R"] * 9000 / 9050, 0.01
    )


@every_kind
def test_a_forecast_can_be_scored(kind):
    future = et.forecast(problem_of(kind), fitted(kind), ahead=7, runs=200, rng=1)
    typical = future.reported.unstack().median().round()
    scores = et.score(future, typical)
    assert len(scores) == 7 and scores.in_50.all()


@every_kind
def test_a_prediction_from_the_priors(kind):
    problem = problem_of(kind).replace(priors=PRIORS | {"w": et.priors.LogNormal(0, 0.3)}, fixed={})
    run = et.predict(problem, runs=3, rng=1, include=["R", "rho", "w"]).loc[2]
    week = run.filter(like="w[").iloc[0].to_numpy()
    assert len(set(week)) == 7

    other_week = np.tile((week / week.mean()) / (WEEK / WEEK.mean()), 3)
    exact = run.rho.iloc[0] * means(kind, run.R.iloc[0]) * other_week
    np.testing.assert_allclose(run.expected, exact, rtol=1e-4)


@every_kind
def test_an_edit_takes_effect(kind):
    problem = problem_of(kind).replace()
    theta = {"R": 1.3, "rho": 0.5}

    problem.observe = observation(kind, delay=[1])
    expected = 0.5 * means(kind, 1.3, delay=[1])
    assert problem.loglik(theta) == pytest.approx(
        stats.poisson.logpmf(problem.data, expected).sum()
    )

    problem.fixed["w"][6] = 2.0
    week = np.append(WEEK[:6], 2.0)
    assert problem.loglik(theta) == problem_of(kind).replace(observe=problem.observe).loglik(
        theta | {"w": week}
    )

    # The incomplete days are the last of whatever data the problem has now.
    problem.fixed["w"] = WEEK
    problem.data = problem.data[:14]
    expected[12:14] *= COMPLETE[::-1]
    exact = stats.poisson.logpmf(problem.data, expected[:14]).sum()
    assert problem.loglik(theta) == pytest.approx(exact)


def test_a_column_added_for_the_whole_week_is_noticed_in_a_forecast():
    problem = problem_of("renewal").replace(priors=PRIORS | {"w": PRIORS["R"]}, fixed={})
    table = et.fit(problem, **SHORT).sample(3, rng=1).assign(w=1.0)
    with pytest.warns(UserWarning, match="The column w is not the posterior's own"):
        et.forecast(problem, table, ahead=1)


def test_r0_takes_the_same_theta_as_loglik():
    assert problem_of("ODE").r0(R=1.3, rho=0.5, w=WEEK) == pytest.approx(1.3, rel=0.01)


@pytest.mark.parametrize("method", ["binomial", "gillespie"])
def test_a_random_outbreak_is_delayed_too(method):
    table = et.predict(problem_of("ODE"), {"R": 1.3, "rho": 0.5}, runs=2, method=method, rng=1)
    for _, run in table.groupby("run"):
        assert (run.S_to_I % 1 == 0).all()
        exact = 0.5 * np.convolve(run.S_to_I, DELAY)[:DAYS] * np.tile(WEEK / WEEK.mean(), 3)
        exact[-2:] *= COMPLETE[::-1]
        np.testing.assert_allclose(run.expected, exact)
