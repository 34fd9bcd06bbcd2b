import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy import stats

import epiteach as et
from epiteach.sampling import nuts_loop

SDS = np.geomspace(0.1, 10, 50)
COVARIANCE = 0.9 ** np.abs(np.subtract.outer(range(50), range(50))) * np.outer(SDS, SDS)
PRECISION = np.linalg.inv(COVARIANCE)


def round_logp(x):
    return -0.5 * x @ x


def round_gradient(x):
    return -x


def banana(x):
    return -0.5 * (x[0] ** 2 + ((x[1] + 2 - 0.8 * x[0] ** 2) / 0.25) ** 2)


def banana_gradient(x):
    pull = (x[1] + 2 - 0.8 * x[0] ** 2) / 0.25**2
    return [-x[0] + 1.6 * x[0] * pull, -pull]


def funnel(x):
    return -(x[0] ** 2) / 18 - 0.5 * np.exp(-x[0]) * x[1:] @ x[1:] - 0.5 * x[0] * len(x[1:])


def funnel_gradient(x):
    first = -x[0] / 9 + 0.5 * np.exp(-x[0]) * x[1:] @ x[1:] - 0.5 * len(x[1:])
    return np.r_[first, -np.exp(-x[0]) * x[1:]]


def normal_is_right(agrees, **options):
    post = et.nuts(
        lambda x: -0.5 * (x - 1) @ PRECISION @ (x - 1),
        lambda x: -PRECISION @ (x - 1),
        np.zeros(50),
        warmup=300,
        rng=1,
        **options,
    )
    z = (np.stack(list(post.draws.values()), axis=-1) - 1) / SDS
    energy = np.einsum("cdi,ij,cdj->cd", z * SDS, PRECISION, z * SDS)
    moments = [(energy, 50)] + [(z[..., k], 0) for k in range(50)]
    moments += [(z[..., k] ** 2, 1) for k in range(50)]
    moments += [(z[..., k] * z[..., k + 1], 0.9) for k in range(49)]
    return all(agrees(*pair) for pair in moments), post


def banana_is_right(agrees, **options):
    x, y = et.nuts(banana, banana_gradient, [0, 0], rng=2, warn=False, **options).draws.values()
    across = (y + 2 - 0.8 * x**2) / 0.25
    return all(agrees(*pair) for pair in [(x, 0), (x**2, 1), (y, -1.2), (across**2, 1)])


@pytest.mark.filterwarnings("error")
def test_a_correlated_normal_in_fifty_dimensions(agrees):
    right, post = normal_is_right(agrees)
    assert right
    assert post.sample_stats["n_steps"].mean() < 20  # a diagonal metric would need about 60


def test_the_banana(agrees):
    assert banana_is_right(agrees, draws=1500)


def test_both_fail_if_the_points_are_not_weighed(agrees, monkeypatch):
    monkeypatch.setattr(nuts_loop, "energy", lambda point: 0.0 if point.logp > -1e3 else np.inf)
    assert not normal_is_right(agrees, step=0.7**2 * COVARIANCE, warn=False)[0]
    assert not banana_is_right(agrees, step=0.2, draws=1500, max_depth=6)


def test_a_long_step_is_kept_and_still_exact(agrees):
    post = et.nuts(round_logp, round_gradient, [0, 0], step=1.5, draws=3000, warmup=20, rng=3)
    assert agrees(post.draws["x0"] ** 2, 1) and post.acceptance_rate < 0.75
    assert np.ptp(post.sample_stats["step_size"]) == 0


def test_a_funnel_diverges_in_its_neck_and_says_what_to_do():
    with pytest.warns(et.ConvergenceWarning, match="divergence.*target_accept=0.95"):
        post = et.nuts(funnel, funnel_gradient, np.ones(4), chains=2, target_accept=0.7, rng=4)
    lost, log_variance = post.sample_stats["diverging"], post.draws["x0"]
    assert post.info["divergences"] == lost.sum() > 0
    assert np.median(log_variance[lost]) < np.median(log_variance)


def test_warm_up_grows_cautious_on_a_curved_ridge_unless_told_otherwise():
    options = {"draws": 200, "chains": 4, "rng": 5, "warn": False}
    left, told = (
        et.nuts(banana, banana_gradient, [0, 0], target_accept=aim, **options)
        for aim in (None, 0.6)
    )
    assert left.acceptance_rate > 0.88 > told.acceptance_rate


def test_paths_that_are_cut_short_get_a_warning():
    with pytest.warns(et.ConvergenceWarning, match="max_depth=4"):
        post = et.nuts(round_logp, round_gradient, [0], 0.01, 50, 0, max_depth=2, rng=6)
    assert post.sample_stats["reached_max_treedepth"].all()
    assert (post.sample_stats["n_steps"] == 3).all()


def test_an_edge_is_never_crossed(agrees):
    def half_normal(x):
        return -np.inf if x[0] < 0 else round_logp(x)

    # By default, the divergences at the edge would lead to very short steps, which are slow.
    with pytest.warns(et.ConvergenceWarning, match="edge where the density is zero"):
        post = et.nuts(half_normal, round_gradient, [1], warmup=200, target_accept=0.8, rng=7)
    assert post.draws["x0"].min() > 0 and agrees(post.draws["x0"], np.sqrt(2 / np.pi))


def test_the_draws_are_the_same_wherever_they_run():
    def draws(logp=round_logp, gradient=round_gradient, **options):
        start = {"a": 1, "b": 2}
        return et.nuts(logp, gradient, start, None, 60, 60, 2, 8, warn=False, **options).to_frame()

    alone = draws()
    assert list(alone) == ["a", "b"]
    with ThreadPoolExecutor(2) as pool:
        assert draws(executor=pool).equals(alone)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        sent = stats.multivariate_normal([0, 0]).logpdf, np.negative
        assert draws(*sent, executor=pool).equals(draws(*sent))
    compiled = (numba.njit(f, nogil=True) for f in (round_logp, round_gradient))
    np.testing.assert_allclose(draws(*compiled), alone, rtol=1e-6)


def test_an_interrupt_keeps_the_draws_so_far():
    calls = iter(range(10**6))

    def logp(x):
        if next(calls) == 5000:
            raise KeyboardInterrupt
        return round_logp(x)

    with pytest.warns(et.ConvergenceWarning, match="Interrupted"):
        post = et.nuts(logp, round_gradient, [0, 0], draws=10**5, warmup=20, rng=9)
    assert post.info["interrupted"]
    assert post.sample_stats["diverging"].shape == post.draws["x0"].shape == post.logp.shape
    np.testing.assert_allclose(post.logp, -0.5 * (post.draws["x0"] ** 2 + post.draws["x1"] ** 2))


def test_the_statistics_are_saved(tmp_path):
    post = et.nuts(round_logp, round_gradient, [0, 0], draws=50, warmup=50, rng=10, warn=False)
    post.save(tmp_path / "fit.nc")
    loaded = et.Posterior.load(tmp_path / "fit.nc")
    assert loaded.info == post.info and set(loaded.sample_stats) == set(post.sample_stats)
    for name, column in post.sample_stats.items():
        np.testing.assert_array_equal(loaded.sample_stats[name], column, strict=True)


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"gradient": lambda x: x}, "sign is reversed"),
        ({"gradient": lambda x: -x * [1, 1.1]}, "for x1, but the slope"),
        ({"gradient": lambda x: 0 * x}, "does not match"),
        ({"gradient": lambda x: -x[:1]}, "must return 2 numbers"),
        ({"gradient": lambda x: None}, "returned nothing"),
        ({"gradient": lambda x: x * np.nan}, "must be finite"),
        ({"gradient": [0, 0]}, "two functions"),
        ({"logp": lambda x: -np.inf}, "outside the support"),
        ({"logp": lambda x: -0.5 * x**2}, "one number"),
        ({"target_accept": 95}, "between 0 and 1"),
        ({"max_depth": 100}, "20 or less"),
    ],
)
def test_bad_input_is_named_even_from_the_peak(changes, says):
    with pytest.raises((ValueError, TypeError), match=says):
        et.nuts(**{"logp": round_logp, "gradient": round_gradient, "start": [0, 0]} | changes)


def test_a_right_gradient_of_a_rough_or_large_density_is_accepted():
    short = {"draws": 5, "warmup": 0, "chains": 1, "warn": False, "rng": 11}
    for logp, gradient in [
        (lambda x: round_logp(x) - 1e9, round_gradient),
        (lambda x: np.float32(round_logp(x)), round_gradient),
        (lambda x: -np.abs(x).sum(), lambda x: -np.sign(x)),
        (lambda x: round_logp(x * 1e6), lambda x: -x * 1e12),
    ]:
        assert np.isfinite(et.nuts(logp, gradient, [0, 0], **short).logp).all()


def test_metropolis_suggests_nuts_when_it_fails():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        et.metropolis(lambda x: -0.5 * x @ PRECISION @ x, np.zeros(50), draws=500, rng=12)
    assert "et.nuts" in str(caught[0].message)


def test_a_summary_can_give_quantiles():
    post = et.Posterior({"x": np.linspace(0, 1, 1001)})
    row = post.summary(quantiles=[0.025, 0.5]).loc["x"]
    assert (row["2.5%"], row["50%"]) == pytest.approx((0.025, 0.5))
    with pytest.raises(ValueError, match="between 0 and 1"):
        post.summary(quantiles=[2.5, 97.5])
