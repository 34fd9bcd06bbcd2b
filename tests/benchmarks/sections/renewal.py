"""NUTS on the renewal model, and how its gradient's time grows with the days."""

import numpy as np
import workloads as w
from agreement import Disagreement, checked_means, least_ess
from processes import Entrant, race
from report import duration, figure, ratio

from epiteach.sampling.diagnostics import r_hat

CALLS = 5000  # of the gradient, in one run
FLOAT32_TOLERANCE = 0.01  # of a log density, whose rounding error has an sd of about 0.001
FLOAT64_TOLERANCE = 1e-6  # The known log-likelihood has six decimal places.

# NumPyro, from its usual form to its fastest. All else is tuned alike.
PEERS = {
    "its own negative binomial": {"density": "library", "float64": True},
    "density written out": {"density": "written out", "float64": True},
    "a series for large counts, float32": {"density": "large counts", "float64": False},
}


def turns(options):
    return 1 if options.quick else 5


def insist_on(known, entrant, what):
    """Stop unless every run gave this log density, as nearly as its precision allows."""
    tolerance = FLOAT64_TOLERANCE if entrant.settings.get("float64", True) else FLOAT32_TOLERANCE
    if not np.allclose(entrant.answers, known, rtol=0, atol=tolerance):
        raise Disagreement(f"{entrant.name} gives {entrant.answers[0]} for {what}, not {known}.")


def numpyro_entrants(function, settings, calls=1):
    return [
        Entrant("NumPyro", function, settings | choices, note=note, calls=calls)
        for note, choices in PEERS.items()
    ]


def check_loglik(options):
    field = [Entrant("epiteach", "w7_loglik", {}), *numpyro_entrants("w7_loglik", {})]
    race(field, 1, options.envs)
    for entrant in field:
        insist_on(w.W7_LOGLIK, entrant, "the log-likelihood at the test point")


def one_gradient(options, report):
    settings = {"calls": CALLS}
    ours = Entrant("epiteach", "w7_gradient", settings, calls=3)
    longer = Entrant("epiteach", "w7_gradient", settings | {"weeks": 10 * w.W7_WEEKS}, calls=3)
    peers = numpyro_entrants("w7_gradient", settings, calls=3)
    race([ours, longer, *peers], turns(options), options.envs)

    for peer in peers:
        insist_on(ours.answers[0], peer, "the log posterior that epiteach also computed")
    # Where the density is zero the gradient is skipped, and its time would mean nothing.
    if not np.isfinite(longer.answers).all():
        raise Disagreement("epiteach's log posterior for 1,400 days is not finite.")

    rows = []
    for entrant in (ours, *peers, longer):
        days = 7 * entrant.settings.get("weeks", w.W7_WEEKS)
        microseconds = 1e6 * entrant.median() / CALLS
        against_ours = entrant.median() / ours.median()
        rows.append([entrant.name, f"{days:,}", f"{figure(microseconds)} µs", ratio(against_ours)])
    report.table(
        "One gradient of the renewal model",
        "Median CPU time for the log posterior and all its derivatives, in a compiled loop. "
        "The longer series repeats the counts ten times, and has ten times as many values of Rt.",
        ["Contender", "Days", "Time", "Against ours for 140 days"],
        rows,
    )
    growth = longer.median() / ours.median()
    report.growth_limit("One renewal gradient, 1,400 days against 140", growth, must=12, aim=10)


def ess_per_second(entrant):
    """One figure for each run."""
    return least_ess(entrant) / [run["cpu"] for run in entrant.runs]


def whole_runs(options, report):
    draws = 500 if options.quick else 2000
    # The peer does not check convergence, so neither does epiteach here.
    our_settings = {"warmup": 40, "draws": draws, "target_accept": 0.75, "warn": False}
    ours = Entrant("epiteach", "w7", our_settings)
    peers = numpyro_entrants("w7", {"warmup": 100, "draws": draws})
    race([ours, *peers], turns(options), options.envs)

    our_speed = np.median(ess_per_second(ours))
    rows = []
    for entrant in (ours, *peers):
        checked_means(entrant, "w7")
        speeds = ess_per_second(entrant)
        lead = our_speed / np.median(speeds)
        rows.append(
            [
                entrant.name,
                duration(entrant.median()),
                figure(np.median(speeds)),
                f"{figure(speeds.min())} to {figure(speeds.max())}",
                ratio(lead),
                duration(entrant.first["cpu"]),
            ]
        )
        if entrant is not ours:
            work = f"Renewal model, ESS per second, against {entrant.name}"
            report.speed_up(work, lead, must=2, aim=5)
    report.table(
        "Fitting the renewal model",
        f"Median CPU time of 4 chains of {draws:,} draws, with the search and warm-up. "
        "ESS is the least bulk ESS of any parameter. The first call, which compiles, is apart.",
        ["Contender", "Time", "ESS per second", "Range", "Our lead", "First call"],
        rows,
    )


def defaults(options, report):
    entrant = Entrant("epiteach", "w7", {})
    race([entrant], turns(options), options.envs)
    checked_means(entrant, "w7")

    sizes = least_ess(entrant)
    rows = []
    for index, run in enumerate(entrant.runs):
        by_parameter = np.moveaxis(np.array(run["answer"]), -1, 0)
        worst = max(map(r_hat, by_parameter))
        rows.append([index + 1, duration(run["cpu"]), figure(sizes[index]), f"{worst:.3f}"])
    report.table(
        "The renewal model by NUTS as it comes",
        'CPU time of `fit(problem, sampler="nuts")` and no more, once compiled.',
        ["Seed", "Time", "Least ESS", "Worst R-hat"],
        rows,
    )
    slowest = max(run["cpu"] for run in entrant.runs)
    report.time_limit("Renewal model, the slowest default fit by NUTS", slowest, must=3, aim=1)


def measure(options, report):
    check_loglik(options)
    one_gradient(options, report)
    whole_runs(options, report)
    defaults(options, report)
