"""Stop a section in which any contender's answer is not the known one.

Tolerances come from the known spread, so that a noisy or stuck contender cannot widen its own.
"""

import numpy as np
import workloads as w
from scipy import special, stats

from epiteach.sampling.diagnostics import ess

ERRORS = 4.5


class Disagreement(Exception):
    """A contender is wrong, so its time means nothing."""


def _insist(entrant, what, found, low, high):
    if not low <= found <= high:
        raise Disagreement(
            f"{entrant.name} is wrong in {entrant.function} {entrant.settings}: {what} is "
            f"{found:.5g}, but must lie between {low:.5g} and {high:.5g}."
        )


def checked_loglik(entrant):
    """The log of the mean estimate of the likelihood, and the sd of the logs."""
    logliks, (known, error, sd) = entrant.answers, w.LOGLIK[entrant.function]
    n, sd = len(logliks), sd * np.sqrt(1000 / entrant.settings["particles"])
    pooled, spread = special.logsumexp(logliks) - np.log(n), logliks.std(ddof=1)
    slack = ERRORS * np.hypot(np.sqrt(np.expm1(sd**2) / n), error)
    _insist(entrant, "the log-likelihood", pooled, known - slack, known + slack)
    low, high = np.sqrt(stats.chi2.ppf(stats.norm.cdf([-ERRORS, ERRORS]), n - 1) / (n - 1))
    _insist(entrant, "its sd", spread, 0.9 * low * sd, 1.1 * high * sd)
    return pooled, spread


def _weekday_factors(found):
    """Monday's and Sunday's factors, which are their parameters over the mean of all seven."""
    mean = np.mean([found[f"w[{weekday}]"] for weekday in range(7)], axis=0)
    return {"Monday": found["w[0]"] / mean, "Sunday": found["w[6]"] / mean}


def checked_means(entrant, workload):
    """The posterior means that are known, from the chains of all its runs together."""
    names = {"w5": w.W5_NAMES, "w6": w.W6_NAMES, "w7": w.W7_NAMES}.get(workload, ("beta", "gamma"))
    found = dict(zip(names, np.moveaxis(np.concatenate(entrant.answers), -1, 0), strict=True))
    found |= {"R0": found["beta"] / found["gamma"]} if "gamma" in found else {}
    if workload == "w7":
        found |= _weekday_factors(found)
    means = []
    for name, (known, error, sd) in w.POSTERIOR[workload].items():
        draws, n = found[name], ess(found[name])
        _insist(entrant, f"the ESS of {name}", n, 15, np.inf)
        slack = ERRORS * np.hypot(sd / np.sqrt(n), error)
        _insist(entrant, f"the mean of {name}", draws.mean(), known - slack, known + slack)
        factor = np.exp(ERRORS * np.hypot(1 / np.sqrt(n), error / sd))
        _insist(entrant, f"the sd of {name}", draws.std(), sd / factor, sd * factor)
        means.append(draws.mean())
    return means


def least_ess(entrant):
    """For each run, the smallest bulk ESS of any parameter."""
    return np.array([min(map(ess, np.moveaxis(draws, -1, 0))) for draws in entrant.answers])
