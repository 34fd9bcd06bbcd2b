"""A scenario changes what it names, from when it says, and nothing else."""

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

THETA = {"beta": 0.45, "effect": 0.5}
DRAWS = pd.DataFrame([THETA])


def matches(table, exact):
    run = table.loc[0]
    return np.allclose(run[list("SIRV")], exact.loc[run.index], rtol=1e-4)


def test_fixed_replaces_a_draw_a_fixed_value_or_a_covariate(town, town_post, exact_town):
    for change in ({"effect": 0}, {"lockdown": 0}):
        table = et.predict(town, town_post, 3, rng=1, fixed=change, include="beta")
        assert matches(table, exact_town(25, beta=table.beta.iloc[0], effect=0))
    nobody_recovers = et.predict(town, town_post, 3, rng=1, fixed={"gamma": 0})
    assert not nobody_recovers.R.any()


def test_a_column_may_change_a_parameter_from_its_time_on(town, exact_town):
    later = pd.DataFrame({"beta": [0.1]}, [8])
    table = et.predict(town, THETA, 1, covariates=later, include=["beta"])
    assert matches(table, exact_town(25, beta=lambda day: 0.45 if day < 8 else 0.1))
    assert table.beta.loc[0].loc[[7, 8]].tolist() == [0.45, 0.1]
    assert matches(et.predict(town, THETA, 1), exact_town(25))  # nothing of it is left behind


def test_each_column_begins_at_its_own_first_number(town, exact_town):
    table = pd.DataFrame({"lockdown": [np.nan, 0], "vaccine": [np.nan, np.nan]}, [5, 20])
    lifted = exact_town(25, lockdown=lambda day: 12 <= day < 20)
    assert matches(et.predict(town, THETA, 1, covariates=table), lifted)


def test_a_few_evenly_spaced_rows_are_a_list_of_changes(town, exact_town):
    table = pd.DataFrame({"lockdown": [1, 0]}, [5, 6])
    one_day = exact_town(25, lockdown=lambda day: day == 5)
    assert matches(et.predict(town, THETA, 1, covariates=table), one_day)


def test_a_forecast_changes_only_what_follows_the_last_report(town, exact_town):
    lifted = exact_town(30, lockdown=lambda day: 12 <= day < 25)
    assert matches(et.forecast(town, DRAWS, 5, fixed={"effect": 0}), lifted)
    assert matches(et.forecast(town, DRAWS, 5, fixed={"lockdown": 0}), lifted)
    assert matches(
        et.forecast(town, DRAWS, 5, covariates=pd.DataFrame({"lockdown": 0}, [25])), lifted
    )
    with pytest.warns(UserWarning, match="never reruns the past.*after day 25"):
        early = et.forecast(town, DRAWS, 5, covariates=pd.DataFrame({"lockdown": 0}, [3]))
    assert matches(early, lifted)
    with pytest.warns(UserWarning, match="Only the start uses I0"):
        assert matches(et.forecast(town, DRAWS, 5, fixed={"I0": 1, "effect": 0}), lifted)


def test_a_later_change_to_what_only_the_start_uses_is_named(town):
    with pytest.warns(UserWarning, match="Only the start uses I0, so a change after day 5"):
        et.predict(town, THETA, 1, covariates=pd.DataFrame({"I0": [9], "beta": [0.3]}, [5]))


def test_a_forecast_from_a_filter_changes_only_what_follows_too(town, exact_town):
    result = et.particle_filter(town, THETA, 2, dt=0.002, method="euler", rng=1)
    future = et.forecast(town, result, 5, runs=1, fixed={"effect": 0}).loc[0]
    lifted = exact_town(30, lockdown=lambda day: 12 <= day < 25)
    np.testing.assert_allclose(future.I, lifted.I[future.index], rtol=0.01)


@pytest.mark.parametrize("method", ["ode", "binomial"])
def test_runs_are_paired_and_the_same_until_the_scenario_begins(town, town_post, method):
    options = {"runs": 30, "rng": 5, "method": method, "include": ["beta"]}
    baseline = et.predict(town, town_post, **options)
    changed = et.predict(town, town_post, covariates=pd.DataFrame({"lockdown": 0}, [20]), **options)
    assert baseline.beta.equals(changed.beta) and baseline.beta.nunique() > 20
    difference = (changed.I - baseline.I).unstack()
    assert not difference.loc[:, :20].any(axis=None) and (difference[25] > 0).all()


def test_a_walk_goes_on_in_the_same_way_unless_it_is_fixed(town):
    walk = et.priors.RandomWalk(town.priors["beta"], sd=0.2, every=5)
    walking = town.replace(priors=town.priors | {"beta": walk})
    draws = pd.DataFrame([THETA] * 4)
    baseline = et.forecast(walking, draws, 10, rng=1)
    assert baseline.beta.nunique() == 8
    assert et.forecast(walking, draws, 10, rng=1, fixed={"effect": 0}).beta.equals(baseline.beta)
    held = et.forecast(walking, draws, 10, rng=1, fixed={"beta": 0.1})
    assert (held.beta == 0.1).all()
    np.testing.assert_allclose(held.I, et.forecast(town, draws, 10, fixed={"beta": 0.1}).I, 1e-5)
    one_step = et.predict(walking, THETA, 1, fixed={"beta[1]": 0.9}).beta.loc[0]
    assert one_step.loc[[5, 6, 10, 11]].tolist() == [0.45, 0.9, 0.9, 0.45]


def test_a_table_gives_one_run_for_each_row(town, town_post, exact_town):
    draws = town_post.derive(R0=town.r0).sample(7, rng=1)
    table = et.predict(town, draws.assign(effect=0.0), include=["beta"])
    assert table.beta.unstack()[1].tolist() == draws.beta.tolist()
    assert matches(table, exact_town(25, beta=draws.beta.iloc[0], effect=0))
    assert len(et.forecast(town, draws.reset_index(), 2)) == 14
    assert not et.predict(town, draws.assign(gamma=0.0)).R.any()  # a column of one's own wins


def test_include_gives_parameters_covariates_named_parts_and_rt(town):
    run = et.predict(town, THETA, 1, include=["gamma", "lockdown", "force", "Rt", "N"]).loc[0]
    rate = 0.45 * (1 - 0.5 * (run.index >= 12))
    assert (run.gamma == 0.25).all() and run.lockdown.tolist() == (run.index >= 12).tolist()
    np.testing.assert_allclose(run.force, rate * run.I / run.N)
    np.testing.assert_allclose(run.Rt, 4 * rate * run.S / 50_020)


def test_with_groups_a_name_may_stand_for_every_groups_own():
    contacts = pd.DataFrame([[2, 1], [1, 1]], ["a", "b"], ["a", "b"])
    flows, define = {"S -> I": "force * S", "I -> R": "I"}, {"force": "u * mix(I / N)"}
    model = et.Model(flows, define=define, contacts=contacts, by_group=["u"])
    start = {"S": {"a": 90, "b": 100}, "I_a": 10}
    problem = et.Problem(model, start, [5, 9], et.observe.Poisson("I"), fixed={"u": 1})
    run = et.predict(problem, {}, 1, fixed={"u": {"b": 0}}, include=["u", "force", "I"])
    assert (run.u_a == 1).all() and not run.I_b.any() and not run.force_b.any()
    np.testing.assert_allclose(run.force_a, 2 * run.I / 100)


@pytest.mark.parametrize(
    ("theta", "change"),
    [
        (THETA, {"fixed": {"gamma": 0.25}}),
        (THETA, {"covariates": pd.DataFrame({"lockdown": [0]}, [40])}),
        (THETA, {"covariates": pd.DataFrame({"beta": [0.45]}, [3.5])}),
        (THETA | {"effect": 0}, {"covariates": pd.DataFrame({"lockdown": [1]}, [3])}),
    ],
)
def test_a_scenario_that_changes_nothing_gets_a_warning(town, theta, change):
    with pytest.warns(UserWarning, match="changes nothing"):
        et.predict(town, theta, 3, **change)


def test_a_covariate_that_runs_out_is_held_only_with_a_warning(town):
    daily = town.replace(covariates=town.covariates.reindex(range(26)).ffill())
    with pytest.raises(ValueError, match="do not cover"):
        et.forecast(daily, DRAWS, 5, fixed={"effect": 0})
    with pytest.warns(et.DataWarning, match="vaccine has no value for day 26"):
        held = et.forecast(daily, DRAWS, 5, covariates=pd.DataFrame({"lockdown": 0}, [25]))
    np.testing.assert_allclose(held.V, et.forecast(town, DRAWS, 5, fixed={"lockdown": 0}).V)


def test_an_unusual_last_value_of_the_reports_is_not_carried_on_in_silence(town):
    def reported_share(shares):
        table = town.covariates.join(pd.Series(shares, name="share"), how="outer").ffill()
        return town.replace(observe=et.observe.Poisson("share * I_to_R"), covariates=table)

    incomplete = reported_share({0: 1, 24: 0.8, 25: 0.3})
    for go_on in (et.forecast, et.predict):
        with pytest.warns(et.DataWarning, match="share is 0.3 at the last report.*usually 1"):
            go_on(incomplete, DRAWS, ahead=3)
    mended = et.forecast(incomplete, DRAWS, 3, fixed={"share": 1})
    np.testing.assert_allclose(mended.expected, mended.I_to_R)
    et.forecast(reported_share({0: 0.2, 15: 0.6}), DRAWS, 3)  # a lasting change is not unusual


def test_a_compartment_is_not_overwritten_by_the_reports():
    model = et.Model({"-> expected": "2"})
    problem = et.Problem(model, {}, [1, 2], et.observe.Poisson("expected / 2"))
    with pytest.warns(UserWarning, match="in the column 'expected_'"):
        run = et.predict(problem, {}, 1)
    np.testing.assert_allclose(run[["expected_", "expected"]], [[2, 1], [4, 2]])


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"fixed": {"efect": 0}}, "Did you mean 'effect'"),
        ({"fixed": {"force": 0}}, "the model defines it as"),
        ({"fixed": {"effect": np.nan}}, "one finite number"),
        ({"include": ["rt"]}, "Did you mean 'Rt'"),
        ({"covariates": pd.DataFrame({"lock": [1]}, [3])}, "Did you mean 'lockdown'"),
        ({"covariates": pd.DataFrame({"lockdown": ["yes"]}, [3])}, "'yes' for lockdown"),
        ({"covariates": pd.DataFrame({"lockdown": 1}, pd.to_datetime(["2020-01-01"]))}, "by date"),
        ({"post": pd.DataFrame([THETA] * 3), "runs": 2}, "each of its 3 rows"),
        ({"post": DRAWS.assign(beta=np.nan)}, "beta must be finite"),
        ({"post": DRAWS[["beta", "effect", "beta"]]}, "'beta' more than once"),
        ({"post": DRAWS[:0]}, "no rows"),
    ],
)
def test_a_bad_request_is_named(town, options, says):
    with pytest.raises(ValueError, match=says):
        et.predict(town, **{"post": THETA} | options)
