"""The renewal model against answers that were found without this package."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import epiteach as et

LogNormal = et.priors.LogNormal

# The sums over all regions of the Dipartimento della Protezione Civile's daily new cases, which are
# under CC BY 4.0.
ITALY = Path(__file__).parents[1] / "data" / "italy_2020.csv"

# The mean and the sd of each, from NumPyro.
ENGLANDS_POSTERIOR = {
    "R[0]": (1.102, 0.057),
    "R[3]": (1.434, 0.078),
    "R[10]": (0.778, 0.045),
    "R[14]": (1.360, 0.074),
    "R[19]": (0.829, 0.111),
    "i0": (2561, 106),
    "k": (45.0, 6.0),
    "Monday": (1.199, 0.036),
    "Sunday": (0.795, 0.026),
}
THEIR_ESS = 250  # It was not recorded, so this is a cautious guess.


def gamma_density(mean, sd, longest_lag):
    density = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).pdf(np.arange(longest_lag + 1))
    return density / density.sum()


def england(delay):
    return et.Problem(
        et.Renewal("R", interval=gamma_density(5, 2, longest_lag=15)),
        start={"infections": "i0"},
        data=et.datasets.england_covid()["2020-09-01":].head(140),
        observe=et.observe.NegativeBinomial("infections", size="k", delay=delay, weekday="w"),
        priors={
            "R": et.priors.RandomWalk(LogNormal(np.log(1.2), 0.3), sd=0.15),
            "i0": LogNormal(8, 1),
            "k": LogNormal(3, 1),
            "w": LogNormal(0, 0.5),
        },
    )


DELAY = gamma_density(7, 3, longest_lag=24)


def test_the_likelihood_and_the_expected_reports_of_england():
    problem = england(DELAY)
    theta = {"R": 1.1, "i0": 4000, "k": 10, "w": 1}
    assert problem.loglik(theta) == pytest.approx(-1469.413985, abs=1e-6)
    expected = et.predict(problem, theta, runs=1, rng=1).expected
    np.testing.assert_allclose(expected.iloc[[0, -1]], [3570.366, 51592.03], rtol=2e-7)


def disagreements(problem, agrees):
    draws = dict(et.fit(problem, sampler="nuts", rng=1, warn=False).draws)
    mean_factor = np.mean([draws[f"w[{day}]"] for day in range(7)], axis=0)
    draws["Monday"] = draws["w[0]"] / mean_factor
    draws["Sunday"] = draws["w[6]"] / mean_factor

    names = []
    for name, (mean, sd) in ENGLANDS_POSTERIOR.items():
        has_the_mean = agrees(draws[name], mean, error=sd / np.sqrt(THEIR_ESS))
        has_the_sd = abs(draws[name].std() / sd - 1) < 4.5 / np.sqrt(2 * THEIR_ESS)
        if not (has_the_mean and has_the_sd):
            names.append(name)
    return names


def test_the_posterior_of_england(agrees):
    assert disagreements(england(DELAY), agrees) == []


def test_a_delay_that_is_a_day_too_long_gives_another_posterior(agrees):
    assert disagreements(england(np.r_[0, DELAY]), agrees)


def test_italy_roughly_agrees_with_epinow2():
    """Its introduction has Rt fall from 2.18 to 0.9, whose 90% interval is 0.72 to 1.1.

    It fits a Gaussian process, which can be higher on the first day than our first week is on
    average. Its data also begin three days earlier.
    """
    shape, rate = 1.4, 0.38
    generation = et.intervals.Gamma(mean=shape / rate, sd=np.sqrt(shape) / rate)
    parts = [stats.lognorm(0.42, scale=np.exp(1.6)), stats.lognorm(0.47, scale=np.exp(0.58))]
    delay = et.intervals.Gamma(
        mean=sum(part.mean() for part in parts), sd=np.sqrt(sum(part.var() for part in parts))
    )
    cases = et.read_cases(ITALY).iloc[1:]  # the first count holds all the earlier cases too
    problem = et.rt_problem(cases, generation, delay)
    post = et.fit(problem, sampler="nuts", rng=1, warn=False)
    rt = et.predict(problem, post, runs=2000, rng=2).Rt.unstack().median()
    assert rt.iloc[0] == pytest.approx(2.18, rel=0.25)
    assert 0.72 < rt.iloc[-1] < 1.1
