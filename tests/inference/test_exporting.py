import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiteach as et

matplotlib.use("agg")


@pytest.fixture(scope="module")
def post(school):
    return et.fit(school, sampler="nuts", rng=1)


@pytest.mark.filterwarnings("ignore:.*(ArviZ is undergoing|shape parameter)")
def test_arviz_scores_and_draws_it(school, post, tmp_path):
    import arviz as az
    import matplotlib.pyplot as plt

    tree = et.to_arviz(school, post, rng=2)
    if az.__version__.startswith("0."):
        data = az.from_datatree(tree)
        elpd, plots = az.loo(data).elpd_loo, [az.plot_ppc, az.plot_bpv, az.plot_energy]
    else:
        data = tree
        elpd, plots = az.loo(data).elpd, [az.plot_ppc_dist, az.plot_ppc_interval, az.plot_energy]
    assert elpd == pytest.approx(-63.0689, abs=0.25)  # by quadrature
    for plot in plots:
        assert plot(data) is not None
    plt.close("all")
    tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    assert (az.from_netcdf(tmp_path / "fit.nc").posterior.beta.values == post.draws["beta"]).all()


def test_each_series_has_its_own_reports_and_each_draw_its_own_terms(school, post):
    days = pd.date_range("1978-01-22", periods=14)
    in_bed, survey = school.data.set_axis(days).mask(days.day == 25), pd.Series([40], days[-1:])
    observe = {"bed": school.observe, "immune": et.observe.Binomial("R / N", 50)}
    problem = school.replace(data={"bed": in_bed, "immune": survey}, observe=observe)
    tree = et.to_arviz(problem, post, rng=3)
    theta = post.to_frame().loc[(2, 17)]
    terms, last = tree.log_likelihood.sel(chain=2, draw=17), problem.solve(theta).iloc[-1]
    assert terms.bed.shape == (13,) and (tree.observed_data.bed.values == in_bed.dropna()).all()
    assert terms.immune.item() == pytest.approx(stats.binom.logpmf(40, 50, last.R / 763), 1e-4)
    assert float(terms.bed.sum() + terms.immune.sum()) == pytest.approx(problem.loglik(theta), 1e-5)
    peak = tree.posterior_predictive.bed.sel(bed_time="1978-01-27").values
    assert np.corrcoef(peak.ravel(), post.draws["gamma"].ravel())[0, 1] < -0.1


def test_particle_mcmc_has_no_likelihood_by_report(school):
    post = et.pmcmc(school, 50, draws=30, chains=2, warmup=20, rng=4, warn=False)
    tree = et.to_arviz(school, post, rng=5)
    assert "log_likelihood" not in tree and tree.posterior_predictive.reported.shape == (2, 30, 14)


def test_a_series_may_have_any_name(school, post):
    names = ["boys/day", "chain"]
    data, observe = (dict.fromkeys(names, x) for x in (school.data, school.observe))
    tree = et.to_arviz(school.replace(data=data, observe=observe), post)
    assert [x.shape for x in tree.log_likelihood.data_vars.values()] == [(4, 1000, 14)] * 2


def test_another_problems_draws_are_refused(school):
    with pytest.raises(ValueError, match="no draws of 'gamma'"):
        et.to_arviz(school, et.Posterior({"beta": [1, 2]}))


def test_each_parameter_has_its_log_prior_and_a_walks_step_depends_on_the_last(school):
    walk = et.priors.RandomWalk(school.priors["beta"], sd="sd", every=7)
    priors = {"beta": walk, "gamma": stats.gamma(9, scale=0.05), "sd": et.priors.HalfNormal(0.3)}
    problem = school.replace(priors=priors)
    post = et.fit(problem, draws=30, warmup=30, chains=2, rng=1, warn=False)
    x, terms = post.draws, et.to_arviz(problem, post.derive(R0=problem.r0)).log_prior
    exact = {
        "beta[0]": stats.lognorm.logpdf(x["beta[0]"], 0.5, scale=2),
        "beta[1]": stats.lognorm.logpdf(x["beta[1]"], x["sd"], scale=x["beta[0]"]),
        "gamma": stats.gamma.logpdf(x["gamma"], 9, scale=0.05),
        "sd": stats.halfnorm.logpdf(x["sd"], scale=0.3),
    }
    assert list(terms.data_vars) == list(exact)
    for name, values in exact.items():
        np.testing.assert_allclose(terms[name], values)


@pytest.mark.filterwarnings("ignore:.*ArviZ is undergoing")
def test_arviz_finds_a_prior_that_decides_the_answer(school, post):
    import arviz as az

    def sensitivity(problem, post):
        tree = et.to_arviz(problem, post, rng=1)
        if az.__version__.startswith("0."):
            return float(az.psens(az.from_datatree(tree), component="prior")["gamma"])
        return float(az.psense(tree, group="prior")["gamma"])

    strong = school.replace(priors=school.priors | {"gamma": et.priors.Normal(0.3, 0.005)})
    assert sensitivity(school, post) < 0.05 < sensitivity(strong, et.fit(strong, 1000, rng=1))
