"""A new kind of model needs only a declaration and an engine of its own."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import epiteach as et
from epiteach.engine.description import ModelDescription, ProblemDescription, SolverHints
from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.models.declaration import Declaration
from epiteach.models.scope import Scope

CASES = np.array([11, 14, 15, 21, 24, 27, 36, 41, 52, 60, 75, 88])
PRIOR = et.priors.LogNormal(0, 0.3)
ON_DAY_0 = 10


def expected_cases(factor):
    """Half of each day's onsets are reported that day, and half the next."""
    onsets = ON_DAY_0 * factor ** np.arange(len(CASES) + 1)
    return (onsets[1:] + onsets[:-1]) / 2


def loglik(factor):
    return stats.poisson.logpmf(CASES, expected_cases(factor)).sum()


class GeometricDeclaration(Declaration):
    """Each day's onsets are `factor` times those of the day before."""

    states = compartments = flow_names = ("onsets",)
    state_names = {"onsets"}
    inputs = ("factor",)
    scope = Scope({}, None, states, by_group=(), spellings=states)
    moves_in_days = True
    formulas = []
    texts = {"the kind of model": "geometric"}
    description = ModelDescription(
        compartments=(),
        latent={},
        flows=(),
        states=states,
        inputs=inputs,
        hints=SolverHints(longest=1.0, regrows=np.zeros(1, dtype=bool), switches=False),
        sizes={},
        switches=(),
        population=(),
    )


class GeometricTarget(PosteriorTarget):
    def loglik(self):
        return loglik(self.space.values[0])


@dataclass
class GeometricEngine:
    """Its rows are the days from day 0. It knows nothing of how a prediction is reported."""

    problem: ProblemDescription
    advice = ""

    def dynamics(self, method, dt):
        return self

    def run(self, values, rows, past, rng):
        factor = values[:, :1]
        if past is None:
            onsets = ON_DAY_0 * factor ** np.array(rows)
        else:
            onsets = past[:, -1] * factor ** np.arange(1, len(rows) + 1)
        return onsets[..., np.newaxis]

    def before_start(self, states, days):
        return np.zeros((len(states), days, 1))

    def check_start(self, values, method):
        pass

    def likelihood(self):
        return lambda values: loglik(values[0])

    def target(self, unknowns, transform=True, near=()):
        return GeometricTarget(self.problem, unknowns, transform)


class Geometric:
    definition = GeometricDeclaration()

    def engine(self, start, problem, times):
        return GeometricEngine(problem)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_new_kind_of_model_is_fitted_forecast_and_compared(agrees):
    observe = et.observe.Poisson("onsets", delay=[0.5, 0.5])
    problem = et.Problem(Geometric(), {"onsets": ON_DAY_0}, CASES, observe, {"factor": PRIOR})
    assert problem.loglik({"factor": 1.2}) == pytest.approx(loglik(1.2))

    post = et.fit(problem, draws=1000, rng=1)
    grid = np.linspace(1.15, 1.27, 300)
    weights = np.exp([loglik(factor) for factor in grid]) * PRIOR.pdf(grid)
    assert agrees(post.draws["factor"], np.average(grid, weights=weights))

    past = et.predict(problem, post, runs=1, rng=2, include=["factor"])
    factor = past.factor.iloc[0]
    np.testing.assert_allclose(past.expected, expected_cases(factor))
    future = et.forecast(problem, post, ahead=2, runs=1, rng=2, fixed={"factor": 0.5})
    np.testing.assert_allclose(future.expected, past.onsets.iloc[-1] * np.array([0.75, 0.375]))

    terms = et.to_arviz(problem, post, rng=3).log_likelihood.reported[0, 0]
    assert float(terms.sum()) == pytest.approx(loglik(post.draws["factor"][0, 0]))
    elpd = et.compare({"geometric": (problem, post)}).elpd.iloc[0]
    assert elpd == pytest.approx(loglik(factor), abs=3)
