"""A formula with a finite value and slope can be solved and fitted."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epiteach as et
from epiteach.engine.gradient_target import GradientTarget

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize(
    "rate", ["2 * sqrt(X)", "2 * X ** 0.5", "2 * X ** half", "sqrt(4 * X)", "20 * share ** 0.5"]
)
def test_a_compartment_may_run_out_in_a_finite_time(rate):
    model = et.Model({"X -> Y": rate}, define={"share": "X / N"})
    theta = dict.fromkeys(model.parameters, 0.5)
    left = model.solve(theta, {"X": 100}, [4, 9, 10, 30]).X
    np.testing.assert_allclose(left, [36, 1, 0, 0], atol=1e-6)  # X = (10 - t)² until day 10


def test_so_may_a_groups_and_the_fit_finds_the_power():
    def slopes(t, x):
        return [-3 * max(x[0], 0) ** 0.6]

    days = np.arange(1, 9)
    left = solve_ivp(slopes, (0, 8), [100], t_eval=days, rtol=1e-9).y[0]
    model = et.Model({"X -> Y": "3 * mix(X) ** a"}, contacts=pd.DataFrame([[1]]))
    problem = et.Problem(model, {"X_0": 100}, left, et.observe.Normal("X", 0.1))
    problem = problem.replace(priors={"a": et.priors.Uniform(0.3, 0.9)})
    for sampler in ("metropolis", "nuts"):
        draws = et.fit(problem, 500, sampler=sampler, rng=1).draws["a"]
        assert abs(draws.mean() - 0.6) < draws.std() < 0.01


def test_a_named_part_that_is_negative_stays_so():
    model = et.Model({"-> X": "1", "-> Y": "gap ** p"}, define={"gap": "(X - 5) * X / (X + 1e-9)"})
    assert model.solve({"p": 2}, {"X": 1}, [3]).Y.item() == pytest.approx((64 - 1) / 3)


def test_a_root_of_a_negative_difference_is_still_an_error():
    with pytest.raises(ValueError, match="NaN"):
        et.Model({"-> X": "1", "-> Y": "sqrt(5 - X)"}).solve({}, {}, [9])


SWITCHES = {  # z is (t - at) / 0.1, which passes the largest exponent by far
    "1 / (1 + exp(z))": lambda z: stats.logistic.sf(z),
    "exp(z) / (1 + exp(z))": lambda z: stats.logistic.cdf(z),
    "1 / ((1 + exp(z)) * (1 + exp(2 * z)))": lambda z: (
        stats.logistic.sf(z) * stats.logistic.sf(2 * z)
    ),
    "(1 + 3 * exp(z)) / (1 + exp(z))": lambda z: 1 + 2 * stats.logistic.cdf(z),
    "log(1 + exp(z)) / 1000": lambda z: np.logaddexp(0, z) / 1000,
    "1 / (1 + exp((X - at) / 0.001))": None,
}


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_smooth_switch_has_a_gradient_however_far_away(switch):
    model = et.Model({"-> X": "1", "-> Y": switch}, define={"z": "(t - at) / 0.1"})
    priors = {"at": et.priors.Normal(20, 5)}
    observe = et.observe.Normal("Y", 1)
    problem = et.Problem(model, {}, pd.Series([3.0], [200]), observe, priors)
    if exact := SWITCHES[switch]:
        t = np.linspace(0, 200, 200_001)
        integral = np.trapezoid(exact((t - 21) / 0.1), t)
        assert problem.solve({"at": 21}).Y.item() == pytest.approx(integral, rel=1e-6)
    slope = (problem.loglik({"at": 21.01}) - problem.loglik({"at": 20.99})) / 0.02 - 1 / 25
    prepared = problem.prepare()
    for step in (0, 1 / 64) if exact else (0,):
        target = GradientTarget(prepared.description, prepared.unknowns, 1e-9, step)
        assert target.logp_and_gradient(np.array([21.0]))[1] == pytest.approx(slope, rel=1e-3)
