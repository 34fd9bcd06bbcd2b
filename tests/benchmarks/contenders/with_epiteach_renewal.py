"""W7 in epiteach, declared as a learner would declare it."""

import numba
import numpy as np
import pandas as pd
import workloads as w

import epiteach as et


def england(weeks=w.W7_WEEKS):
    """W7's problem. Its counts are repeated to fill any more weeks than its own."""
    dates = pd.date_range(w.W7_FIRST_DATE, periods=7 * weeks)
    counts = np.resize(w.W7_CASES, len(dates))
    return et.Problem(
        et.Renewal("R", interval=w.W7_GENERATION),
        start={"infections": "i0"},
        data=pd.Series(counts, dates, name="cases"),
        observe=et.observe.NegativeBinomial("infections", size="k", delay=w.W7_DELAY, weekday="w"),
        priors={
            "R": et.priors.RandomWalk(et.priors.LogNormal(np.log(1.2), 0.3), sd=0.15, every=7),
            "i0": et.priors.LogNormal(8, 1),
            "k": et.priors.LogNormal(3, 1),
            "w": et.priors.LogNormal(0, 0.5),
        },
    )


def w7(**options):
    problem = england()

    def run(seed):
        post = et.fit(problem, rng=seed, sampler="nuts", **options)
        return np.stack([post.draws[name] for name in w.W7_NAMES], axis=-1)

    return run


def w7_loglik():
    """Runs give the log-likelihood at W7's test point."""
    problem = england()
    # R[0] and R[1] both take the value given for R.
    theta = {name: w.W7_POINT[name.partition("[")[0]] for name in w.W7_NAMES}
    return lambda seed: problem.loglik(theta)


def w7_gradient(calls, weeks=w.W7_WEEKS):
    """Runs give the mean log posterior, on the log scale, of the points that all contenders use."""
    from epiteach.engine.renewal_target import logp_and_gradient

    prepared = england(weeks).prepare()
    target = next(prepared.engine.smooth_targets(prepared.unknowns))
    logs = w.w7_log_points(calls, weeks)
    # The unknowns are in the order of the priors.
    points = np.column_stack([logs["R"], logs["i0"], logs["k"], logs["w"]])
    gradients = np.zeros_like(points)

    @numba.njit
    def evaluate(compiled, points, gradients):
        total = 0.0
        for k in range(len(points)):
            total += logp_and_gradient(compiled, points[k], gradients[k])
        return total / len(points)

    return lambda seed: evaluate(target.compiled, points, gradients)
