"""However an outbreak's times are written, each count is set against its own period."""

import itertools
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error::epiteach.DataWarning")

MODEL = et.Model({"S -> I": "(0.2 - 0.03 * shut) * S * I / N", "I -> R": "0.15 * I"})
START, DAYS, SHUT = {"S": 99_800, "I": 200}, 380, 66
DAY = pd.Timedelta(days=1)


def by_scipy():
    """S and I at the end of each day from 0, with `shut` rising to 1 at the end of day SHUT."""

    def slope(t, x, beta):
        return [-beta * x[0] * x[1] / 1e5, beta * x[0] * x[1] / 1e5 - 0.15 * x[1]]

    options = {"rtol": 1e-11, "atol": 1e-11, "dense_output": True}
    early = solve_ivp(slope, (0, SHUT), list(START.values()), args=(0.2,), **options)
    late = solve_ivp(slope, (SHUT, DAYS), early.y[:, -1], args=(0.17,), **options)
    return np.hstack([early.sol(range(SHUT)), late.sol(range(SHUT, DAYS + 1))])


S, I = by_scipy()
ONSETS = -np.diff(S, prepend=S[0])


def cdc_week(sunday):
    year = (sunday + 3 * DAY).year
    return f"{year},{((sunday + 3 * DAY).day_of_year - 1) // 7 + 1}"


# The heading, the date of day 1, the period, and how the nth, from date a to date b, is written.
FORMS = {
    "dates": ("date", "2020-10-07", "D", lambda a, b, n: f"{a:%F}"),
    "day numbers": ("day", None, "D", lambda a, b, n: n),
    "ISO weeks": ("week", "2020-10-05", "W-SUN", lambda a, b, n: f"{a:%G-W%V}"),
    "CDC weeks": ("year,week", "2020-10-04", "W-SAT", lambda a, b, n: cdc_week(a)),
    "weeks commencing": ("week_start", "2020-10-07", "W-TUE", lambda a, b, n: f"{a:%F}"),
    "weeks ending": ("week_ending", "2020-10-06", "W-MON", lambda a, b, n: f"{b:%F}"),
    "week numbers": ("week", None, "W-TUE", lambda a, b, n: n),
    "months": ("month", "2020-10-01", "M", lambda a, b, n: f"{a:%b %Y}"),
    "month ends": ("date", "2020-10-01", "M", lambda a, b, n: f"{b:%F}"),
}
HANDLING = {
    "as read": lambda cases: cases,
    "mended": et.absorb_corrections,
    "in a table": lambda cases: cases.to_frame("ill"),
    "in a dict": lambda cases: {"ill": cases},
    "without blanks": lambda cases: cases.dropna(),
    "copied bare": lambda cases: pd.Series(cases.to_numpy(), cases.index),
    "bare, without blanks": lambda cases: pd.Series(cases.to_numpy(), cases.index).dropna(),
}


def ways_to_write():
    """Each form with each handling, as counts and as totals. The other choices are random."""
    rng = np.random.default_rng(1)
    for form, handling, cumulative in itertools.product(FORMS, HANDLING, (False, True)):
        late, cut, gap_count = rng.integers(0, 3, size=3).tolist()
        gaps = set(rng.integers(5, 11, size=gap_count).tolist())
        yield form, handling, late, gaps, cut, cumulative, bool(rng.integers(2))


@pytest.mark.parametrize(
    ("form", "handling", "late", "gaps", "cut", "cumulative", "give_t0"), list(ways_to_write())
)
def test_every_form_gives_the_right_likelihood_or_names_the_doubt(
    form, handling, late, gaps, cut, cumulative, give_t0
):
    heading, day_1, length, write = FORMS[form]
    day_0 = pd.Timestamp(day_1 or "2020-10-07") - DAY
    periods = pd.period_range(day_0 + DAY, periods=100 if length == "D" else 12, freq=length)
    first, last = periods.start_time, periods.end_time.normalize()
    opens, ends = (first - day_0).days.to_numpy() - 1, (last - day_0).days.to_numpy()
    rows = np.array([k for k in range(late, len(periods)) if k not in gaps])
    if cumulative:
        written = np.round(S[0] - S[ends[rows]])
        counts, opens = np.diff(written, prepend=0), np.r_[0, ends[rows][:-1]]
    else:
        written = counts = np.round(S[opens[rows]] - S[ends[rows]])
        opens = opens[rows]
    terms = stats.poisson.logpmf(counts, S[opens] - S[ends[rows]])
    lines = [
        f"{write(first[k], last[k], k + 1)},{y:.0f}" for k, y in zip(rows, written, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):
        cases = et.read_cases("\n".join([f"{heading},ill", *lines]).encode(), cumulative=cumulative)

    zero = day_0 if day_1 else 0
    table = pd.DataFrame({"shut": [0, 1]}, [zero + k * (DAY if day_1 else 1) for k in (-40, SHUT)])
    t0 = zero if give_t0 or (day_1 and late + cut) else None
    data, observe = HANDLING[handling](cases.iloc[cut:]), et.observe.Poisson("S_to_I")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = et.Problem(MODEL, START, data, observe, covariates=table, t0=t0).loglik()
    doubts = [str(w.message) for w in said if w.category is et.DataWarning]
    right = found == pytest.approx(terms[cut:].sum(), abs=1e-4)
    if "bare" in handling:
        # Without its note, a weekly date that is neither Sunday nor Monday closes its week.
        assert right or doubts or form == "weeks commencing" or (cumulative and late and not cut)
    else:
        assert right
        assert not doubts or (handling == "without blanks" and gaps) or t0 is None


COUNTER = et.Model({"-> X": "t", "X -> Y": 1})  # births from a to b number (b² - a²) / 2


def covered(data, observed="X_to_Y", **options):
    """The days that each count is taken to cover."""
    problem = et.Problem(COUNTER, {"X": 1e4}, data, et.observe.Normal(observed, 1), **options)
    return list(problem.solve()[observed].round(6))


def weeks(heading="week", first=40):
    rows = "".join(f"2021-W{first + k},{n}\n" for k, n in enumerate([9, 4, 7, 2]))
    return et.read_cases(f"{heading},n\n{rows}".encode())


WEEKDAYS = pd.Series(5.0, pd.bdate_range("2021-03-04", periods=5))


@pytest.mark.parametrize(
    ("data", "options", "doubt", "days"),
    [
        (WEEKDAYS, {}, "unevenly spaced, as at 2021-03-08.*asfreq", [1, 1, 3, 1, 1]),
        (et.datasets.england_covid()[WEEKDAYS.index], {}, "Skipped dates", [1] * 5),
        (et.datasets.england_covid()[:21:7], {}, "shorter periods", [7] * 3),
        (pd.Series(5.0, [280, 287, 294]), {}, "day 273.*t0='first'", [7] * 3),
        (pd.Series(5.0, [20, 22.5, 24]), {}, "what period the first count", [20, 2.5, 1.5]),
        (pd.Series([900.0, 9, 8, 9], range(21, 25)), {"t0": 0}, "much larger", [1] * 4),
        (pd.Series([np.nan, 5] * 3, range(1, 7)), {}, "one row in 2", [1] * 6),
        (weeks().set_axis([1, 2, 3, 4]), {}, "seem to be weeks", [1] * 4),
        (pd.Series(5, pd.Index([1, 2], name="Week")), {}, "seem to be weeks", [1] * 2),
        (
            pd.Series(5, pd.to_datetime(["2021-02", "2021-03"])),
            {"t0": "2021-01"},
            "month that its date opens",
            [28, 31],
        ),
        (weeks(), {"t0": "2021-10-04"}, "misses the first day", [6, 7, 7, 7]),
        (pd.DataFrame({"a": weeks()}), {"t0": "2021-09-01"}, "to_period.'W-SUN", [7] * 4),
    ],
)
def test_a_doubt_is_named(data, options, doubt, days):
    with pytest.warns(et.DataWarning, match=doubt):
        assert covered(data, **options) == days


def test_each_way_out_settles_its_doubt():
    assert covered(WEEKDAYS.asfreq("D")) == [1] * 7
    late = pd.Series(5.0, [280, 287, 294])
    assert covered(late, "birth_to_X", t0="first") == covered(late, "birth_to_X", t0=0)
    assert covered(late, "Y", t0="first") == [7, 14, 21]
    bare = pd.DataFrame({"a": weeks()}).to_period("W-SUN")
    assert covered(bare, "Y", t0="2021-10-01") == covered(weeks(), "Y", t0="2021-10-01")
    assert covered(weeks(), "Y", t0="2021-10-01") == [9, 16, 23, 30]


def test_a_note_does_not_outlive_its_dates():
    by_last_day = weeks().set_axis(weeks().index + 6 * DAY).rename_axis("week")
    assert covered(by_last_day, "Y", t0="2021-10-01") == [9, 16, 23, 30]
    march = et.datasets.england_covid()["2021-03-01":"2021-05-31"]
    assert covered(march.resample("W").sum()[:3]) == [7] * 3
    assert (
        covered(march.resample("MS").sum()) == covered(march.resample("ME").sum()) == [31, 30, 31]
    )
    assert json.loads(json.dumps(weeks().attrs)) == weeks().attrs  # as to_parquet needs


def test_a_file_that_begins_in_mid_outbreak():
    text = "day,total\n" + "".join(f"{k + 50},{500 + 10 * k}\n" for k in range(6))
    cases = et.read_cases(text.encode(), cumulative=True)
    with pytest.warns(et.DataWarning, match="first running total"):
        covered(cases, t0="first")
    assert covered(cases) == [50, 1, 1, 1, 1, 1]
    longer = et.read_cases(
        b"day,total\n" + b"".join(b"%d,%d\n" % (k, k) for k in range(50, 64)), cumulative=True
    )
    assert covered(et.weekly_totals(longer), t0=0) == [56, 7]
    early = et.Problem(COUNTER, {"X": 1e4}, [1] * 49, et.observe.Normal("X_to_Y", 9))
    with pytest.raises(ValueError, match="first new count is a running total"):
        et.particle_filter(early, None, 2, method="euler").update(cases)


def test_a_state_on_the_first_of_the_month_is_read_on_that_day():
    seen = et.read_cases(b"date,in_bed\n2021-02-01,9\n2021-03-01,4\n2021-04-01,7")
    assert covered(seen, "Y", t0="2021-01-01") == [31, 59, 90]
    assert covered(seen, t0="2021-01-01") == [28, 31, 30]


@pytest.fixture(scope="module")
def three_series():
    """Daily infections, recoveries by ISO week, and the number ill on two odd days."""
    dates = pd.date_range("2020-10-05", periods=28)
    recovered = np.diff((1e5 - S - I)[:29:7])
    text = "".join(f"2020-W{41 + k},{n:.0f}\n" for k, n in enumerate(recovered))
    data = {
        "new": pd.Series(ONSETS[1:29].round(), dates),
        "well": et.read_cases(f"week,n\n{text}".encode() + b"2020-W45,"),
        "ill": pd.Series(I[[3, 17]].round(), dates[[2, 16]]),
    }
    data["well"] = data["well"].dropna()
    means = {"new": ONSETS[1:29], "well": recovered, "ill": I[[3, 17]]}
    observed = {"new": "S_to_I", "well": "I_to_R", "ill": "I"}
    observe = {name: et.observe.Poisson(x) for name, x in observed.items()}
    exact = sum(stats.poisson.logpmf(data[name], means[name]).sum() for name in data)
    with warnings.catch_warnings(action="ignore"):
        return et.Problem(MODEL, START, data, observe, fixed={"shut": 0}), exact


@pytest.mark.filterwarnings("ignore::epiteach.DataWarning")
def test_series_keep_their_own_periods_in_every_method(three_series):
    problem, exact = three_series
    assert problem.loglik() == problem.replace().loglik() == pytest.approx(exact, abs=1e-5)
    stepped = et.particle_filter(problem, None, 3, dt=0.002, method="euler", rng=1)
    assert stepped.loglik == pytest.approx(exact, abs=0.02)
    ahead = et.forecast(problem, stepped, ahead=10, runs=1, rng=1).loc[0]
    well = ahead.well_expected.dropna()
    assert list(well.index) == [pd.Timestamp("2020-11-08")] and ahead.new_expected.notna().all()
    assert well.iloc[0] == pytest.approx(np.diff((1e5 - S - I)[[28, 35]])[0], rel=1e-3)
    free = problem.replace(fixed=None, priors={"shut": et.priors.Normal(0, 1)})
    post = et.fit(free, draws=500, rng=1)
    assert abs(post.draws["shut"].mean()) < 0.01
    best = post.map()
    prior = free.priors["shut"].logpdf(best["shut"])
    assert post.logp.max() == pytest.approx(free.loglik(best) + prior, abs=0.02)


def test_a_week_under_way_keeps_its_count():
    daily, weekly = pd.Series(1.0, range(1, 18)), pd.Series(7.0, [7, 14, 21])
    model = et.Model({"-> X": 1, "-> Y": 1})
    observe = {"x": et.observe.Normal("birth_to_X", 1), "y": et.observe.Normal("birth_to_Y", 1)}
    for weeks_in in (1, 2):
        data = {"x": daily, "y": et.weekly_totals(daily)[:weeks_in]}
        problem = et.Problem(model, {}, data, observe)
        live = et.particle_filter(problem, None, 2, method="euler", rng=1)
        assert et.forecast(problem, live, 5, 1).loc[0].y_expected.dropna().to_dict() == {21: 7}
        live.update({"y": weekly[weeks_in:]})
        assert live.loglik == pytest.approx(-20 * np.log(2 * np.pi) / 2)


def test_one_flow_cannot_be_counted_over_two_kinds_of_period():
    daily = pd.Series(1.0, range(1, 15))
    observe = dict.fromkeys("ab", et.observe.Poisson("X_to_Y"))
    with pytest.raises(ValueError, match="different periods.*weekly_totals"):
        et.Problem(COUNTER, {"X": 99}, {"a": daily, "b": et.weekly_totals(daily)}, observe)


@pytest.mark.parametrize(
    ("data", "dates", "days"),
    [
        (weeks(), ["2021-11-01", "2021-11-08"], [7, 7]),
        (
            pd.Series(1, pd.date_range("2020-11", periods=3, freq="MS")),
            ["2021-02-01", "2021-03-01"],
            [28, 31],
        ),
        (
            pd.Series(1, pd.period_range("2020-11", periods=3, freq="M")),
            ["2021-02-28", "2021-03-31"],
            [28, 31],
        ),
        (
            pd.Series(1, pd.date_range("2020-01", periods=3, freq="QS")),
            ["2020-10-01", "2021-01-01"],
            [92, 90],
        ),
    ],
)
def test_forecasts_and_updates_keep_to_the_calendar(data, dates, days):
    problem = et.Problem(COUNTER, {"X": 1e4}, data, et.observe.Normal("X_to_Y", 1e3))
    result = et.particle_filter(problem, None, 2, method="euler", rng=1)
    for ahead in et.predict(problem, {}, 1, ahead=2).tail(2), et.forecast(problem, result, 2, 1):
        assert list(ahead.loc[0].index.strftime("%F")) == dates
        assert list(ahead.expected) == pytest.approx(days)
    path = result.update([1, 1]).path().tail(2)
    assert list(path.index.strftime("%F")) == dates and list(path.X_to_Y) == pytest.approx(days)


def test_a_simulation_is_read_back_with_the_periods_that_made_it():
    times = pd.date_range("2021-03-01", periods=4, freq="MS")
    solution = COUNTER.solve({}, {"X": 1e4}, times, t0="2021-01-01")
    reports = et.observe.Poisson("X_to_Y").simulate(solution, rng=1)
    assert covered(reports) == list(solution.X_to_Y.round()) == [59, 31, 30, 31]


def test_covariates_by_month_hold_for_their_month_and_can_run_out():
    months = pd.period_range("2021-01", periods=6, freq="M")
    model, table = et.Model({"-> X": "c"}), pd.DataFrame({"c": [1, 1, 0, 0, 2, 2]}, months)
    problem = et.Problem(
        model, {}, pd.Series(1, months), et.observe.Normal("birth_to_X", 1), covariates=table
    )
    assert list(problem.solve().birth_to_X.round(4)) == [31, 28, 0, 0, 62, 60]
    with pytest.raises(ValueError, match="do not cover"):
        et.predict(problem, {}, ahead=2)


def test_a_covariate_by_the_counts_own_weeks_holds_over_each():
    table, model = pd.DataFrame({"c": [5, 1, 4, 2]}, weeks().index), et.Model({"-> X": "c"})
    observe = et.observe.Normal("c * birth_to_X", 1)
    problem = et.Problem(model, {}, weeks(), observe, covariates=table)
    later = pd.DataFrame({"c": [3]}, pd.period_range("2021-11-01", periods=1, freq="W"))
    expected = et.predict(problem, {}, 1, ahead=1, covariates=later).expected
    assert list(expected) == pytest.approx(7 * np.array([5, 1, 4, 2, 3]) ** 2, rel=1e-5)


def test_rt_knows_the_time_of_dated_rows(tmp_path):
    model = et.Model({"S -> I": "beta * exp(-t / 20) * S * I / N", "I -> R": "I / 5"})
    theta, start = {"beta": 0.6}, {"S": 999, "I": 1}

    def right(table, days, **options):
        return np.allclose(
            model.rt(theta, table, **options), 3 * np.exp(-days / 20) * table.S / 1e3
        )

    dated = model.solve(theta, start, pd.date_range("2021-01-05", periods=9), t0="2021-01-01")
    assert right(dated, np.arange(4, 13)) and right(dated.iloc[3::2], np.arange(7, 13, 2))
    assert right(dated.reset_index(), np.arange(4, 13))
    bare = pd.DataFrame(dated.to_dict())
    assert right(bare, np.arange(4, 13), t0="2021-01-01")
    with pytest.raises(ValueError, match="t0="):
        model.rt(theta, bare)
    with pytest.warns(UserWarning, match="taken as 0"):
        assert model.rt(theta, start) == pytest.approx(2.997)
    priors = {"beta": et.priors.Uniform(0.599999, 0.600001)}
    problem = et.Problem(model, start, weeks(), et.observe.Normal("S_to_I", 99), priors)
    et.pmcmc(problem, 5, draws=1, warmup=0, chains=1, rng=1, warn=False).save(tmp_path / "a.nc")
    paths = et.Posterior.load(tmp_path / "a.nc").paths
    for table in problem.solve(theta), et.predict(problem, theta, 1), paths:
        assert right(table, np.array([7, 14, 21, 28]))
