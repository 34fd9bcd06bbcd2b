import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epiteach import Posterior, priors
from epiteach.visuals import against_priors, contours, corner, fan, figure, trace

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")


@pytest.mark.parametrize("correlation", [0, -0.995])
def test_contours_enclose_the_areas_of_a_normal(correlation):
    covariance = [[1, correlation], [correlation, 1]]
    x, y = np.random.default_rng(1).multivariate_normal([5, -3], covariance, 40_000).T
    _, ax = figure(alt="Contours.")
    contours(ax, x, y)
    areas = []
    for ring in reversed(ax.collections[0].get_paths()):
        loops = ring.to_polygons()
        areas.append(sum(p[:-1, 0] @ p[1:, 1] - p[1:, 0] @ p[:-1, 1] for p in loops) / 2)
    exact = -2 * np.pi * np.log([0.32, 0.05, 0.01]) * np.sqrt(1 - correlation**2)
    assert abs(np.cumsum(areas)) == pytest.approx(exact, rel=0.04)


def test_contours_take_draws_by_chain_but_not_from_two_posteriors():
    x, y = np.random.default_rng(1).normal(size=(2, 4, 500))
    _, (left, right) = figure(1, 2, alt="Contours.")
    contours(left, x, y)
    contours(right, x.ravel(), y.ravel())
    by_chain, flat = (ax.collections[0].get_paths()[0].vertices for ax in (left, right))
    assert np.array_equal(by_chain, flat)
    with pytest.raises(ValueError, match="one posterior"):
        contours(left, x, y[:3])


def test_against_priors_draws_each_prior_and_the_truths_that_are_known():
    draws = dict(zip("abcde", np.random.default_rng(1).normal(3, 0.5, (5, 2, 400)), strict=True))
    given = dict.fromkeys("abcd", priors.Normal(2, 1)) | {"e": stats.norm(2, 1)}
    fig = against_priors(Posterior(draws), given, {"e": 3.5}, labels={"a": "α (days)"})
    assert [ax.get_xlabel() for ax in fig.axes] == ["α (days)", *"bcde"]
    assert [len(ax.lines) for ax in fig.axes] == [1, 1, 1, 1, 2]
    assert fig.axes[-1].lines[-1].get_xdata()[0] == 3.5
    assert len(fig.legends[0].get_texts()) == 3
    for ax, values in zip(fig.axes, draws.values(), strict=True):
        x, density = ax.lines[0].get_data()
        assert density == pytest.approx(stats.norm(2, 1).pdf(x))
        heights, edges, _ = ax.patches[0].get_data()
        assert heights @ np.diff(edges) == pytest.approx(1)
        assert (edges[0], edges[-1]) == (values.min(), values.max())


def test_against_priors_says_what_it_needs():
    post = Posterior({"a": np.ones((2, 50))})
    with pytest.raises(ValueError, match="choose from"):
        against_priors(post, {"b": priors.Normal(0, 1)})
    with pytest.raises(TypeError, match="problem.priors"):
        against_priors(post, [priors.Normal(0, 1)])


def test_trace_draws_each_chain_of_the_chosen_parameters():
    draws = np.random.default_rng(1).normal(size=(2, 3, 50))
    fig = trace(Posterior({"a": draws[0], "b": draws[1]}), ["b"], labels={"b": "β"}, truth={"b": 9})
    *chains, truth = fig.axes[0].lines
    assert np.array_equal([line.get_ydata() for line in chains], draws[1])
    assert truth.get_ydata()[0] == 9 and fig.axes[0].get_ylabel() == "β"


@pytest.mark.parametrize("plot, panels", [(trace, 4), (corner, 3)])
def test_a_stuck_chain_can_be_drawn_and_a_wrong_name_cannot(plot, panels):
    stuck = Posterior({"a": np.ones((2, 50)), "b": np.zeros((2, 50))})
    fig = plot(stuck, truth={"a": 2})
    fig.canvas.draw()
    assert len(fig.axes) == panels
    with pytest.raises(ValueError, match="choose from"):
        plot(stuck, ["c"])


def test_fan_shows_the_quantiles_and_the_data_at_their_own_times():
    curves = np.linspace(0, 100, 1001)[:, None] * [1, 1, 1]
    ax = fan([1, 2, 3], curves, pd.Series([7, 8], index=[2, 3])).axes[0]
    median, data = ax.lines
    assert median.get_ydata() == pytest.approx([50] * 3)
    assert data.get_xydata().tolist() == [[2, 7], [3, 8]]
    bands = [band.get_paths()[0].get_extents().intervaly for band in ax.collections]
    assert np.allclose(bands, [[25, 75], [2.5, 97.5]])
    with pytest.raises(ValueError, match="a row for each curve"):
        fan([1, 2, 3], curves.T)


def test_a_weekday_effect_is_shown_against_its_prior_day_by_day():
    rng = np.random.default_rng(1)
    days = [f"w[{day}]" for day in range(7)]
    post = Posterior({name: rng.lognormal(size=(2, 50)) for name in days})
    fig = against_priors(post, {"w": priors.LogNormal(0, 0.5)})
    assert [ax.get_xlabel() for ax in fig.axes] == days
