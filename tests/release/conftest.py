"""One object of each kind that the release's calls return."""

import pytest

import epiteach as et
from epiteach import visuals
from epiteach.lessons import check


@pytest.fixture(scope="session")
def objects():
    sir, theta = et.models.sir(), {"beta": 1.9, "gamma": 0.5}
    problem = et.Problem(
        sir,
        {"S": 762, "I": 1},
        et.datasets.boarding_school(),
        et.observe.NegativeBinomial("I + 1e-6", size=10),
        {"beta": et.priors.Uniform(1, 3), "gamma": et.priors.Uniform(0.3, 0.8)},
    )
    flat = et.Trapezoid([0, 1], [1, 1])
    picture, _ = visuals.figure(alt="Nothing.")
    return {
        "Batch": et.fit_batch({"a": problem}, draws=50, rng=1, warn=False),
        "Empirical": et.intervals.Empirical([0, 0.5, 0.5]),
        "Entry": et.models.sir,
        "GridPosterior": et.grid_posterior(lambda x: -x * x, x=[-9, -1, 0, 1, 9]),
        "Growth": et.growth_rate([1, 3, 4, 9]),
        "Interval": et.intervals.Gaussian(5, 1),
        "Model": sir,
        "Observation": problem.observe,
        "ParticleFilter": et.particle_filter(problem, theta, 20, rng=1),
        "Picture": picture,
        "Posterior": et.Posterior({"x": [1, 2]}),
        "Prior": et.priors.LogNormal(0, 1),
        "Problem": problem,
        "RandomWalk": et.priors.RandomWalk(et.priors.LogNormal(0, 1), sd=0.2),
        "RejectionSample": et.rejection_sample(lambda x: -x, flat, 1, rng=1),
        "Result": check("00-attack-rate", hidden=True),
        "StateSpace": et.StateSpace(
            start=lambda n, rng: rng.normal(size=n),
            propagate=lambda x, t, rng: x,
            weight=lambda x, y: -((x - y) ** 2),
            data=[1.0, 2.0],
        ),
        "Trapezoid": flat,
        "Widget": visuals.Widget(picture, lambda: "", {}),
    }
