"""What `delay`, `weekday` and `complete` accept, and what they say of bad input."""

import numpy as np
import pandas as pd
import pytest

import epiteach as et
from epiteach.inference.observe import Poisson

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

DATES = pd.date_range("2021-03-01", periods=21)  # from a Monday
COUNTS = pd.Series(np.round(10 * 1.08 ** np.arange(21)), DATES)
THETA = {"beta": 0.33, "gamma": 0.25}
WEEK = [1.3, 1.1, 1.0, 0.9, 1.2, 0.6, 0.4]
PRIOR = et.priors.LogNormal(0, 0.3)
PRIORS = {"beta": PRIOR, "gamma": PRIOR}


def problem_of(formula="S_to_I", data=COUNTS, priors=None, fixed=None, t0=None, **options):
    observe = Poisson(formula, **options)
    return et.Problem(et.models.sir(), {"S": 9000, "I": 30}, data, observe, priors, fixed, t0=t0)


def with_last(count):
    counts = COUNTS.copy()
    counts.iloc[-1] = count
    return counts


@pytest.mark.parametrize("data", [COUNTS, et.weekly_totals(COUNTS)], ids=["daily", "weekly"])
@pytest.mark.parametrize("options", [{"delay": [1]}, {"complete": [1, 1]}, {"complete": []}])
def test_options_that_do_nothing_change_nothing(data, options):
    formula = "sqrt(S_to_I + I_to_R) * 3 + 1"  # which is not the sum of its daily values
    plain = problem_of(formula, data).loglik(THETA)
    assert problem_of(formula, data, **options).loglik(THETA) == pytest.approx(plain)


def test_a_series_of_weights_is_read_by_lag():
    by_lag = problem_of(delay=pd.Series([0.2, 0.8], index=[2, 0]))
    assert by_lag.loglik(THETA) == problem_of(delay=[0.8, 0, 0.2]).loglik(THETA)


NAMES = list(DATES[:7].day_name())


@pytest.mark.parametrize(
    "week",
    [
        pd.Series(WEEK, NAMES).sort_index(),  # as grouping by the days' names gives it
        pd.Series(WEEK)[::-1],
        pd.Series(WEEK, [f"w[{day}]" for day in range(7)]),
        {name[:3]: value for name, value in zip(NAMES, WEEK, strict=True)},
        3 * np.array(WEEK),
    ],
)
def test_a_week_is_read_by_its_labels_wherever_it_is_given(week):
    flat = problem_of(weekday="w", fixed={"w": 1})
    in_order = problem_of(weekday="w", fixed={"w": WEEK})
    loglik = in_order.loglik(THETA)
    assert problem_of(weekday="w", fixed={"w": week}).loglik(THETA) == pytest.approx(loglik)
    assert flat.loglik(THETA | {"w": week}) == pytest.approx(loglik)
    np.testing.assert_allclose(
        et.predict(flat, THETA, runs=1, fixed={"w": week}).expected,
        et.predict(in_order, THETA, runs=1).expected,
        rtol=1e-5,
    )


def test_one_day_may_have_a_value_or_a_prior_of_its_own():
    other = et.priors.Gamma(2, 4)
    problem = problem_of(
        weekday="w", priors=PRIORS | {"w": PRIOR, "w[6]": other}, fixed={"w[0]": 1}
    )
    priors = problem.replace(data=COUNTS[:14]).prepare().priors
    assert "w[0]" not in priors and priors["w[5]"] is PRIOR and priors["w[6]"] is other


def week_of(values):
    return problem_of(weekday="w", fixed={"w": values})


def weekday_prior(prior):
    return problem_of(weekday="w", priors=PRIORS | {"w": prior})


HALF_DAYS = pd.Series([4, 5, 5], [0.5, 1, 1.5])
ERRORS = [
    # The delay
    (lambda: Poisson("S_to_I", delay=3), "Give the delay as a shape"),
    (lambda: Poisson("S_to_I", delay=[0.5, -0.1, 0.6]), "the delay.*negative.*one is -0.1"),
    (lambda: Poisson("S_to_I", delay=[np.nan, 1]), "the delay.*missing"),
    (lambda: Poisson("S_to_I", delay=[20, 80]), "the delay.*sum to 100.*divide them"),
    (lambda: Poisson("S_to_I", delay=pd.Series([1.0], [-1])), "indexed by lag"),
    # What is observed
    (lambda: problem_of("I", delay=[1]), "compartment I.*Observe a flow, or leave delay out"),
    (lambda: problem_of("S_to_I + R", weekday="w"), "compartment R.*leave weekday out"),
    (lambda: problem_of("I", complete=[0.5]), "compartment I.*leave complete out"),
    (lambda: problem_of("N / 100", delay=[1]), "counts no flow|names no compartment or flow"),
    (lambda: Poisson("x", delay=[1]).simulate(pd.DataFrame({"x": [1]})), "use et.predict"),
    # The times
    (lambda: problem_of(data=HALF_DAYS, delay=[1]), "whole days.*day 0.5"),
    (lambda: problem_of(data=COUNTS.to_numpy(), t0=-0.5, complete=[0.5]), "whole days"),
    (lambda: problem_of(data=pd.Series([0], [0]), t0=0, delay=[1]), "earlier t0"),
    # The weekday effect
    (lambda: Poisson("S_to_I", weekday=True), 'must be a name.*such as "w"'),
    (lambda: Poisson("S_to_I", weekday=WEEK), "must be a name.*fixed="),
    (lambda: problem_of(data=COUNTS.to_numpy(), weekday="w"), "needs dates.*Index them by date"),
    (lambda: problem_of(data=et.weekly_totals(COUNTS), weekday="w"), "weekly.*Leave weekday out"),
    (lambda: problem_of("w * S_to_I", weekday="w"), "a formula uses it too"),
    (lambda: problem_of(weekday="w", priors=PRIORS), "weekday effect w has no value.*a prior"),
    (lambda: weekday_prior(et.priors.RandomWalk(PRIOR, 0.1, 7)), "cannot be a RandomWalk"),
    (lambda: week_of([1] * 5), "given 5 values. Give seven"),
    (lambda: week_of(1).loglik(THETA | {"w": [1] * 5}), "7 days, but it was given 5"),
    (lambda: week_of({"Monday": 1}), "one value for each of the seven days"),
    (lambda: week_of(pd.Series(WEEK, range(1, 8))), "0 to 6 from Monday on"),
    (lambda: week_of([1] * 6 + [np.nan]), "Each value of w must be one finite number"),
    (lambda: week_of([1] * 6 + [-0.5]), r"none can be negative, but w\[6\] is -0.5"),
    (lambda: week_of(1).loglik(THETA | {"w[2]": -1}), "none can be negative"),
    (lambda: et.predict(week_of(1), THETA, fixed={"w": 0}), "cannot all be 0. For no effect"),
    (lambda: problem_of(weekday="w", priors=PRIORS | {"w": PRIOR}, fixed={"w": 1}), "given twice"),
    # Incomplete days
    (lambda: Poisson("S_to_I", complete=[10, 50]), "between 0 and 1.*divide them by 100"),
    (lambda: Poisson("S_to_I", complete=[-0.1]), "between 0 and 1, but one is -0.1"),
    (lambda: Poisson("S_to_I", complete=[np.nan]), "between 0 and 1"),
    (lambda: Poisson("S_to_I", complete="c"), "share reported so far.*But it is 'c'"),
    (lambda: Poisson("S_to_I", complete=[[0.5]]), "has the shape"),
    (lambda: Poisson("S_to_I", complete=COUNTS[:2] / 99), "without dates"),
    (lambda: problem_of(complete=[0, 0.5]), "nothing has been reported for 2021-03-21.*NaN"),
]


@pytest.mark.parametrize(("call", "message"), ERRORS, ids=[message for _, message in ERRORS])
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


WARNINGS = [
    (lambda: Poisson("S_to_I", delay=et.intervals.Gaussian(1, 2)), "31% of the delay.*below zero"),
    (lambda: Poisson("S_to_I", complete=[0.9, 0.5, 0.1]), "reverse them"),
    (lambda: problem_of(data=with_last(np.nan), complete=[0.5]), "2021-03-21.*drop the later rows"),
    (lambda: problem_of(delay=[0.01, 0.09, 0.4, 0.5]), "before the model starts.*3 days earlier"),
    (lambda: weekday_prior(et.priors.Normal(0, 1)), "cannot be negative.*a prior around 1"),
]


@pytest.mark.parametrize(("call", "message"), WARNINGS, ids=[message for _, message in WARNINGS])
def test_warnings(call, message):
    with pytest.warns(UserWarning, match=message):
        call()


def test_following_the_advice_ends_each_warning():
    problem_of(data=with_last(np.nan), complete=[0, 0.5])
    problem_of(delay=[0.01, 0.09, 0.4, 0.5], t0=DATES[0] - pd.Timedelta(days=4))
    weekday_prior(et.priors.Normal(1, 0.3))


SHARES = np.linspace(0.2, 1, 21)
DELAY = [0.5, 0.3, 0.2]


def expected_with_shares(formula, shares=SHARES):
    """What a delayed series expects, and the two flows."""
    model = et.Model(
        {"S -> I": "beta * S * I / N", "I -> R": "gamma * I"},
        define={"seen": "share * S_to_I", "both": "S_to_I + I_to_R / 2"},
    )
    covariates = pd.DataFrame({"share": shares}, DATES)
    observe = Poisson(formula, delay=DELAY)
    problem = et.Problem(model, {"S": 9000, "I": 30}, COUNTS, observe, covariates=covariates)
    run = et.predict(problem, THETA, runs=1)
    return run.expected, run.S_to_I, run.I_to_R


def late(flow):
    return np.convolve(flow, DELAY)[: len(flow)]


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("seen + share", lambda new, well: late(SHARES * new) + SHARES),
        ("share * both", lambda new, well: late(SHARES * (new + well / 2))),
        ("S_to_I / share / N", lambda new, well: late(new / SHARES) / 9030),
        ("seen - share * I_to_R", lambda new, well: late(SHARES * (new - well))),
        ("max(seen, 5)", lambda new, well: np.maximum(late(SHARES * new), 5)),
    ],
)
def test_a_covariate_that_multiplies_flows_applies_before_the_delay(formula, exact):
    expected, new, well = expected_with_shares(formula)
    np.testing.assert_allclose(expected, exact(new, well))


def test_a_covariate_that_cannot_apply_before_the_delay_is_pointed_out():
    formula = "share * (S_to_I - I_to_R)"
    with pytest.warns(UserWarning, match="share is read on the day of the report.*multiply out"):
        expected, new, well = expected_with_shares(formula)
    np.testing.assert_allclose(expected, SHARES * late(new - well))
    expected_with_shares(formula, shares=0.5)  # the day makes no difference then


def test_a_report_that_the_delay_rules_out_is_blamed_on_the_delay():
    problem = problem_of(data=COUNTS // 8, priors=PRIORS, delay=[0, 0, 1])
    with pytest.raises(ValueError, match="report on 2021-03-01.*with a delay.*earlier t0"):
        et.fit(problem, rng=1)


def test_a_day_with_nothing_reported_yet_adds_nothing():
    problem = problem_of(data=with_last(0), priors=PRIORS, delay=[1], complete=[0, 0.5])
    shorter = problem_of(data=COUNTS[:-1], complete=[0.5])
    assert problem.loglik(THETA) == pytest.approx(shorter.loglik(THETA))

    prepared = problem.prepare()
    (target,) = prepared.engine.smooth_targets(prepared.unknowns)
    logp, gradient = target.logp_and_gradient(np.log([0.33, 0.25]))
    assert np.isfinite([logp, *gradient]).all()


def test_an_observation_model_shows_its_options():
    observe = Poisson("x", delay=[0.5, 0.5], weekday="w", complete=[0.5])
    assert repr(observe) == "Poisson('x', delay=[0.5, 0.5], weekday='w', complete=[0.5])"
