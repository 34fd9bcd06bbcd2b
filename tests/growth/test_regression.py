import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiteach as et

FAMILIES = ["poisson", "negative_binomial"]


@pytest.fixture
def march():
    return et.datasets.england_covid()["2020-03-01":"2020-03-21"].astype(float)


def test_poisson_agrees_with_r_on_england(march):
    growth = et.growth_rate(march)
    found = growth.rate, growth.se, growth.intercept
    assert found == pytest.approx((0.176041, 0.002493, 3.639588), abs=1e-6)
    assert abs(np.polyfit(range(21), np.log(march), 1)[0] - 0.176041) > 0.01


def test_negative_binomial_agrees_with_r_on_england(march):
    growth = et.growth_rate(march, family="negative_binomial")
    assert growth.rate == pytest.approx(0.198867, abs=1e-6)
    assert growth.se == pytest.approx(0.01139, abs=1e-5)
    assert growth.size == pytest.approx(11.379, abs=1e-3)


def test_poisson_agrees_with_r_on_baltimore():
    growth = et.growth_rate(et.datasets.flu1918_baltimore().loc[10:30])
    assert (growth.rate, growth.se) == pytest.approx((0.104461, 0.007301), abs=1e-6)


def test_only_the_negative_binomial_interval_covers_overdispersed_counts():
    rng, runs = np.random.default_rng(1), 100
    mean = 20 * np.exp(0.1 * np.arange(40))
    outbreaks = rng.negative_binomial(10, 10 / (10 + mean), (runs, 40))

    def coverage(family):
        limits = np.array([et.growth_rate(y, family).confidence_interval() for y in outbreaks])
        return np.mean((limits[:, 0] < 0.1) & (limits[:, 1] > 0.1))

    tolerance = 4 * np.sqrt(0.95 * 0.05 / runs)
    assert abs(coverage("negative_binomial") - 0.95) < tolerance
    assert abs(coverage("poisson") - 0.95) > tolerance


def test_counts_with_no_extra_scatter_give_the_poisson_fit():
    growth = et.growth_rate([10, 20, 40, 80, 160], family="negative_binomial")
    assert growth.size == np.inf
    assert growth.doubling_time == pytest.approx(1)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "cases",
    [
        [0, 0, 0, 1, 0, 0, 3, 0, 9],
        [0, 0, 5, 0, 0],
        [1000, 1, 0, 0, 0, 0, 0, 0],
        [1, 0, 0, 0, 0, 0, 10**6],
        [3 * 10**8, 5 * 10**8, 6 * 10**8, 2 * 10**9],
    ],
)
def test_awkward_counts_reach_the_maximum_of_scipys_likelihood(cases, family):
    growth = et.growth_rate(cases, family)

    def loglik(shift, tilt):
        mean = growth.fitted.to_numpy() * np.exp(shift + tilt * np.arange(len(cases)))
        if np.isinf(growth.size):
            return stats.poisson.logpmf(cases, mean).sum()
        return stats.nbinom.logpmf(cases, growth.size, growth.size / (growth.size + mean)).sum()

    for move in [(0.01, 0), (-0.01, 0), (0, 0.01), (0, -0.01)]:
        assert loglik(*move) < loglik(0, 0)


@pytest.mark.parametrize("family", FAMILIES)
def test_gaps_keep_their_place_in_time(family):
    cases = pd.Series(2.0 ** np.arange(10), pd.date_range("2020-03-01", periods=10))
    cases.iloc[[0, 3, 4]] = np.nan
    growth = et.growth_rate(cases, family)
    assert (growth.doubling_time, growth.intercept) == pytest.approx((1, 0), abs=1e-6)
    assert growth.fitted["2020-03-04"] == pytest.approx(8)
    with pytest.warns(UserWarning, match="Skipped dates are taken as missing.*2020-03-06"):
        assert et.growth_rate(cases.dropna(), family).doubling_time == pytest.approx(1)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-01", periods=6, freq="7D"),
        pd.date_range("2020-03-01 18:00", periods=6, freq="W", tz="Europe/London"),
        pd.date_range("2020-03-01", periods=6, freq="7D").strftime("%Y-%m-%d"),
        pd.period_range("2020-03-01", periods=6, freq="W"),
        np.arange(7, 43, 7),
    ],
)
def test_weekly_counts_give_a_rate_per_day(index):
    assert et.growth_rate(pd.Series(2 ** np.arange(6), index)).doubling_time == pytest.approx(7)


def test_the_summary_says_what_the_numbers_mean(march):
    assert "double every 3.9 days" in repr(et.growth_rate(march))
    assert "Try family" in repr(et.growth_rate(march))
    assert "size 11.4" in repr(et.growth_rate(march, "negative_binomial"))
    assert "halve every 1.0 days" in repr(et.growth_rate([80, 40, 20, 10]))
    assert "do not tell" in repr(et.growth_rate([5, 5, 5, 5]))


def test_r0_draws_carry_the_growth_rates_uncertainty(march):
    growth = et.growth_rate(march, "negative_binomial")
    r0 = growth.r0(et.intervals.Exponential(5), rng=1).draws["R0"]
    exact = stats.norm(1 + 5 * growth.rate, 5 * growth.se)
    assert stats.kstest(r0.ravel(), exact.cdf).pvalue > 1e-4


def test_r0_draws_carry_the_intervals_uncertainty(march):
    growth = et.growth_rate(march, "negative_binomial")
    # For R0 = 1 + G Tc, the variance of a product of independent terms is known exactly.
    exact = np.sqrt((growth.rate**2 + growth.se**2) * (25 + 0.5**2) - (5 * growth.rate) ** 2)
    draws = growth.r0(et.intervals.Exponential(5), mean_se=0.5, rng=1).draws
    tolerance = 5 * exact / np.sqrt(2 * draws["R0"].size)
    assert draws["R0"] == pytest.approx(1 + draws["G"] * draws["Tc"])
    assert abs(draws["R0"].std() - exact) < tolerance
    assert abs(draws["Tc"].mean() - 5) < 4 * 0.5 / np.sqrt(draws["Tc"].size)
    assert abs(growth.r0(et.intervals.Exponential(5), rng=1).draws["R0"].std() - exact) > tolerance


def test_a_vague_fit_gives_r0_down_to_zero_but_an_impossible_one_is_refused():
    r0 = et.growth_rate([2, 1, 3, 2]).r0(et.intervals.Exponential(5), rng=1).draws["R0"]
    assert r0.min() == 0 and r0.max() > 3
    with pytest.raises(ValueError, match="diverges"):
        et.growth_rate([800, 400, 200]).r0(et.intervals.Exponential(5))


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ([3, -2, 5, 8], r"day 1 is negative \(-2\).*absorb_corrections"),
        (pd.Series([3, -2, 5], pd.date_range("2020-03-01", periods=3)), "2020-03-02 is negative"),
        ([0, 0, np.nan, 0], "Every count is zero"),
        ([0, 0, 0, 7], "infinite"),
        ([7, 0, 0, 0], "infinite"),
        ([1, np.inf, 3], "day 1 is infinite"),
        ([1, np.nan, 3], "At least 3"),
        ([], "At least 3"),
        (["a", "b", "c"], "must be numbers"),
        (pd.DataFrame({"cases": [1, 2, 3]}), "one column"),
        (pd.Series([1, 2, 3], ["a", "b", "c"]), "dates or day numbers"),
        (pd.Series([1, 2, 3], [3, 2, 1]), "sort_index"),
        (pd.Series([1, 2, 3], [1, 2, 2]), "more than one count for day 2"),
        (pd.Series([1, 2, 3], [1, np.nan, 2]), "no date"),
        (pd.Series([1, 2, 3, 9], [0, 1, 4, 9]), "unequal periods.*day 4"),
        (pd.Series([1, 2, 3], [0, 7, 17]), "unequal periods.*day 17.*weekly_totals"),
    ],
)
def test_bad_counts_are_explained(cases, message):
    with pytest.raises(ValueError, match=message):
        et.growth_rate(cases)


def test_bad_settings_are_explained(march):
    with pytest.raises(ValueError, match="negative_binomial"):
        et.growth_rate(march, family="negbin")
    with pytest.raises(ValueError, match="between 0 and 1"):
        et.growth_rate(march).confidence_interval(95)
    with pytest.raises(ValueError, match="mean_se"):
        et.growth_rate(march).r0([0, 1], mean_se=-1)
    with pytest.warns(UserWarning, match="moving average"):
        et.growth_rate(march.rolling(7).mean())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rate", "family"),
    [(0.03, "poisson"), (-0.02, "poisson"), (0.0, "poisson"), (-0.02, "negative_binomial")],
)
def test_months_are_weighed_by_their_length(rate, family):
    daily = pd.Series(1e7 * np.exp(rate * np.arange(243)), pd.date_range("2021-01-01", periods=243))
    months = daily.resample("MS").sum().round()
    text = "month,ill\n" + months.to_csv(header=False, date_format="%b %Y")
    with warnings.catch_warnings(action="ignore"):
        from_file = et.read_cases(text.encode())
    for cases in (months, months.to_period(), daily.resample("ME").sum().round(), from_file[1:]):
        growth = et.growth_rate(cases, family)
        assert growth.rate == pytest.approx(rate, abs=1e-7)
        assert growth.fitted.to_numpy() == pytest.approx(cases, rel=1e-5)
        assert growth.intercept == pytest.approx(np.log(cases.iloc[0]))


def test_running_totals_with_gaps_and_a_late_start():
    days = [20, 21, 22, 25, 26, 27, 33, 34]
    text = "day,total\n" + "".join(f"{day},{1e6 * np.exp(0.1 * day):.0f}\n" for day in days)
    with pytest.warns(et.DataWarning, match="unevenly"):
        cases = et.read_cases(text.encode(), cumulative=True)
    for some in (cases, cases.iloc[3:]):
        assert et.growth_rate(some).rate == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2022-05-01", periods=10),
        pd.date_range("2022-05-03", periods=10, freq="7D"),
        pd.date_range("2022-01-01", periods=10, freq="MS"),
        pd.date_range("2022-05-01", periods=10).strftime("%F"),
        pd.period_range("2022-05-01", periods=10, freq="D"),
        pd.Index(range(3, 13)),
        pd.Index(range(7, 77, 7)),
    ],
)
def test_the_advice_on_times_with_no_case_gives_the_right_rate(times):
    full = pd.Series([9, 7, 4, 3, 0, 2, 1, 0, 0, 1], times)
    cases = pd.Series(times.repeat(full)).value_counts().sort_index()
    with pytest.warns(et.DataWarning, match="fill in zeros") as caught:
        et.growth_rate(cases)
    advice = re.search(r"fill in zeros with (.*)\. If", str(caught[0].message))[1]
    filled = eval(advice, {"cases": cases, "et": et})
    assert list(filled) == list(full)
    assert et.growth_rate(filled).rate == pytest.approx(et.growth_rate(full).rate)
