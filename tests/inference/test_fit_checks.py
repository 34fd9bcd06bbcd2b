"""A fit knows its problem, and gives only what it could estimate."""

import pickle

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHORT = {"draws": 20, "warmup": 20, "chains": 1, "rng": 1, "warn": False}
USES = {
    "predict": lambda problem, post: et.predict(problem, post, runs=2),
    "forecast": lambda problem, post: et.forecast(problem, post, ahead=1, runs=2),
    "to_arviz": et.to_arviz,
}
OTHER_MODEL = et.Model(
    {"S -> I": "beta * (1 - effect * lockdown) * S * I / N / 2", "I -> R": "gamma * I"}
    | {"S -> V": "vaccine * S"}
)


@pytest.mark.parametrize(
    ("change", "first_use_that_warns", "says"),
    [
        (lambda p: {"t0": 0.5}, "predict", "was day 0 in the fit, but is now day 0.5"),
        (lambda p: {"model": OTHER_MODEL}, "predict", "the rate of S_to_I is not the same"),
        (lambda p: {"start": {"S": 9000, "I": "I0"}}, "predict", "start of S was 50000"),
        (lambda p: {"observe": et.observe.Poisson("I")}, "predict", r"was Poisson\(I_to_R\)"),
        (lambda p: {"fixed": p.fixed | {"gamma": 0.3}}, "predict", "gamma was 0.25.* now 0.3"),
        (lambda p: {"fixed": p.fixed | {"N": 1e5}}, "predict", "has a fixed N"),
        (lambda p: {"covariates": p.covariates.rename({12: 9})}, "predict", "lockdown differs"),
        (lambda p: {"data": p.data.iloc[7:].tolist()}, "predict", "the report on day 1 was"),
        (lambda p: {"data": p.data.iloc[:20]}, "forecast", "day 21 was only in the fit"),
        (lambda p: {"data": [*p.data, 50]}, "forecast", "day 26 was not in the fit"),
        (
            lambda p: {"priors": p.priors | {"effect": et.priors.Beta(9, 1)}},
            "to_arviz",
            "the prior for effect was Beta",
        ),
    ],
)
def test_a_difference_is_named_wherever_it_matters(
    town, town_post, change, first_use_that_warns, says
):
    other, first = town.replace(**change(town)), list(USES).index(first_use_that_warns)
    for k, use in enumerate(USES.values()):
        if k < first:
            use(other, town_post)
        else:
            with pytest.warns(UserWarning, match=f"another problem.*{says}"):
                use(other, town_post)


def test_the_record_goes_with_a_file_a_pickle_and_a_table(town, town_post, tmp_path):
    town_post.save(tmp_path / "fit.nc")
    loaded, pickled = et.Posterior.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(town_post))
    assert loaded.fit_record == pickled.fit_record == town_post.fit_record
    assert (loaded.fit_record.method, loaded.fit_record.estimated) == ("ode", ["beta", "effect"])
    later = town.covariates.reindex([0, 12, 18, 40], fill_value=0)  # this cannot bear on the fit
    for post in (loaded, pickled, town_post.sample(2)):
        et.forecast(town.replace(covariates=later), post, 1, runs=2)
        with pytest.warns(UserWarning, match="another problem"):
            et.forecast(town.replace(t0=0.5), post, 1, runs=2)


def test_a_problems_fixed_value_wins_over_the_draws(town, town_post):
    without = town.replace(priors={"beta": town.priors["beta"]}, fixed=town.fixed | {"effect": 0})
    wanted = et.predict(town, town_post, 5, rng=1, fixed={"effect": 0})
    pd.testing.assert_frame_equal(et.predict(without, town_post, 5, rng=1), wanted)
    np.testing.assert_allclose(et.predict(without, town_post.sample(5, rng=1)).I, wanted.I)
    with pytest.warns(UserWarning, match="effect was estimated in the fit, but is now fixed"):
        et.forecast(without, town_post, 1, runs=2)
    halved = town.replace(priors=None, fixed=town.fixed | {"beta": 0.125, "effect": 0})
    with_r0 = town_post.derive(R0=lambda beta: 0 * beta + halved.r0(town_post))
    np.testing.assert_allclose(with_r0.draws["R0"], 0.5)


def test_a_derived_quantity_is_never_used_in_place_of_another_value(town, town_post, tmp_path):
    wanted = et.predict(town, town_post, 5, rng=1)
    with pytest.warns(UserWarning, match="predictions still use the estimate"):
        post = town_post.derive(beta=lambda beta: 2 * beta)
    post = post.derive(N=lambda effect: effect, R0=town.r0)
    post.save(tmp_path / "fit.nc")
    for each in (post, et.Posterior.load(tmp_path / "fit.nc")):
        np.testing.assert_allclose(each.draws["beta"], 2 * town_post.draws["beta"])
        np.testing.assert_allclose(each.draws["R0"], 4 * town_post.draws["beta"])
        pd.testing.assert_frame_equal(et.predict(town, each, 5, rng=1), wanted)
    assert town.loglik(town_post.derive(R0=town.r0).map()) == town.loglik(town_post.map())


def test_other_draws_of_what_is_fixed_are_not_dropped_in_silence(town, town_post):
    wanted, derived = (
        et.predict(town, town_post, 5, rng=1),
        town_post.derive(gamma=lambda beta: beta),
    )
    for post in (derived, et.Posterior(derived.draws)):
        with pytest.warns(UserWarning, match="fixes gamma at 0.25, so the posterior's values"):
            pd.testing.assert_frame_equal(et.predict(town, post, 5, rng=1), wanted)


def test_a_column_that_was_changed_is_no_longer_the_posteriors(town, town_post):
    without = town.replace(priors={"beta": town.priors["beta"]}, fixed=town.fixed | {"effect": 0})
    draws = town_post.derive(gamma=lambda beta: beta).sample(3).assign(effect=0.9, gamma=0.1)
    table = et.predict(without, draws, include=["effect", "gamma"])
    assert (table.effect == 0.9).all() and (table.gamma == 0.1).all()
    with pytest.warns(UserWarning, match="column effect is not the posterior's own.*fixed="):
        et.forecast(town, draws.drop(columns="gamma"), 1)


def test_it_is_used_with_a_warning_if_nothing_else_has_that_name(town, town_post):
    post = town_post.derive(gamma=lambda beta: 0 * beta)
    with pytest.warns(UserWarning) as caught:
        table = et.predict(town.replace(priors=None, fixed={"I0": 20}), post, 2)
    assert not table.R.any() and "gamma was derived" in str(caught[-1].message)


def test_a_filter_keeps_its_own_values_and_knows_its_problem(town):
    problem = town.replace()
    result = et.particle_filter(problem, {"beta": 0.45, "effect": 0.5, "gamma": 0.24}, rng=1)
    path = result.path()
    assert (et.forecast(problem, result, 1, 2, include=["gamma"]).gamma == 0.24).all()
    problem.data.iloc[3] += 1
    assert result.path().equals(path)
    with pytest.warns(UserWarning, match="the report on day 4 was"):
        et.forecast(problem, result, 1, 2)


def test_a_table_from_pmcmc_keeps_its_method_but_has_no_hidden_states(town):
    draws = et.pmcmc(town, 50, **SHORT).sample(3)
    assert (et.predict(town, draws).I % 1 == 0).all()
    with pytest.raises(ValueError, match="Give the posterior itself"):
        et.forecast(town, draws, 1)


@pytest.mark.parametrize(
    ("flows", "sampler"),
    [
        ({"S -> I": "(beta if t < 30 else idle) * S * I / N"}, "metropolis"),
        ({"S -> I": "beta * (1 + idle * (t > 99)) * S * I / N"}, "nuts"),
        ({"R -> Q": "idle * R"}, "metropolis"),
    ],
)
def test_a_parameter_that_cannot_affect_the_likelihood_is_named(school, flows, sampler):
    model = et.Model(et.models.sir.flows | flows)
    problem = school.replace(model=model, priors=school.priors | {"idle": et.priors.Beta(2, 2)})
    with pytest.warns(UserWarning, match="does not depend on idle, so"):
        et.fit(problem, sampler=sampler, **SHORT)


def test_a_latent_processs_noise_affects_only_a_filter(school):
    latent = {"x": et.OrnsteinUhlenbeck("log(beta)", speed="speed", sd="sd")}
    model = et.Model({"S -> I": "exp(x) * S * I / N", "I -> R": "gamma * I"}, latent)
    noise = dict.fromkeys(["speed", "sd"], et.priors.LogNormal(-2, 0.3))
    problem = school.replace(model=model, priors=school.priors | noise)
    with pytest.warns(UserWarning, match="does not depend on speed, sd.*use et.pmcmc"):
        et.fit(problem, **SHORT)
    et.pmcmc(problem, 50, **SHORT)
