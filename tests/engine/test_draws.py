"""Our own arithmetic and samplers, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from epiteach.engine import arithmetic, count_draws, draws, ziggurat
from epiteach.engine.compiling import for_python
from epiteach.engine.count_draws import LARGE_MEAN, SCRATCH_ROWS
from epiteach.engine.draws import BLOCK

BLOCKS = 3000  # of 128 draws: enough to see an error of a few per cent in a tail of 1 in 100


def binomials(n, p, blocks=BLOCKS, rng=1):
    state, scratch = draws.generators(rng), np.zeros((SCRATCH_ROWS, BLOCK))
    with np.errstate(divide="ignore"):
        size, hazard = np.full(BLOCK, n, float), np.full(BLOCK, -np.log1p(-np.array(p, float)))
    out = np.empty((blocks, BLOCK))
    for row in out:
        count_draws.binomials(state, size, hazard, row, BLOCK, scratch)
    return out


def fits(sample, distribution):
    """A chi-squared test, whose outer bins each expect about 20 draws."""
    sample = sample.ravel()
    tail = np.geomspace(20 / sample.size, 0.02, 6)
    cuts = np.unique(distribution.ppf([*tail, *np.linspace(0.03, 0.97, 60), *(1 - tail)]))
    expected = sample.size * np.diff([0, *distribution.cdf(cuts), 1])
    seen = np.bincount(np.searchsorted(cuts, sample), minlength=len(expected))
    low, high = stats.poisson.cdf(seen, expected), stats.poisson.sf(seen - 1, expected)
    large = expected > 5
    chi2 = ((seen - expected)[large] ** 2 / expected[large]).sum()
    return min(low.min(), high.min()) > 1e-7 and stats.chi2.sf(chi2, large.sum()) > 1e-5


def just(side, n):
    """The p that puts n trials on this side of the switch from inversion to rejection."""
    return -np.expm1(-LARGE_MEAN * (1 + side * 1e-9) / n)


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *[(1, 0.3), (2, 0.5), (7, 0.999), (30, 0.02), (762, 0.04), (500, 0.4), (10**5, 0.93)],
        *[(10**9, p) for p in (1e-12, 1e-9, 1e-6, 0.5, 1 - 1e-8)],
        *[(n, just(side, n)) for n in (70, 1000, 10**9) for side in (-1, 1)],
        *[(n, 1 - np.exp(-0.35) + side * 1e-9) for n in (20, 400) for side in (-1, 1)],
        *[(n, 0.5 + side * 1e-9) for n in (20, 400) for side in (-1, 1)],
    ],
)
def test_binomials_follow_scipy(n, p):
    sample = binomials(n, p)
    assert fits(sample, stats.binom(n, p))
    assert sample.min() >= 0 and sample.max() <= n and (sample % 1 == 0).all()


def test_approximations_would_fail_that_test():
    rng, exact = np.random.default_rng(1), stats.binom(2000, 0.03)
    assert fits(rng.binomial(2000, 0.03, BLOCKS * BLOCK), exact)
    assert not fits(np.round(rng.normal(60, exact.std(), BLOCKS * BLOCK)), exact)
    assert not fits(rng.poisson(60, BLOCKS * BLOCK), exact)


def test_binomials_at_the_edges():
    n, p = [0, 0, 0, 10**9, 10**9, 5, 5, 5], [0, 0.5, 1, 0, 1, 1, np.nan, -0.1]
    sample = binomials(np.tile(n, BLOCK // 8), np.tile(p, BLOCK // 8), blocks=1)
    np.testing.assert_array_equal(sample[0, :8], [0, 0, 0, 0, 1e9, 5, np.nan, np.nan])


def test_unlike_lanes_do_not_disturb_each_other():
    n, p = [3, 300, 10**6, 40], [0.1, 0.1, 0.3, 0.9]
    sample = binomials(np.tile(n, BLOCK // 4), np.tile(p, BLOCK // 4))
    assert all(fits(sample[:, k::4], stats.binom(n[k], p[k])) for k in range(4))


def test_lanes_blocks_and_seeds_are_independent():
    a, b = binomials(100, 0.3, rng=1), binomials(100, 0.3, rng=2)
    correlations = np.corrcoef(np.hstack([a[1:], a[:-1], b[1:]]).T)
    assert np.abs(correlations - np.eye(3 * BLOCK)).max() < 6 / np.sqrt(BLOCKS)


@pytest.mark.parametrize("mean", [1e-4, 2.5, LARGE_MEAN - 1e-9, LARGE_MEAN, 1000, 1e9])
def test_poissons_follow_scipy(mean):
    state, scratch = draws.generators(1), np.zeros((SCRATCH_ROWS, BLOCK))
    out = np.empty((BLOCKS, BLOCK))
    for row in out:
        count_draws.poissons(state, np.full(BLOCK, float(mean)), row, BLOCK, scratch)
    assert fits(out, stats.poisson(mean))


@pytest.mark.parametrize("n", [BLOCK, 5])
def test_normals_follow_scipy_and_are_independent(n):
    state, out, spare = draws.generators(1), np.zeros((10000, BLOCK)), np.zeros(BLOCK)
    for row in out:
        ziggurat.normals(state, row, n, spare)
    z, half = out[:, :n], (n + 1) // 2
    assert fits(z, stats.norm()) and not fits(1.05 * z, stats.norm())
    assert fits(np.arctan2(z[:, : n - half], z[:, half:]), stats.uniform(-np.pi, 2 * np.pi))


def test_the_ziggurats_layers_are_equal_and_cover_the_bell():
    heights, widths = ziggurat.HEIGHTS, ziggurat.WIDTHS[1:]
    outer, safe = (widths >> 32 << 32).view(float), (widths << 32).view(float)
    assert outer * np.diff(heights[1:]) == pytest.approx(ziggurat.AREA, rel=1e-12)
    assert heights[-1] >= 1 and (np.exp(-(outer**2) / 2) <= heights[1:-1]).all()
    assert (np.exp(-(safe[:-1] ** 2) / 2) >= heights[2:-1]).all() and safe[-1] == 0


def test_the_ziggurats_rare_parts_have_their_share():
    """The far tail and the peak come only from points that the quick test cannot settle."""

    @numba.njit
    def count_below(state, edges, blocks):
        counts, z, spare = np.zeros(len(edges)), np.zeros(BLOCK), np.zeros(BLOCK)
        for _ in range(blocks):
            ziggurat.normals(state, z, BLOCK, spare)
            for k, edge in enumerate(edges):
                below = 0
                for i in range(BLOCK):
                    below += z[i] <= edge
                counts[k] += below
        return counts

    edges = np.array([0.03, 0.06, 0.12, 0.5, 2, 3, 3.5, 3.9, ziggurat.TAIL, 4.2, 4.5])
    edges = np.r_[-edges[::-1], edges]
    below = count_below(draws.generators(1), edges, 300_000)
    counts = np.diff(np.r_[0, below, 300_000 * BLOCK])
    shares = np.diff(stats.norm.cdf(np.r_[-np.inf, edges, np.inf]))
    assert stats.chisquare(counts, shares * counts.sum()).pvalue > 1e-4
    counts[[0, -1]] *= 1.5
    assert stats.chisquare(counts, shares * counts.sum()).pvalue < 1e-4


@pytest.mark.parametrize("where", ["anywhere", "beside a boundary"])
def test_single_precision_changes_no_count(where):
    rng, shape = np.random.default_rng(1), (1500, BLOCK)
    mean, hazard = rng.uniform(0, 1, shape) ** 3 * 47, np.log(2) * rng.random(shape) ** 8
    size = np.minimum(mean / hazard, 1e12) // 1
    exact, u = stats.binom(size, -np.expm1(-hazard)), rng.random(shape)
    if where != "anywhere":  # far closer than single precision can tell
        gap = rng.choice([-1, 1], shape) * 10 ** rng.uniform(-9, -4, shape)
        u = np.clip(exact.cdf(exact.ppf(u)) + gap, 1e-9, 1 - 1e-9)
    out, spare = np.zeros(shape), np.zeros((3, BLOCK))
    for rows in zip(u, size, hazard, out, strict=True):
        assert for_python(count_draws.invert)(*rows, BLOCK, spare) == 0
    assert (out == np.vectorize(for_python(count_draws.invert_one))(u, size, hazard)).all()
    slack = 1e-15 * size + 1e-12  # SciPy rounds 1 - p
    assert ((exact.cdf(out - 1) - slack < u) & (u <= exact.cdf(out) + slack)).all()


def test_each_lane_is_numpys_sfc64():
    @numba.njit
    def take(state, lane):
        return draws.random_bits(state, lane)

    state, theirs = draws.generators(1), np.random.SFC64()
    theirs.state = theirs.state | {"state": {"state": state[7::BLOCK].copy()}}
    assert [take(state, 7) for _ in range(50)] == theirs.random_raw(50).tolist()


def test_polynomials_match_numpy_and_keep_nan_and_infinity():
    @numba.njit
    def ours(x):
        a = arithmetic
        return a.exp(x), a.log(x), a.log1p(x), a.expm1(x)

    sizes = np.r_[np.geomspace(1e-320, 1e308, 4000), np.linspace(0, 3, 3001), 700, np.inf, np.nan]
    x = np.r_[sizes, -sizes]
    functions = [np.exp, np.log, np.log1p, np.expm1]
    ranges = [np.inf, np.inf, np.inf, 700]
    for got, function, limit in zip(
        np.array([ours(v) for v in x]).T, functions, ranges, strict=True
    ):
        inside = ~(np.abs(x) > limit)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(got[inside], function(x[inside]), rtol=1e-15, atol=1e-307)
