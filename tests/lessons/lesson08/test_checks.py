import numpy as np
from scipy import stats

import epiteach as et


def test_days(exercise):
    task = exercise("08-days")

    def on_a_grid(days):
        problem = task.setup["school"].replace(data=task.setup["beds"].iloc[:days])
        betas, gammas = np.meshgrid(np.arange(1, 3, 0.06), np.arange(0.04, 1.8, 0.05))
        logp = np.vectorize(lambda b, g: problem.loglik({"beta": b, "gamma": g}))(betas, gammas)
        logp += problem.priors["beta"].logpdf(betas) + problem.priors["gamma"].logpdf(gammas)
        return np.sqrt(np.cov(gammas.ravel(), aweights=np.exp(logp).ravel(), ddof=0))

    task.passes(gamma_sd=on_a_grid, informative="B")
    rise, peak, tail = -np.diff([0.30, *map(on_a_grid, (4, 8, 14))])
    assert peak > 2 * max(rise, tail)

    task.fails("not the posterior sd", gamma_sd=lambda days: 0.6, informative="b", credit=0)
    task.fails("all 14 days", task.model.replace(":days", ":"), credit=0)
    task.fails("variance", task.model.replace(".std()", ".var()"), credit=1 / 3)
    task.fails("still there", task.model, informative="a", credit=2 / 3)


def test_lognormal(exercise):
    def by_scipy(y, curve, s):
        return stats.lognorm(s, scale=curve).logpdf(y).sum()

    def by_package(y, curve, s):
        return et.observe.LogNormal("I", s).logpdf(y, curve).sum()

    task = exercise("08-lognormal")
    task.passes(lognormal_loglik=by_scipy)
    task.passes(lognormal_loglik=by_package)
    task.fails("not the log density", lognormal_loglik=lambda *_: -60.0, credit=0)
    task.fails("belongs on", task.model.replace("np.log(I)", "I"), credit=0.25)
    task.fails("normal likelihood", task.model.replace("np.log(y) - np.log(I)", "y - I"), credit=0)
    task.fails("holds a parameter", task.model.replace("-np.log(s) ", ""), credit=0.5)
    task.fails("only one", task.model.replace("np.sum(-np.log(s) ", "-np.log(s) + np.sum("))
    task.fails("do not average", task.model.replace("np.sum", "np.mean"), credit=0.5)


def test_totals(exercise):
    task = exercise("08-totals")
    task.passes(prepare=np.diff, observed="S_to_I")
    task.passes(prepare=lambda totals: totals.diff(), observed="S_to_I")
    task.fails("less the day before", prepare=lambda totals: [1, 2], observed="S_to_I", credit=0)
    task.fails("still running totals", prepare=lambda totals: totals[1:], observed="I", credit=0)
    task.fails("leave day 0 out", prepare=lambda x: np.diff(x, prepend=0), observed="S_to_I")
    task.fails("prevalence", prepare=np.diff, observed="I", credit=0.5)


def test_ridge(exercise):
    task = exercise("08-ridge")
    task.passes(trusted="(B)", remedy="C")
    task.fails("just their prior", trusted="a", remedy="c", credit=0)
    task.fails("have converged", trusted="b", remedy="a", credit=0.5)
    task.fails("same rise", trusted="b", remedy="b", credit=0.5)
