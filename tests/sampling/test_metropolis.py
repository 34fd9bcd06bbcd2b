import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import epiteach as et
from epiteach.sampling.diagnostics import ess, mcse


def unit_normal(x):
    return -0.5 * x @ x


def gamma_3(x):
    return 2 * np.log(x[0]) - x[0] if x[0] > 0 else -np.inf


def agrees(draws, exact):
    """Is the mean within 4 Monte Carlo errors, with enough draws for that to mean something?"""
    return ess(draws) > 300 and abs(np.mean(draws) - exact) < 4 * mcse(draws)


@pytest.mark.parametrize("step", [0.3, 1.352, 2.414, 6.0])
def test_acceptance_rate_follows_the_exact_curve(step):
    post = et.metropolis(unit_normal, [0, 0], step=step, rng=1, record=True, warn=False)
    assert agrees(post.record.accepted, 1 - step / np.sqrt(step**2 + 4))
    assert post.acceptance_rate == post.record.accepted.mean()


def test_moments_are_exact_and_accepted_points_alone_are_not():
    post = et.metropolis(unit_normal, [0, 0], step=2.4, draws=20000, rng=2, record=True)
    radius2 = post.draws["x0"] ** 2 + post.draws["x1"] ** 2
    assert agrees(post.draws["x0"], 0) and agrees(radius2, 2)
    assert not agrees(radius2[post.record.accepted], 2)


@pytest.mark.parametrize("corrected", [True, False])
def test_an_asymmetric_proposal_needs_its_hastings_ratio(corrected):
    def multiply(x, rng):
        factor = rng.lognormal(0, 1)
        x *= factor
        return x, np.log(factor) * corrected

    post = et.metropolis(gamma_3, [1.0], proposal=multiply, draws=3000, rng=3)
    assert agrees(post.draws["x0"], 3) == corrected


def test_warm_up_learns_scale_and_correlation():
    sd = np.array([1e-4, 1.0, 300.0])
    correlation = np.array([[1, 0.95, 0], [0.95, 1, 0], [0, 0, 1]])
    precision = np.linalg.inv(correlation * np.outer(sd, sd))
    post = et.metropolis(lambda x: -0.5 * x @ precision @ x, [0, 0, 0], rng=4)
    assert 0.2 < post.acceptance_rate < 0.45
    assert post.summary().ess.min() > 800
    assert all(agrees(post.draws[f"x{j}"] ** 2, sd[j] ** 2) for j in range(3))


def test_the_record_replays_the_run():
    post = et.metropolis(unit_normal, {"a": 1, "b": 2}, 1.0, 300, 0, rng=5, record=True, warn=False)
    current, proposed, log_ratio, uniform, accepted = post.record
    assert (current[:, 0] == [1, 2]).all()
    assert np.allclose(log_ratio, ((current**2).sum(-1) - (proposed**2).sum(-1)) / 2)
    assert (accepted == (uniform < np.exp(log_ratio))).all()
    assert (post.draws["b"] == np.where(accepted, proposed[..., 1], current[..., 1])).all()


def test_draws_depend_on_the_seed_alone():
    def run(logp=unit_normal, **options):
        return et.metropolis(logp, [0, 0], draws=1500, warn=False, **options).draws["x0"]

    plain = run(rng=6)
    with ThreadPoolExecutor(3) as pool:
        assert (run(rng=6, executor=pool) == plain).all()
    assert (run(rng=6, chains=2) == plain[:2]).all()
    assert np.allclose(run(numba.njit(lambda x: -(x[0] ** 2 + x[1] ** 2) / 2), rng=6), plain)
    assert (plain[0] != plain[1]).all() and (run(rng=7) != plain).all()


@pytest.mark.parametrize(("calls", "says"), [(9000, "Check R-hat"), (300, "None was set aside")])
def test_an_interrupt_keeps_the_draws_so_far(calls, says):
    countdown = iter(range(calls))

    def interrupted(x):
        if next(countdown, None) is None:
            raise KeyboardInterrupt
        return unit_normal(x)

    with pytest.warns(et.ConvergenceWarning, match=says):
        post = et.metropolis(interrupted, [0, 0], step=1, draws=13000, chains=1, rng=8)
    kept = post.draws["x0"]
    warmup = post.info["warmup"]
    whole = et.metropolis(unit_normal, [0, 0], 1, 13000, warmup, chains=1, rng=8).draws["x0"]
    assert post.info["interrupted"] and kept.size > (calls - warmup) / 5
    assert (kept == whole[:, : kept.size]).all()


@pytest.mark.parametrize(
    ("step", "says"), [(1e4, "never moved"), (0.003, "larger step"), (25, "smaller step")]
)
def test_a_sick_chain_gets_advice(step, says):
    with pytest.warns(et.ConvergenceWarning, match=says):
        et.metropolis(unit_normal, [0, 0], step=step, draws=2000, rng=9)


def test_a_healthy_chain_is_silent():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        et.metropolis(gamma_3, [1.0], chains=1, rng=10)
    assert not caught


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"logp": gamma_3, "start": [-1.0]}, "outside the support"),
        ({"logp": lambda x: np.nan}, "NaN"),
        ({"logp": lambda x: np.nan if x[0] > 1 else 0.0}, "NaN"),
        ({"logp": lambda x: -(x**2)}, "return their sum"),
        ({"step": 0}, "positive"),
        ({"step": [1, -1]}, "positive"),
        ({"step": [1, 1, 1]}, "2 parameters"),
        ({"step": [[1, 2], [2, 1]]}, "positive definite"),
        ({"start": [0, np.nan]}, "finite"),
        ({"start": np.zeros((3, 2))}, "chains=3"),
        ({"draws": 0}, "draws must be"),
        ({"draws": 10**12}, "memory"),
        ({"names": ["a"]}, "2 different names"),
        ({"step": None, "proposal": lambda x, rng: x}, "return a pair"),
    ],
)
def test_bad_input_is_named(changes, says):
    with pytest.raises((ValueError, TypeError, MemoryError), match=says):
        et.metropolis(**{"logp": unit_normal, "start": [0, 0], "step": 1, "rng": 1} | changes)
