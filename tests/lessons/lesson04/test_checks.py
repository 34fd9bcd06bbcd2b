import numpy as np
from scipy import special, stats

import epiteach as et


def test_burn_in(exercise):
    task = exercise("04-burn-in")
    task.passes(probability_above=lambda c, t, b: np.mean([np.mean(row[b:] > t) for row in c]))
    for saying, answer in [
        ("you returned", lambda c, t, b: 0.265),
        ("all the iterations", lambda c, t, b: np.sum(c[:, b:] > t) / c.size),
        ("whole chains", lambda c, t, b: np.mean(c[b:] > t)),
        ("kept the burn-in", lambda c, t, b: np.mean(c > t)),
        ("every chain", lambda c, t, b: np.mean(c.ravel()[b:] > t)),
        ("not of one", lambda c, t, b: np.sum(c[:, b:] > t) / (c.shape[1] - b)),
        ("first chain alone", lambda c, t, b: np.mean(c[0, b:] > t)),
        ("below", lambda c, t, b: np.mean(c[:, b:] < t)),
    ]:
        task.fails(saying, probability_above=answer)


def test_run_length(exercise):
    task = exercise("04-run-length")
    task.passes(draws_needed=200_000)
    task.passes(draws_needed=340_000)
    task.fails("independent draws", draws_needed=0.265 * 0.735 / 0.002**2, credit=0.5)
    task.fails("too few", draws_needed=20_000 * 0.007 / 0.002, credit=0)
    task.fails("too many", draws_needed=1e7, credit=0)


def test_the_run_length_that_passes_gives_the_error_asked_for(exercise):
    task = exercise("04-run-length")
    run = et.metropolis(task.setup["logp"], [0.8], 1.0, draws=20_000, rng=1)
    batches = (run.draws["x0"] > 1).reshape(400, 200).mean(axis=1)  # their variance is good to 7%
    task.passes(draws_needed=200 * batches.var() / 0.002**2)


def test_report(exercise):
    task = exercise("04-report")
    task.passes(trusted="C", next_step="a.")
    for letter in "abd":
        task.fails(trusted=letter, next_step="a", credit=0)
    for letter in "bcd":
        task.fails("is right", trusted="c", next_step=letter, credit=0.5)


def test_hastings(exercise):
    def right(x, y):
        return stats.expon(scale=y).logpdf(x) - stats.expon(scale=x).logpdf(y)

    task = exercise("04-hastings")
    task.passes(log_hastings=right)
    for saying, answer in [
        ("you returned", lambda x, y: 1),
        ("leaves out the Hastings term", lambda x, y: 0),
        ("upside down", lambda x, y: right(y, x)),
        ("logarithm", lambda x, y: np.exp(right(x, y))),
        ("log-normal", lambda x, y: np.log(y / x)),
        ("does not cancel", lambda x, y: y / x - x / y),
    ]:
        task.fails(saying, log_hastings=answer)


def test_jacobian(exercise):
    def adding(term):
        return lambda logp, phi: logp(special.expit(phi)) + term(phi)

    task = exercise("04-jacobian")
    task.passes(logit_target=adding(lambda phi: -2 * np.log(np.cosh(phi / 2))))
    task.fails("turn", logit_target=lambda logp, phi: 1.0)
    task.fails("between 0 and 1", logit_target=lambda logp, phi: logp(phi))
    for saying, term in [
        ("left out the Jacobian", lambda phi: 0),
        ("upside down", lambda phi: -stats.logistic.logpdf(phi)),
        ("logarithm", stats.logistic.pdf),
        ("log scale", lambda phi: phi),
        ("second factor", special.log_expit),
    ]:
        task.fails(saying, logit_target=adding(term))
