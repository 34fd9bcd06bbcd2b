"""Both ways to a gradient, held to finite differences of the precisely solved posterior."""

import random

import numpy as np
import pandas as pd
import pytest

import epiteach as et
from epiteach import observe, priors
from epiteach.engine import chain_rule
from epiteach.engine.gradient_target import GradientTarget
from epiteach.engine.ode_target import OdeTarget

DAYS = np.arange(1, 13)
LOCKDOWN = pd.DataFrame({"c": [0.2, 1.0, 0.5]}, [0, 3.4, 8])
PRIORS = [
    priors.LogNormal(-0.7, 0.3),
    priors.Beta(4, 3),
    priors.Gamma(9, 15),
    priors.Uniform(0.2, 0.9),
    priors.Normal(0.6, 0.1),
    priors.Normal(0.6, 0.2, high=1),
    priors.HalfCauchy(0.5),
    priors.HalfNormal(1),
    priors.Exponential(2),
]
OBSERVATIONS = [
    observe.NegativeBinomial("a * S_to_I + 1", size="5 / b"),
    observe.NegativeBinomial("S_to_I + 1", size="b * (I + 1)"),
    observe.Poisson("(a if t < 5 else b) * I + c"),
    observe.Normal("I + b", sigma="a * sqrt(I + 9)"),
    observe.StudentT("I_to_R", sigma="9 * a", df="9 * b"),
    observe.LogNormal("I + 1", sigma="b"),
    observe.Gamma("R + 1", shape="9 * a"),
    observe.Binomial("(R + a) / (N + 1)", trials=50),
    observe.Binomial("b / 2", trials="S + R"),
]
# Each is positive and near 1, if its pieces are.
SHAPES = [
    "({} + {}) / 2", "{} * {}", "{} / (0.5 + {})", "{} ** {}", "exp(-{})", "log(1 + {})",
    "1 - exp(-{})", "sqrt({})", "log(2 + {})", "1.2 + sin({})", "1.2 - cos({})", "tanh({})",
    "abs(-{})", "min({}, 1.7 * {})", "max({}, {} / 1.7)", "({} if t < 4.3 else {})",
    "({} if 2 <= t <= 7 or c > 0.9 else {})", "{} + (t > 6) * {}",
]  # fmt: skip
LEAVES = ["a", "b", "c", "w", "S / N", "1 + I / N", "1 + t / 20", "0.8"]


def random_formula(rng, depth):
    if not depth:
        return rng.choice(LEAVES)
    pieces = [f"({random_formula(rng, depth - 1)})" for _ in range(2)]
    return rng.choice(SHAPES).format(*pieces)


def problem_of(rate, observations, chosen=PRIORS[:2], sd="b", more=None, **options):
    model = et.Model(
        {"S -> I": "force * S", "I -> R": "b * w * I * (1 + c) / 2"} | (more or {}),
        define={"force": "(1 + a) * shape * I / N", "shape": rate},
    )
    data = pd.DataFrame({k: 2.0 + (3 * DAYS + k) % 7 for k in range(len(observations))}, DAYS)
    data.iloc[[2, 7], -1] = np.nan
    return et.Problem(
        model,
        {"S": "200 - 9 * a", "I": "9 * a * w", "R": 5},
        data,
        dict(enumerate(observations)),
        {"a": chosen[0], "b": chosen[1], "w": priors.RandomWalk(PRIORS[0], sd, every=5.5)},
        covariates=LOCKDOWN,
        **options,
    )


def errors(problem, step, rng):
    """How far each derivative is from a central difference, as a share of the largest."""
    ready = problem.prepare()
    target = GradientTarget(ready.description, ready.unknowns, 1e-9, step)
    precise = OdeTarget(ready.description, ready.unknowns, rtol=1e-12)
    x = target.from_natural(rng.uniform(0.4, 0.8, len(ready.priors)))
    logp, gradient = target.logp_and_gradient(x)
    assert logp == pytest.approx(precise.logp(x), rel=1e-5)
    assert not step or logp == target.fixed_step_logp(x)
    moves = 1e-5 * np.eye(len(x))
    found = np.array([precise.logp(x + h) - precise.logp(x - h) for h in moves]) / 2e-5
    return np.abs(gradient - found) / np.abs(found).max()


def both_agree(problem, seed=0):
    rng = np.random.default_rng(seed)
    return errors(problem, 0, rng).max() < 1e-5 and errors(problem, 1 / 32, rng).max() < 1e-3


@pytest.mark.parametrize(
    ("seed", "options"),
    [(1, {}), (2, {"fixed": {"N": 300}}), (3, {"more": {"-> S": "a * N / 50", "R ->": "R / 9"}})],
)
def test_generated_models(seed, options):
    rng = random.Random(seed)
    shapes = [random_formula(rng, depth=2) for _ in range(3)]
    rate = "({} if t < 6.5 else {}) / 2 + tanh({}) / 2".format(*shapes)
    problem = problem_of(rate, rng.sample(OBSERVATIONS, 2), rng.sample(PRIORS, 2), 0.3, **options)
    assert both_agree(problem, seed)


def test_every_function_and_observation_model():
    terms = [shape.format("(a * S / N)", "(b + c * w)") for shape in SHAPES]
    assert both_agree(problem_of(f"({' + '.join(terms)}) / {len(terms)}", OBSERVATIONS))


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_every_prior(prior):
    problem = problem_of("1", OBSERVATIONS[:1], [prior, PRIORS[0]])
    assert both_agree(problem)


def test_a_wrong_rule_is_noticed(monkeypatch):
    monkeypatch.setitem(chain_rule.SLOPES, "tanh", "(1.0 - {y})")
    assert errors(problem_of("tanh(a)", OBSERVATIONS[:1]), 0, np.random.default_rng(1)).max() > 1e-3


def test_what_a_condition_sets_aside_may_be_nan():
    rate = "(sqrt(a * (t - 5) ** 5) / 99 if t > 5 else 0) + (a * max(t - 7, 0) / 5) ** (4 + b) + 1"
    assert both_agree(problem_of(rate, OBSERVATIONS[:1]))


def test_groups_a_latent_process_an_unknown_population_and_weekly_counts():
    table = pd.DataFrame([[2, 1], [0.5, 1.5]], ["x", "y"], ["x", "y"])
    model = et.Model(
        {"S -> I": "exp(z) * u * S * mix(I / N)", "I -> R": "g * I"},
        {"z": et.OrnsteinUhlenbeck("-m * c", speed="g", sd=1)},
        contacts=table,
        by_group=["u"],
    )
    weekly = pd.Series([40.0, 25], [7, 14])
    problem = et.Problem(
        model,
        {"S": {"x": 200, "y": "300 * m"}, "I_x": 2, "z": "-g"},
        {"all": weekly, "old": pd.Series(DAYS % 3 + 1.0, DAYS)},
        {
            "all": observe.Poisson("S_to_I"),
            "old": observe.Binomial("0.01 + I_y / N_y + R / N / 99", trials=20),
        },
        dict.fromkeys("ugm", PRIORS[0]),
        covariates=LOCKDOWN,
    )
    assert both_agree(problem)
    sir = et.Model({"S -> I": "g * S * I / N / 99", "I -> R": "m * I"})
    unknown = dict.fromkeys("gmN", PRIORS[0])
    start = {"S": "200 * N", "I": 9}
    assert both_agree(et.Problem(sir, start, weekly, observe.Poisson("S_to_I"), unknown, t0=0))


def test_a_report_at_the_very_start():
    model, data = et.Model({"I -> R": "g * I"}), pd.Series([9.0, 4, 3], [0, 1, 2])
    unknown = dict.fromkeys(["g", "I0"], PRIORS[0])
    assert both_agree(et.Problem(model, {"I": "20 * I0"}, data, observe.Poisson("I"), unknown))


def test_the_adaptive_solver_takes_over_where_the_fixed_step_is_unstable():
    model = et.Model({"S -> E": "S * I / N", "E -> I": "a * E", "I -> R": "I / 2"})
    data, prior = np.full(30, 5), {"a": priors.LogNormal(0, 1)}
    ready = et.Problem(model, {"S": 999, "I": 1}, data, observe.Normal("I", 99), prior).prepare()
    quick, adaptive = (GradientTarget(ready.description, ready.unknowns, step=h) for h in (1, 0))
    assert np.isfinite(quick.fixed_step_logp(np.log([1.0])))
    for rate in (2.9, 5, 50):
        x = np.log([rate])
        assert np.isnan(quick.fixed_step_logp(x))
        assert quick.logp_and_gradient(x) == adaptive.logp_and_gradient(x)
