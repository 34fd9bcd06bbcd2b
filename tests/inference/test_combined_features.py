"""What must hold of every problem, whichever features meet in it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from combined import CASES, DAYS, FLOWS

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

every_case = pytest.mark.parametrize("case", CASES)


def one_run(case, **options):
    """A prediction at the true values, by day."""
    table = et.predict(case.problem, case.theta, runs=1, rng=1, **options).loc[0]
    return table.set_axis(case.days_of(table.index))


def assert_matches(case, table, exact):
    """The compartments, each row's flows, and what each series expects."""
    flows = [name + suffix for name in FLOWS for suffix in case.suffixes]
    wanted = exact.loc[[0, *table.index]].copy()
    wanted[flows] = wanted[flows].diff()
    np.testing.assert_allclose(table[exact.columns], wanted[1:], rtol=1e-4, atol=1e-6)
    for name, means in case.expected(exact).items():
        if f"{name}_expected" in table:
            np.testing.assert_allclose(table[f"{name}_expected"][means.index], means, rtol=1e-4)


@every_case
def test_solve_loglik_and_predict_agree_with_scipy(case):
    assert case.problem.loglik(case.theta) == pytest.approx(case.loglik, abs=1e-4)
    solution = case.problem.solve(case.theta)
    assert_matches(case, solution.set_axis(case.days_of(solution.index)), case.exact)
    assert_matches(case, one_run(case), case.exact)


@every_case
def test_a_scenario_changes_what_it_names_and_nothing_else(case):
    day = case.lockdown_day - 7
    earlier = pd.DataFrame({"lockdown": [1]}, case.times([day]))
    exact = case.by_scipy(case.daily.assign(lockdown=1.0 * (case.daily.index >= day)))
    assert_matches(case, one_run(case, covariates=earlier), exact)


@every_case
def test_a_scenario_equal_to_the_baseline_changes_nothing(case):
    scenarios = [
        case.covariates,
        case.covariates.iloc[case.vaccine_day :][["share", "vaccine"]],
        pd.DataFrame({"lockdown": [1]}, case.times([case.lockdown_day])),
    ]
    for method in ("ode", "binomial"):
        baseline = one_run(case, method=method)
        for scenario in scenarios:
            with pytest.warns(UserWarning, match="changes nothing"):
                same = one_run(case, method=method, covariates=scenario)
            pd.testing.assert_frame_equal(same, baseline)


@every_case
def test_the_flows_add_up_to_the_changes_in_the_compartments(case):
    filtered = et.particle_filter(case.problem, case.theta, 50, rng=1)
    tables = [one_run(case, method=method) for method in ("ode", "binomial", "euler", "gillespie")]
    for table in (*tables, filtered.path()):
        for suffix in case.suffixes:
            new, well, dead, vaccinated = (table[name + suffix].cumsum() for name in FLOWS)
            changes = {"S": -new - vaccinated, "I": new - well - dead, "D": dead}
            for name, change in changes.items():
                first = case.start.get(name + suffix, 0)
                np.testing.assert_allclose(table[name + suffix], first + change, atol=1e-6)


def calls_that_take_names(case):
    """Pairs of what a user gives by name, and a call that takes it."""
    model, problem, theta, start = case.model, case.problem, case.theta, case.start
    times = case.times(range(1, DAYS + 1))
    of_rates = case.of_rates | {"beta": 0.4}
    covariates = case.covariates[["lockdown", "vaccine"]]
    constants = of_rates | {"lockdown": 0, "vaccine": 0}
    draws = pd.DataFrame([theta | {"beta": 0.4}] * 2)
    scenario = pd.DataFrame({"lockdown": [0], "vaccine": [0.1]}, case.times([3]))
    earlier = problem.replace(data={k: y.iloc[:3] for k, y in case.arguments["data"].items()})
    plan = scenario.set_axis(earlier.data.index[-1:])

    yield of_rates, lambda x: model.solve(x, start, times, covariates=covariates)
    yield of_rates, lambda x: model.simulate(x, start, times, covariates=covariates)
    yield start, lambda x: model.solve(of_rates, x, times, covariates=covariates)
    yield covariates, lambda x: model.solve(of_rates, start, times, covariates=x)
    yield constants, lambda x: model.r0(x, start)
    yield constants, lambda x: model.rt(x, start)
    yield start, lambda x: model.rt(constants, x)
    yield theta, problem.loglik
    yield theta, problem.solve
    yield constants, lambda x: problem.r0(**x)
    yield theta, lambda x: et.particle_filter(problem, x, 5, warn=False)
    yield theta, lambda x: et.predict(problem, x, runs=1)
    yield draws, lambda x: et.predict(problem, x)
    yield scenario, lambda x: et.predict(problem, theta, runs=1, covariates=x)
    yield of_rates, lambda x: et.predict(problem, theta, runs=1, fixed=x)
    yield constants | {"Rt": 0}, lambda x: et.predict(problem, theta, runs=1, include=list(x))
    if earlier.data.index[-1] < case.times([DAYS - 7])[0]:
        yield draws, lambda x: et.forecast(earlier, x, ahead=1)
        yield plan, lambda x: et.forecast(earlier, draws, ahead=1, covariates=x)
        yield {"gamma": 0.3, "rho": 1}, lambda x: et.forecast(earlier, draws, ahead=1, fixed=x)
    for argument in ("start", "data", "observe", "priors", "fixed", "covariates"):
        yield case.arguments[argument], lambda x, name=argument: problem.replace(**{name: x})


def what_is_said(call, given):
    errors = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call(given)
        except ValueError as error:
            errors.append(error)
    return " ".join(map(str, [*(warning.message for warning in caught), *errors]))


@pytest.mark.parametrize("case", CASES[:3])
def test_misspelling_any_one_name_in_any_call_is_reported(case):
    for given_by_name, call in calls_that_take_names(case):
        assert what_is_said(call, given_by_name) == ""
        for name in given_by_name:
            slip = name + name[-1]
            if isinstance(given_by_name, pd.DataFrame):
                misspelt = given_by_name.rename(columns={name: slip})
            else:
                misspelt = {slip if k == name else k: x for k, x in given_by_name.items()}
            assert repr(slip) in what_is_said(call, misspelt)
