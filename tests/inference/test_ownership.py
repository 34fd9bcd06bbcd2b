"""A problem changes when its own attributes do, and at no other time."""

import pickle

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

THETA = {"beta": 0.45, "effect": 0.5}


def test_later_edits_of_what_it_was_given_do_not_reach_it(town):
    given = {name: getattr(town, name).copy() for name in ("start", "data", "fixed", "covariates")}
    problem = town.replace(**given)
    given["start"]["S"] = given["data"].iloc[0] = given["fixed"]["gamma"] = 9
    given["covariates"].loc[12, "lockdown"] = 0
    assert problem.loglik(THETA) == problem.replace().loglik(THETA) == town.loglik(THETA)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("start", {"S": 9000, "I": "I0"}),
        ("data", [5, 6, 9]),
        ("observe", et.observe.Poisson("I")),
        ("fixed", {"gamma": 0.3, "I0": 9}),
        ("covariates", pd.DataFrame({"lockdown": [1], "vaccine": [0]})),
        ("t0", 0.5),
    ],
)
def test_assigning_to_an_attribute_takes_effect(town, name, value):
    problem = pickle.loads(pickle.dumps(town))
    setattr(problem, name, value)
    assert problem.loglik(THETA) == town.replace(**{name: value}).loglik(THETA)
    assert problem.loglik(THETA) != town.loglik(THETA)


def test_so_does_an_edit_in_place(town):
    problem = town.replace()
    problem.start["S"] = 9000
    problem.data.iloc[20:] = np.nan
    problem.covariates.loc[12, "vaccine"] = 0.01
    # Between these two lines effect has both a value and a prior, and that must do no harm.
    problem.fixed["effect"] = 0.5
    del problem.priors["effect"]
    wanted = town.replace(start=problem.start, data=town.data[:20], covariates=problem.covariates)
    assert problem.loglik({"beta": 0.45}) == pytest.approx(wanted.loglik(THETA))
    assert list(et.fit(problem, 10, 1, warmup=10, warn=False).draws) == ["beta"]


def test_a_walk_is_the_problems_own_too(town):
    walk = et.priors.RandomWalk(town.priors["beta"], sd=0.1, every=5)
    problem = town.replace(priors=town.priors | {"beta": walk})
    assert problem.priors["beta"] == walk
    walk.every = 1
    assert et.predict(problem, runs=1, rng=1).beta.nunique() == 5
    problem.priors["beta"].every = 25
    assert et.predict(problem, runs=1, rng=1).beta.nunique() == 1


def test_series_keep_their_own_periods_through_an_edit_or_a_slice():
    model, observe = et.Model({"-> X": 1, "X -> Y": 1}), et.observe.Normal
    data = {"daily": pd.Series(1.0, range(1, 15)), "weekly": pd.Series(7.0, [7, 14])}
    flows = {"daily": observe("birth_to_X", 1), "weekly": observe("X_to_Y", 1)}
    problem = et.Problem(model, {"X": 5}, data, flows)
    before = problem.loglik()
    problem.data.loc[14, "weekly"] = 9
    assert problem.loglik() == problem.replace().loglik() == pytest.approx(before - 2)
    for last, reports in [(9, 10), (5, 5)]:
        early = problem.replace(data=problem.data.loc[:last])
        assert early.loglik() == pytest.approx(reports * before / 16)


def test_a_bad_change_is_named(town):
    problem = town.replace()
    with pytest.warns(UserWarning, match="Did you mean 'priors'"):
        problem.prior = {}
    problem.start = {"s": 1}
    with pytest.raises(ValueError, match="Did you mean 'S'"):
        problem.solve(THETA)


def test_an_update_that_changes_the_past_filters_it_again(town):
    other = town.covariates.rename({12: 13})
    live = et.particle_filter(town.replace(data=town.data[:20]), THETA, 50, rng=1)
    live.update(town.data[20:], covariates=other)
    assert (
        live.loglik == et.particle_filter(town.replace(covariates=other), THETA, 50, rng=1).loglik
    )
