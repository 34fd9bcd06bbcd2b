import numpy as np
import pytest
from scipy import integrate, stats

import epiteach as et
from epiteach.lessons import lesson16
from epiteach.lessons.lesson16.checks import DELAY_MEAN
from epiteach.visuals import figure


def test_likelihood(exercise):
    def by_integration(mean, sd, delays, limits):
        wait = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
        F = [0] + [integrate.fixed_quad(wait.cdf, d, d + 1, n=12)[0] for d in range(22)]
        pairs = zip(delays, limits, strict=True)
        return sum(np.log((F[d + 1] - F[d]) / F[limit + 1]) for d, limit in pairs)

    task = exercise("16-likelihood")
    task.passes(delay_loglik=by_integration)
    task.fails("check expected", delay_loglik=lambda *_: 3, credit=0)
    for old, new, says in [
        (" / f.cumsum()[limits]", "", "fair sample"),
        ("[limits]", "[limits - 1]", "include that day"),
        ("[limits]", "[limits.max()]", "of its own"),
        ("[limits]", "[delays]", "not at the delay"),
        ("f.cumsum()", "f", "cumulative"),
        ("np.log", "", "Take the log"),
        (" / f", " * f", "subtracts"),
        ("np.sum", "np.mean", "one case"),
        ("np.sum", "-np.sum", "reversed"),
    ]:
        task.fails(says, task.model.replace(old, new), credit=1 / 3)


def test_true_delay(exercise):
    task = exercise("16-true-delay")
    draws = np.random.default_rng(1).normal(*DELAY_MEAN, size=(2, 500))
    task.passes(mean_draws=draws, seen_mean=task.setup["delays"].mean())
    task.passes(mean_draws=draws.ravel().tolist(), seen_mean=4.9)
    task.fails("plain mean", mean_draws=draws, seen_mean=draws.mean(), credit=5 / 6)
    task.fails("single number", mean_draws=draws, seen_mean=task.setup["delays"], credit=5 / 6)
    task.fails("Fill in", mean_draws=draws, credit=5 / 6)
    task.fails("corrected likelihood", mean_draws=draws - 1.1, seen_mean=4.9, credit=0)


def test_the_retired_delay_may_have_a_horizontal_histogram_and_an_arrow(exercise):
    draws = np.random.default_rng(1).normal(*DELAY_MEAN, 1000)
    fig, ax = figure(alt="A histogram.")
    ax.hist(draws, orientation="horizontal")
    ax.annotate("seen so far", (0, 4.92), (50, 5.2), arrowprops={})
    ax.set(xlabel="draws", ylabel="days")
    exercise("16-delay").passes(mean_draws=draws, delay_plot=fig)


@pytest.mark.parametrize("style", ["bar", "step", "stepfilled"])
def test_the_retired_delay(exercise, style):
    task = exercise("16-delay")
    draws = np.random.default_rng(1).normal(*DELAY_MEAN, 1000)
    fig, ax = figure(alt="A histogram.")
    right = {"mean_draws": draws, "delay_plot": fig}
    ax.hist(draws - 1, histtype=style)
    task.fails("x axis", **right, credit=2 / 3)
    ax.set(xlabel="days", ylabel="density")
    task.fails("a histogram of", **right, credit=2 / 3)
    ax.hist(draws, histtype=style, density=True)
    task.fails("a mark at", **right, credit=5 / 6)
    ax.axvline(4.9) if style == "bar" else ax.vlines(4.92, 0, 2)
    task.passes(**right)
    task.fails("seen so far", **right | {"mean_draws": draws - 1.1}, credit=0)
    task.fails("logs", **right | {"mean_draws": np.log(draws)}, credit=1 / 3)
    task.fails("mixed", **right | {"mean_draws": 3 * draws - 12}, credit=0)


def test_the_delays_posterior_is_that_of_quadrature(exercise):
    names = exercise("16-true-delay").setup

    def logp(mean, sd):
        f = names["daily"](float(mean), float(sd))
        return np.log(f[names["delays"]] / f.cumsum()[names["limits"]]).sum()

    post = et.grid_posterior(logp, mean=np.linspace(5, 7.2, 31), sd=np.linspace(2.7, 4.5, 21))
    assert post.summary().loc["mean", ["mean", "sd"]].tolist() == pytest.approx(
        DELAY_MEAN, abs=0.01
    )


def test_window(exercise):
    widget = lesson16.correction_widget()
    assert "551 people had been admitted, and 357 reported" in widget.text
    assert "corrected 681, final 492" in widget.text
    widget.set(correction="from the last 5 days' reports")
    assert "corrected 524" in widget.text
    task = exercise("16-window")

    def by_loops(table, days):
        n, F = table.to_numpy(), [1.0]
        for d in range(n.shape[1] - 1, 0, -1):
            rows = n[max(len(n) - d - days, 0) : len(n) - d]
            F.insert(0, F[0] * rows[:, :d].sum() / rows[:, : d + 1].sum())
        return F

    task.passes(share_from_recent=by_loops, cost="B")
    for old, new, says in [
        ("ago < days", "ago < 99", "every report"),
        ("ago < days", "ago <= days", "too many"),
        ("ago < days", "ago < days - 1", "too few"),
        ("cumsum(axis=1).where(ago < days)", "where(ago < days).cumsum(axis=1)", "totals first"),
    ]:
        task.fails(says, task.model.replace(old, new), credit=1 / 3)
    task.fails("still allowed for", share_from_recent=by_loops, cost="c", credit=2 / 3)


def test_fatality(exercise):
    task = exercise("16-fatality")
    task.passes(fatality_risk=lambda c, deaths, F: sum(deaths) / np.convolve(c, F)[len(c) - 1])
    task.fails("deaths over cases", task.model.replace(" * F[waited]", ""), credit=0)
    for old, new, says in [
        ("[::-1]", "", "waited longest"),
        ("[waited]", "[waited + 1]", "F[0]"),
        ("F[waited]", "F[::-1][: len(cases)]", "to length"),
        ("return", "return 100 *", "percentage"),
    ]:
        task.fails(says, task.model.replace(old, new), credit=0.5)


def test_briefing(exercise):
    task = exercise("16-briefing")
    task.passes(reply="C", faster="a")
    for reply, says in {"a": "always fall", "b": "no sign of growth", "d": "still out"}.items():
        task.fails(says, reply=reply, faster="a", credit=0)
    task.fails("more cases", reply="c", faster="c", credit=0.5)
