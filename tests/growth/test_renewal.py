import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiteach as et

W = et.intervals.Gamma(5, 2)
SHORT = [
    et.intervals.Exponential(1.85),
    et.intervals.Exponential(0.4),
    et.intervals.Gamma(1.2, 1.5),
    et.intervals.Stages(0.5, 0.8),
    et.intervals.Fixed(0.6),
    et.intervals.Empirical([0.3, 0.5, 0.2]),
]
quietly = pytest.mark.filterwarnings("ignore:The history is too short")


@pytest.fixture
def school():
    return et.datasets.flu2009_pennsylvania(), et.datasets.flu2009_pennsylvania_interval()


@pytest.mark.filterwarnings("error")
def test_rt_agrees_with_epiestim(school):
    cases, weights = school
    rt = et.rt(cases, weights, window=7)
    assert rt.index.equals(cases.index[7:])
    early, late = rt.loc["2009-05-04"], rt.loc["2009-05-13"]
    assert (early["mean"], early["sd"]) == pytest.approx((1.735609, 0.409087), abs=1e-6)
    assert (late["mean"], late["sd"]) == pytest.approx((1.408372, 0.161551), abs=1e-6)
    posterior = stats.gamma(18, scale=1.735609 / 18)
    assert (early["low"], early["high"]) == pytest.approx(posterior.interval(0.95), abs=1e-5)
    with warnings.catch_warnings(action="ignore"):
        a_day_late = et.rt(cases, [0, *weights], window=7)
    assert abs(a_day_late["mean"]["2009-05-13"] - 1.408372) > 0.1


def test_a_simulated_epidemic_gives_back_its_r0():
    cases = et.simulate_renewal(2.5, W, days=60, initial=100, rng=1)
    growth = et.growth_rate(cases.loc[35:])
    assert et.r0_from_growth(growth.rate, W.weights()) == pytest.approx(2.5, abs=0.01)
    assert et.r0_from_growth(growth.rate, et.intervals.Exponential(5)) < 2.1


@pytest.mark.filterwarnings("error")
def test_rt_follows_a_known_change():
    cases = et.simulate_renewal(np.repeat([2, 0.7], 30), W, days=60, initial=200, rng=2)
    rt = et.rt(cases, W)
    for day, truth in (29, 2), (36, 0.7), (59, 0.7):
        assert abs(rt.loc[day, "mean"] - truth) < 4 * rt.loc[day, "sd"] < 0.15


def test_a_finite_population_ends_at_the_final_size():
    rng = np.random.default_rng(3)
    runs = [et.simulate_renewal(1.5, W, 300, 50, 10**6, rng).sum() / 10**6 for _ in range(10)]
    tolerance = 5 * stats.sem(runs)
    assert abs(np.mean(runs) - 0.582812) < tolerance
    assert abs(np.mean(runs) - (1 - 1 / 1.5)) > tolerance


@quietly
def test_a_gap_is_not_a_day_without_cases():
    cases = pd.Series(1000.0, pd.date_range("2020-03-01", periods=60))
    cases.iloc[[40, 41, 50]] = np.nan
    rt = et.rt(cases, W)
    assert rt["mean"]["2020-04-01":].to_numpy() == pytest.approx(1, abs=0.001)
    assert rt["reports"].min() == 5
    assert et.rt(cases.fillna(0), W)["mean"].min() < 0.8
    with pytest.warns(UserWarning, match="Skipped dates"):
        pd.testing.assert_frame_equal(et.rt(cases.dropna(), W), rt, check_freq=False)


@quietly
def test_rt_is_missing_where_the_data_cannot_tell():
    long_gap = et.rt([50] * 30 + [np.nan] * 14 + [50] * 30, W)["mean"]
    assert long_gap.loc[36:49].isna().all() and long_gap.loc[56:].notna().all()
    with pytest.warns(et.DataWarning, match="day 7, day 8, day 9 and 2 more.*only the prior"):
        late_start = et.rt([0] * 10 + [5] * 10, W)["mean"]
    assert late_start.loc[:10].isna().all() and late_start.loc[12:].notna().all()


@quietly
@pytest.mark.parametrize("rate", [-0.15, 0.05, 0.4, 1.0])
@pytest.mark.parametrize("interval", [W, *SHORT], ids=repr)
def test_rt_agrees_with_the_growth_rate_however_short_the_interval(interval, rate):
    cases = np.round(1e7 * np.exp(rate * np.arange(45)))
    found, exact = et.rt(cases, interval)["mean"], et.r0_from_growth(rate, interval)
    assert found.iloc[-1] == pytest.approx(exact, rel=1e-3)
    assert found.dropna().to_numpy() == pytest.approx(exact, rel=0.05)
    if rate == 1 and interval in SHORT[:5]:  # the control: lag 0 folded into lag 1
        assert et.rt(cases, interval.weights())["mean"].iloc[-1] > 1.1 * exact


@quietly
def test_an_interval_that_goes_below_zero_is_pointed_out():
    interval, cases = et.intervals.Gaussian(3, 4), np.round(1e5 * np.exp(0.08 * np.arange(50)))
    with pytest.warns(UserWarning, match="23% of Gaussian.*below zero"):
        found = et.rt(cases, interval)["mean"].iloc[-1]
    assert found == pytest.approx(np.exp(0.08 * 3 - (0.08 * 4) ** 2 / 2), rel=1e-4)


@quietly
@pytest.mark.parametrize("interval", SHORT[:1] + SHORT[3:4], ids=repr)
def test_a_short_interval_is_simulated_at_its_own_pace(interval):
    cases = et.simulate_renewal(1.4, interval, days=26, initial=5000, rng=4)
    growth = et.growth_rate(cases.loc[10:])
    assert et.r0_from_growth(growth.rate, interval) == pytest.approx(1.4, abs=0.01)
    assert et.rt(cases, interval)["mean"].iloc[-1] == pytest.approx(1.4, abs=0.01)
    in_days = et.simulate_renewal(1.4, interval.weights(), days=26, initial=5000, rng=4)
    assert et.r0_from_growth(et.growth_rate(in_days.loc[10:]).rate, interval) < 1.37


def test_a_series_cut_from_a_running_epidemic():
    whole = et.datasets.england_covid()["2020-08-01":"2020-12-01"]
    with pytest.warns(et.DataWarning, match="history is too short.*before 2020-10-15"):
        cut = et.rt(whole["2020-10-15":], W)["mean"]
    with warnings.catch_warnings(action="ignore"):
        right = et.rt(whole, W)["mean"]
    assert 5 < cut.isna().sum() < 9
    assert cut.dropna().to_numpy() == pytest.approx(right[cut.dropna().index], rel=0.04)


def test_a_leading_zero_is_not_taken_for_a_beginning():
    cases = np.r_[0, 0, np.round(300 * np.exp(0.1 * np.arange(30)))]
    with pytest.warns(et.DataWarning, match="history is too short"):
        rt = et.rt(cases, W)["mean"]
    assert rt.dropna().to_numpy() == pytest.approx(et.r0_from_growth(0.1, W), rel=0.04)


def test_a_closed_weekend_is_not_taken_for_a_beginning():
    with pytest.warns(et.DataWarning, match="history is too short"):
        rt = et.rt([0, 0, 1400, 1400, 1400, 1400, 1400] * 6, W)["mean"]
    assert rt.dropna().to_numpy() == pytest.approx(1, abs=0.05)


@quietly
def test_rt_does_not_climb_to_its_prior_when_an_outbreak_is_over():
    with pytest.warns(et.DataWarning, match="only the prior"):
        rt = et.rt([1, 3, 12, 30, 25, 11, 3, 1] + [0] * 30, W)["mean"]
    assert rt.loc[12:].max() < 1 and rt.loc[12:17].notna().all() and rt.loc[25:].isna().all()


@quietly
def test_imported_cases_infect_but_were_not_infected_here():
    dates, weights = pd.date_range("2021-03-01", periods=40), [0, 0.5, 0.5]
    cases = pd.Series(1000, dates)  # R is 0.6, and 400 arrive each day
    rt = et.rt(cases, weights, imported=[400] * 40)
    assert rt["mean"].iloc[-1] == pytest.approx((1 + 7 * 600) / (0.2 + 7 * 1000))
    assert et.rt(cases, weights)["mean"].iloc[-1] == pytest.approx(1, abs=0.001)
    one_day = et.rt(cases, weights, imported=pd.Series({"2021-04-09": 700}))["mean"]
    assert list(one_day.iloc[-2:]) == pytest.approx([1, 0.9], abs=0.001)


@pytest.mark.filterwarnings("error")
def test_first_cases_that_were_imported_need_no_history():
    rt = et.rt([500] * 20, W, imported=[500] + [0] * 19)
    assert rt["mean"].notna().all()


@quietly
def test_running_totals_lose_no_case_and_gain_none():
    days = [day for day in range(50, 90) if day not in (80, 81)]
    text = "day,total\n" + "".join(f"{day},{1000 * day}\n" for day in days)
    with pytest.warns(et.DataWarning, match="unevenly|first running total|shared equally") as said:
        rt = et.rt(et.read_cases(text.encode(), cumulative=True), W)["mean"]
    assert len(said) >= 3 and rt.loc[70:].to_numpy() == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: et.rt(pd.Series(5, range(0, 140, 7)), W), "7 days apart.*growth_rate"),
        (lambda: et.rt(([5] + [np.nan] * 6) * 9, W), "fewer gaps"),
        (lambda: et.rt([5, -1] * 9, W), "absorb_corrections"),
        (lambda: et.rt([0] * 20, W), "Every count is zero"),
        (lambda: et.rt([5] * 7, W), "at least 8 days"),
        (lambda: et.rt([5] * 20, W, window=0), "window must be"),
        (lambda: et.rt([5] * 20, W, prior_sd=0), "prior_sd"),
        (lambda: et.rt([5] * 20, [0.5, 0.5]), "put a 0"),
        (lambda: et.rt([5] * 20, [0, 1, 1]), "sum to 2"),
        (lambda: et.rt([5] * 20, W, imported=[6] * 20), "local and imported"),
        (lambda: et.rt([5] * 20, W, imported=[1]), "each of the 20 days"),
        (lambda: et.rt([5] * 20, W, imported=pd.Series([1], [99])), "none of the days"),
        (lambda: et.simulate_renewal(-1, W, 10), "not negative"),
        (lambda: et.simulate_renewal([1, 2], W, 10), "each of the 10 days"),
        (lambda: et.simulate_renewal(2, W, 10, initial=0.5), "initial must be"),
        (lambda: et.simulate_renewal(2, W, 10, population=5), "exceed"),
        (lambda: et.simulate_renewal(9, W, 999, rng=1), "give a population"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
