import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiteach as et
from epiteach.inference.filter_target import FilterTarget
from epiteach.sampling.metropolis_loop import Target

# Twelve people recover at rate gamma, and the number still ill is seen through Poisson noise.
SMALL = et.Problem(
    et.Model({"I -> R": "gamma * I"}),
    start={"I": 12},
    data=[11, 3, 7, 1, 3],
    observe=et.observe.Poisson("I"),
    priors={"gamma": et.priors.Uniform(0.02, 1.5)},
)


def exact_means():
    """Posterior means of gamma, its square and I on day 2, by the forward algorithm on a grid."""
    grid, ill = np.linspace(0.02, 1.5, 600), np.arange(13)
    moves = stats.binom.pmf(ill, ill[:, None], np.exp(-grid)[:, None, None])

    def evidence(day_2):
        forward = np.tile(ill == 12, (len(grid), 1))
        for day, y in SMALL.data.items():
            forward = np.einsum("gi,gij->gj", forward, moves) * stats.poisson.pmf(y, ill)
            forward = forward * (day_2 if day == 2 else 1)
        return forward.sum(axis=1)

    total = evidence(1).sum()
    return grid @ evidence(1) / total, grid**2 @ evidence(1) / total, evidence(ill).sum() / total


def test_three_particles_give_the_exact_posterior_unless_it_is_re_estimated(agrees, monkeypatch):
    def run():
        return et.pmcmc(SMALL, 3, dt=1, draws=10000, chains=2, step=0.3, paths=2000, rng=1)

    def exact(draws):
        return agrees(draws, mean) and agrees((draws - mean) ** 2, square - mean**2)

    mean, square, day_2 = exact_means()
    post = run()
    assert exact(post.draws["gamma"])
    assert agrees(post.paths.I.xs(2, level="time").unstack(), day_2)

    def re_estimating(self, moves, x, logp_x, trace):
        for i in range(len(trace.logp)):
            one = moves.after(i)
            Target.walk(self, one, x, self.logp(x), type(trace)(*(c[i : i + 1] for c in trace)))
            x = trace.point[i]

    monkeypatch.setattr(FilterTarget, "walk", re_estimating, raising=False)
    assert not exact(run().draws["gamma"])


def test_the_tuned_sampler_is_exact_too(agrees):
    assert agrees(et.pmcmc(SMALL, 3, dt=1, chains=2, rng=2).draws["gamma"], exact_means()[0])


@pytest.fixture(scope="module")
def post(school):
    return et.pmcmc(school, particles=200, draws=1500, warmup=400, paths=1500, rng=3)


def test_the_boarding_school_agrees_with_pomp(school, post, agrees):
    pomp = {"beta": (1.937, 0.186, 0.003), "gamma": (0.5252, 0.0449, 0.0008)}
    pomp["R0"] = (3.723, 0.539, 0.010)
    draws = post.derive(R0=school.r0).draws
    for name, (mean, sd, error) in pomp.items():
        assert agrees(draws[name], mean, error)
        assert agrees((draws[name] - mean) ** 2, sd**2, 2 * sd * error)
    assert not agrees(et.fit(school, rng=3).draws["beta"], *pomp["beta"][::2])


def test_a_path_changes_only_with_its_parameters(post):
    paths = post.paths.I.loc[2].unstack().to_numpy()
    assert (np.diff(paths, axis=0).any(axis=1) == (np.diff(post.draws["beta"][2]) != 0)).all()


def test_paths_are_saved(school, tmp_path):
    dated = school.data.set_axis(pd.date_range("1978-01-22", periods=14))
    post = et.pmcmc(school.replace(data=dated), 30, draws=30, warmup=10, paths=7, rng=4, warn=False)
    post.save(tmp_path / "fit.nc")
    back = et.Posterior.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(back.paths, post.paths)
    assert back.info == post.info


def test_a_dask_cluster_gives_the_same_draws(school):
    distributed = pytest.importorskip("distributed")
    options = {"particles": 100, "draws": 2500, "warmup": 200, "chains": 2, "rng": 5}
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with distributed.Client(n_workers=1, **local) as client:
        far = et.pmcmc(school, executor=client.get_executor(pure=False), **options)
    near = et.pmcmc(school, **options)
    assert far.to_frame().equals(near.to_frame()) and far.paths.equals(near.paths)


def test_the_seair_recovers_its_truth():
    entry, weeks = et.models.seair, np.arange(7, 176, 7)
    table = pd.DataFrame({"lockdown": [0, 1, 0, 1]}, index=[0, 42, 84, 133])
    truth = {"b0": -0.8, "b1": -0.45, "sigma": 0.06, "tau": 0.15}
    observe = et.observe.LogNormal("0.4 * E_to_I", sigma="tau")
    hidden = entry().simulate(entry.theta, entry.start, weeks, "euler", 1, rng=6, covariates=table)
    priors = {"b0": et.priors.Normal(-0.5, 1), "b1": et.priors.Normal(0, 1)}
    priors |= dict.fromkeys(["sigma", "tau"], et.priors.LogNormal(np.log(0.1), 0.7))
    fixed = {name: x for name, x in entry.theta.items() if name not in truth}
    data = observe.simulate(hidden.loc[0], truth, rng=6)
    problem = et.Problem(entry(), entry.start, data, observe, priors, fixed, table)
    post = et.pmcmc(problem, 256, dt=1, draws=2000, method="euler", rng=6)
    summary = post.summary()
    assert (abs(summary["mean"] - pd.Series(truth)) < 4 * summary.sd).all()
    assert summary.sd["b1"] < 0.2
    x = post.paths.x.groupby("time")
    assert (abs(x.mean() - hidden.x.loc[0]) < 4.5 * x.std()).all()


def test_the_chosen_number_of_particles_gives_the_sd_asked_for(school):
    theta, rng = {"beta": 1.9, "gamma": 0.5}, np.random.default_rng(7)
    n = et.choose_particles(school, theta, sd=0.3, rng=rng)
    logliks = [et.particle_filter(school, theta, n, rng=rng).loglik for _ in range(200)]
    assert 0.2 < np.std(logliks) < 0.45


def test_a_start_that_must_be_whole_says_how_to_round_it(school):
    priors = school.priors | {"I0": et.priors.Uniform(0.5, 5.5)}
    with pytest.raises(ValueError, match=r"round\(763 - I0\)"):
        et.pmcmc(school.replace(start={"S": "763 - I0", "I": "I0"}, priors=priors))
    problem = school.replace(start={"S": "763 - round(I0)", "I": "round(I0)"}, priors=priors)
    post = et.pmcmc(problem, 50, draws=200, warmup=200, chains=1, rng=8, warn=False)
    assert (post.paths[["S", "I", "R"]].sum(axis=1) == 763).all() and post.acceptance_rate > 0.05


def test_bad_input_is_named(school):
    with pytest.raises(MemoryError, match="fewer particles"):
        et.pmcmc(school, particles=10**11)
    with pytest.raises(ValueError, match="likelihood is zero.*report 1"):
        et.pmcmc(school.replace(start={"S": 763}, observe=et.observe.Poisson("I")), rng=9)
