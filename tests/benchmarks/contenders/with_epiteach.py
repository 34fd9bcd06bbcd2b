"""The workloads in epiteach, declared as a learner would declare them."""

import sys

import numpy as np
import pandas as pd
import workloads as w

import epiteach as et
from contenders.with_epiteach_renewal import w7, w7_gradient, w7_loglik

# worker.py looks for them all here.
__all__ = ["w1", "w2", "w3", "w4", "w5", "w5_gradient", "w6", "w7", "w7_gradient", "w7_loglik"]

sys.path.append(str(w.ROOT / "tests" / "helpers"))


def school():
    return et.Problem(
        et.Model({"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}),
        start={"S": w.BOYS - 1, "I": 1},
        data=et.datasets.boarding_school(),
        observe=et.observe.NegativeBinomial("I + 1e-6", size=w.SIZE),
        priors={
            name: et.priors.LogNormal(mu, w.PRIOR_SIGMA)
            for name, mu in zip(w.THETA, w.PRIOR_MU, strict=True)
        },
    )


def _draws(post):
    return np.stack([post.draws["beta"], post.draws["gamma"]], axis=-1)


def w1(particles):
    problem, dt = school(), 1 / w.STEPS_A_DAY
    return lambda seed: et.particle_filter(problem, w.THETA, particles, dt, rng=seed).loglik


def w2(warmup, draws, chains=1):
    problem, dt = school(), 1 / w.STEPS_A_DAY
    return lambda seed: _draws(
        et.pmcmc(problem, w.PMCMC_PARTICLES, dt, draws, chains, seed, warmup=warmup, warn=False)
    )


def w3(draws, warn):
    problem = school()
    return lambda seed: _draws(et.fit(problem, draws, chains=4, rng=seed, warn=warn))


def w4(particles):
    model = et.Model(
        {
            "S -> E": "exp(x) * S * (p * E + q * I) / N",
            "E -> I": "alpha * E",
            "E -> R": "gamma * E",
            "I -> R": "gamma * I",
            "I -> D": "d * I",
        },
        latent={
            "x": et.OrnsteinUhlenbeck(
                mean="b0 + b1 * lockdown + b2 * vaccinated", speed="theta", sd="sigma"
            )
        },
    )
    problem = et.Problem(
        model,
        start=w.W4_START,
        data=pd.Series(w.WEEKLY, 7 * np.arange(1, len(w.WEEKLY) + 1)),
        observe=et.observe.LogNormal("r * E_to_I", sigma="tau"),
        covariates=pd.DataFrame(w.W4_COVARIATES, w.W4_TIMES),
    )
    return lambda seed: (
        et.particle_filter(problem, w.W4_THETA, particles, w.W4_DT, "euler", seed).loglik
    )


def _nuts(problem, names, options):
    def run(seed):
        post = et.fit(problem, rng=seed, sampler="nuts", warn=False, **options)
        return np.stack([post.draws[name] for name in names], axis=-1)

    return run


def w5(**options):
    import large

    return _nuts(large.serosurvey(), w.W5_NAMES, options)


def w6(**options):
    import large

    return _nuts(large.weekly_rates(), w.W6_NAMES, options)


def w5_gradient(calls):
    """With the solver that `fit` would choose, in a compiled loop, at points around the mode."""
    import large
    import numba

    from epiteach.engine.gradient_target import _logp_and_gradient
    from epiteach.inference import chain_starts

    problem, rng = large.serosurvey().prepare(), np.random.default_rng(0)
    guide = chain_starts.search_target(problem, gradients=True)
    peaks = chain_starts.peaks(guide, rng)
    near = chain_starts.points_around(guide, peaks, rng)
    target = next(problem.engine.smooth_targets(problem.unknowns, near)).differentiable
    points = rng.multivariate_normal(peaks[0].point, 1e-4 * peaks[0].covariance, calls)

    @numba.njit
    def evaluate(target, points, gradients):
        total = 0.0
        for k in range(len(points)):
            total += _logp_and_gradient(target, points[k], gradients[k])
        return total / len(points)

    return lambda seed: evaluate(target, points, np.empty_like(points))
