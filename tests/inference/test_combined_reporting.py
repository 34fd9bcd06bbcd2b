"""What must hold of every problem with a delay, a weekday effect, incomplete days or renewal."""

import numpy as np
import pandas as pd
import pytest
from combined_reporting import CASES, PRIOR_SD, STEP_SD, WEEKDAYS
from scipy import stats

import epiteach as et
from epiteach.engine.gradient_target import GradientTarget
from epiteach.inference.chain_starts import natural_point

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

every_case = pytest.mark.parametrize("case", CASES, ids=str)


def by_day(case, table):
    return table.set_axis(case.days_of(table.index))


def two_weeks_on(function, case, changes):
    """One run by day. Its draw has the later steps of the walks too, so no state is random."""
    step = min(each.every for each in case.series.values())
    ahead = 14 // step
    draw = pd.DataFrame([case.theta_until(case.last_day + ahead * step)])
    return by_day(case, function(case.problem, draw, ahead=ahead, rng=1, **changes).loc[0])


def predicted(case, **changes):
    return two_weeks_on(et.predict, case, changes)


def forecast(case, **changes):
    return two_weeks_on(et.forecast, case, changes)


def assert_states_match(case, table, exact):
    names = ["Rt"] if case.is_renewal else list("SIRD")
    for name in names:
        total = table.filter(regex=f"^{name}(_young|_old)?$").sum(axis=1)
        np.testing.assert_allclose(total, exact[name][table.index], rtol=1e-4, atol=1e-6)

    # A row after a gap has its own day's flow, and any other has the flow since the row before.
    flow = case.flows[0]
    counted = table.filter(regex=f"^{flow}").sum(axis=1).iloc[1:]
    since_row_before = exact[flow].cumsum()[table.index].diff().iloc[1:]
    is_plain = (np.diff(table.index) == 1) | (case.cases.gaps != "skipped")
    np.testing.assert_allclose(counted[is_plain], since_row_before[is_plain], rtol=1e-4)


def assert_matches(case, table, inputs):
    exact = case.exact if inputs is case.inputs else case.by_day(inputs)
    assert_states_match(case, table, exact)
    for name, means in case.expected(inputs, exact).items():
        wanted = means.loc[table.index[0] : table.index[-1]]
        found = table[f"{name}_expected"]
        np.testing.assert_allclose(found[wanted.index], wanted, rtol=1e-4, err_msg=name)
        if name != "survey":
            assert list(found.dropna().index) == list(wanted.index)


def changed_after(case, day, **values):
    inputs = case.inputs.copy()
    if case.share_by_count and "share" in values:
        # The row of a week that is under way is dated after the change, which replaces it.
        last_row = case.cases.ends(case.lead)[-1]
        inputs.loc[last_row:, "share"] = inputs.share[last_row]
    for name, value in values.items():
        inputs.loc[day + 1 :, name] = value
    return inputs


@every_case
def test_loglik_solve_and_predict_agree_with_scipy(case):
    assert case.problem.loglik(case.theta) == pytest.approx(case.loglik_of(case.reports), abs=1e-4)
    assert_states_match(case, by_day(case, case.problem.solve(case.theta)), case.exact)
    assert_matches(case, predicted(case), case.inputs)


@pytest.mark.parametrize("case", [CASES[3], CASES[7]], ids=str)
def test_a_reference_with_any_option_wrong_disagrees(case):
    loglik = case.problem.loglik(case.theta)
    mistakes = [
        case.with_cases(delay=None),
        case.with_cases(weekday=False),
        case.with_cases(complete=case.cases.complete[::-1]),
    ]
    for mistaken in mistakes:
        assert abs(loglik - mistaken.loglik_of(case.reports)) > 1


@every_case
def test_a_forecast_is_the_tail_of_a_prediction(case):
    future = forecast(case)
    assert future.index[0] > case.last_day
    assert_matches(case, future, case.inputs)

    not_random = [name for name in future if not name.endswith("reported")]
    tail = predicted(case).loc[future.index]
    pd.testing.assert_frame_equal(future[not_random], tail[not_random], rtol=1e-4)


@every_case
def test_a_scenario_changes_what_it_names_and_nothing_else(case):
    earlier = pd.DataFrame({"lockdown": [1]}, case.times([9]))
    inputs = changed_after(case, 8, lockdown=1.0).assign(rho=0.3)
    assert_matches(case, predicted(case, covariates=earlier, fixed={"rho": 0.3}), inputs)


@every_case
def test_fixed_values_in_a_forecast_leave_the_past_alone(case):
    changes = {"beta": 0.2, "effect": 0.1, "rho": 0.9, "share": 0.25}
    if "severity" in case.walks:
        changes["severity"] = 0.7
    inputs = changed_after(case, case.last_day, **changes)
    assert_matches(case, forecast(case, fixed=changes), inputs)


@pytest.mark.parametrize("case", [case for case in CASES if case.cases.weekday], ids=str)
def test_a_forecast_may_change_the_weekday_effect(case):
    week = [1, 1, 1, 1, 1, 2, 3]
    changes = dict(zip(WEEKDAYS, week, strict=True))
    inputs = changed_after(case, case.last_day, **changes)
    assert_matches(case, forecast(case, fixed={"w": week}), inputs)


@every_case
def test_covariates_in_a_forecast_leave_the_past_alone(case):
    reopening = pd.DataFrame({"lockdown": [0], "share": [0.25]}, case.times([case.last_day]))
    inputs = changed_after(case, case.last_day, lockdown=0.0, share=0.25)
    if not case.is_renewal:  # an ODE's rate on a day comes from the row before
        inputs.loc[case.last_day, "lockdown"] = 0.0
    assert_matches(case, forecast(case, covariates=reopening), inputs)


def log_posterior(case, theta):
    """The priors by SciPy, and the likelihood, which the first test has checked."""
    total = case.problem.loglik(theta)
    for name, value in theta.items():
        walk, _, step = name.rstrip("]").partition("[")
        if walk in case.walks and step != "0":
            total += stats.lognorm.logpdf(value, STEP_SD, scale=theta[f"{walk}[{int(step) - 1}]"])
        else:
            total += stats.lognorm.logpdf(value, PRIOR_SD)
    return total


def smooth_targets(case):
    prepared = case.problem.prepare()
    if case.is_daily:
        return list(prepared.engine.smooth_targets(prepared.unknowns))
    adaptive = GradientTarget(prepared.description, prepared.unknowns, 1e-9)
    fixed_step = GradientTarget(prepared.description, prepared.unknowns, 1e-9, step=1 / 8)
    return [adaptive, fixed_step]


@every_case
def test_gradients_agree_with_finite_differences(case):
    prepared = case.problem.prepare()
    plain = prepared.engine.target(prepared.unknowns, transform=False)
    transformed = prepared.engine.target(prepared.unknowns)

    def precise_logp(x):
        natural = natural_point(transformed, x)
        log_jacobian = transformed.logp(x) - plain.logp(natural)  # the solver's error cancels
        return log_posterior(case, dict(zip(prepared.priors, natural, strict=True))) + log_jacobian

    x = transformed.from_natural(np.array([case.theta[name] for name in prepared.priors]))
    x += np.random.default_rng(1).normal(0, 0.05, len(x))
    logp = precise_logp(x)
    assert transformed.logp(x) == pytest.approx(logp, abs=1e-2)

    differences = [precise_logp(x + h) - precise_logp(x - h) for h in 1e-4 * np.eye(len(x))]
    for target in smooth_targets(case):
        target.logp_and_gradient(x + 0.1)  # which must leave nothing behind in the working space
        found_logp, gradient = target.logp_and_gradient(x)
        assert found_logp == pytest.approx(logp, abs=1e-2)
        np.testing.assert_allclose(gradient, np.divide(differences, 2e-4), rtol=1e-3, atol=2e-3)
