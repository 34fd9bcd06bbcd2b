"""The calls that the manual described at commit 6ffa1f8, and what they gave.

A later release may add a warning to one of these, but must give the same result.
"""

import numpy as np
import pandas as pd
import pytest

import epiteach as et
from epiteach import visuals

pytestmark = pytest.mark.filterwarnings("ignore::epiteach.DataWarning")

THETA, START = {"beta": 1.9, "gamma": 0.5}, {"S": 762, "I": 1}


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "Towns\nDate;Town;Total\n15/03/2020;Eyam;1.250\n14/03/2020;Eyam;980\n14/03/2020;Ham;9",
            {"count": "total", "where": {"town": "Eyam"}, "cumulative": True},
            {"2020-03-14": 980, "2020-03-15": 270},
        ),
        ("day,n\n1,1\n2,3\n3,\n4,9", {"cumulative": True}, {1: 1, 2: 2, 4: 6}),
        ("week,n\n2020-W53,5\n2021-W01,2", {}, {"2020-12-28": 5, "2021-01-04": 2}),
        ("YEAR,WEEK,n\n2014,53,5\n2015,1,2", {}, {"2014-12-28": 5, "2015-01-04": 2}),
        ("YEAR,WEEK,n\n2015,53,5", {"weeks": "iso"}, {"2015-12-28": 5}),
        ("month,n\nJan 2020,5\nFeb 2020,2", {}, {"2020-01-01": 5, "2020-02-01": 2}),
        ("week,n\n2 - 8 March 2020,5", {}, {"2020-03-08": 5}),
        ("date,n\n01/02/2020,5", {"dayfirst": True}, {"2020-02-01": 5}),
        ("week,n\n40,5\n41,2", {}, {280: 5, 287: 2}),
        ("time,n\n0,5\n1,2", {}, {0: 5, 1: 2}),
        ("dzień,n\n1,5\n2,2", {"time": "dzień"}, {1: 5, 2: 2}),
        ("day;n\n1;1.234", {"decimal": ",", "encoding": "utf-8"}, {1: 1234}),
        (
            "onset,one\n2020-03-01,1\n2020-03-01,1\n2020-03-03,1",
            {"count": "one", "combine": True},
            {"2020-03-01": 2, "2020-03-02": np.nan, "2020-03-03": 1},
        ),
    ],
)
def test_the_reader_gives_the_same_series(content, options, expected):
    cases, expected = et.read_cases(content.encode(), **options), pd.Series(expected, dtype=float)
    if isinstance(expected.index[0], str):
        expected.index = pd.to_datetime(expected.index).as_unit("us").rename("date")
    else:
        expected.index.name = "day"
    pd.testing.assert_series_equal(cases, expected.rename(cases.name), check_freq=False)


def test_tidying_and_growth():
    corrected = et.absorb_corrections(pd.Series([10, 30, 60, -50, 7], index=[1, 2, 3, 4, 5]))
    assert corrected.dropna().to_dict() == {1: 5, 2: 15, 3: 30, 5: 7}
    england = et.datasets.england_covid()
    assert et.weekly_totals(england, ending="Sunday")["2020-09-06"] == 15304
    growth = et.growth_rate(england["2020-03-01":"2020-03-21"], family="negative_binomial")
    interval = et.intervals.Gamma(mean=5, sd=2)
    assert et.r0_from_growth(growth.rate, interval) == pytest.approx(2.5158, abs=1e-3)
    assert et.final_size(1.5) == pytest.approx(0.582812, abs=1e-6)
    assert et.simulate_renewal(2, interval, days=9, rng=1).index.equals(pd.RangeIndex(9))
    cases, weights = et.datasets.flu2009_pennsylvania(), et.datasets.flu2009_pennsylvania_interval()
    rt = et.rt(cases, weights=weights, window=7)
    assert list(rt) == ["mean", "sd", "low", "high", "reports"]
    assert rt["mean"].iloc[0] == pytest.approx(1.735609, abs=1e-6)


def test_sampling_any_density():
    post = et.metropolis(lambda x: -0.5 * x @ x, start=[0, 0], step=1.7, draws=2000, rng=1)
    assert post.draws["x0"].shape == (4, 2000)
    assert list(post.summary()) == ["mean", "sd", "hdi_low", "hdi_high", "ess", "r_hat"]
    assert visuals.trace(post).alt and visuals.corner(post).alt


def test_models():
    sir = et.Model({"S -> I": "beta * S * I / N", "I -> R": "gamma * I"})
    solution = sir.solve(THETA, START, range(1, 15))
    assert list(solution) == ["S", "I", "R", "S_to_I", "I_to_R"]
    assert sir.parameters == ("beta", "gamma") and sir.r0(THETA, START) == pytest.approx(3.8)
    assert np.allclose(sir.rt(THETA, solution), 3.8 * solution.S / 763)
    runs = sir.simulate(THETA, START, range(1, 15), method="binomial", dt=1 / 8, runs=3, rng=1)
    assert runs.index.names == ["run", "time"] and runs.shape == (42, 5)


@pytest.mark.parametrize(
    ("times", "t0", "observed", "expected"),
    [
        ([1, 2, 3], None, "birth_to_X", [1, 1, 1]),
        ([7, 14, 21], None, "birth_to_X", [7, 7, 7]),
        ([1, 2, 5, 9.5], None, "birth_to_X", [1, 1, 3, 4.5]),
        ([1, 2, 3, 5, 6], None, "birth_to_X", [1, 1, 1, 2, 1]),
        ([100], None, "birth_to_X", [100]),
        ([5, 6, 7], None, "X", [5, 6, 7]),
        ([5, 6, 7], -2, "X", [7, 8, 9]),
        (pd.date_range("2020-03-08", periods=3, freq="7D"), None, "X", [7, 14, 21]),
        (pd.date_range("2020-03-08", periods=3, freq="7D"), "2020-03-07", "X", [1, 8, 15]),
        (pd.date_range("2020-03-01", periods=3, freq="MS"), "2020-02-28", "X", [2, 33, 63]),
    ],
)
def test_time(times, t0, observed, expected):
    data = pd.Series(expected, times)
    problem = et.Problem(et.Model({"-> X": 1}), {}, data, et.observe.Normal(observed, 1), t0=t0)
    assert problem.loglik() == pytest.approx(-len(data) * np.log(2 * np.pi) / 2)


def test_fitting(objects):
    problem = objects["Problem"]
    assert problem.loglik(THETA) == pytest.approx(-67.180576, abs=1e-6)
    post = et.fit(problem, draws=1000, rng=1).derive(R0=problem.r0)
    assert post.draws["R0"].mean() == pytest.approx(3.2, abs=0.1)
    assert et.predict(problem, post, runs=20, rng=2).reported.unstack().shape == (20, 14)
    estimate = et.particle_filter(problem, THETA, particles=1000, rng=3).loglik
    assert estimate == pytest.approx(-61.448, abs=4.5 * 0.088)
    chance = et.pmcmc(problem, particles=30, draws=40, warmup=20, rng=4, warn=False)
    next_week = et.forecast(problem, chance, ahead=7, rng=5)
    assert list(next_week.index.unique("time")) == list(range(15, 22))
