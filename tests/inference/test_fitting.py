import _thread
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import epiteach as et
from epiteach.engine.ode_target import OdeTarget
from epiteach.engine.posterior_target import PosteriorTarget
from epiteach.inference import chain_starts, peak_search
from epiteach.sampling import proposals

W3 = {"beta": (1.730997, 0.045506), "gamma": (0.538336, 0.038817), "R0": (3.231327, 0.237353)}


def matches_quadrature(post, agrees):
    draws = post.derive(R0=lambda beta, gamma: beta / gamma).draws
    return all(
        agrees(draws[name], mean) and agrees((draws[name] - mean) ** 2, sd**2)
        for name, (mean, sd) in W3.items()
    )


@pytest.mark.parametrize("options", [{}, {"step": {"gamma": 0.06, "beta": 0.07}}])
def test_the_boarding_school_matches_quadrature(school, agrees, options):
    post = et.fit(school, draws=10000, rng=1, **options)
    assert matches_quadrature(post, agrees)
    best = post.map()
    priors = sum(prior.logpdf(best[name]) for name, prior in school.priors.items())
    assert post.logp.max() == pytest.approx(school.loglik(best) + priors, abs=0.02)


def test_scipy_priors_work_and_leaps_need_their_hastings_ratio(school, agrees, monkeypatch):
    frozen = school.replace(priors=school.priors | {"beta": stats.lognorm(0.5, scale=2)})
    assert matches_quadrature(et.fit(frozen, draws=1000, warmup=300, rng=2), agrees)
    monkeypatch.setattr(proposals, "_log_t", lambda x, shape: 0.0)
    assert not matches_quadrature(et.fit(frozen, draws=1000, warmup=300, rng=2), agrees)


def test_without_data_each_kind_of_bound_gives_back_its_prior(agrees, monkeypatch):
    priors = {
        "a": et.priors.Beta(2, 5),
        "b": et.priors.Gamma(3, 2),
        "c": et.priors.Normal(1, 1, high=1),
        "d": et.priors.Normal(5, 2),
        "e": et.priors.Uniform(1, 4),
    }
    means = {"a": 2 / 7, "b": 1.5, "c": 1 - np.sqrt(2 / np.pi), "d": 5, "e": 2.5}
    model = et.Model({"-> X": "abs(a + b + c + d + e)"})
    problem = et.Problem(model, {}, [np.nan], et.observe.Poisson("X"), priors)
    post = et.fit(problem, rng=3)
    assert all(agrees(post.draws[name], mean) for name, mean in means.items())
    assert agrees((post.draws["e"] - 2.5) ** 2, 0.75)
    # The control: leave the Jacobian out, in the loop that Python runs.
    logp = PosteriorTarget.logp
    monkeypatch.setattr(OdeTarget, "logp", lambda t, x: logp(t, x) - t.to_natural(x)[1])
    problem = problem.replace(
        priors={"b": stats.gamma(3, scale=0.5)}, fixed=dict.fromkeys("acde", 0)
    )
    assert not agrees(et.fit(problem, draws=500, warmup=200, rng=3).draws["b"], 1.5)


def test_intervals_cover_the_truth_as_often_as_they_claim(school):
    rng, ranks = np.random.default_rng(4), []
    for _ in range(100):
        truth = {name: prior.sample(1, rng)[0] for name, prior in school.priors.items()}
        data = school.observe.simulate(school.solve(truth), rng=rng)
        post = et.fit(school.replace(data=data), 400, 1, rng, warmup=300, warn=False)
        ranks.append([(post.draws[name] < truth[name]).mean() for name in truth])
    for level in (0.5, 0.9):
        covered = (abs(np.array(ranks) - 0.5) < level / 2).mean(axis=0)
        assert (abs(covered - level) < 3.5 * np.sqrt(level * (1 - level) / 100)).all()


def test_vague_priors_and_precise_data_need_no_tuning():
    truth = {"beta": 0.62, "alpha": 0.3, "E0": 40, "r": 0.25}
    vague = {"beta": (0, 2), "alpha": (0, 1.5), "E0": (2, 3)}
    priors = {name: et.priors.LogNormal(*x) for name, x in vague.items()}
    model, observe = et.models.seir(), et.observe.Poisson("r * E_to_I")
    start = {"S": "1e6 - E0", "E": "E0"}
    data = observe.simulate(model.solve(truth | {"gamma": 0.2}, start, range(1, 120)), truth, rng=5)
    priors["r"] = et.priors.Uniform(0, 1)
    problem = et.Problem(model, start, data, observe, priors, fixed={"gamma": 0.2})
    table = et.fit(problem, draws=1500, rng=5).summary()
    assert (abs(table["mean"] - list(truth.values())) < 4.5 * table.sd).all()
    assert table.ess.min() > 500 and (table.sd < 0.1 * table["mean"]).all()


def test_precise_data_make_the_solver_stricter(school):
    def chosen(problem):
        rng, prepared = np.random.default_rng(5), problem.prepare()
        target = OdeTarget(prepared.description, prepared.unknowns)
        near = chain_starts.points_around(target, peak_search.peaks(target, rng), rng)
        return prepared.engine.target(prepared.unknowns, near=near).rtol

    observe = et.observe.Normal("I", sigma=0.05)
    data = observe.simulate(school.solve({"beta": 1.7, "gamma": 0.5}), rng=5)
    assert chosen(school.replace(data=data, observe=observe)) < chosen(school) / 50


def test_draws_are_the_same_on_any_number_of_threads(school):
    plain = et.fit(school, draws=2000, rng=6).draws["beta"]
    for threads in (1, 4):
        with ThreadPoolExecutor(threads) as pool:
            assert (et.fit(school, draws=2000, rng=6, executor=pool).draws["beta"] == plain).all()
    assert (et.fit(school, draws=2000, chains=1, rng=6).draws["beta"] == plain[:1]).all()


def test_absurd_proposals_are_rejected_and_counted(school):
    flat = et.priors.Uniform(0, 1e12)
    problem = school.replace(priors={"beta": flat, "gamma": flat})
    start = {"beta": 1.7, "gamma": 0.5}
    with pytest.warns(et.ConvergenceWarning) as caught:
        post = et.fit(problem, draws=40, chains=1, warmup=0, start=start, step=1e9, rng=7)
    assert post.info["failures"] > 3 and np.allclose(post.draws["beta"], 1.7)
    assert "solver gave up" in str(caught[0].message)


def test_an_interrupt_keeps_the_draws(school, monkeypatch, interruptible):
    walk, calls, once = OdeTarget.walk, iter(range(10**9)), threading.Lock()

    def interrupting(*arguments):
        if next(calls) > 300 and once.acquire(blocking=False):
            _thread.interrupt_main()
        walk(*arguments)

    monkeypatch.setattr(OdeTarget, "walk", interrupting)
    with pytest.warns(et.ConvergenceWarning, match="Interrupted"):
        post = et.fit(school, draws=10**6, rng=8)
    assert 1000 < post.draws["beta"].size < 4 * 10**6
    assert post.draws["beta"].mean() == pytest.approx(1.731, abs=0.02)


def test_a_batch_is_one_table_with_r0(school):
    poisson = school.replace(observe=et.observe.Poisson("I + 1e-6"))
    table = et.fit_batch({"wide": school, "narrow": poisson}, draws=1000, rng=9).summary()
    assert table.index.names == ["fit", "parameter"] and len(table) == 6
    assert table.loc[("wide", "R0"), "mean"] == pytest.approx(3.23, abs=0.04)
    assert table.loc[("narrow", "R0"), "sd"] < table.loc[("wide", "R0"), "sd"] / 2


@pytest.mark.parametrize(
    ("changes", "options", "says"),
    [
        ({"start": {"S": 763}, "observe": et.observe.Poisson("I")}, {}, "report on day 1"),
        ({"start": {"S": "-beta", "I": 1}}, {}, "S starts at -"),
        ({"priors": None}, {}, "Give it a prior"),
        ({"priors": None, "fixed": {"beta": 1, "gamma": 1}}, {}, "nothing to estimate"),
        ({}, {"start": {"beta": -1, "gamma": 1}}, "outside the support"),
        ({}, {"start": {"beta": 1}}, "Add it to start"),
        ({}, {"step": -1}, "positive"),
    ],
)
def test_bad_input_is_named(school, changes, options, says):
    with pytest.raises(ValueError, match=says):
        et.fit(school.replace(**changes), rng=1, **options)
