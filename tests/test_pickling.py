"""Every public object pickles, at any stage, and goes on in a new process."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd

import epiteach as et

THETA = {"beta": 1.9, "gamma": 0.5}


def objects():
    """Pairs of an object `x`, and something to work out from it."""
    sir = et.models.sir()
    observe = et.observe.NegativeBinomial("I + 1e-6", size=10)
    priors = {"beta": et.priors.Uniform(1, 3), "gamma": et.priors.LogNormal(-0.7, 0.3)}
    school = et.Problem(sir, {"S": 762, "I": 1}, et.datasets.boarding_school(), observe, priors)
    early = school.replace(data=school.data[:6])
    short = {"draws": 20, "warmup": 20, "chains": 1, "rng": 1, "warn": False}
    flat, fitted = et.Trapezoid([0, 1], [1, 1]), et.fit_batch({"a": school}, **short)
    for method in ("binomial", "gillespie", "euler"):
        for seen in (0, 3, 6):
            live = et.ParticleFilter(early, THETA, 40, method=method, rng=1)
            for _ in range(seen):
                live.step()
            yield live, "x.run().update([250, 220]).loglik, x.path(1).I.sum()"
    yield et.particle_filter(early, THETA, 40, rng=1), "et.forecast(x.problem, x, 2, 9, 1).I.sum()"
    yield school, f"x.loglik({THETA}), x.r0(**{THETA}), et.fit(x, **{short}).draws['beta'].sum()"
    yield sir, f"x.simulate({THETA}, dict(S=99, I=1), [5], rng=1).S.sum()"
    yield et.models.seair, "x().r0(x.theta, x.start)"
    yield et.models.seair(), "x.solve(et.models.seair.theta, dict(S=99, E=1), [5]).S.sum()"
    yield observe, "x.logpdf(3, 4.0)"
    yield fitted, "x.summary()['mean'].sum()"
    yield et.pmcmc(school, 20, **short), "x.paths.I.sum()"
    yield et.metropolis(lambda x: -x @ x, [0], 1, record=True, **short), "x.record.uniform.sum()"
    yield et.grid_posterior(lambda a: -a * a, a=np.linspace(-6, 6)), "x.summary().sum().sum()"
    yield et.rejection_sample(lambda a: -a, flat, 1, rng=1), "x.acceptance_rate"
    yield flat, "x.cdf(0.3)"
    yield et.growth_rate([1, 3, 4, 9]), "x.r0([0, 1], rng=1).draws['R0'].sum()"
    yield et.intervals.Stages(1, 2), "x.mgf(-0.1)"
    yield priors["gamma"], "x.logpdf(0.4)"
    yield from daily_objects(short)
    yield et.read_cases(b"week,n\n2021-W01,9\n2021-W02,2"), "et.weekly_totals(x).index.day[0]"


def daily_objects(short):
    """The same for a renewal model, and for reports with a delay or a weekday effect."""
    cases = pd.Series([9, 12, 11, 15, 16, 9, 8, 22], pd.date_range("2021-03-01", periods=8))
    prior = et.priors.LogNormal(0, 0.3)
    renewal = et.Renewal("R", et.intervals.Gamma(3, 2))
    yield renewal, "repr(x)"

    late = {"delay": [0.6, 0.4], "weekday": "w", "complete": [0.9]}
    observe = et.observe.Poisson("infections", **late)
    renewed = et.Problem(renewal, {"infections": 9}, cases, observe, {"R": prior, "w": prior})
    observe = et.observe.Poisson("S_to_I", **late)
    priors = {"beta": prior, "w": prior}
    delayed = et.Problem(
        et.models.sir(), {"S": 990, "I": 10}, cases, observe, priors, fixed={"gamma": 0.9}
    )
    for problem in (renewed, delayed):
        yield problem, f"et.forecast(x, et.fit(x, **{short}), 2, runs=3, rng=1).expected.sum()"

    by_weekday = delayed.replace(observe=et.observe.Poisson("S_to_I", weekday="w"))
    theta = {"beta": 1.0, "w": [1, 1, 1, 1, 1, 0.5, 0.5]}
    yield et.ParticleFilter(by_weekday, theta, 40, rng=1).step(), "x.run().loglik"


def test_everything_goes_on_in_a_new_process(tmp_path):
    pairs = list(objects())
    (tmp_path / "in").write_bytes(pickle.dumps(pairs))
    script = (
        "import pickle, epiteach as et; pairs = pickle.load(open('in', 'rb'));"
        "pickle.dump([eval(code, {'x': x, 'et': et}) for x, code in pairs], open('out', 'wb'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    there = pickle.loads((tmp_path / "out").read_bytes())
    assert there == [eval(code, {"x": x, "et": et}) for x, code in pairs]
    # Using them has compiled and cached all that they ever will, and none of it is an address.
    address = pairs[0][0]._mover.system.dynamics.function
    assert address.to_bytes(8, "little").rstrip(b"\0") not in pickle.dumps(pairs)
    assert address.to_bytes(8, "little").rstrip(b"\0") in pickle.dumps(pairs[0][0]._mover.system)


def start(n, rng):
    return rng.normal(size=n)


def move(x, t, rng):
    return x + rng.normal(size=len(x))


def weight(x, y):
    return -((x - y) ** 2)


def test_a_filter_on_your_own_functions():
    live = et.ParticleFilter(et.StateSpace(start, move, weight, [1, 2, 1]), rng=1).step()
    assert pickle.loads(pickle.dumps(live)).run().loglik == live.run().loglik
