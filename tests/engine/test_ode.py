import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import epiteach as et

ENTRIES = {name: e for name, e in et.models.CATALOGUE.items() if not e.latent}
CLOSED = [entry for name, entry in ENTRIES.items() if name != "MSIR"]
STIFF = et.Model({"S -> E": "beta * S * I", "E -> I": "alpha * E", "I -> R": "gamma * I"})
TRUTH = {"alpha": 0.071, "beta": 0.476, "gamma": 0.286}


def by_scipy(flows, theta, start, times, names):
    """The same flows, read by Python itself and solved by SciPy. Flows are running totals."""
    rates = [compile(rate, "rate", "eval") for rate in flows.values()]
    ends = [[end.strip() for end in arrow.split("->")] for arrow in flows]
    change = [[(name == to) - (name == source) for source, to in ends] for name in names]
    change = np.vstack([change, np.eye(len(flows))])

    def slope(t, x):
        known = theta | dict(zip(names, x, strict=False)) | {"N": x[: len(names)].sum()}
        return change @ [eval(rate, {}, known) for rate in rates]

    x0 = [start.get(name, 0) for name in names] + [0] * len(flows)
    return solve_ivp(slope, (0, times[-1]), x0, "DOP853", times, rtol=1e-11, atol=1e-14).y.T


@pytest.mark.parametrize("population", [100, 1e5, 1e9])
@pytest.mark.parametrize("name", ENTRIES)
def test_the_catalogue_agrees_with_scipy(name, population):
    entry, start, times = ENTRIES[name], {"S": population - 1, "I": 1}, np.arange(0, 200, 7.5)
    model = entry()
    ours = model.solve(entry.theta, start, times)
    flows = [flow.name for flow in model.flows]
    ours[flows] = ours[flows].cumsum()
    theirs = by_scipy(entry.flows, entry.theta, start, times, model.compartments)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-11)


def test_the_stiff_system_defeats_a_fixed_step_but_not_the_default():
    start, days = {"S": 999, "E": 1}, [1, 3, 11, 20]
    onsets = 0.071 * STIFF.solve(TRUTH, start, days).E
    np.testing.assert_allclose(onsets, [9.22168, 62.8101, 35.5918, 18.7861], rtol=3e-6)
    fixed = STIFF.solve(TRUTH, start, days, method="rk4", dt=0.25)
    assert not 0 < fixed.E[3] < 1000


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("heun", 2), ("rk4", 4)])
def test_fixed_steps_have_their_order(method, order):
    model, exact = et.Model({"X ->": "t * X"}), np.exp(-2)
    errors = [
        model.solve({}, {"X": 1}, [2], method=method, dt=dt).X[2] - exact for dt in (0.02, 0.01)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_a_covariate_jumps_exactly_when_it_should():
    entry, start = et.models.sir, {"S": 1e6, "I": 1}
    table = pd.DataFrame({"beta": [0.9, 0.1]}, index=[-3, 12.3])
    ours = entry().solve({"gamma": 0.2}, start, [30], covariates=table)
    middle = by_scipy(entry.flows, {"beta": 0.9, "gamma": 0.2}, start, [12.3], "SIR")[0]
    start = dict(zip("SIR", middle, strict=False))
    end = by_scipy(entry.flows, {"beta": 0.1, "gamma": 0.2}, start, [17.7], "SIR")[0]
    np.testing.assert_allclose(ours.loc[30], [*end[:3], *(middle[3:] + end[3:])], rtol=1e-7)


def test_a_jump_inside_a_formula_is_crossed():
    solution = et.Model({"-> X": "floor(t / 2.5)"}).solve({}, {}, [2, 6])
    np.testing.assert_allclose(solution.X, [0, 4.5], atol=1e-7)


def test_dated_times_start_one_step_early():
    model, weeks = et.Model({"-> X": "c"}), pd.date_range("2020-03-08", periods=3, freq="7D")
    table = pd.DataFrame({"c": [1, 2]}, index=pd.to_datetime(["2020-01-01", "2020-03-10"]))
    assert np.allclose(model.solve({}, {}, weeks, covariates=table).birth_to_X, [7, 12, 14])
    assert np.allclose(model.solve({"c": 1}, {}, weeks, t0="2020-03-07").X, [1, 8, 15])


def test_a_latent_process_follows_its_mean_path():
    model = et.Model({"-> X": "x"}, latent={"x": et.OrnsteinUhlenbeck("m", speed=0.5, sd=9)})
    assert model.solve({"m": 3}, {"x": 1}, [2]).x[2] == pytest.approx(3 - 2 * np.exp(-1))
    assert model.solve({"m": 3}, {}, [2]).X[2] == pytest.approx(6)


@pytest.mark.parametrize("flows", [{"-> I": "I * I"}, {"S -> I": "1e9 * S", "I -> S": "1e9 * I"}])
def test_an_absurd_model_ends_in_an_error_and_not_a_hang(flows):
    with pytest.raises(ValueError, match="gave up before day 5"):
        et.Model(flows).solve({}, {"I": 1}, [5])


def test_a_rate_per_person_is_noticed():
    with pytest.warns(UserWarning, match="whole rate"):
        et.Model({"I -> R": "gamma"}).solve({"gamma": 1}, {"I": 2}, [5])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    entry=st.sampled_from(CLOSED),
    method=st.sampled_from(["ode", "binomial", "gillespie", "euler"]),
    population=st.integers(1, 10**9),
    data=st.data(),
)
def test_closed_models_keep_their_people_and_stay_non_negative(entry, method, population, data):
    model, times = entry(), [0.3, 1, 10, 40]
    theta = {name: data.draw(st.floats(0, 20)) for name in entry.theta}
    population = population % 300 + 1 if method == "gillespie" else population
    infected = data.draw(st.integers(0, population))
    start = {"S": population - infected, "I": infected}
    if method == "ode":
        table = model.solve(theta, start, times)
    else:
        table = model.simulate(theta, start, times, method, dt=0.7, runs=3, rng=1)
    assert (table >= 0).all(axis=None)
    np.testing.assert_allclose(table[list(model.compartments)].sum(axis=1), population, rtol=1e-9)


@pytest.mark.parametrize("every", [1, 7, 30, 210])
@pytest.mark.parametrize("day", [3.5, 100.3, 171])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("max(0, 1 - 2 * abs(t - day))", 0.5),
        ("exp(-((t - day) / 0.2) ** 2)", 0.2 * np.sqrt(np.pi)),
        ("(tanh(50 * (t - day)) - tanh(50 * (t - day - 1))) / 2", 1),
        ("max(0, 1 - abs(floor(t - day)))", 1),
        ("exp(-((Clock - day) / 0.2) ** 2)", 0.2 * np.sqrt(np.pi)),
    ],
)
def test_a_pulse_of_a_day_is_felt_however_far_apart_the_reports(pulse, area, day, every):
    model = et.Model({"S -> V": f"S * {pulse}", "-> Clock": 1})
    left = model.solve({"day": day}, {"S": 1}, range(every, 211, every)).S[210]
    assert left == pytest.approx(np.exp(-area), rel=1e-5)


@pytest.mark.parametrize("every", [1, 25, 400])
@pytest.mark.parametrize("some", ["I", "1e9 * (1 - exp(-I / 1e9))", "1e9 * log(1 + I / 1e9)"])
def test_a_wave_after_a_deep_trough_comes_on_time(some, every):
    """A lockdown takes one strain down to 1e-60, while another stays endemic."""
    flows = {"S -> I": f"beta * {some}", "I -> S": "I", "X -> Y": "2 * X * Y / 100", "Y -> X": "Y"}
    table = pd.DataFrame({"beta": [0.3, 1.7]}, [0, 200])
    start, times = {"S": 1e6, "I": 10, "X": 50, "Y": 50}, range(every, 401, every)
    model = et.Model(flows)
    assert model.solve({}, start, times, covariates=table).I[400] == pytest.approx(10, rel=1e-5)
    data = pd.Series([np.nan] * (len(times) - 1) + [10], times)
    priors = {"sd": et.priors.Uniform(1, 2)}
    problem = et.Problem(model, start, data, et.observe.Normal("I", "sd"), priors, None, table)
    assert et.predict(problem, runs=1, rng=1).I.iloc[-1] == pytest.approx(10, rel=1e-2)


def test_a_trough_too_deep_for_floats_is_pointed_out():
    theta, start = {"beta": 2, "gamma": 1}, {"S": 1e6, "I": 1}
    with pytest.warns(UserWarning, match="died out"):
        et.models.sirs().solve(theta | {"omega": 1 / 20000}, start, [1e4, 3e4])
    with warnings.catch_warnings(action="error"):
        assert et.models.sir().solve(theta, start, [3e4]).I.iloc[0] == 0
