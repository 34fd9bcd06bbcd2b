"""A value reaches the formula that names it, whichever way it is given."""

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error")

OPEN = et.Model({"S -> I": "beta * S * I / N", "I ->": "I / 4"})  # those who recover are not kept
CLOSED = et.Model({"S -> I": "beta * S * I / N", "I -> R": "I / 4"})
START, DAYS, THETA = {"S": 1990, "I": 10}, range(1, 61), {"beta": 0.5}
TRUE = CLOSED.solve(THETA, START, DAYS)
TABLE = pd.DataFrame({"N": [2000]}, [0])


def town(model, **options):
    return et.Problem(model, START, TRUE.S_to_I.round(), et.observe.Poisson("S_to_I"), **options)


def test_a_given_population_is_used_by_the_model():
    given = THETA | {"N": 2000}
    assert OPEN.solve(THETA, START, DAYS).S[60] < TRUE.S[60] / 2  # the sum, which shrinks
    for found in (
        OPEN.solve(given, {"S": "N - 10", "I": 10}, DAYS),
        OPEN.solve(THETA, START, DAYS, covariates=TABLE),
        OPEN.solve(given, START, DAYS, method="rk4", dt=0.1),
        OPEN.simulate(given, START, DAYS, "euler", dt=0.001),
    ):
        assert found.S.to_numpy() == pytest.approx(TRUE.S, rel=1e-3)
    for method in ("binomial", "gillespie"):
        ends = OPEN.simulate(given, START, [60], method, dt=0.02, runs=50, rng=1).S
        assert abs(ends.mean() - TRUE.S[60]) < 4.5 * ends.sem()
    assert OPEN.r0(THETA | {"N": np.array([2000, 8000])}, START) == pytest.approx([2, 0.5])
    assert OPEN.rt(given, TRUE).to_numpy() == pytest.approx(TRUE.S / 1000)
    with pytest.raises(ValueError, match="N must be positive"):
        OPEN.solve(THETA | {"N": 0}, START, DAYS)


def test_a_given_population_is_used_by_a_problem():
    exact = town(CLOSED).loglik(THETA)
    for problem, theta in (
        (town(OPEN), THETA | {"N": 2000}),
        (town(OPEN, fixed={"N": 2000}), THETA),
        (town(OPEN, covariates=TABLE), THETA),
    ):
        assert problem.loglik(theta) == pytest.approx(exact) and problem.r0(
            **theta
        ) == pytest.approx(2)
        result = et.particle_filter(problem, theta, 2, dt=0.002, method="euler", rng=1)
        assert result.loglik == pytest.approx(exact, abs=0.1)
        assert et.forecast(problem, result, 1, 1).S.iloc[0] == pytest.approx(TRUE.S[60], rel=0.01)
        shares = problem.replace(observe=et.observe.Normal("S / N", 1))
        assert et.predict(shares, theta, 1).expected.to_numpy() == pytest.approx(
            TRUE.S / 2000, rel=1e-4
        )


def test_rt_knows_what_its_states_were_made_with():
    fixed = town(OPEN, fixed={"N": 2000})
    for table in (fixed.solve(THETA), et.predict(fixed, THETA, 1)):
        assert OPEN.rt(THETA, table).to_numpy() == pytest.approx(TRUE.S / 1000, rel=1e-4)
    varied = OPEN.solve(THETA, START, DAYS, covariates=TABLE)
    with pytest.raises(ValueError, match="N varying"):
        OPEN.rt(THETA, varied)
    with pytest.warns(UserWarning, match="value in theta is used"):
        OPEN.rt(THETA | {"N": 5}, varied)
    assert OPEN.rt(THETA, varied.assign(N=2000)).to_numpy() == pytest.approx(TRUE.S / 1000)


def test_the_population_can_be_estimated():
    problem = town(OPEN, priors={"N": et.priors.LogNormal(8, 1)}, fixed=THETA)
    for start in (START, {"S": "N - 10", "I": 10}):
        draws = et.fit(problem.replace(start=start), draws=500, rng=1).draws["N"]
        assert abs(draws.mean() - 2000) < draws.std() < 60
    with pytest.raises(ValueError, match="'N' has a prior, but no value"):
        problem.loglik()
    with pytest.raises(ValueError, match="Give N a value"):
        town(OPEN).replace(start={"S": "N - 10", "I": 10}, priors={"beta": et.priors.Beta(1, 1)})


def test_a_value_that_goes_nowhere_is_pointed_out():
    with pytest.warns(UserWarning, match="value for 'n', but no formula.*mean 'N'"):
        town(OPEN, fixed={"n": 2000})
    with pytest.warns(UserWarning, match="value for 'n', but no formula.*mean 'N'"):
        OPEN.solve(THETA | {"n": 2000}, START, [1])
    with pytest.warns(UserWarning, match="covariate 'betta'.*mean 'beta'"):
        town(OPEN, fixed=THETA, covariates=TABLE.assign(betta=1, weather=2))
    with pytest.raises(ValueError, match="Did you mean 'beta'"):
        et.predict(town(OPEN, fixed=THETA), {"betta": 1})


@pytest.mark.parametrize("letter", ["\u03f5", "\u03d5", "\u00b5", "\u03d1", "\u2113"])
def test_a_letter_that_python_would_respell_works_as_any_name(letter):
    rate, ill, walk, seeds, size, shut = (letter + end for end in ("", "I", "x", "0", "k", "c"))
    model = et.Model(
        {f"S -> {ill}": f"{rate} * exp({walk}) * S * {ill} / N", f"{ill} -> R": f"{ill} / 4"},
        latent={walk: et.OrnsteinUhlenbeck(shut, 1, 0)},
    )
    problem = et.Problem(
        model,
        {"S": 1990, ill: seeds},
        TRUE.S_to_I.round(),
        et.observe.NegativeBinomial(f"S_to_{ill}", size=size),
        priors={rate: et.priors.LogNormal(0, 1)},
        fixed={seeds: 10, size: 1e3},
        covariates=pd.DataFrame({shut: [0]}, [0]),
    )
    solution = problem.solve({rate: 0.5})
    assert solution[ill].to_numpy() == pytest.approx(TRUE.I) and not solution[walk].any()
    assert model.rt({rate: 0.5}, solution).to_numpy() == pytest.approx(TRUE.S / 1000)
    assert len(problem.observe.simulate(solution, {size: 9})) == 60
    post = et.fit(problem, draws=300, rng=1, start={rate: 0.5}, step={rate: 0.01}, warn=False)
    post = post.derive(R0=problem.r0, twice=eval(f"lambda {rate}: 2 * {rate}"))
    assert post.draws[rate].mean() == pytest.approx(0.5, abs=0.01)
    assert post.draws["R0"] == pytest.approx(2 * post.draws["twice"])
    chance = et.pmcmc(problem, 50, draws=4, warmup=0, chains=1, rng=1, warn=False)
    assert ill in et.forecast(problem, chance, 1, 2)


def test_two_spellings_cannot_have_two_values():
    with pytest.raises(ValueError, match="are one name"):
        et.Model({"-> X": "\u03f5 + \u03b5"}).solve({"\u03f5": 1, "\u03b5": 2}, {}, [1])
