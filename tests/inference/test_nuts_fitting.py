import _thread
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor

import large
import numpy as np
import pytest
from scipy import stats

import epiteach as et
from epiteach.engine import solver_choice
from epiteach.engine.gradient_target import GradientTarget
from epiteach.inference import nuts_fitting
from epiteach.sampling.diagnostics import ess, mcse

W3 = {"beta": (1.730997, 0.045506), "gamma": (0.538336, 0.038817), "R0": (3.231327, 0.237353)}
# From other implementations of NUTS, whose draws we take to have been worth 250.
W5 = {"p": (0.0359, 0.00307), "nu": (7.29, 0.66), "phi": (0.1253, 0.0197), "beta": (1.9, 0.7)}
W5 |= {"R0": (3.02, 0.72)}
W6 = {"beta[5]": (0.3238, 0.0236), "beta[14]": (0.261, 0.0191), "beta[19]": (0.408, 0.0275)}
W6 |= {"beta[23]": (0.24, 0.0184), "I0": (7182, 1095), "size": (23.63, 2.18)}


def matches(post, known, worth=np.inf):
    for name, (mean, sd) in known.items():
        x = post.draws[name]
        for values, exact, spread in ((x, mean, sd), ((x - mean) ** 2, sd**2, 2**0.5 * sd**2)):
            error = np.hypot(mcse(values), spread / np.sqrt(worth))
            if ess(values) < 100 or abs(values.mean() - exact) > 4.5 * error:
                return False
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("most_flows", [16, 0], ids=["fixed steps", "adaptive"])
def test_the_boarding_school_matches_quadrature(school, most_flows, monkeypatch):
    monkeypatch.setattr(solver_choice, "MOST_FLOWS", most_flows)
    post = et.fit(school, 5000, sampler="nuts", rng=1).derive(R0=school.r0)
    assert post.logp.shape == (4, 5000) and matches(post, W3)
    best = {name: post.map()[name] for name in school.priors}
    priors = sum(prior.logpdf(best[name]) for name, prior in school.priors.items())
    assert post.logp.max() == pytest.approx(school.loglik(best) + priors, abs=0.1)


def test_a_step_that_proves_too_long_is_not_used(school, monkeypatch):
    def targets(problem, unknowns, points):
        if points:
            yield GradientTarget(problem, unknowns, step=1.0)
        yield GradientTarget(problem, unknowns)

    monkeypatch.setattr(solver_choice, "gradient_targets", targets)
    assert matches(et.fit(school, 5000, sampler="nuts", rng=2).derive(R0=school.r0), W3)
    monkeypatch.setattr(nuts_fitting, "SOLVER_ERROR_SD", np.inf)  # the control
    assert not matches(et.fit(school, 5000, sampler="nuts", rng=2).derive(R0=school.r0), W3)


def test_ten_parameters_on_a_ridge_defeat_metropolis_but_not_nuts():
    problem = large.serosurvey()
    with pytest.warns(et.ConvergenceWarning, match='sampler="nuts"'):
        et.fit(problem, 1000, warmup=1000, rng=3)
    post = et.fit(problem, 1000, 3, sampler="nuts", rng=3, warn=False).derive(R0=problem.r0)
    assert matches(post, W5, 250) and post.summary().r_hat.max() < 1.05


@pytest.mark.filterwarnings("ignore:.*divergence", "error")
def test_a_rate_for_each_of_38_weeks():
    post = et.fit(large.weekly_rates(), sampler="nuts", rng=4)
    assert post.logp.shape == (4, 1000) and len(post.draws) == 40
    assert matches(post, W6, 1000) and post.summary().r_hat.max() < 1.02


def test_a_stiff_model_and_a_switch_agree_with_metropolis(school):
    flows = {"S -> E": "beta * S * I / N", "E -> I": "900 * E", "I -> R": "gamma * I"}
    stiff = school.replace(
        model=et.Model(flows, define={"gamma": "g if t < 7.5 else 0.6"}), priors=None
    )
    stiff = stiff.replace(priors={"beta": school.priors["beta"], "g": school.priors["gamma"]})
    ours = et.fit(stiff, 200, 1, 5, sampler="nuts", warmup=100, warn=False)
    theirs = et.fit(stiff, 1000, 2, 5, warmup=400, warn=False)
    for name, x in ours.draws.items():
        y = theirs.draws[name]
        assert abs(x.mean() - y.mean()) < 4.5 * np.hypot(mcse(x), mcse(y))


def test_metropolis_can_estimate_when_a_switch_came(agrees):
    model, t = et.Model({"-> X": "20 if t < when else 5"}), np.arange(1, 9)
    counts, grid = [22, 19, 18, 11, 6, 3, 5, 4], np.linspace(0, 8, 8001)[:, None]
    means = 5 + 15 * np.clip(grid - (t - 1), 0, 1)
    weights = stats.poisson.pmf(counts, means).prod(axis=1)
    observe, prior = et.observe.Poisson("birth_to_X"), {"when": et.priors.Uniform(0, 8)}
    post = et.fit(et.Problem(model, {}, counts, observe, prior), rng=6)
    assert agrees(post.draws["when"], np.average(grid[:, 0], weights=weights))


def test_the_draws_are_the_same_in_another_process_and_a_start_is_kept(school):
    options = {"sampler": "nuts", "start": {"beta": 2, "gamma": 0.4}, "warmup": 50, "warn": False}
    here = et.fit(school, 100, 2, 7, **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert (
            et.fit(school, 100, 2, 7, executor=pool, **options).to_frame().equals(here.to_frame())
        )
    batch = et.fit_batch({"school": school}, 8, sampler="nuts")
    assert batch.summary(quantiles=[0.5]).loc[("school", "R0"), "50%"] == pytest.approx(3.2, 0.05)


def test_an_interrupt_keeps_the_draws_so_far(school, monkeypatch, interruptible):
    run_nuts, once = GradientTarget.run_nuts, threading.Lock()

    def interrupted(target, root, here, tuning, depth, rng, trace):
        if len(trace.logp) > 500 and once.acquire(blocking=False):
            _thread.interrupt_main()
        run_nuts(target, root, here, tuning, depth, rng, trace)

    monkeypatch.setattr(GradientTarget, "run_nuts", interrupted)
    with pytest.warns(et.ConvergenceWarning, match="Interrupted"):
        post = et.fit(school, 10**6, 2, 9, sampler="nuts", warmup=50)
    assert post.info["interrupted"] and 1.5 < post.draws["beta"].mean() < 2


@pytest.mark.parametrize(
    ("rate", "changes", "says"),
    [
        ("1 if t < 9 * beta else 0.5", {}, "condition on beta, which is estimated.*Smooth it"),
        ("beta if I < 100 else 1", {}, "condition on the state I"),
        ("floor(9 * beta) / 9", {}, "rounds something that depends on beta"),
        ("beta", {"start": {"S": 762, "I": "round(9 * gamma)"}}, "The start of I.*rounds"),
        ("beta", {"observe": et.observe.Poisson("I + (gamma > 1)")}, "What is observed"),
        ("beta", {"priors": {"beta": stats.expon(), "gamma": stats.expon()}}, "SciPy's expon"),
        ("beta + sqrt(gamma - gamma)", {}, "no finite derivative"),
    ],
)
def test_what_has_no_derivative_is_refused(school, rate, changes, says, monkeypatch):
    monkeypatch.setattr(solver_choice, "MOST_FLOWS", 0)  # or the compiler may cancel gamma - gamma
    model = et.Model({"S -> I": "b * S * I / N", "I -> R": "gamma * I"}, define={"b": rate})
    with pytest.raises(ValueError, match=says):
        et.fit(school.replace(model=model, **changes), sampler="nuts", rng=10)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"sampler": "NUTS"}, "Did you mean 'nuts'"),
        ({"sampler": "nuts", "step": 0.1}, "NUTS tunes its own"),
        ({"target_accept": 0.9}, 'Add sampler="nuts"'),
    ],
)
def test_bad_options_are_named(school, options, says):
    with pytest.raises(ValueError, match=says):
        et.fit(school, **options)


def test_metropolis_still_finds_the_peak_of_many_parameters_that_have_no_gradient(school):
    names = [f"b{k}" for k in range(9)]
    beta = f"({' + '.join(names)}) / 9 + sqrt(gamma - gamma)"
    model = et.Model({"S -> I": "b * S * I / N", "I -> R": "gamma * I"}, define={"b": beta})
    priors = dict.fromkeys(names, school.priors["beta"]) | {"gamma": school.priors["gamma"]}
    post = et.fit(school.replace(model=model, priors=priors), 50, 1, 11, warmup=50, warn=False)
    assert 1.5 < np.mean([post.draws[name] for name in names]) < 2
