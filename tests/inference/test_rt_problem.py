"""`rt_problem`'s defaults, on outbreaks that are simulated here without the package."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GENERATION = et.intervals.Gamma(5, 2)
DELAY = et.intervals.Gamma(7, 3)
DATES = pd.date_range("2024-01-01", periods=70)
WEEKDAY = np.array([1.2, 1.15, 1.1, 1.05, 1.0, 0.8, 0.7])
SIZE = 30
OUTBREAKS = 100


def simulate(rt, on_day_0, rng):
    weights = GENERATION.weights()
    lags = np.arange(len(weights))
    growth = brentq(lambda G: rt[0] * weights @ np.exp(-G * lags) - 1, -1, 1)
    infections = list(on_day_0 * np.exp(growth * np.arange(-59, 1)))
    for today in rt:
        infections.append(today * weights[1:] @ infections[: -len(weights) : -1])
    due = np.convolve(infections, DELAY.weights())[60 : len(infections)]
    mean = due * WEEKDAY[DATES.day_of_week]
    return pd.Series(rng.negative_binomial(SIZE, SIZE / (SIZE + mean)), DATES)


def rt_quantiles(problem, rng):
    """The 2.5, 50 and 97.5% quantiles of each day's Rt."""
    post = et.fit(problem, 400, chains=1, rng=rng, sampler="nuts", warmup=150, warn=False)
    weeks = np.column_stack([post.draws[f"R[{week}]"].ravel() for week in range(10)])
    return np.quantile(weeks.repeat(7, axis=1), [0.025, 0.5, 0.975], axis=0)


def recovery_of_a_step(delay):
    """For each outbreak: the coverage away from its step, and how many days late that is placed.

    The step falls on any day of the week, and the outbreaks are of very different sizes.
    """
    rng = np.random.default_rng(1)
    days = np.arange(len(DATES))
    coverages = []
    days_late = []
    for _ in range(OUTBREAKS):
        step = rng.integers(28, 42)
        before, after = rng.uniform(1.2, 1.5), rng.uniform(0.6, 0.85)
        rt = np.where(days < step, before, after)
        cases = simulate(rt, on_day_0=10 ** rng.uniform(1, 4), rng=rng)
        low, median, high = rt_quantiles(et.rt_problem(cases, GENERATION, delay, [1]), rng)

        is_away = np.abs(days + 0.5 - step) > 7
        coverages.append(((low < rt) & (rt < high))[is_away].mean())
        days_late.append((median < np.sqrt(before * after)).argmax() - step)
    return np.array(coverages), np.array(days_late)


def is_recovered(coverages, days_late):
    # The truth is smoother than the prior expects, so the intervals may cover more than 95%.
    standard_error = coverages.std() / np.sqrt(OUTBREAKS)
    covers = coverages.mean() > 0.95 - 2 * standard_error
    is_placed = (np.abs(days_late) <= 7).mean() >= 0.95
    return covers, is_placed


def test_a_step_in_rt_is_covered_and_placed_within_a_week():
    coverages, days_late = recovery_of_a_step(DELAY)
    assert is_recovered(coverages, days_late) == (True, True)


def test_without_the_delay_it_is_neither():
    coverages, days_late = recovery_of_a_step(delay=None)
    assert is_recovered(coverages, days_late) == (False, False)


def test_if_rt_wanders_as_well_the_intervals_are_neither_too_narrow_nor_too_wide():
    rng = np.random.default_rng(10)
    coverages = []
    for _ in range(OUTBREAKS):
        changes = rng.normal(0, 0.15, size=10)
        step = rng.integers(4, 7)  # the week in which Rt falls by a further 40%
        changes[step] += np.log(0.6)
        weeks = 1.3 * np.exp(changes.cumsum())
        cases = simulate(weeks.repeat(7), on_day_0=10 ** rng.uniform(1, 4), rng=rng)
        low, _, high = rt_quantiles(et.rt_problem(cases, GENERATION, DELAY, [1]), rng)[:, ::7]
        is_covered = (low < weeks) & (weeks < high)
        coverages.append(np.delete(is_covered, [step - 1, step]).mean())
    # The standard error is 0.006. The step widens the walk's sd, so the coverage is a little high.
    assert 0.93 < np.mean(coverages) < 0.995


@pytest.mark.parametrize("on_day_0", [10, 100_000])
def test_the_defaults_suit_a_school_and_a_nation(on_day_0):
    rt = np.repeat([1.1, 0.9], 35)
    cases = simulate(rt, on_day_0, np.random.default_rng(2))
    problem = et.rt_problem(cases, GENERATION, DELAY)
    post = et.fit(problem, sampler="nuts", rng=3, warn=False)
    summary = post.summary()
    assert summary.r_hat.max() < 1.02 and summary.ess.min() > 400
    assert post.sample_stats["diverging"].mean() < 0.01
    assert abs(np.log(summary["mean"]["i0"] / on_day_0)) < 0.5

    runs = et.predict(problem, post, ahead=14, rng=4)
    low, high = runs.Rt.unstack().quantile([0.005, 0.995]).to_numpy()[:, : len(rt)]
    assert ((low < rt) & (rt < high)).all()

    # The last week is mostly the prior, and so is all that follows. Its band is the widest.
    is_mostly_prior = runs.mostly_prior.loc[0]
    assert is_mostly_prior.tolist() == [False] * 63 + [True] * 21
    widths = np.log(high / low)
    assert widths[-1] > widths[:63].max()


def test_only_dated_daily_counts_get_a_weekday_effect():
    cases = simulate(np.full(70, 1.1), 100, np.random.default_rng(5))
    assert "w" in et.rt_problem(cases, GENERATION).priors
    for other in (cases.to_numpy(), cases.reset_index(drop=True), et.weekly_totals(cases)):
        assert "w" not in et.rt_problem(other, GENERATION).priors


def test_weekly_totals_give_the_same_rt():
    cases = simulate(np.full(70, 1.2), 1000, np.random.default_rng(6))
    problem = et.rt_problem(et.weekly_totals(cases), GENERATION, DELAY)
    low, _, high = rt_quantiles(problem, rng=7)
    assert ((low < 1.2) & (high > 1.2)).mean() > 0.8
    assert (high - low)[:56].max() < 0.5


def test_a_saved_file_gives_the_same_problem(tmp_path):
    cases = simulate(np.full(70, 1.1), 100, np.random.default_rng(8)).astype(float)
    cases.iloc[20] = np.nan
    path = tmp_path / "cases.csv"
    cases.rename("cases").rename_axis("date").to_csv(path, sep=";", date_format="%d.%m.%Y")
    theta = {"R": 1.1, "i0": 100, "k": SIZE, "w": WEEKDAY}
    logliks = [
        et.rt_problem(each, GENERATION, DELAY).loglik(theta)
        for each in (cases, cases.to_frame(), et.read_cases(path))
    ]
    assert np.isfinite(logliks[0]) and logliks == [logliks[0]] * 3


def test_englands_incomplete_last_day_is_noticed():
    cases = et.datasets.england_covid().tail(84)
    with pytest.warns(et.DataWarning, match="8,786 on 2021-10-27, is far below.*complete="):
        et.rt_problem(cases, GENERATION, DELAY)
    et.rt_problem(cases.iloc[:-3], GENERATION, DELAY)
    et.rt_problem(cases, GENERATION, DELAY, complete=[0.25, 0.85])


def test_a_weekday_without_reports_is_noticed():
    cases = simulate(np.full(70, 1.0), 100, np.random.default_rng(9))
    cases[cases.index.day_of_week == 6] = 0
    with pytest.warns(et.DataWarning, match="zero on every Sunday"):
        et.rt_problem(cases, GENERATION)


@pytest.mark.parametrize(
    "cases, options, saying",
    [
        ([0] * 20, {}, "Every count is zero"),
        ([np.nan] * 20, {}, "zero or missing"),
        ([3, -1, 4], {}, "absorb_corrections"),
        ([3, 1.5, 4], {}, "whole numbers"),
        (pd.DataFrame({"cases": [1, 2], "deaths": [0, 1]}), {}, "takes one series"),
        ([3, 5, 4], {"every": 0}, "every must be"),
        ([3, 5, 4], {"complete": [10, 50]}, "between 0 and 1"),
    ],
)
def test_bad_input(cases, options, saying):
    with pytest.raises(ValueError, match=saying):
        et.rt_problem(cases, GENERATION, **options)
