"""A model with no ODE behind it needs only an engine of its own."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import gammaln

import epiteach as et
from epiteach.engine.description import ProblemDescription
from epiteach.engine.posterior_target import PosteriorTarget

CASES = np.array([11, 14, 15, 21, 24, 27, 36, 41, 52, 60, 75, 88])
PRIOR = et.priors.LogNormal(0, 0.3)


def renew(r, days, before=(10, 10)):
    """Each day's infections are R times the mean of the two days before."""
    infections = list(before)
    for _ in range(days):
        infections.append(r * (infections[-1] + infections[-2]) / 2)
    return np.array(infections[len(before) :])


def loglik(r):
    means = renew(r, len(CASES))
    return float(np.sum(CASES * np.log(means) - means - gammaln(CASES + 1)))


class RenewalTarget(PosteriorTarget):
    def loglik(self):
        return loglik(self.space.values[0])


@dataclass
class RenewalEngine:
    problem: ProblemDescription
    advice = ""

    def dynamics(self, method, dt):
        return self

    def run(self, values, rows, past, rng):
        states = np.zeros((len(values), len(rows), 2))
        for run, (r,) in enumerate(values):
            before = (10, 10) if past is None else past[run, :, 1]
            states[run, :, 1] = renew(r, len(rows), before)
        return states

    def check_start(self, values, method):
        pass

    def rt(self, known):
        return known["R"]

    def likelihood(self):
        return lambda values: loglik(values[0])

    def target(self, unknowns, transform=True, near=()):
        return RenewalTarget(self.problem, unknowns, transform)


class Renewal(et.Model):
    """Its one flow only gives the names. Solved as an ODE, it would give other answers."""

    def __init__(self):
        super().__init__({"-> C": "R"})

    def engine(self, start, problem, times):
        return RenewalEngine(problem)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_renewal_equation_is_fitted_forecast_and_compared(agrees):
    problem = et.Problem(Renewal(), {}, CASES, et.observe.Poisson("birth_to_C"), {"R": PRIOR})
    assert problem.loglik({"R": 1.3}) == pytest.approx(loglik(1.3))

    post = et.fit(problem, draws=1000, rng=1)
    grid = np.linspace(1.2, 1.45, 300)
    weights = np.exp([loglik(r) for r in grid]) * PRIOR.pdf(grid)
    assert agrees(post.draws["R"], np.average(grid, weights=weights))

    r = et.predict(problem, post, runs=1, rng=2, include=["Rt"]).Rt.iloc[0]
    future = et.forecast(problem, post, ahead=3, runs=1, rng=2, fixed={"R": 0.5})
    np.testing.assert_allclose(future.expected, renew(0.5, 3, before=renew(r, len(CASES))))

    terms = et.to_arviz(problem, post, rng=3).log_likelihood.reported[0, 0]
    assert float(terms.sum()) == pytest.approx(loglik(post.draws["R"][0, 0]))
    assert loglik(r) - 3 < et.compare({"renewal": (problem, post)}).elpd.iloc[0] < loglik(r) + 3
