"""An impossible request is refused before the work starts, and names the setting at fault."""

import tracemalloc

import pytest

import epiteach as et

THETA, START, HUGE = {"beta": 1.9, "gamma": 0.5}, {"S": 762, "I": 1}, 10**12
POST = et.Posterior({name: [x] for name, x in THETA.items()})
SWITCHED = et.Model({"S -> I": "beta * (t < 9) * S * I / N", "I -> R": "gamma * I"})


def walking(school, days):
    walk = et.priors.RandomWalk(school.priors["beta"], sd=0.1, every=1)
    return school.replace(data=[5] * days, priors=school.priors | {"beta": walk})


REQUESTS = {
    "predict: fewer runs": lambda school: et.predict(school, runs=HUGE),
    "predict: smaller ahead": lambda school: et.predict(school, POST, ahead=HUGE),
    "forecast: fewer runs": lambda school: et.forecast(school, POST, 3, runs=HUGE),
    "forecast: smaller ahead": lambda school: et.forecast(school, POST, HUGE, runs=1),
    "a walk: smaller ahead": lambda school: et.predict(walking(school, 9), runs=1, ahead=5000),
    "fit: fewer draws": lambda school: et.fit(school, draws=HUGE),
    "fit: fewer chains": lambda school: et.fit(school, draws=10, chains=HUGE),
    "fit: smaller warmup": lambda school: et.fit(school, draws=10, warmup=HUGE),
    "fit: 500 iterations for each": lambda school: et.fit(walking(school, 999), 10, chains=300),
    "pmcmc: fewer particles": lambda school: et.pmcmc(school, particles=HUGE),
    "paths: smaller number for n": lambda school: et.particle_filter(school, THETA, 9).paths(HUGE),
    "sample: smaller number for n": lambda school: POST.sample(HUGE),
    "trapezoid: smaller number for n": lambda school: et.Trapezoid([0, 1], [1, 1]).sample(HUGE),
    "solve: fewer times": lambda school: school.model.solve(THETA, START, range(1, HUGE)),
    "simulate: fewer runs": lambda school: school.model.simulate(THETA, START, [1], runs=HUGE),
    "solve: earlier last time": lambda school: SWITCHED.solve(THETA, START, [1e9]),
    "simulate: earlier last time": lambda school: SWITCHED.simulate(THETA, START, [1e9], dt=1e8),
    "grid: fewer values": lambda school: et.grid_posterior(
        lambda a, b, c, d: -a, **dict.fromkeys("abcd", range(3000))
    ),
    "renewal: smaller number for days": lambda school: et.simulate_renewal(
        2, et.intervals.Gamma(5, 2), HUGE
    ),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_it_is_refused_before_anything_large_is_made(school, name):
    et.particle_filter(school, THETA, 9)  # compiling takes memory too
    tracemalloc.start()
    try:
        with pytest.raises((MemoryError, ValueError), match=name.partition(": ")[2]):
            REQUESTS[name](school)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
