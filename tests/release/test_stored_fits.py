"""Posteriors saved at commit f87234b open whole, and still serve the problems that they fitted.

The files are never made again. posterior_nuts.nc is a fit of `changing` by NUTS, with R0 derived.
posterior_pmcmc.nc is a fit of `first_days` by particle MCMC.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import epiteach as et

NUTS = Path(__file__).with_name("posterior_nuts.nc")
PMCMC = Path(__file__).with_name("posterior_pmcmc.nc")
STEPS = ["beta[0]", "beta[1]", "beta[2]", "beta[3]"]
BETA = et.priors.LogNormal(0.69, 0.5)


def school_problem(data, beta):
    return et.Problem(
        et.models.sir(),
        start={"S": 762, "I": 1},
        data=data,
        observe=et.observe.NegativeBinomial("I + 1e-6", size=10),
        priors={"beta": beta, "gamma": et.priors.LogNormal(-0.69, 0.5)},
    )


@pytest.fixture(scope="module")
def changing():
    walk = et.priors.RandomWalk(BETA, sd=0.2, every=4)
    return school_problem(et.datasets.boarding_school(), walk)


@pytest.fixture(scope="module")
def first_days():
    return school_problem(et.datasets.boarding_school().loc[:5], BETA)


def boys_in_bed(draw):
    """I on days 1 to 16, by SciPy, with each step of the walk held for four days."""

    def slopes(t, state, beta):
        S, I = state
        infections = beta * S * I / 763
        return [-infections, infections - draw["gamma"] * I]

    state = [762, 1]
    curve = []
    for step in STEPS:
        solution = integrate.solve_ivp(
            slopes, (0, 4), state, t_eval=[1, 2, 3, 4], args=(draw[step],), rtol=1e-9, atol=1e-9
        )
        state = solution.y[:, -1]
        curve.extend(solution.y[1])
    return np.array(curve)


def draw_behind(run, post):
    """The draw that a predicted run came from, known by the walk's value on day 15."""
    draws = post.to_frame()
    return draws[draws["beta[3]"] == run.loc[15, "beta"]].iloc[0]


def assert_holds_the_file(post, path):
    """Every array by (chain, draw) is as xarray reads it, and the file has no other."""
    groups = {
        "posterior": post.draws,
        "warmup_posterior": post.warmup,
        "sample_stats": post.sample_stats | {"lp": post.logp},
    }
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        for group, arrays in groups.items():
            stored = {name: array.values for name, array in tree[group].data_vars.items()}
            np.testing.assert_equal(arrays, stored)


def test_a_nuts_posterior_opens_whole(tmp_path):
    old = et.Posterior.load(NUTS)
    assert_holds_the_file(old, NUTS)
    assert list(old.draws) == [*STEPS, "gamma", "R0"]
    assert old.draws["R0"][1, 7] == pytest.approx(3.14446819)
    assert old.sample_stats["diverging"].dtype == bool
    assert old.acceptance_rate == pytest.approx(0.95498498)
    info = {"interrupted": False, "warmup": 150, "divergences": 0, "failures": 0}
    assert old.info.items() >= info.items()
    assert old.info["walks"] == {"beta": 4}

    old.save(tmp_path / "again.nc")
    again = et.Posterior.load(tmp_path / "again.nc")
    assert_holds_the_file(again, NUTS)
    assert again.info == old.info


def test_predicting_from_a_nuts_posterior(changing):
    old = et.Posterior.load(NUTS)
    runs = et.predict(changing, old, runs=3, ahead=2, rng=1)
    for number in range(3):
        run = runs.loc[number]
        right = boys_in_bed(draw_behind(run, old))
        np.testing.assert_allclose(run["expected"], right, rtol=1e-3)


def test_forecasting_from_a_nuts_posterior(changing):
    old = et.Posterior.load(NUTS)
    runs = et.forecast(changing, old, ahead=4, runs=400, rng=1)
    assert list(runs.index.unique("time")) == [15, 16, 17, 18]

    run = runs.loc[0]
    right = boys_in_bed(draw_behind(run, old))
    np.testing.assert_allclose(run.loc[[15, 16], "I"], right[14:], rtol=1e-3)

    # The last fitted step ends with day 16, and then the walk goes on.
    beta = runs["beta"].unstack()
    assert np.log(beta[18] / beta[15]).std() == pytest.approx(0.2, abs=0.035)


def test_comparing_a_nuts_posterior(changing):
    table = et.compare({"walk": (changing, et.Posterior.load(NUTS))})
    assert table.loc["walk", "elpd"] == pytest.approx(-61.508, abs=0.05)
    assert table.loc["walk", "se"] == pytest.approx(5.027, abs=0.05)


def test_exporting_a_nuts_posterior(changing):
    old = et.Posterior.load(NUTS)
    tree = et.to_arviz(changing, old, rng=1)
    np.testing.assert_equal(tree["posterior"]["R0"].values, old.draws["R0"])
    np.testing.assert_equal(tree["sample_stats"]["energy"].values, old.sample_stats["energy"])
    assert tree["posterior_predictive"]["reported"].shape == (2, 200, 14)

    means = boys_in_bed(old.to_frame().loc[(1, 7)])[:14]
    right = stats.nbinom.logpmf(changing.data, 10, 10 / (10 + means))
    np.testing.assert_allclose(tree["log_likelihood"]["reported"][1, 7], right, atol=1e-3)


def test_a_pmcmc_posterior_opens_whole():
    old = et.Posterior.load(PMCMC)
    assert_holds_the_file(old, PMCMC)
    assert old.acceptance_rate == 0.37
    assert old.info.items() >= {"method": "binomial", "dt": 0.125, "particles": 100}.items()
    assert old.paths.shape == (20 * 5, 5)
    assert old.paths.loc[(1, 10, 5)].tolist() == [366, 235, 162, 241, 107]


def next_days_infections(S, I, beta, gamma):
    """One day of the stochastic SIR, in the fit's binomial steps of an eighth of a day."""
    rng = np.random.default_rng(1)
    at_first = S
    for _ in range(8):
        infected = rng.binomial(S, 1 - np.exp(-beta * I / 763 / 8))
        recovered = rng.binomial(I, 1 - np.exp(-gamma / 8))
        S = S - infected
        I = I + infected - recovered
    return at_first - S


def test_a_forecast_goes_on_from_a_pmcmc_posteriors_paths(first_days):
    old = et.Posterior.load(PMCMC)
    ends = old.paths.xs(5, level="time").join(old.to_frame())
    day_6 = et.forecast(first_days, old, ahead=1, runs=2000, rng=1).xs(6, level="time")
    assert set(day_6["S"] + day_6["S_to_I"]) == set(ends["S"])
    assert set(day_6["R"] - day_6["I_to_R"]) == set(ends["R"])

    many = ends.loc[ends.index.repeat(1000)]
    S, I = many[["S", "I"]].to_numpy(dtype=int).T
    right = next_days_infections(S, I, many["beta"].to_numpy(), many["gamma"].to_numpy())
    assert day_6["S_to_I"].mean() == pytest.approx(right.mean(), abs=5 * day_6["S_to_I"].sem())
