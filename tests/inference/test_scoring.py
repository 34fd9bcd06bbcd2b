import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiteach as et

EVEN = (np.arange(200_000) + 0.5) / 200_000


@pytest.fixture(scope="module")
def ahead(school):
    early = school.replace(data=school.data[:9])
    return et.forecast(early, et.fit(early, draws=500, rng=1), ahead=3, rng=1)


@pytest.fixture(scope="module")
def weeks():
    daily = et.datasets.england_covid()["2020-08-31":"2020-10-25"]
    model = et.Model({"-> I": "g * I"})
    observe = et.observe.NegativeBinomial("I", size=20)
    weekly = et.weekly_totals(daily)
    problem = et.Problem(model, {"I": 9000}, weekly[:5], observe, {"g": et.priors.Uniform(0, 0.2)})
    return daily, weekly, et.forecast(problem, et.fit(problem, draws=500, rng=1), 3, rng=1)


def test_the_scores_are_those_of_scoringrules():
    draws = np.column_stack([stats.poisson.ppf(EVEN, 2), stats.norm.ppf(EVEN, 0.1, 0.4)])
    table = et.score(draws, [1, 0])
    np.testing.assert_allclose(table.crps, [0.499165, 0.103400], atol=1e-5)
    np.testing.assert_allclose(table.pit, [2 * np.exp(-2), stats.norm.cdf(-0.25)], atol=1e-5)
    five = np.arange(-1.0, 4)[:, None]
    assert et.score(five, 1, levels=[0.1, 0.25, 0.5, 0.75, 0.9]).wis[0] == pytest.approx(0.36)


def test_the_wis_is_the_weighted_sum_of_interval_scores():
    alphas, y = np.array([0.02, 0.05, *np.arange(1, 10) / 10]), 1.5
    high = stats.norm.ppf(1 - alphas / 2)
    intervals = 2 * high + 2 / alphas * np.maximum(y - high, 0)
    expected = (y / 2 + alphas / 2 @ intervals) / 11.5
    row = et.score(stats.norm.ppf(EVEN)[:, None], [y]).iloc[0]
    assert row.wis == pytest.approx(expected, abs=1e-4) and row.in_95 and not row.in_50


@pytest.mark.parametrize(("shift", "scale"), [(0.5, 1), (0, 0.5), (0, 2)])
def test_a_wrong_forecaster_scores_worse_than_the_true_one(shift, scale):
    rng = np.random.default_rng(1)
    centres, noise = rng.normal(0, 5, 3000), stats.norm.ppf(EVEN[250::500])[:, None]
    happened = centres + rng.normal(size=3000)
    true = et.score(centres + noise, happened)
    gaps = (et.score(centres + shift + scale * noise, happened) - true.astype(float))[
        ["crps", "wis"]
    ]
    assert (gaps.mean() > 4.5 * gaps.sem()).all()
    for column, share in {"in_50": 0.5, "in_95": 0.95, "pit": 0.5}.items():
        assert abs(true[column].mean() - share) < 4.5 * true[column].sem()


def test_every_form_of_a_forecast_gives_the_same_table(school, ahead):
    happened, wide = school.data.loc[10:12], ahead.reported.unstack()
    table = et.score(ahead, happened)
    assert list(table.index) == [10, 11, 12]
    for form in ahead.reported, wide, wide.T, wide.to_numpy(), wide[[12, 10, 11]]:
        pd.testing.assert_frame_equal(et.score(form, happened), table, check_index_type=False)
    np.testing.assert_allclose(et.score(ahead, list(happened)).crps, table.crps)
    np.testing.assert_allclose(et.score(ahead, happened[::-1]).crps, table.crps)
    assert list(et.score(ahead, happened.mask(happened.index == 11)).index) == [10, 12]
    assert list(et.score(ahead, happened[:1]).index) == [10]


def test_a_series_is_picked_by_its_name_or_else_asked_for(school, ahead):
    two = ahead.assign(beds_reported=ahead.reported, deaths_reported=0).drop(columns="reported")
    happened = school.data.loc[10:12]
    assert et.score(two, happened.rename("beds")).equals(et.score(ahead, happened))
    with pytest.raises(ValueError, match="which of the forecast's columns"):
        et.score(two, happened)


def test_times_that_the_forecast_does_not_cover_are_refused(school, ahead):
    with pytest.raises(ValueError, match="not cover day 13, day 14. .* from day 10 to day 12"):
        et.score(ahead, school.data.loc[10:])
    with pytest.raises(ValueError, match="not cover 2024-01-01"):
        et.score(ahead, pd.Series([1, 2, 3], pd.date_range("2024-01-01", periods=3)))


def test_a_week_is_not_scored_against_a_day(weeks):
    daily, weekly, ahead = weeks
    table = et.score(ahead, weekly[5:])
    assert table.equals(et.score(ahead, weekly[5:].to_period("W-SUN")))
    assert table.equals(et.score(ahead, weekly[5:].rename(lambda day: f"{day:%Y-%m-%d}")))
    with pytest.raises(ValueError, match="different stretches of time, of 7 and 1 days"):
        et.score(ahead, daily[-1:])
    for sundays in weekly.index[5:], pd.date_range(weekly.index[5], periods=3, freq="W"):
        with pytest.warns(et.DataWarning) as caught:
            et.score(ahead, daily[sundays])
        assert "below all the runs" in str(caught[-1].message)
    with pytest.raises(ValueError, match="does not cover"):
        et.score(ahead, daily[-7:])


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_day_is_not_scored_against_a_week_in_silence(weeks, count):
    daily, weekly, _ = weeks
    own = pd.DataFrame(np.linspace(0, 1e6, 50)[:, None] + np.zeros(len(daily)), columns=daily.index)
    for totals in weekly[:count], daily[: 7 * count].resample("W").sum():
        with pytest.warns(et.DataWarning, match="by days, but the reports may count another"):
            et.score(own, totals)


@pytest.mark.parametrize("rule", ["3D", "7D", "2W", "ME"])
@pytest.mark.parametrize("count", [1, 2])
def test_nor_against_a_total_of_any_other_length(weeks, rule, count):
    daily = weeks[0]
    own = pd.DataFrame(np.linspace(0, 1e6, 50)[:, None] + np.zeros(len(daily)), columns=daily.index)
    with pytest.warns(et.DataWarning, match="by days, but the reports may count another"):
        et.score(own, daily.resample(rule).sum()[:count])
    with warnings.catch_warnings(action="error"):
        et.score(own + 1 - own.mean() + daily, daily.resample("D").sum()[:count])


def test_another_scale_gets_a_warning(school, ahead):
    happened = school.data.loc[10:12]
    with pytest.warns(et.DataWarning, match="above all the runs.*same scale"):
        et.score(np.log1p(ahead.reported), happened)
    with warnings.catch_warnings(action="error"):
        et.score(np.log1p(ahead.reported), np.log1p(happened))


def test_what_has_no_times_is_paired_in_the_order_given(school, ahead):
    happened, wide = school.data.loc[10:12], ahead.reported.unstack()
    table = et.score(ahead, happened)
    np.testing.assert_allclose(et.score(wide[[12, 11, 10]], list(happened)[::-1]).crps, table.crps)
    np.testing.assert_allclose(et.score(pd.DataFrame(wide.to_numpy()), happened).crps, table.crps)
    assert et.score(ahead.reset_index(), happened).equals(table)


@pytest.mark.parametrize(
    ("forecast", "happened", "says"),
    [
        (pd.DataFrame(np.eye(3)).quantile([0.1, 0.5, 0.9]), [1, 1, 1], "seem to be quantiles"),
        (pd.DataFrame(np.eye(3)).describe(), [1, 1, 1], "seem to be quantiles"),
        (pd.DataFrame(np.eye(3), ["5%", "median", "95%"]), [1, 1, 1], "seem to be quantiles"),
        (np.ones((50, 2)), [1, "none"], "must be numbers"),
        (np.ones(50), [1], r"draws\[:, None\]"),
        (np.ones((1, 3)), [1, 2, 3], "many runs"),
        (np.ones((3, 50)), [1, 2, 3], "50 times, as its columns, but there are 3"),
        (np.ones((50, 2)), [1, -np.inf], "log1p"),
        (np.ones((50, 2)), [np.nan, np.nan], "no report"),
        (np.ones((50, 2)), pd.DataFrame({"a": [1, 2], "b": [3, 4]}), "one series at a time"),
        (pd.DataFrame({"low": [1, 2], "high": [3, 4]}), [1, 2], "dates or day numbers"),
        (pd.DataFrame(np.ones((9, 2))), pd.Series([1, 2], [1, 1]), "more than once"),
    ],
)
def test_slips_are_named(forecast, happened, says):
    with pytest.raises(ValueError, match=says):
        et.score(forecast, happened)


@pytest.mark.parametrize("levels", [[0.25, 0.75], [0.1, 0.5, 0.8], [5, 50, 95], [0, 0.5, 1]])
def test_levels_must_make_bands(levels):
    with pytest.raises(ValueError, match="both ends of each band"):
        et.score(np.ones((9, 1)), [1], levels=levels)


DRAWS = np.random.default_rng(5).poisson([8, 15, 25], (60, 3)).astype(float)
SEEN = [9, 13, 30]
DATES = pd.date_range("2022-11-01", periods=3)


def crps_by_definition(draws):
    between_runs = np.abs(draws[:, None] - draws).mean(axis=(0, 1))
    return np.abs(draws - SEEN).mean(axis=0) - between_runs / 2


def labelled(times, run=None, time=None, draws=DRAWS):
    runs = pd.Index(range(1, len(draws) + 1), name=run)
    return pd.DataFrame(draws, runs, pd.Index(times, name=time))


def long(table):
    return table.stack().rename("value").reset_index()


def in_chains(table):
    chains = pd.MultiIndex.from_product([range(2), range(30)], names=["chain", "draw"])
    return table.set_axis(chains)


LAYOUTS = {
    "wide": lambda table: table,
    "transposed": lambda table: table.T,
    "stacked": lambda table: table.stack(),
    "stacked, times first": lambda table: table.T.stack(),
}
NAMED_LAYOUTS = LAYOUTS | {
    "long": long,
    "long, shuffled": lambda table: long(table).sample(frac=1, random_state=1),
    "long, of one place": lambda table: long(table).assign(place="Eyam"),
    "long, indexed by time": lambda table: long(table).set_index(table.columns.name),
    "a column of times": lambda table: table.T.reset_index(),
    "a column of runs": lambda table: table.reset_index(),
    "chains": in_chains,
    "chains, transposed": lambda table: in_chains(table).T,
    "chains, stacked": lambda table: in_chains(table).stack(),
    "unstacked": lambda table: table.stack().to_frame("value").unstack(0),
    "a level for the model": lambda table: pd.concat({"SIR": table}, names=["model"]),
    "xarray": lambda table: table.stack().to_xarray(),
    "xarray, times first": lambda table: table.T.stack().to_xarray(),
    "xarray, chains": lambda table: in_chains(table).stack().to_xarray(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", NAMED_LAYOUTS)
@pytest.mark.parametrize(
    ("times", "run", "time"),
    [([1, 2, 3], "draw", "day"), ([1, 2, 3], "sim_id", "horizon"), (DATES, "sample", "date")],
)
def test_names_say_which_way_round_the_draws_are(layout, times, run, time):
    forecast = NAMED_LAYOUTS[layout](labelled(times, run, time))
    table = et.score(forecast, pd.Series(SEEN, times))
    np.testing.assert_allclose(table.crps, crps_by_definition(DRAWS))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("runs", [3, 60])
@pytest.mark.parametrize(
    ("times", "names"),
    [
        ([1, 2, 3], {"run": "draws"}),
        ([1, 2, 3], {"time": "Tag"}),
        ([11, 12, 13], {}),
        (DATES, {}),
        (DATES.strftime("%F"), {}),
        (DATES.to_period("D"), {}),
    ],
)
def test_one_name_or_the_times_themselves_are_enough(layout, runs, times, names):
    forecast = LAYOUTS[layout](labelled(times, draws=DRAWS[:runs], **names))
    table = et.score(forecast, pd.Series(SEEN, times))
    np.testing.assert_allclose(table.crps, crps_by_definition(DRAWS[:runs]))


@pytest.mark.parametrize(
    ("forecast", "runs"),
    [
        (labelled([1, 2, 3]).T, 60),
        (labelled([1, 2, 3]).T.stack().sample(frac=1, random_state=1), 60),
        (labelled([1, 2, 3], draws=DRAWS[:3]), 3),
        (DRAWS[:3], 3),
    ],
)
def test_a_layout_that_the_labels_leave_open_gets_a_warning(forecast, runs):
    with pytest.warns(et.DataWarning, match="The 3 labels.*were taken for the times"):
        table = et.score(forecast, pd.Series(SEEN, [1, 2, 3]))
    np.testing.assert_allclose(table.crps, crps_by_definition(DRAWS[:runs]))


@pytest.mark.filterwarnings("error")
def test_the_advice_on_a_layout_gives_the_right_scores():
    happened = pd.Series(SEEN, [1, 2, 3])
    square = pd.DataFrame(DRAWS[:3].T).rename_axis(columns="run")
    np.testing.assert_allclose(et.score(square, happened).crps, crps_by_definition(DRAWS[:3]))
    with pytest.raises(ValueError, match="pass forecast.T"):
        et.score(DRAWS.T, happened)
    for unlabelled in DRAWS, pd.DataFrame(DRAWS).stack():
        np.testing.assert_allclose(et.score(unlabelled, happened).crps, crps_by_definition(DRAWS))


def test_the_numbers_of_runs_never_stand_in_for_times_that_are_not_covered():
    for forecast in labelled([1, 2, 3]), labelled([1, 2, 3], time="day").T:
        with pytest.raises(ValueError, match="does not cover day 4"):
            et.score(forecast, pd.Series(SEEN, [2, 3, 4]))


def test_places_and_quantiles_are_not_pooled_as_runs():
    table, happened = labelled(DATES, "draw", "date"), pd.Series(SEEN, DATES)
    places = pd.concat({"Eyam": table, "Ham": table}, names=["place"])
    for forecast in places, places.stack(), long(places):
        with pytest.raises(ValueError, match="select the rows of one place"):
            et.score(forecast, happened)
    with pytest.raises(ValueError, match="seem to be quantiles"):
        et.score(long(table.rename_axis("percentile")), happened)
