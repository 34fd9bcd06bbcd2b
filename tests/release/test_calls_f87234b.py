"""The calls that the manual had gained by commit f87234b, and what they gave.

A later release may add a warning, a column or a key to one of these, but must give the same result.
No test depends on a random stream: draws are held to their Monte Carlo error.
"""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiteach as et
from epiteach import visuals
from epiteach.lessons import lesson14, lesson16, lesson17, lesson18

pytestmark = pytest.mark.filterwarnings("ignore::epiteach.DataWarning")

THETA = {"beta": 1.9, "gamma": 0.5}
START = {"S": 762, "I": 1}
AGES = ["young", "old"]
NUTS_STATS = {
    "acceptance_rate",
    "diverging",
    "energy",
    "n_steps",
    "reached_max_treedepth",
    "step_size",
    "tree_depth",
}


def by_date(series):
    return {f"{date:%Y-%m-%d}": count for date, count in series.items()}


@pytest.fixture(scope="module")
def post(school):
    return et.fit(school, draws=1000, rng=1)


# Data


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "id,onset\n1,2020-03-01\n2,2020-03-03\n3,2020-03-01\n4,",
            {"linelist": True},
            {"2020-03-01": 2, "2020-03-02": 0, "2020-03-03": 1},
        ),
        (
            "id,week\n1,2020-W10\n2,2020-W10\n3,2020-W12",
            {"linelist": True},
            {"2020-03-02": 2, "2020-03-09": 0, "2020-03-16": 1},
        ),
        (
            "onset,town,age\n2020-03-01,Eyam,30\n2020-03-01,Ham,41\n2020-03-02,Eyam,52",
            {"linelist": True, "time": "onset", "where": {"town": "Eyam"}},
            {"2020-03-01": 1, "2020-03-02": 1},
        ),
        ("time,n\n2001,5\n2002,2", {"unit": "year"}, {"2001-01-01": 5, "2002-01-01": 2}),
        (
            "year,month,day,n\n2020,2,29,5\n2020,3,1,2",
            {"time": ["year", "month", "day"]},
            {"2020-02-29": 5, "2020-03-01": 2},
        ),
        (
            "date,town,n\n2020-03-01,Eyam,5\n2020-03-01,Ham,2\n2020-03-01,Stoney,9",
            {"where": {"town": ["Eyam", "Ham"]}, "combine": True},
            {"2020-03-01": 7},
        ),
        (
            "date,town,n\n2020-03-01,Eyam,5\n2020-03-01,,2",
            {"where": {"town": None}},
            {"2020-03-01": 2},
        ),
    ],
)
def test_the_reader_gives_the_same_dated_counts(content, options, expected):
    assert by_date(et.read_cases(content.encode(), **options)) == expected


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("week", 7), ("month", 30.44)])
def test_the_reader_turns_a_unit_into_days(unit, days):
    cases = et.read_cases(b"time,n\n1,5\n2,2", unit=unit)
    assert list(cases) == [5, 2]
    assert list(cases.index) == pytest.approx([days, 2 * days], abs=0.01)


def test_the_reader_says_what_it_read():
    file = b"Date;Town;Total\n14/03/2020;Eyam;980\n13/03/2020;Eyam;700\n13/03/2020;Stoney;12"
    cases = et.read_cases(file, count="total", where={"town": "Eyam"}, cumulative=True)
    for fact in ("'Total'", "'Date'", "2020-03-13", "2020-03-14", "980"):
        assert fact in cases.attrs["read"]


def test_the_bundled_data():
    contacts = et.datasets.britain_contacts()
    assert list(contacts.index) == list(contacts) == ["0-19", "20-39", "40-64", "65+"]
    assert contacts.loc["65+", "0-19"] == 1.46
    assert et.datasets.britain_population()["20-39"] == 16_500_000

    ebola = et.datasets.ebola2014_conakry_offspring()
    assert (ebola[0], ebola.sum()) == (109, 152)
    measles = et.datasets.measles1861_hagelloch_offspring()
    assert (measles[0], measles.sum()) == (126, 188)

    hus = et.datasets.hus2011_germany_reports()
    assert len(hus) == 630
    assert (hus["reported"] - hus["admitted"]).dt.days.max() == 15


def test_the_electives_data_have_the_labels_that_their_notebooks_use():
    assert set(lesson14.lockdown_data()) >= {"cases", "positive"}
    assert set(lesson16.simulated()) >= {"onset", "reported"}
    assert list(lesson17.first_weeks()) == ["0-19", "20-39", "40-64", "65+"]
    assert set(lesson17.TRUTH) == {"q", "period", "u_0_19", "u_65_plus", "I0"}
    assert lesson18.observed_chains().shape == (100,)
    assert lesson18.traced_chains().shape == (80,)


# Growth


def test_rt_leaves_out_imported_cases():
    table = et.rt([1000] * 20, weights=[0, 0.5, 0.5], imported=[250] * 20)
    assert table["mean"].iloc[-1] == pytest.approx(0.75, abs=1e-3)


def test_rt_agrees_with_growth_for_an_interval():
    interval = et.intervals.Gamma(mean=5, sd=2)
    cases = np.round(1000 * np.exp(0.1 * np.arange(40)))
    last = et.rt(cases, interval)["mean"].iloc[-1]
    assert last == pytest.approx(et.r0_from_growth(0.1, interval), rel=2e-3)


# Models


def test_named_parts():
    model = et.Model(
        {"S -> I": "force * S", "I -> R": "gamma * I"},
        define={"force": "beta * I / N", "beta": "b1 if t < 5 else b2"},
    )
    assert model.parameters == ("b1", "b2", "gamma")

    # With no infection after day 5, those who are ill by then only recover.
    ill = model.solve({"b1": 1.9, "b2": 0, "gamma": 0.5}, START, [5, 7])["I"]
    assert ill[5] == pytest.approx(et.models.sir().solve(THETA, START, [5])["I"][5])
    assert ill[7] == pytest.approx(ill[5] * np.exp(-1))


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("t > 2.5", 1.5),
        ("3 if 1 <= t < 2 else 0", 3),
        ("t < 1 or t >= 3", 2),
        ("t > 1 and not t > 1.5", 0.5),
        ("(floor(t) == 2) + (round(t) != 0)", 4.5),
        ("2 if X < 1 else 1", 4.5),
    ],
)
def test_conditions(rate, total):
    solution = et.Model({"-> X": rate}).solve({}, {}, [4])
    assert solution["X"][4] == pytest.approx(total, abs=1e-5)


@pytest.fixture(scope="module")
def by_age():
    return et.Model(
        {"S -> I": "q * u * S * mix(I / N)", "I -> R": "gamma * I"},
        contacts=pd.DataFrame([[9, 1], [3, 4]], index=AGES, columns=AGES),
        by_group=["u"],
    )


def test_groups(by_age):
    values = {"q": 0.1, "gamma": 0.4, "u_young": 0.6, "u_old": 1}
    people = {"S": {"young": 2990, "old": 1000}, "I_young": 10}
    assert set(by_age.parameters) == set(values)

    next_generation = 0.1 / 0.4 * np.array([[0.6 * 9, 0.6 * 1], [3, 4]])
    assert by_age.r0(values, people) == pytest.approx(max(np.linalg.eigvals(next_generation)))

    # Each group's final size solves log(S0 / S) = its row of that matrix times the attack rates.
    end = by_age.solve(values, people, [400]).loc[400]
    attack_rates = [end["R_young"] / 3000, end["R_old"] / 1000]
    escaped = np.log([2990 / end["S_young"], 1000 / end["S_old"]])
    assert escaped == pytest.approx(next_generation @ attack_rates, rel=1e-5)
    assert end["S_to_I_old"] == pytest.approx(1000 - end["S_old"])


@pytest.mark.parametrize(
    ("observed", "columns"),
    [
        ("I", ["I_young", "I_old"]),
        ("S_to_I", ["S_to_I_young", "S_to_I_old"]),
        ("S_to_I_old", ["S_to_I_old"]),
        ("N_old", ["S_old", "I_old", "R_old"]),
    ],
)
def test_observing_groups(by_age, observed, columns):
    people = {"S": pd.Series([2990, 1000], AGES), "I_young": 10}
    values = {"q": 0.1, "gamma": 0.4, "u": {"young": 0.6, "old": 1}}
    problem = et.Problem(by_age, people, [5, 9], et.observe.Poisson(observed), fixed=values)
    means = problem.solve()[columns].sum(axis="columns")
    assert problem.loglik() == pytest.approx(stats.poisson.logpmf([5, 9], means).sum())


def test_the_names_of_age_groups():
    model = et.Model({"S -> I": "q * S * mix(I / N)"}, contacts=et.datasets.britain_contacts())
    assert set(model.compartments) >= {"S_0_19", "S_20_39", "I_65_plus"}


# Problems


def arrivals(data, observe, **options):
    """A problem in which X gains one person a day, so that every expected value is plain."""
    return et.Problem(et.Model({"-> X": 1}), {}, data, observe, **options)


@pytest.mark.parametrize(
    ("times", "t0", "observed", "expected"),
    [
        ([100, 101, 102], "first", "X", [1, 2, 3]),
        (pd.period_range("2020-01", periods=3, freq="M"), None, "birth_to_X", [31, 29, 31]),
        (pd.period_range("2020-03-08", periods=3, freq="W-SUN"), None, "X", [7, 14, 21]),
        (pd.date_range("2020-01-31", periods=3, freq="ME"), None, "birth_to_X", [31, 29, 31]),
    ],
)
def test_time(times, t0, observed, expected):
    problem = arrivals(pd.Series(expected, times), et.observe.Normal(observed, 1), t0=t0)
    assert problem.loglik() == pytest.approx(3 * stats.norm.logpdf(0))


def test_several_series_keep_their_own_periods():
    model = et.Model({"-> X": 1, "-> Y": 2})
    data = {"daily": pd.Series(1, range(1, 15)), "weekly": pd.Series(14, [7, 14])}
    observe = {
        "daily": et.observe.Normal("birth_to_X", 1),
        "weekly": et.observe.Normal("birth_to_Y", 1),
    }
    problem = et.Problem(model, {}, data, observe)
    assert problem.loglik() == pytest.approx(16 * stats.norm.logpdf(0))

    run = et.predict(problem, {}, runs=1, rng=1).loc[0]
    assert run["weekly_expected"].dropna().to_dict() == pytest.approx({7: 14, 14: 14})
    assert run["daily_reported"].count() == 14


def test_a_setting_may_be_a_formula():
    problem = arrivals([2, 2, 2], et.observe.Normal("X", sigma="sqrt(X + 1)"))
    right = stats.norm.logpdf(2, [1, 2, 3], np.sqrt([2, 3, 4]))
    assert problem.loglik() == pytest.approx(right.sum())


def test_a_serosurvey():
    problem = arrivals([4, 11], et.observe.Binomial("X / 10", trials=50))
    assert problem.loglik() == pytest.approx(stats.binom.logpmf([4, 11], 50, [0.1, 0.2]).sum())
    assert list(et.predict(problem, {}, runs=1, rng=1)["expected"]) == pytest.approx([5, 10])


def test_a_serosurveys_trials_may_be_a_covariate():
    tested = pd.DataFrame({"tested": [50, 50, 80]}, index=[0, 1, 2])
    problem = arrivals([4, 11], et.observe.Binomial("X / 10", trials="tested"), covariates=tested)
    right = stats.binom.logpmf([4, 11], [50, 80], [0.1, 0.2])
    assert problem.loglik() == pytest.approx(right.sum())


@pytest.mark.parametrize(
    ("theta", "totals"),
    [
        ({"rate[0]": 1, "rate[1]": 3}, [1, 2, 5, 8]),
        ({"rate": [1, 3]}, [1, 2, 5, 8]),
        ({"rate": 2}, [2, 4, 6, 8]),
    ],
)
def test_giving_the_steps_of_a_walk(theta, totals):
    walk = et.priors.RandomWalk(et.priors.LogNormal(0, 1), sd=0.2, every=2)
    model = et.Model({"-> X": "rate"})
    problem = et.Problem(model, {}, [1, 2, 5, 8], et.observe.Poisson("X"), {"rate": walk})
    assert list(problem.solve(theta)["X"]) == pytest.approx(totals)


# Sampling and fitting


def test_the_exponential_prior():
    assert et.priors.Exponential(rate=2).logpdf(1.5) == pytest.approx(np.log(2) - 3)


def test_quantiles_in_a_summary():
    table = et.Posterior({"x": np.arange(101)}).summary(quantiles=[0.025, 0.5, 0.975])
    assert list(table.loc["x", ["2.5%", "50%", "97.5%"]]) == pytest.approx([2.5, 50, 97.5])


def test_nuts_on_any_density(agrees):
    post = et.nuts(
        lambda x: -0.5 * (x[0] - 3) ** 2,
        lambda x: 3 - x,
        start={"level": 0},
        draws=800,
        warmup=100,
        chains=2,
        rng=1,
    )
    assert post.draws["level"].shape == (2, 800)
    assert agrees(post.draws["level"], 3)
    assert set(post.sample_stats) >= NUTS_STATS
    assert post.info["divergences"] == post.sample_stats["diverging"].sum()


def test_fitting_by_nuts(school, agrees):
    post = et.fit(school, sampler="nuts", target_accept=0.9, max_depth=8, rng=1)
    assert post.draws["beta"].shape == (4, 1000)
    assert agrees(post.draws["beta"], 1.730997)  # by quadrature
    assert set(post.sample_stats) >= NUTS_STATS
    assert set(post.info) >= {"divergences", "failures", "interrupted", "warmup"}


def test_fitting_a_walk(agrees):
    walk = et.priors.RandomWalk(et.priors.LogNormal(0, 1), sd=1.0, every=2)
    model = et.Model({"-> X": "rate"})
    observe = et.observe.Normal("birth_to_X", sigma=1)
    problem = et.Problem(model, {}, [100, 100, 300, 300], observe, {"rate": walk})
    post = et.fit(problem, draws=1000, rng=1)
    assert list(post.draws) == ["rate[0]", "rate[1]"]

    # The reports are so precise that the prior moves each mean by under 0.03.
    assert agrees(post.draws["rate[0]"], 100, error=0.01)
    assert agrees(post.draws["rate[1]"], 300, error=0.01)


def test_a_seed_gives_the_same_draws_on_an_executor(school, post):
    with ThreadPoolExecutor(2) as pool:
        again = et.fit(school, draws=1000, rng=1, executor=pool)
    np.testing.assert_equal(again.draws, post.draws)


def test_what_a_fit_says_of_its_run(school, post):
    assert post.info.items() >= {"interrupted": False, "warmup": 1000, "failures": 0}.items()

    chance = et.pmcmc(school, particles=30, draws=20, warmup=10, chains=1, rng=1, warn=False)
    assert chance.info.items() >= {"method": "binomial", "dt": 0.125, "particles": 30}.items()
    assert chance.paths.index.names == ["chain", "draw", "time"]


def test_pictures_of_a_fit(school, post):
    assert visuals.against_priors(post, school.priors).alt
    _, ax = visuals.figure(alt="The joint posterior of the two rates.")
    visuals.contours(ax, post.draws["beta"], post.draws["gamma"])
    assert ax.collections


# Comparing and scoring


def test_to_arviz(school, post):
    tree = et.to_arviz(school, post, rng=1)
    assert set(tree.children) >= {"posterior", "sample_stats"}
    assert list(tree["observed_data"]["reported"]) == list(school.data)
    assert tree["posterior_predictive"]["reported"].dims == ("chain", "draw", "time")

    first = {name: draws[0, 0] for name, draws in post.draws.items()}
    by_report = tree["log_likelihood"]["reported"].values[0, 0]
    assert by_report.sum() == pytest.approx(school.loglik(first), abs=1e-3)


def test_compare(school, post):
    noisier = school.replace(observe=et.observe.NegativeBinomial("I + 1e-6", size=2))
    fits = {"size 2": (noisier, et.fit(noisier, draws=500, rng=1)), "size 10": (school, post)}
    table = et.compare(fits, warn=False)
    assert list(table.index) == ["size 10", "size 2"]
    assert set(table) >= {"elpd", "se", "difference", "difference_se", "pareto_k"}
    assert table.loc["size 10", "elpd"] == pytest.approx(-63.0689, abs=0.5)  # by quadrature
    assert list(table["difference"]) == pytest.approx(list(table["elpd"] - table["elpd"].max()))


def test_score():
    runs = pd.DataFrame({8: [1, 2, 3, 4], 9: [10, 20, 30, 40]})
    table = et.score(runs, pd.Series([2, 50], index=[8, 9]), levels=[0.25, 0.5, 0.75])
    assert table["crps"].to_dict() == pytest.approx({8: 0.375, 9: 18.75})
    assert table["wis"].to_dict() == pytest.approx({8: 1 / 3, 9: 80 / 3})
    assert list(table["pit"]) == [0.375, 1]
    assert list(table["in_50"]) == list(table["in_95"]) == [True, False]


def test_scoring_a_forecast(school):
    early = school.replace(data=school.data.loc[:9])
    ahead = et.forecast(early, et.fit(early, draws=500, rng=1), ahead=5, runs=50, rng=2)
    table = et.score(ahead, school.data.loc[10:])
    assert list(table.index) == [10, 11, 12, 13, 14]

    runs = ahead["reported"].unstack()[10].to_numpy()
    miss = np.abs(runs - school.data[10]).mean()
    spread = np.abs(runs[:, None] - runs).mean()
    assert table.loc[10, "crps"] == pytest.approx(miss - spread / 2)


# Scenarios. Each names every covariate, and begins after the last report.


@pytest.fixture(scope="module")
def door():
    """Ten people a day come in while the door is open, as it is for all four reports."""
    return et.Problem(
        et.Model({"-> X": "rate * door"}),
        start={},
        data=[10, 10, 10, 10],
        observe=et.observe.Poisson("birth_to_X + 1e-9"),
        priors={"rate": et.priors.Gamma(10, 1)},
        covariates=pd.DataFrame({"door": [1]}, index=[0]),
    )


SHUT_AFTER_DAY_5 = pd.DataFrame({"door": [0]}, index=[5])


def test_predicting_a_scenario(door):
    run = et.predict(door, {"rate": 10}, runs=1, ahead=3, covariates=SHUT_AFTER_DAY_5, rng=1)
    assert list(run["X"]) == pytest.approx([10, 20, 30, 40, 50, 50, 50])


@pytest.mark.parametrize("source", ["fit", "filter"])
def test_forecasting_a_scenario(door, source):
    if source == "fit":
        known = et.fit(door, draws=500, rng=1)
    else:
        known = et.particle_filter(door, {"rate": 10}, rng=1)
    runs = et.forecast(door, known, ahead=3, covariates=SHUT_AFTER_DAY_5, rng=2)
    means = runs["birth_to_X"].unstack().mean()
    assert means[5] == pytest.approx(10, abs=0.8)
    assert list(means[[6, 7]]) == pytest.approx([0, 0], abs=1e-6)


# Filters


def test_a_filter_takes_in_later_reports(school):
    early = school.replace(data=school.data.loc[:9])
    running = et.particle_filter(early, THETA, particles=1000, rng=1)
    so_far = list(running.logliks)

    running.update(school.data.loc[10:13])
    running.update(school.data[14])  # one number is the next report
    assert list(running.logliks.index) == list(range(1, 15))
    assert list(running.logliks.loc[:9]) == so_far
    assert running.loglik == pytest.approx(-61.448, abs=4.5 * 0.088)  # by the forward algorithm


def test_a_filter_takes_in_later_covariates(door):
    running = et.particle_filter(door, {"rate": 10}, rng=1)
    longer = pd.DataFrame({"door": [1, 0]}, index=[0, 4])
    running.update(0, covariates=longer)
    assert running.logliks[5] == pytest.approx(0, abs=1e-6)  # nobody can have come in


def test_filtering_a_model_of_your_own():
    own = et.StateSpace(
        start=lambda n, rng: np.zeros(n),
        propagate=lambda level, t, rng: level + rng.normal(size=len(level)),
        weight=lambda level, y: stats.norm.logpdf(y, level),
        data=[0.5, 1.5],
    )
    right = stats.multivariate_normal.logpdf([0.5, 1.5], cov=[[2, 1], [1, 3]])
    assert et.particle_filter(own, particles=5000, rng=1).loglik == pytest.approx(right, abs=0.07)
    assert et.choose_particles(own, rng=1) >= 1


# Pickling


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def test_models_problems_and_results_can_be_pickled(school, post):
    assert copied(school.model).r0(THETA, START) == pytest.approx(3.8)
    assert copied(school).loglik(THETA) == pytest.approx(-67.180576, abs=1e-6)
    np.testing.assert_equal(copied(post).draws, post.draws)


def test_a_part_run_filter_can_be_pickled(school):
    running = et.ParticleFilter(school, THETA, particles=100, rng=1)
    running.step()
    twin = copied(running)
    assert twin.run().loglik == running.run().loglik
