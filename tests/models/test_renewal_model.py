"""The renewal model's own rules: its days, its start, its columns and its errors."""

import numpy as np
import pandas as pd
import pytest
from combined_reporting import lag_weights, renewal_infections

import epiteach as et
from epiteach.inference.observe import Poisson

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

DATES = pd.date_range("2021-03-01", periods=14)
COUNTS = pd.Series(np.round(10 * 1.08 ** np.arange(14)), DATES)
WEIGHTS = np.array([0, 0.3, 0.4, 0.3])
WITH_LAG_0 = et.intervals.Empirical([0.2, 0.5, 0.3])
THETA = {"R": 1.2, "i0": 9}
PRIORS = {"R": et.priors.LogNormal(0, 0.3), "i0": et.priors.LogNormal(2, 1)}


def problem_of(rt="R", interval=WEIGHTS, **changes):
    arguments = {"start": {"infections": "i0"}, "data": COUNTS, "observe": Poisson("infections")}
    return et.Problem(et.Renewal(rt, interval), **(arguments | changes))


@pytest.mark.parametrize("r", [0.05, 0.7, 1, 3])
@pytest.mark.parametrize("interval", [WEIGHTS, WITH_LAG_0, et.intervals.Gamma(5, 4)], ids=str)
def test_a_constant_rt_gives_exponential_growth_from_day_0(r, interval):
    infections = problem_of(interval=interval).solve({"R": r, "i0": 9}).infections
    growth = np.diff(np.log([9, *infections]))
    np.testing.assert_allclose(growth, growth[0], atol=1e-9)

    weights = lag_weights(interval)
    assert r * weights @ np.exp(-growth[0] * np.arange(len(weights))) == pytest.approx(1)


@pytest.mark.parametrize("first", [0, 1, 40])
def test_day_1_is_the_first_reports_day_whatever_its_number(first):
    numbered = problem_of(data=COUNTS.set_axis(range(first, first + 14)))
    assert numbered.loglik(THETA) == problem_of().loglik(THETA)


def test_a_table_of_covariates_may_begin_on_day_1_and_is_read_on_its_own_day():
    lockdown = pd.DataFrame({"lockdown": 1.0 * (np.arange(1, 15) >= 6)}, DATES)
    solution = problem_of("R * (1 - lockdown / 2)", covariates=lockdown).solve(THETA)
    rt = [1.2] * 5 + [0.6] * 9
    np.testing.assert_allclose(solution.Rt, rt)
    np.testing.assert_allclose(solution.infections, renewal_infections(rt, WEIGHTS, 9).loc[1:])


def test_a_forecast_carries_a_walk_on_and_the_infections_follow_it():
    problem = problem_of(priors=PRIORS | {"R": et.priors.RandomWalk(PRIORS["R"], 0.2, every=5)})
    draws = pd.DataFrame([{"R[0]": 1.2, "R[1]": 1.0, "R[2]": 1.4, "i0": 9}] * 2)
    future = et.forecast(problem, draws, ahead=8, rng=1)
    for _, run in future.groupby("run"):
        assert run.Rt.iloc[0] == 1.4 and run.Rt.nunique() == 3
        rt = [1.2] * 5 + [1.0] * 5 + [1.4] * 4 + list(run.Rt)
        np.testing.assert_allclose(run.infections, renewal_infections(rt, WEIGHTS, 9).loc[15:])


def days_mostly_prior(observe, data=COUNTS):
    """How many of the data's last days are marked. Those ahead must all be."""
    problem = problem_of(observe=observe, data=data)
    marked = et.predict(problem, THETA, runs=1, ahead=2).mostly_prior.to_numpy()
    assert list(marked) == sorted(marked) and marked[-2:].all()
    assert list(problem.solve(THETA).mostly_prior) == list(marked[:-2])
    return marked.sum() - 2


def test_the_days_that_are_mostly_prior():
    delay = [0.1, 0.2, 0.3, 0.4]
    late = Poisson("infections", delay=delay)
    assert days_mostly_prior(Poisson("infections")) == 0
    assert days_mostly_prior(late) == 2  # of whose infections 10% and 30% are reported
    assert days_mostly_prior(Poisson("infections", complete=[0.1, 0.4, 0.9])) == 2
    assert days_mostly_prior(Poisson("infections", delay=delay, complete=[0.5])) == 3
    assert days_mostly_prior(late, COUNTS[:11].reindex(DATES)) == 5

    # The series that is reported soonest decides.
    both = {"deaths": late, "cases": Poisson("infections", delay=[0.4, 0.6])}
    assert days_mostly_prior(both, {"deaths": COUNTS, "cases": COUNTS}) == 1


ERRORS = [
    # The model
    (lambda: et.Renewal("R / infections", WEIGHTS), "only parameters, covariates and t.*et.Model"),
    (lambda: et.Renewal("2 * Rt", WEIGHTS), "uses the name Rt.*another name"),
    (lambda: et.Renewal("R", 5), "Give the generation interval as a shape"),
    (lambda: et.Renewal("R", [0, -0.5, 1.5]), "generation interval.*negative.*one is -0.5"),
    (lambda: et.Renewal("R", [0.1, 0.9]), "stands for lag 0.*put a 0 in front"),
    (lambda: et.Renewal("R", et.intervals.Empirical([0.3, 0.7])), "30% of its weight at lag 0"),
    (lambda: et.Renewal("R", et.intervals.Exponential(1)), "at most 25%.*compartment model"),
    # The problem
    (lambda: problem_of(start={}), "needs some infections on day 0.*give i0 a prior"),
    (lambda: problem_of(start={"I": 5}), "The choices are infections"),
    (lambda: problem_of(observe=Poisson("S_to_I")), "The choices are infections"),
    (lambda: problem_of(data=pd.Series([1, 2, 3], [0.5, 1, 1.5])), "whole days"),
    (lambda: et.fit(problem_of(data=0 * COUNTS, priors=PRIORS)), "Every count is zero"),
    (lambda: et.fit(problem_of(data=0 * COUNTS, priors=PRIORS), sampler="nuts"), "Every count"),
    # The values
    (lambda: problem_of().loglik({"R": 1, "i0": -1}), "infections starts at -1"),
    (lambda: problem_of("R - t / 10").loglik(THETA | {"R": 1.25}), "on 2021-03-13.*zero or more"),
    (lambda: problem_of().solve(THETA | {"R": 0}), "first day's must be above zero"),
    (lambda: problem_of(interval=WITH_LAG_0).loglik(THETA | {"R": 6}), "20.0%.*without end"),
    (lambda: problem_of("R * 100 / N").loglik(THETA), "N has no value.*fixed="),
    # What only a compartment model has
    (lambda: problem_of().r0(**THETA), 'no R0.*"Rt"'),
    (lambda: et.particle_filter(problem_of(), THETA), "not random.*et.fit"),
    (lambda: et.pmcmc(problem_of(priors=PRIORS)), "not random.*et.fit"),
    (lambda: et.predict(problem_of(), THETA, method="binomial"), "leave out method="),
]


@pytest.mark.parametrize(("call", "message"), ERRORS, ids=[message for _, message in ERRORS])
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("r", "message"), [(1000, "infections pass .* a day"), (0.01, "Rt is so low.*before the start")]
)
def test_one_wild_run_is_limited_and_spoils_no_other(r, message):
    problem = problem_of(observe=Poisson("infections", delay=et.intervals.Gamma(10, 5)))
    with pytest.warns(UserWarning, match=f"In 1 of 2 runs.*{message}"):
        table = et.predict(problem, pd.DataFrame([THETA, THETA | {"R": r}]), rng=1)
    assert np.isfinite(table.reported).all()
    np.testing.assert_allclose(table.expected[0], et.predict(problem, THETA, runs=1).expected)
