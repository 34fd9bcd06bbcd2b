"""How memory grows: a filter's, when it keeps no paths, and Python's with each new model."""

import gc
import tracemalloc

import endemic
import psutil
from report import figure

import epiteach as et

SIZES = [(1000, 14), (10_000, 14), (100_000, 14), (10_000, 140), (10_000, 1400)]


def peak(particles, reports):
    problem = endemic.endemic(reports)
    et.particle_filter(problem, endemic.THETA, 100, rng=1)  # compiles the model
    tracemalloc.start()
    try:
        result = et.particle_filter(problem, endemic.THETA, particles, rng=1)
        if result.failure:
            raise RuntimeError(result.failure)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def after_new_models(numbers):
    """The memory of this process, once each of these models has been solved and filtered."""
    for number in numbers:
        model = et.Model({"S -> I": f"{1 + number / 1000} * S * I / N", "I -> R": "I / 2"})
        problem = et.Problem(model, {"S": 99, "I": 1}, [1, 2, 3], et.observe.Poisson("I + 1"))
        problem.loglik()
        et.particle_filter(problem, particles=10, rng=1)
    gc.collect()
    return psutil.Process().memory_info().rss


def measure(options, report):
    rows = []
    for particles, reports in SIZES[:-1] if options.quick else SIZES:
        size = peak(particles, reports)
        rows.append(
            [f"{particles:,}", f"{reports:,}", figure(size / 1e6), figure(size / particles)]
        )
    report.table(
        "A filter's memory",
        "The most that `particle_filter` holds at once for an SIRS model, by `tracemalloc`. That "
        "sees all its arrays, because the kernels allocate none of their own.",
        ["Particles", "Reports", "Peak (MB)", "Bytes per particle"],
        rows,
    )
    models = 10 if options.quick else 100
    before = after_new_models(range(10))
    growth = after_new_models(range(10, 10 + models)) - before
    report.table(
        "Memory for each new model",
        "The growth of the process, as SIR models with other formulas are solved and filtered.",
        ["Models", "Growth for each (MB)"],
        [[f"{models:,}", figure(growth / models / 1e6)]],
    )
