"""The functions that lesson 18 shows, taken from its master and held to exact answers."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import epiteach as et
from epiteach.course import notebooks
from epiteach.lessons import lesson18


@pytest.fixture
def lesson(exercise):
    return SimpleNamespace(**exercise("18-corrected").setup)


@pytest.mark.parametrize(
    ("name", "published"),
    [("measles1861_hagelloch", (0.979, 0.255)), ("ebola2014_conakry", (0.954, 0.1815))],
)
def test_the_offspring_give_the_published_estimates(lesson, name, published):
    cases = getattr(et.datasets, f"{name}_offspring")()
    best = optimize.minimize(
        lambda x: -cases @ np.log(lesson.offspring_pmf(cases.index, *np.exp(x))), [0, -1]
    )
    assert np.exp(best.x) == pytest.approx(published, abs=6e-4)


@pytest.mark.parametrize(("R", "k"), [(0.7, 0.25), (1.3, 2.0)])
def test_simulated_chains_have_the_exact_sizes(lesson, R, k):
    sizes, j = lesson.simulate(np.array([[R, np.log(k)]]), 100_000)[0], np.arange(1, 200)
    exact = np.exp(lesson.log_chance(j, R, k))
    np.testing.assert_allclose(np.exp(lesson18.log_chance(j, R, k)), exact)
    seen = np.bincount(sizes)[1:13] / 1e5
    assert (abs(seen - exact[:12]) < 4.5 * np.sqrt(exact[:12] / 1e5)).all()
    assert exact.sum() == pytest.approx(lesson18.dies_out(R, np.array(k)), abs=0.002)


def test_rejection_nears_the_exact_posterior_but_not_with_the_mean_alone():
    theta, gaps = lesson18.simulations()
    exact = lesson18.exact_posterior(lesson18.observed_chains())

    def gap(summaries, tolerance):
        kept = theta[np.linalg.norm(gaps[:, summaries], axis=1) < tolerance]
        pairs = zip(kept.T, ("R", "log_k"), strict=True)
        worst = max(stats.kstest(x, exact.marginal(name).cdf).statistic for x, name in pairs)
        return worst, 2.1 / np.sqrt(len(kept))  # which chance exceeds three times in 10,000

    found, allowed = np.transpose([gap([0, 1], each) for each in (0.5, 0.2, 0.1, 0.035)])
    assert (np.diff(found[:3]) < 0).all() and (found[:3] > allowed[:3]).all()
    assert found[3] < min(allowed[3], found[1])
    assert np.greater(*gap([0], 0.035)) and np.greater(*gap([0], 0.01))


def test_sequential_abc_matches_a_known_posterior_but_not_without_its_weights(lesson):
    rng, centre, sd = np.random.default_rng(1), np.array([0.75, -0.6]), 0.15

    def distance(theta):  # one report, normal around theta
        return np.linalg.norm(rng.normal(theta, sd) - centre, axis=1)

    cells = notebooks.read(notebooks.shipped("solutions") / "18_superspreading_and_abc.ipynb").cells
    (source,) = [cell.source for cell in cells if "def sequential_abc" in cell.source]
    errors = []
    for code in source, re.sub(r"weights = 1 / .*", "weights = np.ones(n)", source):
        exec(code, names := vars(lesson) | {"rng": rng})
        theta, weights = names["sequential_abc"](distance, [0.5, 0.2, 0.1, 0.05], 2000)[0][0.05]
        squares = ((theta - centre) ** 2).mean(axis=1)
        mean = weights @ squares
        error = np.sqrt(weights**2 @ (squares - mean) ** 2)
        errors.append(abs(mean - sd**2 - 0.05**2 / 4) / error)
    assert errors[0] < 4.5 < errors[1]


def test_the_widget_says_when_too_few_are_kept():
    widget = lesson18.tolerance_widget(1.0)
    assert "50,000 of 50,000" in widget.text and "(exact 0.43)" in widget.text
    widget.set(tolerance=0.005)
    assert int(widget.text.split()[0]) < 25
